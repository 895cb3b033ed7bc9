"""How the signal's location and scale follow the noise level.

Weak hitters bat less, and small schools differ more. The model is X = m(sigma) + s(sigma) U, with
one law of U for all rows. Both m and log s are smoothing splines in log sigma.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from ot_shrink._summary.points import Points, totals
from ot_shrink._types import Floats

# The log evidence that a slope, and then a bend, must have. A slope's 0.8 is a z-score of 2.
BARS = (0.8, 1.5)
LIKELY_BARS = (0.0, 1.5)  # for the scale, which seldom stays where the location moves
PRIOR_VARIANCES = np.geomspace(0.3, 1e9, 56)  # tried for the largest term, over its own noise
TERM_COST = 1.5  # in log evidence, for each degree of freedom
UNEQUAL = 0.15  # the sd of log sigma at which unequal noise gets half of its special treatment
MAX_LOG_SCALE = 8.0
SETTLED = 0.03  # in the log variance: so small a step ends the search
# A trend reaches as far as the rows beyond are worth this many exact ones, or differ this plainly.
ENOUGH_ROWS, PLAIN_Z = 4.0, 3.0


@dataclass(frozen=True, eq=False)
class Trend:
    """m and log s at some sigmas. Between those they are linear in log sigma, and beyond, level."""

    sigmas: Floats = field(default_factory=lambda: np.ones(1))
    location: Floats = field(default_factory=lambda: np.zeros(1))
    log_scale: Floats = field(default_factory=lambda: np.zeros(1))
    terms: float = 0.0  # the degrees of freedom

    @property
    def log_odds(self) -> float:
        """The prior odds against no trend, with the price of fitting it."""
        return -TERM_COST * self.terms

    def at(self, sigmas: Floats) -> tuple[Floats, Floats]:
        """Return m and s."""
        logs, nodes = np.log(sigmas), np.log(self.sigmas)
        return np.interp(logs, nodes, self.location), np.exp(np.interp(logs, nodes, self.log_scale))


def inequality(sigmas: Floats, counts: Floats) -> float:
    """Return 0 for equal noise, rising smoothly to 1 for very unequal noise."""
    variance = Points(np.log(sigmas / sigmas[0]), counts).variance
    return variance**2 / (variance**2 + UNEQUAL**4)


def evidenced_span(
    residuals: Floats, noise: Floats, counts: Floats, sigmas: Floats, sd: float
) -> Floats:
    """Return the least and the largest sigma of which the points, in their order, say enough."""
    precision = counts / (sd**2 + noise)
    ends = []
    for inward in slice(None), slice(None, None, -1):
        terms = precision * np.array([residuals**0, residuals, np.log(sigmas)])
        whole = np.flatnonzero(np.diff(sigmas[inward], append=0))  # where a group of sigma ends
        known, total, logs = np.cumsum(terms[:, inward], axis=1)[:, whole]
        rows = np.cumsum(counts[inward])[whole]
        enough = (known * sd**2 > ENOUGH_ROWS) | (total**2 > PLAIN_Z**2 * known)
        k = np.argmax(np.append((enough & (rows > ENOUGH_ROWS - 0.5))[:-1], True))
        ends.append(math.exp(logs[k] / known[k]))
    return np.array([min(ends), ends[1]])


def fit_trend(
    values: Floats,
    noise: Floats,
    counts: Floats,
    sigmas: Floats,
    sd: float,
    span: Floats,
    *,
    sparse: bool = False,
) -> Trend:
    """Fit m and s to the first two moments, within ``span``; ``sd`` is the signal's overall.

    The counts of ``sparse`` effects are a guess that hides a slope in s, so that has a lower bar.
    """
    strength = inequality(sigmas, counts)
    nodes, group = np.unique(np.clip(sigmas, *span), return_inverse=True)
    if strength == 0 or nodes[-1] < 1.001 * nodes[0]:
        return Trend()

    def smoothed(
        target: Floats, weights: Floats, bars: tuple[float, float]
    ) -> tuple[Floats, float]:
        sums = totals(group, weights) + 1e-300
        means = totals(group, weights * target) / sums
        return _spline(np.log(nodes), means, sums, bars, strength)

    log_variance = np.full(len(nodes), 2 * math.log(sd))
    for _ in range(6):  # Fisher scoring of the normal likelihood
        signal = np.exp(log_variance)[group]
        total = signal + noise
        location, terms = smoothed(values, counts / total, BARS)
        misfit = (values - location[group]) ** 2 / total - 1
        # Heavy tails make a variance less certain than the normal's 2 / n.
        dispersion = max(Points(misfit**2, counts).mean, 2.0)
        weights = counts * (signal / total) ** 2 / dispersion
        target = log_variance[group] + misfit * total / signal
        fitted, more = smoothed(target, weights, LIKELY_BARS if terms or sparse else BARS)
        step = (fitted - log_variance).clip(-1.5, 1.5)
        if np.abs(step).max() < SETTLED:
            break
        log_variance += step

    if not terms + more:
        return Trend()
    log_scale = (fitted - Points(fitted[group], counts).mean) / 2
    return Trend(nodes, location, np.clip(log_scale, -MAX_LOG_SCALE, MAX_LOG_SCALE), terms + more)


def _spline(
    t: Floats, target: Floats, weights: Floats, bars: tuple[float, float], strength: float
) -> tuple[Floats, float]:
    """Return a cubic smoothing spline at ``t``, and its degrees of freedom beyond the constant.

    In Demmler and Reinsch's basis each term is shrunk alone. The slope and the bends each get the
    prior variance with the most evidence, or none if that evidence is below their bar.
    """
    root = np.sqrt(weights)
    q = np.linalg.qr(root[:, None] * np.vander(t, 2, increasing=True), "complete")[0]
    rough = root[:, None] * q[:, 2:]
    sizes, vectors = np.linalg.eigh(rough.T @ np.abs(t[:, None] - t) ** 3 @ rough)
    q[:, 2:] = q[:, 2:] @ vectors
    z = q.T @ (root * target)
    kept = np.ones(len(t))
    for terms, shape, bar in zip(
        (slice(1, 2), slice(2, None)), (np.ones(1), sizes), bars, strict=True
    ):
        if len(shape):
            variances = PRIOR_VARIANCES[:, None] * np.maximum(shape, 0) / (shape.max() + 1e-300)
            shares = variances / (1 + variances)
            evidence = (shares @ z[terms] ** 2 - np.log1p(variances).sum(axis=1)) / 2
            kept[terms] = strength * shares[np.argmax(evidence)] * (evidence.max() * strength > bar)
    mean = weights @ target / weights.sum()
    return mean + q[:, 1:] @ (kept * z)[1:] / root, float(kept[1:].sum())

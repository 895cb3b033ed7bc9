"""How the signal's location and scale follow the noise level.

Weak hitters bat less, and small schools differ more. The model is X = m(sigma) + s(sigma) U, with
one law of U for all rows.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from ot_shrink._types import Floats

# The squared z-score that each term must pass, from the linear one up, and is shrunk by.
LOCATION_THRESHOLDS = (4.0, 4.0, 4.0)
SCALE_THRESHOLDS = (4.0, 4.0)
LIKELY_SCALE_THRESHOLDS = (0.5, 4.0)  # where the location moves, the scale seldom stays
TERM_COST = 1.5  # in log evidence
UNEQUAL = 0.15  # the sd of log sigma at which unequal noise gets half of its special treatment
MAX_LOG_SCALE = 3.0


@dataclass(frozen=True)
class Trend:
    """Polynomials m and log s in log sigma, which are constant outside ``span``."""

    location: Floats = field(default_factory=lambda: np.zeros(1))
    log_scale: Floats = field(default_factory=lambda: np.zeros(1))
    span: tuple[float, float] = (0.0, 0.0)
    terms: int = 0

    def at(self, sigmas: Floats) -> tuple[Floats, Floats]:
        """Return m and s."""
        t = np.clip(np.log(sigmas), *self.span)
        log_scale = np.clip(np.polyval(self.log_scale, t), -MAX_LOG_SCALE, MAX_LOG_SCALE)
        return np.polyval(self.location, t), np.exp(log_scale)

    @property
    def log_odds(self) -> float:
        """The prior odds against no trend, with the price of fitting it."""
        return -TERM_COST * self.terms


def inequality(sigmas: Floats, counts: Floats) -> float:
    """Return 0 for equal noise, rising smoothly to 1 for very unequal noise."""
    logs = np.log(sigmas / sigmas[0])
    variance = np.average((logs - np.average(logs, weights=counts)) ** 2, weights=counts)
    return float(variance**2 / (variance**2 + UNEQUAL**4))


def fit_trend(values: Floats, noise: Floats, counts: Floats, sigmas: Floats, sd: float) -> Trend:
    """Fit m and s to the first two moments, keeping only the terms that the data demand.

    The points are in order of ``sigmas``, and ``sd`` is the signal's overall.
    """
    strength = inequality(sigmas, counts)
    if strength == 0:
        return Trend()
    # A few stray sigmas must not steer a polynomial.
    t = np.log(sigmas)
    low, high = t[np.searchsorted(np.cumsum(counts), np.array([0.002, 0.998]) * counts.sum())]
    t = np.clip(t, low, high)

    base = 2 * math.log(sd)
    log_variance = np.full(len(t), base)
    for _ in range(6):  # Fisher scoring of the normal likelihood
        signal = np.exp(log_variance)
        total = signal + noise
        location, terms = _polynomial(t, values, counts / total, LOCATION_THRESHOLDS, strength)
        misfit = (values - np.polyval(location, t)) ** 2 / total - 1
        # Heavy tails make a variance less certain than the normal's 2 / n.
        dispersion = max(float(np.average(misfit**2, weights=counts)), 2.0)
        weights = counts * (signal / total) ** 2 / dispersion
        target = log_variance + misfit * total / signal
        thresholds = LIKELY_SCALE_THRESHOLDS if terms else SCALE_THRESHOLDS
        log_scale, more = _polynomial(t, target, weights, thresholds, strength)
        step = np.clip(np.polyval(log_scale, t) - log_variance, -1.5, 1.5)
        log_variance = np.clip(
            log_variance + step, base - 2 * MAX_LOG_SCALE, base + 2 * MAX_LOG_SCALE
        )

    # Rows of one sigma cannot agree more closely than their noise allows, unless sigma was
    # computed from y itself, as for a count or a proportion. Such a trend is no fact about X.
    residuals = (values - np.polyval(location, t)) ** 2 / noise
    if not terms + more or np.average(residuals, weights=counts) < 0.7:
        return Trend()
    log_scale[-1] -= np.average(np.polyval(log_scale, t), weights=counts)
    return Trend(location, log_scale / 2, (low, high), terms + more)


def _polynomial(
    t: Floats, target: Floats, weights: Floats, thresholds: tuple[float, ...], strength: float
) -> tuple[Floats, int]:
    """Return a weighted fit, shrunk term by orthogonal term, and how many terms survive."""
    degree = min(len(thresholds), len(np.unique(t)) - 1)
    root = np.sqrt(weights)
    q, r = np.linalg.qr(root[:, None] * np.vander(t, degree + 1, increasing=True))
    z = q.T @ (root * target)
    bars = np.array(thresholds[:degree])
    z[1:] *= strength * (1 - bars / np.maximum(z[1:] ** 2, bars))
    return np.linalg.lstsq(r, z)[0][::-1].copy(), int(np.count_nonzero(z[1:]))

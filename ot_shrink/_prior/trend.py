"""How the signal's location and scale follow the noise level.

Weak hitters bat less, and small schools differ more. The model is X = m(sigma) + s(sigma) U, with
one law of U for all rows.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ot_shrink._types import Floats

# The squared z-score that each term of `Trend.basis` must pass, and is shrunk by.
LOCATION_THRESHOLDS = (4.0, 4.0, 4.0, 12.0)
SCALE_THRESHOLDS = (4.0, 4.0)
LIKELY_SCALE_THRESHOLDS = (0.5, 4.0)  # where the location moves, the scale seldom stays
TERM_COST = 1.5  # in log evidence
UNEQUAL = 0.15  # the sd of log sigma at which unequal noise gets half of its special treatment
MAX_LOG_SCALE = 8.0
STRAY = 1.5  # a gap this wide in log sigma cuts the noisiest rows off from the trend


@dataclass(frozen=True)
class Trend:
    """The coefficients of m and of log s."""

    location: Floats = field(default_factory=lambda: np.zeros(1))
    log_scale: Floats = field(default_factory=lambda: np.zeros(1))
    span: tuple[float, float] = (0.0, 0.0)  # of log sigma, outside which polynomials are constant
    top: float = 0.0  # the log sigma above which all is constant
    terms: int = 0

    @property
    def log_odds(self) -> float:
        """The prior odds against no trend, with the price of fitting it."""
        return -TERM_COST * self.terms

    def basis(self, sigmas: Floats) -> Floats:
        """Return powers of log sigma, then sigma itself, for noise in proportion to the signal."""
        logs = np.log(sigmas)
        t = np.clip(logs, *self.span)
        return np.stack([t**0, t, t * t, t * t * t, np.exp(np.minimum(logs, self.top))], axis=-1)

    def at(self, sigmas: Floats) -> tuple[Floats, Floats]:
        """Return m and s."""
        basis = self.basis(sigmas)
        location, log_scale = (basis[..., : len(c)] @ c for c in (self.location, self.log_scale))
        return location, np.exp(np.clip(log_scale, -MAX_LOG_SCALE, MAX_LOG_SCALE))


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
    trend = _range(np.log(sigmas), counts)
    basis = trend.basis(sigmas)
    basis = basis[:, : len(np.unique(basis[:, 1]))]

    base = 2 * math.log(sd)
    log_variance = np.full(len(values), base)
    for _ in range(6):  # Fisher scoring of the normal likelihood
        signal = np.exp(log_variance)
        total = signal + noise
        location, terms = _shrunk_fit(basis, values, counts / total, LOCATION_THRESHOLDS, strength)
        squares = (values - basis @ location) ** 2
        misfit = squares / total - 1
        # Heavy tails make a variance less certain than the normal's 2 / n.
        dispersion = max(float(np.average(misfit**2, weights=counts)), 2.0)
        weights = counts * (signal / total) ** 2 / dispersion
        target = log_variance + misfit * total / signal
        thresholds = LIKELY_SCALE_THRESHOLDS if terms else SCALE_THRESHOLDS
        log_scale, more = _shrunk_fit(basis, target, weights, thresholds, strength)
        log_variance += np.clip(basis @ log_scale - log_variance, -1.5, 1.5)

    # Rows of one sigma cannot agree more closely than their noise allows, unless sigma comes
    # mostly from y itself. Such a trend is no fact about X.
    if not terms + more or np.average(squares / noise, weights=counts) < 0.7:
        return Trend()
    log_scale[0] -= np.average(basis @ log_scale, weights=counts)
    return replace(trend, location=location, log_scale=log_scale / 2, terms=terms + more)


def _range(logs: Floats, counts: Floats) -> Trend:
    """Return a flat trend whose range keeps a few stray sigmas from steering it."""
    first, last = np.searchsorted(np.cumsum(counts), np.array([0.002, 0.998]) * counts.sum())
    last_joined = last + np.argmax(np.diff(logs[last:], append=np.inf) > STRAY)
    # A group's sigma is a mean, which its noisiest rows exceed.
    return Trend(span=(logs[first], logs[last]), top=logs[last_joined] + 0.2)


def _shrunk_fit(
    basis: Floats, target: Floats, weights: Floats, thresholds: tuple[float, ...], strength: float
) -> tuple[Floats, int]:
    """Return a weighted fit, shrunk term by orthogonal term, and how many terms survive."""
    size = min(len(thresholds) + 1, basis.shape[1])
    root = np.sqrt(weights)
    q, r = np.linalg.qr(root[:, None] * basis[:, :size])
    z = q.T @ (root * target)
    bars = np.array(thresholds[: size - 1]) / strength
    z[1:] *= strength * (1 - bars / np.maximum(z[1:] ** 2, bars))
    coefficients = np.pad(np.linalg.lstsq(r, z)[0], (0, basis.shape[1] - size))
    return coefficients, int(np.count_nonzero(z[1:]))

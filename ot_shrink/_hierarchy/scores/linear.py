"""The map for a normal signal with the sample's mean and variance."""

import math

import numpy as np

from ot_shrink._hierarchy.scores.protocol import Estimate, Order
from ot_shrink._summary.sample import Sample
from ot_shrink._types import Floats

# The law is tabulated at these many sds from its mean.
_Z = np.linspace(-3.5, 3.5, 15)
_RANKS = np.r_[0, [math.erfc(-z / math.sqrt(2)) / 2 for z in _Z[1:-1]], 1]
ATOM_SD = 1e-6  # in sigmas, so that a signal without spread still has a density


def normal_fit(values: Floats, noise: Floats, counts: Floats) -> tuple[float, float]:
    """Return the signal's mean and variance, given each value's ``noise`` variance.

    The variance makes the mean of (value - mean)² / (variance + noise) equal to 1, as in Paule
    and Mandel's estimate. It is 0 if the values differ no more than noise alone would make them.
    """
    shares, variance = counts / counts.sum(), 0.0
    for _ in range(50):
        precision = 1 / (variance + noise)
        mean = float(np.average(values, weights=shares * precision))
        squares = shares * precision * (values - mean) ** 2
        misfit = float(squares.sum())
        if misfit < 1 + 1e-9:
            break
        # Newton's step on 1 / misfit, which is linear if the noise is equal.
        variance += (misfit - 1) / float(np.sum(squares / misfit * precision))
    return mean, variance


def normal_maps(
    y: Floats, mean: Floats | float, variance: float, sigma: Floats
) -> tuple[Floats, Floats]:
    """Return the transport map and the posterior mean at y, for a normal signal."""
    kept = variance / (variance + sigma**2)
    return mean + np.sqrt(kept) * (y - mean), mean + kept * (y - mean)


def estimate(sample: Sample, knots: Floats, levels: Floats, order: Order) -> Estimate:
    """Shrink toward the mean until the variance is right, whatever the ``order``."""
    mean, variance = normal_fit(sample.values, sample.sigmas**2, sample.weights)
    values, means = normal_maps(knots, mean, variance, levels[:, None])
    return Estimate(
        values=values,
        order=math.inf if order == "auto" else order,
        detail="normal signal",
        means=means,
        law=(mean + max(math.sqrt(variance), ATOM_SD) * _Z, _RANKS),
    )

"""The map for a normal signal with the sample's mean and variance."""

import math

import numpy as np

from ot_shrink._scores.protocol import Estimate, Order
from ot_shrink._summary.sample import Sample
from ot_shrink._types import Floats


def normal_fit(sample: Sample) -> tuple[float, float]:
    """Return the signal's mean and variance, trusting each row by its precision.

    This is DerSimonian and Laird's estimate. The variance is not positive if the rows differ no
    more than their noise alone would make them.
    """
    precision = (sample.sigmas.min() / sample.sigmas) ** 2
    total = sample.average(precision)
    mean = sample.average(precision * sample.values) / total
    excess = sample.average(precision * ((sample.values - mean) ** 2 - sample.sigmas**2))
    return mean, (excess + sample.sigmas.min() ** 2 / sample.count) / total


def estimate(sample: Sample, knots: Floats, levels: Floats, order: Order) -> Estimate:
    """Shrink toward the mean until the variance is right, whatever the ``order``."""
    mean, variance = normal_fit(sample)
    kept = max(variance, 0) / (max(variance, 0) + levels[:, None] ** 2)
    return Estimate(
        values=mean + np.sqrt(kept) * (knots - mean),
        order=math.inf if order == "auto" else order,
        detail="normal signal",
        means=mean + kept * (knots - mean),
    )

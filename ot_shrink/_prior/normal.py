"""The normal law with the signal's mean and variance."""

import numpy as np

from ot_shrink._types import Floats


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

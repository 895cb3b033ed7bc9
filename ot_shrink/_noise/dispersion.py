"""Whether the rows spread more widely than their noise alone would make them."""

import math

import numpy as np

from ot_shrink._summary.sample import Sample
from ot_shrink._types import Floats

BEYOND_CHANCE = 1.5  # in sigmas, past the largest value that noise alone is expected to give


def dispersion(sample: Sample) -> float:
    """Return the rows' variance over what noise alone would give them."""
    precision = sample.weights / sample.count / sample.sigmas**2
    squares = _z_scores(sample) ** 2
    # Many rows of overstated sigma must not hide a signal that is plain in the precise ones.
    return max(sample.average(squares), float(np.average(squares, weights=precision)) / 4)


def shows_no_signal(sample: Sample) -> bool:
    """Tell whether noise alone explains both the spread of the rows and the farthest of them."""
    farthest = math.sqrt(2 * math.log(max(sample.count, 2))) + BEYOND_CHANCE
    return bool(dispersion(sample) < 1 + 1e-9 and np.abs(_z_scores(sample)).max() < farthest)


def _z_scores(sample: Sample) -> Floats:
    mean = np.average(sample.values, weights=sample.weights / sample.count / sample.sigmas**2)
    return np.asarray((sample.values - mean) / sample.sigmas)

"""Whether the rows spread more widely than their noise alone would make them."""

import math

from ot_shrink._summary.points import Points
from ot_shrink._summary.sample import Sample
from ot_shrink._types import Floats

BEYOND_CHANCE = 1.5  # in sigmas, past the largest value that noise alone is expected to give


def dispersion(sample: Sample) -> float:
    """Return the rows' variance over what noise alone would give them."""
    return _dispersion(sample, _squared_scores(sample))


def shows_no_signal(sample: Sample) -> bool:
    """Tell whether noise alone explains both the spread of the rows and the farthest of them."""
    farthest = math.sqrt(2 * math.log(max(sample.count, 2))) + BEYOND_CHANCE
    squares = _squared_scores(sample)
    return bool(_dispersion(sample, squares) < 1 + 1e-9 and squares.max() < farthest**2)


def _dispersion(sample: Sample, squares: Floats) -> float:
    # Many rows of overstated sigma must not hide a signal that is plain in the precise ones.
    return max(sample.average(squares), _by_precision(sample, squares) / 4)


def _squared_scores(sample: Sample) -> Floats:
    return ((sample.values - _by_precision(sample, sample.values)) / sample.sigmas) ** 2


def _by_precision(sample: Sample, terms: Floats) -> float:
    return Points(terms, sample.shares / sample.sigmas**2).mean

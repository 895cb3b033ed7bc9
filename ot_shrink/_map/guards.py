"""What every fitted map must satisfy, whatever the estimator made of the data."""

import numpy as np

from ot_shrink._kernels._grids import increasing_from
from ot_shrink._types import Floats

MAX_MOVE = 6.0  # in sigmas: noise all but never carries a row further than this
MIN_SLOPE = 1e-6  # keeps distinct values distinct, even where the signal is an atom


def guarded(knots: Floats, levels: Floats, values: Floats) -> Floats:
    """Return ``values``, of shape (levels, knots), finite, increasing and near the knots."""
    limit = MAX_MOVE * levels[:, None]
    values = np.clip(np.where(np.isnan(values), knots, values), knots - limit, knots + limit)
    return increasing(values - MIN_SLOPE * knots) + MIN_SLOPE * knots


def increasing(values: Floats) -> Floats:
    """Return the non-decreasing rows that are nearest in the largest error."""
    return (increasing_from(values, 0) + increasing_from(values, values.shape[1] - 1)) / 2

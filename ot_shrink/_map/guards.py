"""What every fitted map must satisfy, whatever the estimator made of the data."""

import numpy as np

from ot_shrink._types import Floats

MAX_MOVE = 6.0  # in sigmas: noise all but never carries a row further than this
MIN_SLOPE = 1e-6  # keeps distinct values distinct, even where the signal is an atom


def guarded(knots: Floats, levels: Floats, values: Floats) -> Floats:
    """Return ``values``, of shape (levels, knots), finite, increasing and near the knots."""
    limit = MAX_MOVE * levels[:, None]
    values = np.clip(np.where(np.isnan(values), knots, values), knots - limit, knots + limit)
    return increasing(values - MIN_SLOPE * knots) + MIN_SLOPE * knots


def increasing(values: Floats) -> Floats:
    """Return the non-decreasing sequence, along the last axis, nearest in the largest error."""
    from_left = np.maximum.accumulate(values, axis=-1)
    from_right = np.minimum.accumulate(values[..., ::-1], axis=-1)[..., ::-1]
    middle: Floats = (from_left + from_right) / 2
    return middle


def increasing_from(values: Floats, centre: int) -> Floats:
    """Return ``values`` held level wherever they turn back, on the way out from a column."""
    left = np.minimum.accumulate(values[:, centre::-1], axis=1)[:, :0:-1]
    return np.hstack([left, np.maximum.accumulate(values[:, centre:], axis=1)])

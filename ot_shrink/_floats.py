"""Arithmetic that holds over the whole range of float64, for values in the data's own units."""

import sys

import numpy as np

from ot_shrink._kernels import _grids
from ot_shrink._types import Floats

LARGEST = sys.float_info.max


def finite(values: Floats) -> Floats:
    """Return ``values`` with any overflow replaced by the largest float of its sign."""
    return np.clip(values, -LARGEST, LARGEST)


def difference_ratio(a: Floats, b: Floats, c: Floats, d: Floats) -> Floats:
    """Return (a - b) / (c - d), although either difference may overflow."""
    with np.errstate(all="ignore"):
        top, bottom = a - b, c - d
        overflowed = np.isinf(top) | np.isinf(bottom)
        if overflowed.any():
            top = np.where(overflowed, a / 2 - b / 2, top)
            bottom = np.where(overflowed, c / 2 - d / 2, bottom)
        return top / bottom


def interpolate(x: Floats, xs: Floats, ys: Floats) -> Floats:
    """Return ``np.interp(x, xs, ys)`` for non-decreasing ``ys``, even if a slope overflows.

    At a repeated entry of ``xs`` the result is the last of its ``ys``.
    """
    return _grids.interpolate(np.asarray(x, np.float64).ravel(), xs, ys).reshape(np.shape(x))

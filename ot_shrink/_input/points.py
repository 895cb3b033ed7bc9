"""The points at which a function is evaluated."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ot_shrink._input.arrays import floats, refuse, require_column
from ot_shrink._types import Floats


def finite_points(name: str, value: Any) -> Floats:
    """Return one number or a column of them, in its own shape; missing entries become NaN."""
    points = floats(name, value)
    if points.ndim:
        require_column(name, points)
    refuse(name, points, np.isinf(points), "drop that entry, or mark it as missing with NaN")
    return points


def where_present(function: Callable[[Floats], Floats], values: Floats) -> Floats:
    """Apply a function of one column to the entries that are not NaN; the rest stay NaN."""
    present = ~np.isnan(values)
    result = np.full(values.shape, np.nan)
    result[present] = function(values[present])
    return result

"""A sample from which a density is to be estimated."""

from typing import Any

import numpy as np

from ot_shrink._input.points import finite_points
from ot_shrink._types import Floats


def sorted_draws(name: str, value: Any, *, spread: bool = True) -> Floats:
    """Return the values that are present, sorted. With ``spread`` they must not all be equal."""
    values = finite_points(name, value)
    if values.ndim == 0:
        raise ValueError(f"{name} is a single number; pass a column of numbers")
    draws = np.sort(values[~np.isnan(values)])
    if len(draws) < 2:
        raise ValueError(
            f"a fit needs at least 2 usable rows, and {name} has {len(draws)}. Missing values do "
            "not count"
        )
    if spread and draws[0] == draws[-1]:
        raise ValueError(
            f"every value of {name} is {draws[0]:g}, so there is no density to estimate; pass "
            "values that differ"
        )
    return draws

"""pandas and Polars Series, in and out, without importing either library."""

import sys
from bisect import bisect_left
from typing import Any

import numpy as np

from ot_shrink._types import Floats


def is_series(value: object, library: str) -> bool:
    """Tell whether ``value`` is a Series of ``library``, which it can be only once imported."""
    module = sys.modules.get(library)
    return module is not None and isinstance(value, getattr(module, "Series", ()))


def is_dask(value: object) -> bool:
    """Tell whether ``value`` is a Dask collection, and not just able to wrap one, as xarray is."""
    return hasattr(type(value), "__dask_graph__") and type(value).__module__.startswith("dask")


def series_values(value: Any) -> Any:
    """Return a Series' values for NumPy, with nulls as NaN; return anything else as it is."""
    if is_series(value, "pandas"):
        if _is_nullable(value) and value.dtype.kind in "biuf":
            return value.to_numpy(dtype=np.float64, na_value=np.nan)
        return value.to_numpy()
    if is_series(value, "polars"):
        # NumPy has no type for these.
        foreign = value.dtype.is_decimal() or str(value.dtype).endswith("Int128")
        return (value.cast(float) if foreign else value).to_numpy()
    return value


def like(template: Any, values: Floats) -> Any:
    """Return ``values`` in the container of ``template``: a Series, a scalar or an array."""
    if is_series(template, "pandas"):
        dtype = None
        if _is_nullable(template):
            dtype = "double[pyarrow]" if hasattr(template.dtype, "pyarrow_dtype") else "Float64"
        result = sys.modules["pandas"].Series(
            values, index=template.index, name=template.name, copy=False
        )
        return result if dtype is None else result.astype(dtype)
    if is_series(template, "polars"):
        result = sys.modules["polars"].Series(template.name, values)
        return result.set(template.is_null(), None) if template.null_count() else result
    return values[()] if values.ndim == 0 else values


def require_same_index(**columns: Any) -> None:
    """Refuse pandas Series whose indexes differ, since rows are matched by position."""
    indexes = [(name, c.index) for name, c in columns.items() if is_series(c, "pandas")]
    for name, index in indexes[1:]:
        first_name, first = indexes[0]
        if len(index) == len(first) and not index.equals(first):
            row = _first_difference(first, index)
            raise ValueError(
                f"the indexes of {first_name} and {name} differ, first at row {row} "
                f"({first[row]} and {index[row]}); align them, as with "
                f"{name}.reindex({first_name}.index)"
            )


def _first_difference(a: Any, b: Any) -> int:
    """Compare by pandas' own rule, under which missing labels are equal."""
    return bisect_left(range(len(a)), True, key=lambda row: not a[: row + 1].equals(b[: row + 1]))


def _is_nullable(series: Any) -> bool:
    return getattr(series.dtype, "na_value", None) is sys.modules["pandas"].NA

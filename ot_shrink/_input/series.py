"""pandas and Polars Series, in and out, without importing either library."""

import sys
from bisect import bisect_left
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ot_shrink._types import Floats


def is_series(value: object, library: str) -> bool:
    """Tell whether ``value`` is a Series of ``library``, which it can be only once imported."""
    module = sys.modules.get(library)
    return module is not None and isinstance(value, getattr(module, "Series", ()))


def is_dask(value: object) -> bool:
    """Tell whether ``value`` is a Dask collection, and not just able to wrap one, as xarray is."""
    return hasattr(type(value), "__dask_graph__") and type(value).__module__.startswith("dask")


def split_nulls(value: Any) -> tuple[NDArray[np.bool_], NDArray[Any]] | None:
    """Return which entries of a pandas, Polars or Arrow column are null, and the others.

    Converted along with their nulls, integers would be rounded to floats. Anything but such a
    column gives None.
    """
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(
        value, pandas.Series | pandas.Index | pandas.api.extensions.ExtensionArray
    ):
        series = pandas.Series(value)
        return series.isna().to_numpy(), series.dropna().to_numpy()
    if is_series(value, "polars"):
        present = value.drop_nulls()
        others = np.array(present.to_list(), object) if _is_foreign(value) else present.to_numpy()
        return value.is_null().to_numpy(), others
    if _is_arrow(value):
        value = _decoded(value)
        return np.asarray(value.is_null()), np.asarray(value.drop_null())
    return None


def series_values(value: Any) -> Any:
    """Return a Series' values for NumPy, with nulls as NaN; return anything else as it is."""
    if is_series(value, "pandas"):
        if _is_nullable(value) and value.dtype.kind in "biuf":
            return value.to_numpy(dtype=np.float64, na_value=np.nan)
        return value.to_numpy()
    if is_series(value, "polars"):
        return (value.cast(float) if _is_foreign(value) else value).to_numpy()
    return _decoded(value) if _is_arrow(value) else value


def like(template: Any, values: Floats, *others: Any) -> Any:
    """Return ``values`` in the container of ``template``: a Series, a scalar or an array.

    Polars tells null from NaN, so there a row is null if it is in any input, ``others`` included.
    """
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
        for given in (template, *others):
            if is_series(given, "polars") and given.null_count():
                result = result.set(given.is_null(), None)
        return result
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


def _is_foreign(series: Any) -> bool:
    """Tell whether a Polars Series holds numbers for which NumPy has no type."""
    return bool(series.dtype.is_decimal()) or str(series.dtype).endswith("Int128")


def _is_arrow(value: object) -> bool:
    arrow = sys.modules.get("pyarrow")
    return arrow is not None and isinstance(value, arrow.Array | arrow.ChunkedArray)


def _decoded(column: Any) -> Any:
    """Spell out Arrow's categories, whose nulls NumPy would be handed as some category."""
    is_encoded = sys.modules["pyarrow"].types.is_dictionary(column.type)
    return column.cast(column.type.value_type) if is_encoded else column


def _is_nullable(series: Any) -> bool:
    return getattr(series.dtype, "na_value", None) is sys.modules["pandas"].NA

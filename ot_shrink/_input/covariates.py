"""Known columns as the user gives them: each holds numbers, or the names of categories."""

import numbers
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ot_shrink._input.arrays import real_array, require_column
from ot_shrink._input.rows import LazyColumn
from ot_shrink._input.series import is_dask, is_series


@dataclass(frozen=True, eq=False)
class Coded:
    """A column of categories: for each row an index into the labels, or −1 if it is missing."""

    codes: Any  # integers: an array, a Series or a `LazyColumn`
    labels: Sequence[str]


@dataclass(frozen=True, eq=False)
class Covariates:
    """Columns by name. Each is `Coded`, numeric, or Dask's and not yet looked at."""

    columns: dict[str, Any]
    named: bool  # if not, the names are the columns' positions

    @classmethod
    def of(cls, value: Any, names: Sequence[str] | None = None, named: bool = True) -> "Covariates":
        """Return the public ``covariates``, matched to the ``names`` of a fit if there is one."""
        columns, has_names = _split(value)
        if not columns:
            raise ValueError("covariates has no columns; pass at least one, or None")
        if names is not None and named and has_names:
            if absent := [name for name in names if name not in columns]:
                raise ValueError(f"covariates has no column {absent[0]!r}, which the fit had")
            columns = {name: columns[name] for name in names}
        elif names is not None:
            if len(columns) != len(names):
                raise ValueError(
                    f"covariates has {len(columns)} columns, and the fit had {len(names)}; pass "
                    "one row for each row of y, with the same columns"
                )
            columns = dict(zip(names, columns.values(), strict=True))
        return cls({name: _typed(name, column) for name, column in columns.items()}, has_names)

    @property
    def per_row(self) -> dict[str, Any]:
        """The columns without their labels, under the names by which errors call them."""
        return {called(n): c.codes if isinstance(c, Coded) else c for n, c in self.columns.items()}

    def with_pieces(self, pieces: Sequence[Any]) -> "Covariates":
        """Return the same, with these in place of the `per_row` columns."""
        columns = {
            name: Coded(piece, old.labels) if isinstance(old, Coded) else _typed(name, piece)
            for (name, old), piece in zip(self.columns.items(), pieces, strict=True)
        }
        return replace(self, columns=columns)


def picked(columns: Mapping[str, Any], pick: Callable[[Any], Any]) -> dict[str, Any]:
    """Return some rows of columns that are `Coded` or numeric, as ``pick`` takes them from each."""
    return {
        name: Coded(pick(c.codes), c.labels) if isinstance(c, Coded) else pick(c)
        for name, c in columns.items()
    }


def called(name: str) -> str:
    """Return what errors call a column."""
    return f"covariates[{name!r}]"


def label(cell: object) -> str:
    """Return a category's name. A whole number has the same one in every dtype."""
    cell = cell.item() if isinstance(cell, np.generic) else cell
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def _split(value: Any) -> tuple[dict[str, Any], bool]:
    """Return the columns, and whether they came with names."""
    if any(is_series(value, library) for library in ("pandas", "polars", "dask.dataframe")):
        has_name = value.name is not None and value.name != ""
        return {str(value.name) if has_name else "0": value}, has_name
    if isinstance(value, Mapping) or hasattr(type(value), "columns"):
        listing = "column_names" if hasattr(type(value), "column_names") else "columns"  # Arrow's
        keys = list(value if isinstance(value, Mapping) else getattr(value, listing))
        if len(set(map(str, keys))) < len(keys):
            raise ValueError("covariates has two columns of the same name; rename or drop one")
        return {str(key): value[key] for key in keys}, True
    if not (is_dask(value) or isinstance(value, np.ndarray)):
        value = np.array(value, object)  # one word would turn all of a list into text
    if value.ndim > 2:
        raise ValueError(f"covariates has shape {value.shape}; pass (rows, columns)")
    if value.ndim < 2:
        return {"0": value}, False
    return {str(k): value[:, k] for k in range(value.shape[1])}, False


def _typed(name: str, column: Any) -> Any:
    """Return a column as `Coded` or as numbers. A pandas one keeps its index, to be checked."""
    if isinstance(column, Coded | LazyColumn) or is_dask(column):
        return column
    if is_series(column, "pandas"):
        if column.dtype.kind in "iufcmM":
            return column
        if column.dtype != object or not _all_numbers(column.dropna()):
            codes, cells = column.factorize()
            return Coded(type(column)(codes, column.index), [label(cell) for cell in cells])
        return column
    if is_series(column, "polars"):
        if column.dtype.is_numeric() or column.dtype.is_temporal():
            return column
        column = np.array(column.to_list(), object)
    cells = np.atleast_1d(column if isinstance(column, np.ndarray) else np.array(column, object))
    require_column(called(name), cells)
    if cells.dtype.kind not in "bOSUT":
        return real_array(called(name), cells)
    listed = [None if _is_missing(cell) else cell for cell in cells.tolist()]
    if _all_numbers(cell for cell in listed if cell is not None):
        return real_array(called(name), np.array(listed, object))
    index: dict[str, int] = {}
    codes = [-1 if c is None else index.setdefault(label(c), len(index)) for c in listed]
    return Coded(np.array(codes, np.intp), list(index))


def _all_numbers(cells: Any) -> bool:
    return all(isinstance(c, numbers.Number) and not isinstance(c, bool) for c in cells)


def _is_missing(cell: object) -> bool:
    pandas = sys.modules.get("pandas")
    is_nan = isinstance(cell, float | np.floating) and cell != cell
    return cell is None or bool(is_nan) or (pandas is not None and cell is pandas.NA)

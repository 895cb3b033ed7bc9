"""pandas, Polars and Dask frames of measurements, in and out, without importing any of them."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ot_shrink._input.arrays import as_floats, real_array
from ot_shrink._input.rows import Column
from ot_shrink._input.series import is_series, like
from ot_shrink._types import Floats


@dataclass(frozen=True)
class Columns:
    """Columns side by side, which are never copied whole. It is sliced as a 2-D array is."""

    parts: Sequence[Column]
    columns: Sequence[str] = ()  # their names

    @classmethod
    def of(cls, name: str, frame: Any) -> "Columns | None":
        """Return the columns of a pandas or Polars frame, or None for anything else."""
        if (series := _series(frame)) is None:
            return None
        return cls([real_array(f"{name}[{s.name!r}]", s) for s in series])

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.parts[0]) if self.parts else 0, len(self.parts)

    def __getitem__(self, index: slice | tuple[slice, int]) -> Any:
        if isinstance(index, tuple):
            return self.parts[index[1]]
        return np.column_stack([as_floats(part[index]) for part in self.parts])


def is_table(y: Any) -> bool:
    """Tell whether ``y`` has rows of several numbers, without reading it."""
    if isinstance(y, list | tuple):
        return len(y) > 0 and (isinstance(y[0], list | tuple) or np.ndim(y[0]) > 0)
    return len(getattr(y, "shape", ())) == 2


def names_of(table: Any) -> tuple[str, ...]:
    """Return the names of the columns, if they are distinct texts."""
    names = tuple(getattr(table, "column_names" if _is_arrow(table) else "columns", ()))
    is_named = all(isinstance(name, str) for name in names) and len(set(names)) == len(names)
    return tuple(map(str, names)) if is_named else ()


def reordered(name: str, value: Any, names: tuple[str, ...], is_matrix: bool = False) -> Any:
    """Put entries in the order of the columns' ``names``, if those are their labels."""
    if isinstance(value, Mapping):
        if not names or set(names) - set(value):
            raise ValueError(f"{name} is a dict, so it needs a key for each named column of y")
        return [value[column] for column in names]
    if is_series(value, "pandas") and names and set(value.index) >= set(names):
        return value[list(names)].to_numpy()
    if not names or isinstance(value, Columns) or set(names_of(value)) != set(names):
        return value
    order = [names_of(value).index(column) for column in names]
    value = value.select(names) if _is_arrow(value) else value[list(names)]
    return np.asarray(value)[order] if is_matrix and value.shape[0] == len(order) else value


def frame_index(value: Any) -> Any:
    """Return a Series with the index of a pandas frame, or None for anything else."""
    return value.index.to_series() if _is_frame(value, "pandas") else None


def table_like(template: Any, values: Floats) -> Any:
    """Return ``values`` as a frame like ``template`` if that is one, and otherwise as they are."""
    if (series := _series(template)) is None:
        return values
    columns = [like(s, column) for s, column in zip(series, values.T, strict=True)]
    if _is_frame(template, "polars"):
        return sys.modules["polars"].DataFrame(columns)
    arrays = dict(enumerate(column.array for column in columns))
    frame = sys.modules["pandas"].DataFrame(arrays, index=template.index, copy=False)
    frame.columns = template.columns
    return frame


def _series(frame: Any) -> list[Any] | None:
    if _is_frame(frame, "pandas"):
        return [series for _, series in frame.items()]
    return list(frame.get_columns()) if _is_frame(frame, "polars") else None


def _is_frame(value: object, library: str) -> bool:
    return isinstance(value, getattr(sys.modules.get(library), "DataFrame", ()))


def _is_arrow(value: object) -> bool:
    return isinstance(value, getattr(sys.modules.get("pyarrow"), "Table", ()))

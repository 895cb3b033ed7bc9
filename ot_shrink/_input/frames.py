"""pandas, Polars and Dask frames of measurements, in and out, without importing any of them."""

import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ot_shrink._input.arrays import as_floats, real_array
from ot_shrink._input.covariates import label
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
    """Return the labels of the columns as the texts that a model saves, if they are distinct."""
    return _texts(_labels(table))


def are_positions(names: Sequence[str]) -> bool:
    """Tell whether columns have no names, or only the 0, 1, … that pandas gives by default."""
    return all(name == str(j) for j, name in enumerate(names))


def places(name: str, labels: Sequence[str], names: Sequence[str]) -> list[int] | None:
    """Return where each of the ``names`` is among the ``labels``, or None to go by position."""
    if names and set(labels) == set(names):
        return [labels.index(column) for column in names]
    if len(labels) == len(names) and not (are_positions(labels) or are_positions(names)):
        for found, wanted in zip(labels, names, strict=True):
            if found != wanted and found in names:
                absent = next(column for column in names if column not in labels)
                raise ValueError(
                    f"{name} has {found!r} in the place of the column {wanted!r}, and lacks "
                    f"{absent!r}, so it matches neither by name nor by position. Use the names "
                    f"{', '.join(map(repr, names))}, or that order"
                )
    return None


def reordered(name: str, value: Any, names: tuple[str, ...], is_matrix: bool = False) -> Any:
    """Put entries in the order of the columns' ``names``, if those are their labels."""
    if isinstance(value, Mapping):
        entries = dict(zip(map(_text, value), value.values(), strict=True))
        if not names or set(names) - set(entries):
            raise ValueError(f"{name} is a dict, so it needs a key for each named column of y")
        return [entries[column] for column in names]
    if not names or isinstance(value, Columns):
        return value
    if is_series(value, "pandas"):
        if len(value) != len(names):  # numbers would then be the labels of rows
            return value[list(names)].to_numpy() if set(value.index) >= set(names) else value
        order = places(name, _texts(value.index), names)
        return value if order is None else value.iloc[order].to_numpy()
    if (order := places(name, names_of(value), names)) is None:
        return value
    labels = [_labels(value)[j] for j in order]
    value = value.select(labels) if _is_arrow(value) else value[labels]
    if not is_matrix or value.shape[0] != len(order):
        return value
    rows = _texts(value.index) if _is_frame(value, "pandas") else ()
    return np.asarray(value)[(not are_positions(rows) and places(name, rows, names)) or order]


def frame_index(value: Any, y: Any = None) -> Any:
    """Return a Series with the index of pandas' rows, or None for anything else.

    A Series has an entry for each row only beside a ``y`` of one column.
    """
    if is_series(value, "pandas") and np.shape(y)[1:] == (1,):
        return value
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


def _labels(table: Any) -> list[Any]:
    return list(getattr(table, "column_names" if _is_arrow(table) else "columns", ()))


def _texts(labels: Iterable[Any]) -> tuple[str, ...]:
    texts = tuple(map(_text, labels))
    return texts if len(set(texts)) == len(texts) else ()


def _text(key: Any) -> str:
    return f"({', '.join(map(label, key))})" if isinstance(key, tuple) else label(key)


def _series(frame: Any) -> list[Any] | None:
    if _is_frame(frame, "pandas"):
        return [series for _, series in frame.items()]
    return list(frame.get_columns()) if _is_frame(frame, "polars") else None


def _is_frame(value: object, library: str) -> bool:
    return isinstance(value, getattr(sys.modules.get(library), "DataFrame", ()))


def _is_arrow(value: object) -> bool:
    return isinstance(value, getattr(sys.modules.get("pyarrow"), "Table", ()))

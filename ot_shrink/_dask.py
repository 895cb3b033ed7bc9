"""Dask arrays and Series: fitted by a tree of merged summaries, and mapped lazily."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import accumulate
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ot_shrink._extras import needs_extra
from ot_shrink._input.arrays import real_array, require_column
from ot_shrink._input.rows import Block, checked_rows, checked_sigma, require_same_length
from ot_shrink._input.series import is_dask, is_series

with needs_extra("dask", "a Dask collection"):
    import dask
    import dask.array as da

FAN_IN = 16  # summaries in one merge

Result = TypeVar("Result")


class DaskSource:
    """Rows in the chunks of Dask collections. Only summaries travel between workers."""

    def __init__(self, y: Any, sigma: Any, weights: Any) -> None:
        self.common_sigma = _common(sigma)
        self._chunks = _aligned(
            y=y, sigma=sigma if self.common_sigma is None else None, weights=weights
        )

    def reduce(
        self,
        read: Callable[[Iterable[Block]], Result],
        merge: Callable[[Iterable[Result]], Result],
    ) -> Result:
        """Apply ``read`` to each chunk, and ``merge`` the results in a fixed tree."""
        level = [
            dask.delayed(_read)(_Opaque(read), self.common_sigma, *chunk) for chunk in self._chunks
        ]
        while len(level) > 1:
            level = [
                dask.delayed(_merge)(_Opaque(merge), *level[start : start + FAN_IN])
                for start in range(0, len(level), FAN_IN)
            ]
        result: Result = level[0].compute()
        return result


def map_chunks(apply: Callable[[Any, Any, int], Any], y: Any, sigma: Any) -> Any:
    """Return ``apply(y, sigma, first_row)`` of each chunk, as a lazy collection like ``y``."""
    common = None if sigma is None else _common(sigma)
    per_row = sigma if common is None else None
    task = _Opaque(apply)
    if _is_frame_column(y):
        import dask.dataframe as dd

        meta = apply(y._meta, np.zeros(0), 0)
        if per_row is None or _is_frame_column(per_row):
            # These partitions stay aligned with those of the frame from which y came.
            other = None if per_row is None else _partitioned_like(y, "sigma", per_row)
            return dd.map_partitions(
                _apply_partition, y, other, task, common, meta=meta, align_dataframes=False
            )

    chunks = _aligned(y=y, sigma=per_row)
    parts = [dask.delayed(_apply)(task, common, *chunk) for chunk in chunks]
    if _is_frame_column(y):
        return dd.from_delayed(parts, meta=meta, divisions=y.divisions)
    return da.concatenate(
        [
            da.from_delayed(part, (chunk.place.rows,), meta=np.zeros(0))
            for part, chunk in zip(parts, chunks, strict=True)
        ],
        allow_unknown_chunksizes=True,
    )


class _Opaque:
    """A function that Dask passes on whole, instead of searching its insides for collections."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function


class _Place:
    """Where a chunk lies. ``start`` and ``rows`` are NaN if Dask does not know them."""

    def __init__(self, number: int, start: float = math.nan, rows: float = math.nan) -> None:
        self.number, self.start, self.rows = number, start, rows

    @contextmanager
    def first_row(self) -> Iterator[int]:
        """Yield the number of the first row; if that is unknown, name the chunk in errors."""
        if not math.isnan(self.start):
            yield int(self.start)
            return
        try:
            yield 0
        except (ValueError, TypeError) as error:
            raise type(error)(f"in chunk {self.number}, {error}") from None


class _Chunk(NamedTuple):
    place: _Place
    y: Any
    sigma: Any
    weights: Any = None


def _read(
    read: _Opaque, common: float | None, place: _Place, y: Any, sigma: Any, weights: Any
) -> Any:
    with place.first_row() as start:
        rows = checked_rows(y, sigma if common is None else common, weights, start)
        return read.function(rows.blocks())


def _merge(merge: _Opaque, *results: Any) -> Any:
    return merge.function(results)


def _apply(apply: _Opaque, common: float | None, place: _Place, y: Any, sigma: Any, _: None) -> Any:
    with place.first_row() as start:
        return apply.function(y, sigma if common is None else common, start)


def _apply_partition(
    y: Any, sigma: Any, apply: _Opaque, common: float | None, partition_info: Any = None
) -> Any:
    place = _Place(partition_info["number"] if partition_info else 0)
    return _apply(apply, common, place, y, sigma, None)


def _common(sigma: Any) -> float | None:
    """Return sigma if it is one number."""
    if is_dask(sigma):
        if getattr(sigma, "ndim", 0):
            return None
        sigma = sigma.compute()
    checked = checked_sigma(sigma)
    return checked if isinstance(checked, float) else None


def _aligned(**given: Any) -> list[_Chunk]:
    """Cut the columns that are not None at the same rows, and return each chunk's pieces."""
    columns = {name: column for name, column in given.items() if column is not None}
    for name, column in columns.items():
        if is_dask(column):
            require_column(name, column)
    y = columns["y"]
    if all(map(_is_frame_column, columns.values())):
        columns = {name: _partitioned_like(y, name, column) for name, column in columns.items()}
        places = [_Place(number) for number in range(y.npartitions)]
    elif len(columns) == 1 and math.isnan(y.size):
        places = [_Place(number) for number in range(y.npartitions)]
    else:
        arrays = {name: _sized_array(name, column) for name, column in columns.items()}
        sizes = next(arrays[name] for name in columns if is_dask(columns[name])).chunks[0]
        for name, array in arrays.items():
            require_same_length(name, len(array), len(arrays["y"]))
        columns = {name: array.rechunk((sizes,)) for name, array in arrays.items()}
        if _is_frame_column(y):
            columns["y"] = y
        starts = accumulate(sizes, initial=0)
        places = [_Place(k, *span) for k, span in enumerate(zip(starts, sizes, strict=False))]
    pieces = [
        list(columns[n].to_delayed()) if n in columns else [None] * len(places) for n in given
    ]
    return [_Chunk(*chunk) for chunk in zip(places, *pieces, strict=True)]


def _sized_array(name: str, column: Any) -> Any:
    """Return a Dask array whose chunks have known sizes, counting their rows if need be."""
    if _is_frame_column(column):
        return column.to_dask_array(lengths=True)
    if is_dask(column):
        return column.copy().compute_chunk_sizes() if math.isnan(column.size) else column
    array = real_array(name, column)
    require_column(name, array)
    return da.from_array(array, asarray=False, name=False)


def _partitioned_like(y: Any, name: str, column: Any) -> Any:
    if y.known_divisions and column.known_divisions and y.divisions != column.divisions:
        return column.repartition(divisions=y.divisions, force=True)
    if y.npartitions != column.npartitions:
        raise ValueError(
            f"{name} has {column.npartitions} partitions and y has {y.npartitions}, with no "
            "divisions by which to match them; take both from one DataFrame"
        )
    return column


def _is_frame_column(value: Any) -> bool:
    return is_series(value, "dask.dataframe")

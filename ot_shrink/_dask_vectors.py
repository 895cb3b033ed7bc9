"""Vectors in Dask arrays and frames: sampled by a tree of merges, and mapped lazily."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np

from ot_shrink._dask import Result, merged_in_a_tree, shared
from ot_shrink._extras import needs_extra
from ot_shrink._input.arrays import floats
from ot_shrink._input.frames import Columns, table_like
from ot_shrink._input.series import is_dask
from ot_shrink._input.vectors import Vectors, is_for_each_row
from ot_shrink._types import Floats

with needs_extra("dask", "a Dask collection"):
    import dask
    import dask.array as da


def as_array(name: str, value: Any) -> Any:
    """Return a collection as an array that is cut only between rows, which are counted."""
    if not isinstance(value, da.Array):
        pieces, width = value.to_delayed(), value._meta.shape[1:]
        shapes = [(n, *width) for n in dask.compute(*map(dask.delayed(len), pieces))]
        return _joined([dask.delayed(_as_floats)(name, piece) for piece in pieces], shapes)
    if np.isnan(value.size):
        value = value.copy().compute_chunk_sizes()
    return value.rechunk(dict.fromkeys(range(1, value.ndim), -1))


def reduce(
    rows: Vectors, read: Callable[[Vectors], Result], merge: Callable[[Iterable[Result]], Result]
) -> Result:
    """Apply ``read`` to each chunk, and ``merge`` the results."""
    reader = shared(partial(_read, read, replace(rows, y=None, noise=None, weights=None)))
    return merged_in_a_tree(reader, list(_chunks(rows)), merge)


def map_chunks(apply: Callable[[Vectors], Floats], rows: Vectors, template: Any) -> Any:
    """Return ``apply`` of each chunk, as a lazy collection like ``template``."""
    task = shared(partial(_read, apply, replace(rows, y=None, noise=None, weights=None)))
    parts = [dask.delayed(_call)(task, *pieces, start) for _, start, *pieces in _chunks(rows)]
    if isinstance(template, da.Array):
        return _joined(parts, [(n, rows.width) for n in rows.y.chunks[0]])
    import dask.dataframe as dd

    frames = list(map(dask.delayed(table_like), template.to_delayed(), parts))
    return dd.from_delayed(frames, meta=table_like(template._meta, np.empty((0, rows.width))))


def map_partitions(apply: Callable[[Any, Any], Any], y: Any, sigma: Any) -> Any:
    """Return ``apply`` of a frame's partitions and their noise, or None if those do not pair off.

    Only such a result can be assigned to the frame row by row, whatever its index.
    """
    if isinstance(y, da.Array):
        return None
    from dask.dataframe.dask_expr._expr import are_co_aligned

    options = {"align_dataframes": False}
    if is_dask(sigma) and hasattr(sigma, "columns") and are_co_aligned(y.expr, sigma.expr):
        meta = apply(y._meta, sigma._meta)
        return y.map_partitions(_on_partition, shared(apply), sigma, meta=meta, **options)
    if is_for_each_row(sigma):
        return None
    task = shared(partial(_with_noise, apply, sigma))
    return y.map_partitions(_on_partition, task, meta=apply(y._meta, sigma), **options)


def _on_partition(y: Any, task: Callable[..., Any], *noise: Any) -> Any:
    return task(y, *noise)


def _with_noise(apply: Callable[[Any, Any], Any], sigma: Any, y: Any) -> Any:
    return apply(y, sigma)


def _as_floats(name: str, piece: Any) -> Floats:
    columns = Columns.of(name, piece)
    return floats(name, piece if columns is None else columns[:])


def _joined(parts: list[Any], shapes: list[tuple[int, ...]]) -> Any:
    return da.concatenate(list(map(partial(da.from_delayed, dtype=float), parts, shapes)))


def _chunks(rows: Vectors) -> Iterable[tuple[Any, ...]]:
    """Yield each chunk's number, its first row, and its y, noise and weights."""
    sizes = rows.y.chunks[0]

    def pieces(table: Any, is_common: bool) -> Any:
        if is_common:
            return [table] * len(sizes)
        return da.asarray(table).rechunk((sizes, *table.shape[1:])).to_delayed().ravel()

    tables = (rows.y, False), (rows.noise, rows.is_common), (rows.weights, rows.weights is None)
    starts = accumulate(sizes[:-1], initial=0)
    return zip(range(len(sizes)), starts, *(pieces(*table) for table in tables), strict=True)


def _call(task: Callable[..., Any], *arguments: Any) -> Any:
    return task(*arguments)


def _read(
    read: Callable[[Vectors], Result], rows: Vectors, y: Any, noise: Any, weights: Any, start: int
) -> Result:
    return read(rows.with_pieces(start, y, noise, weights))

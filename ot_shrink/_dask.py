"""Dask arrays and Series: fitted by a tree of merged summaries, and mapped lazily."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate, pairwise
from typing import Any, TypeVar

import numpy as np

from ot_shrink._extras import needs_extra
from ot_shrink._input.arrays import column, real_array, require_column
from ot_shrink._input.rows import Block, require_same_length
from ot_shrink._input.series import is_dask, is_series
from ot_shrink._noise.kinds.stated import Given

with needs_extra("dask", "a Dask collection"):
    import dask
    import dask.array as da

FAN_IN = 16  # summaries in one merge

Result = TypeVar("Result")


class DaskSource:
    """Rows in the chunks of Dask collections. Only summaries travel between workers."""

    def __init__(self, y: Any, given: Given, weights: Any) -> None:
        self.common_sigma, self._given = given.common_size, _without_rows(given)
        self._chunks = _chunks(y=y, weights=weights, **given.per_row)

    def reduce(
        self,
        read: Callable[[Iterable[Block]], Result],
        merge: Callable[[Iterable[Result]], Result],
    ) -> Result:
        """Apply ``read`` to each chunk, and ``merge`` the results in a fixed tree."""
        chunks = [(c.number, c.start, *c.pieces) for c in self._chunks]
        return merged_in_a_tree(shared(partial(_read, read, self._given)), chunks, merge)


def merged_in_a_tree(
    reader: Any, chunks: list[tuple[Any, ...]], merge: Callable[[Iterable[Result]], Result]
) -> Result:
    """Compute the ``merge`` of what is read of each chunk: its number, first row and pieces."""
    level, merger = [dask.delayed(_attempt)(reader, *chunk) for chunk in chunks], shared(merge)
    while len(level) > 1:
        level = [
            dask.delayed(_merge)(merger, *level[start : start + FAN_IN])
            for start in range(0, len(level), FAN_IN)
        ]
    result: Result = level[0].compute()
    if isinstance(result, Exception):
        raise result
    return result


def map_chunks(apply: Callable[..., Any], y: Any, given: Given) -> Any:
    """Return ``apply(y, given, start=first_row)`` of each chunk, as a lazy collection like y."""
    _require_column("y", y)
    per_row, given = given.per_row, _without_rows(given)
    # This also refuses at once a noise that is wrong for every chunk.
    meta = apply(y._meta, given)
    task = shared(partial(_apply, apply, given))

    # Dask assigns a column to a frame row by row only if it is made from the frame's partitions.
    # Any other it joins by the index, whose labels may repeat unless the divisions are known.
    options = {"meta": meta, "align_dataframes": False}
    if _is_series(y) and (not per_row or _of_one_frame(y, *per_row.values())):
        return y.map_partitions(_run_partition, task, *per_row.values(), **options)
    if _is_series(y) and not y.known_divisions:
        counts = y.map_partitions(_ones, meta=(y.name, np.int64)).cumsum()
        wholes = [_whole(name, column, y.size.to_delayed()) for name, column in per_row.items()]
        return y.map_partitions(_run_counted, counts, task, *wholes, **options)
    y = _settled(y)
    chunks = _chunks(y=y, **per_row)
    parts = [dask.delayed(_run)(task, c.number, c.start, *c.pieces) for c in chunks]
    if _is_series(y):
        import dask.dataframe as dd

        return dd.from_delayed(parts, meta=meta, divisions=y.divisions)
    arrays = [da.from_delayed(p, (n,), meta=meta) for p, n in zip(parts, y.chunks[0], strict=True)]
    return da.concatenate(arrays, allow_unknown_chunksizes=True)


def shared(value: Any) -> Any:
    """Return one node of the graph that holds ``value``, so that it travels once to each worker."""
    return dask.delayed(value, traverse=False, pure=False)


def _without_rows(given: Given) -> Given:
    """Return what every chunk shares, which is small enough to send."""
    return given.with_pieces([np.zeros(0)] * len(given.per_row))


def _read(read: Callable[..., Any], given: Given, y: Any, weights: Any, *rest: Any) -> Any:
    *pieces, start = rest
    return read(given.with_pieces(pieces).rows(y, weights, start).blocks())


def _apply(apply: Callable[..., Any], given: Given, y: Any, *rest: Any) -> Any:
    *pieces, start = rest
    return apply(y, given.with_pieces(pieces), start=start)


def _run(task: Callable[..., Any], number: int, start: int | None, *pieces: Any) -> Any:
    """Run ``task`` on a chunk. If the number of its first row is unknown, errors name the chunk."""
    try:
        return task(*pieces, start or 0)
    except (ValueError, TypeError) as error:
        if start is not None:
            raise
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"in chunk {number}, {error}") from None


def _run_partition(
    y: Any, task: Callable[..., Any], *pieces: Any, partition_info: Any = None
) -> Any:
    return _run(task, partition_info["number"] if partition_info else 0, None, y, *pieces)


def _ones(partition: Any) -> Any:
    return type(partition)(1, partition.index, np.int64, partition.name)


def _run_counted(y: Any, counts: Any, task: Callable[..., Any], *wholes: Any) -> Any:
    """Run ``task`` on a partition, whose rows are numbered from 1 by ``counts``, and its noise."""
    start = int(counts.iloc[0]) - 1 if len(y) else 0
    return task(y, *(_by_position("sigma", c)[start : start + len(y)] for c in wholes), start)


def _whole(name: str, value: Any, rows: Any) -> Any:
    """Return one node of the graph that holds all of a column, which must have so many rows."""
    _require_column(name, value)
    pieces = value.to_delayed() if is_dask(value) else [shared(value)]
    return dask.delayed(_joined)(name, rows, *pieces)


def _joined(name: str, rows: int, *pieces: Any) -> Any:
    require_same_length(name, sum(map(len, pieces)), rows)
    return _stretch(name, 0, rows, *pieces)


def _attempt(*arguments: Any) -> Any:
    """Return a refusal instead of raising it, so that the first bad row wins, not the fastest."""
    try:
        return _run(*arguments)
    except (ValueError, TypeError) as error:
        return error


def _merge(merge: Callable[..., Any], *results: Any) -> Any:
    return next((r for r in results if isinstance(r, Exception)), None) or merge(results)


@dataclass(frozen=True)
class _Chunk:
    number: int
    start: int | None  # the first row, if Dask knows it
    pieces: tuple[Any, ...]  # of each column: delayed, or None


def _chunks(**given: Any) -> list[_Chunk]:
    """Cut all columns at the rows where the first Dask one is cut, counting rows only if needed."""
    columns = {name: value for name, value in given.items() if value is not None}
    for name, value in columns.items():
        _require_column(name, value)
    if len(columns) > 1 and _of_one_frame(*columns.values()):
        # Optimised as one, they are read together, and without the frame's other columns.
        y, *others = given.values()
        options = {"meta": y._meta, "enforce_metadata": False, "align_dataframes": False}
        bundles = y.map_partitions(_bundle, *others, **options).to_delayed()
        return [
            _Chunk(k, None, tuple(bundle[i] for i in range(len(given))))
            for k, bundle in enumerate(bundles)
        ]

    columns = {name: _settled(value) for name, value in columns.items()}
    lead, first = next((name, value) for name, value in columns.items() if is_dask(value))
    pieces = {
        name: list(value.to_delayed(optimize_graph=len(columns) == 1 and not _is_series(value)))
        for name, value in columns.items()
        if is_dask(value)
    }
    starts: Sequence[int | None] = [None] * len(pieces[lead])
    sized = not _is_series(first) and not np.isnan(first.size)
    if sized or not all(value is first or _cut_alike(first, value) for value in columns.values()):
        edges = {name: _edges(value, pieces.get(name)) for name, value in columns.items()}
        starts = edges[lead][:-1]
        for name in columns:
            require_same_length(name, edges[name][-1], edges["y"][-1])
        for name, value in columns.items():
            if name not in pieces:
                rows = _by_position(name, value)
                pieces[name] = [shared(rows[a:b]) for a, b in pairwise(edges[lead])]
            elif edges[name] != edges[lead]:
                pieces[name] = _recut(name, pieces[name], edges[name], edges[lead])
    return [
        _Chunk(k, start, tuple(pieces[name][k] if name in pieces else None for name in given))
        for k, start in enumerate(starts)
    ]


def _bundle(*pieces: Any) -> tuple[Any, ...]:
    return pieces


def _settled(value: Any) -> Any:
    """Return a Series as it will be computed: optimising drops columns, and joins partitions."""
    return value.optimize() if _is_series(value) else value


def _by_position(name: str, value: Any) -> Any:
    return value.iloc if is_series(value, "pandas") else real_array(name, value)


def _edges(value: Any, pieces: list[Any] | None) -> list[int]:
    """Return the first row of each chunk, and then the number of rows."""
    if pieces is None:
        return [0, len(value)]
    if _is_series(value) or np.isnan(value.size):
        return [0, *accumulate(dask.compute(*map(dask.delayed(len), pieces)))]
    return [0, *accumulate(value.chunks[0])]


def _recut(name: str, pieces: list[Any], edges: list[int], wanted: list[int]) -> list[Any]:
    recut = []
    for start, stop in pairwise(wanted):
        first = min(bisect_right(edges, start), len(pieces)) - 1
        run = pieces[first : max(bisect_left(edges, stop), first + 1)]
        recut.append(dask.delayed(_stretch)(name, start - edges[first], stop - edges[first], *run))
    return recut


def _stretch(name: str, start: int, stop: int, *pieces: Any) -> Any:
    """Return some rows of consecutive pieces. A Series keeps its index, which is checked later."""
    if is_series(pieces[0], "pandas"):
        import pandas as pd

        return pd.concat(pieces).iloc[start:stop]
    offsets = accumulate(map(len, pieces), initial=0)
    cuts = (p[max(start - k, 0) : stop - k] for p, k in zip(pieces, offsets, strict=False))
    return np.concatenate([column(name, cut) for cut in cuts])


def _require_column(name: str, value: Any) -> None:
    if not is_dask(value):
        require_column(name, real_array(name, value))
    elif isinstance(value, da.Array):
        require_column(name, value)
    elif not _is_series(value):
        raise ValueError(
            f"{name} is a Dask {type(value).__name__}; pass one column, as a Dask Series or array"
        )


def _cut_alike(a: Any, b: Any) -> bool:
    """Tell whether two Series' partitions pair off. Their indexes are checked as they are read."""
    return _is_series(a) and _is_series(b) and a.known_divisions and a.divisions == b.divisions


def _of_one_frame(*columns: Any) -> bool:
    """Tell whether all are Series made from the same partitions, by the test that Dask applies."""
    if not all(map(_is_series, columns)):
        return False
    from dask.dataframe.dask_expr._expr import are_co_aligned

    return bool(are_co_aligned(*(series.expr for series in columns)))


def _is_series(value: Any) -> bool:
    return is_series(value, "dask.dataframe")

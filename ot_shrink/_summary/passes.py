"""From rows to a `Sample`, wherever the rows are kept."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from ot_shrink._input.rows import Block, Rows
from ot_shrink._summary.cells import MAX_CELLS_UNEQUAL, MAX_OCTAVES, Grid
from ot_shrink._summary.extent import Extent, measure, merge_extents
from ot_shrink._summary.sample import Sample
from ot_shrink._types import Floats

Result = TypeVar("Result")

# A cell wider than sigma may hide a peak if it has this many times the rows of a typical cell,
# and this share of all rows.
CROWDING = 32
CROWD_SHARE = 1e-3
MAX_ZOOMS = 4  # each costs two passes and 30,000 cells, and typically gains a factor of 1,000
# With unequal noise, hundreds of far groups can use up the cells. If a typical cell is then this
# many sigmas wide, one more pass tries this many times the cells.
SMEARED, MORE_CELLS = 16.0, 10
MAX_RETRIED_ROWS = 2e6  # that pass misses the cache, and would triple the time of a larger table
USELESS = 2.0**80  # a row with this many times the median sigma stands for one without any


class Source(Protocol):
    """Rows in shards: in memory, on disk or on a cluster."""

    @property
    def common_sigma(self) -> float | None:
        """The noise level if it was given as one number."""

    def reduce(
        self,
        read: Callable[[Iterable[Block]], Result],
        merge: Callable[[Iterable[Result]], Result],
    ) -> Result:
        """Apply ``read`` to each shard, and ``merge`` the results in a fixed order."""


@dataclass(frozen=True)
class LocalSource:
    """Rows that this process reads, on threads."""

    rows: Rows
    workers: int

    @property
    def common_sigma(self) -> float | None:
        return self.rows.common_sigma

    def reduce(
        self,
        read: Callable[[Iterable[Block]], Result],
        merge: Callable[[Iterable[Result]], Result],
    ) -> Result:
        return merge(self.rows.map(read, self.workers))


def summarise(source: Source) -> Sample:
    """Return the summary of the rows, after checking them. This usually takes two passes."""
    extent = source.reduce(measure, merge_extents)
    if extent.weight < 2:
        raise ValueError(
            f"a fit needs at least 2 usable rows, and y has {extent.weight:g}. Rows with a missing "
            "y or sigma do not count, and a weight counts as that many rows"
        )
    if extent.weight > 1e100:
        raise ValueError(f"weights add up to {extent.weight:g} rows; the limit is 1e100")
    source, extent = _without_useless_rows(source, extent)
    grid = Grid.covering(extent, source.common_sigma)
    layers = list(_layers(source, grid))
    return Sample.union(layers) if len(layers) > 1 else layers[0]


def _without_useless_rows(source: Source, extent: Extent) -> tuple[Source, Extent]:
    """Leave out rows whose sigma is a stand-in for infinity, as no grid could span both."""
    kept, half = source, extent.weight / 2
    while (ceiling := extent.sigma_high / USELESS) > extent.sigma_low:
        quieter = _Selection(source, partial(_is_quieter, ceiling))
        rest = quieter.reduce(measure, merge_extents)
        if rest.weight <= half:
            break
        kept, extent = quieter, rest
    return kept, extent


def _is_quieter(ceiling: float, block: Block) -> NDArray[np.bool_]:
    return np.less_equal(0.0 if block.sigma is None else block.sigma, ceiling)


def _layers(source: Source, grid: Grid) -> Iterator[Sample]:
    """Yield samples that share out the rows: one, unless coarse cells hide a dense group.

    So many rows may be scattered that the cells grow far wider than sigma. The rows near any
    crowded cell are then read again by themselves, on fine cells.
    """

    def read(rows: Source) -> Sample:
        return grid.sample(rows.reduce(grid.collect, grid.merge))

    if grid.floor:  # some rows are too far out for fine cells to be numbered
        reach = np.array([grid.unit * 2.0**MAX_OCTAVES])
        near = _Window(-reach, reach)
        yield read(_Selection(source, near.excludes))
        source, grid = _Selection(source, near.includes), replace(grid, floor=0)

    sample = read(source)
    for _ in range(MAX_ZOOMS):
        if (window := _crowded(sample)) is None:
            break
        yield read(_Selection(source, window.excludes))
        source = _Selection(source, window.includes)
        sample = read(source)

    may_retry = grid.limit == MAX_CELLS_UNEQUAL and sample.count < MAX_RETRIED_ROWS
    if may_retry and (blur := _typical_blur(sample)) > math.log(SMEARED):
        grid = replace(grid, limit=MORE_CELLS * grid.limit)
        finer = read(source)
        # Evenly scattered rows gain only in proportion, which would slow the fit for nothing.
        if _typical_blur(finer) < min(blur - math.log(2 * MORE_CELLS), math.log(SMEARED)):
            sample = finer
    yield sample


def _typical_blur(sample: Sample) -> float:
    """Return the mean log of the cells' widths, in sigmas."""
    noisy = sample[sample.sigmas > 0]
    return noisy.average(np.log(noisy.widths) - np.log(noisy.sigmas))


@dataclass(frozen=True)
class _Selection:
    """Some rows of a source; the others read as missing."""

    source: Source
    keeps: Callable[[Block], NDArray[np.bool_]]

    @property
    def common_sigma(self) -> float | None:
        return self.source.common_sigma

    def reduce(
        self,
        read: Callable[[Iterable[Block]], Result],
        merge: Callable[[Iterable[Result]], Result],
    ) -> Result:
        return self.source.reduce(partial(_read_kept, read, self.keeps), merge)


def _read_kept(
    read: Callable[[Iterable[Block]], Result],
    keeps: Callable[[Block], NDArray[np.bool_]],
    blocks: Iterable[Block],
) -> Result:
    return read(block._replace(y=np.where(keeps(block), block.y, np.nan)) for block in blocks)


@dataclass(frozen=True)
class _Window:
    """A union of intervals of y."""

    starts: Floats
    stops: Floats

    def includes(self, block: Block) -> NDArray[np.bool_]:
        return np.searchsorted(self.starts, block.y) > np.searchsorted(self.stops, block.y)

    def excludes(self, block: Block) -> NDArray[np.bool_]:
        return ~self.includes(block)


def _crowded(sample: Sample) -> _Window | None:
    coarse = (sample.widths > sample.sigmas) & (sample.sigmas > 0)
    if not coarse.any():
        return None
    heavy = max(CROWDING * float(np.median(sample.weights)), CROWD_SHARE * sample.count)
    crowd = sample[coarse & (sample.weights > heavy)]
    if not len(crowd):
        return None
    with np.errstate(over="ignore"):
        margin = 2 * crowd.widths + 8 * crowd.sigmas
        return _Window(np.sort(crowd.values - margin), np.sort(crowd.values + margin))

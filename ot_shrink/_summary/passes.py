"""From rows to a `Sample`, wherever the rows are kept."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol, TypeVar

import numpy as np

from ot_shrink._input.rows import Block, Rows
from ot_shrink._summary.cells import Cells, Grid
from ot_shrink._summary.extent import measure, merge_extents
from ot_shrink._summary.sample import Sample
from ot_shrink._types import Floats

Result = TypeVar("Result")

# A cell wider than sigma may hide a peak if it has this many times the rows of a typical cell,
# and this share of all rows.
CROWDING = 32
CROWD_SHARE = 1e-3
MAX_ZOOMS = 4  # each costs two passes and 30,000 cells, and typically gains a factor of 1,000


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
    grid = Grid.covering(extent, source.common_sigma)
    return Sample.union(list(_layers(source, grid)))


def _layers(source: Source, grid: Grid) -> Iterator[Sample]:
    """Yield samples that share out the rows: one, unless coarse cells hide a dense group.

    So many rows may be scattered that the cells grow far wider than sigma. The rows near any
    crowded cell are then read again by themselves, on fine cells.
    """

    def read(*windows: _Window) -> Sample:
        return grid.sample(source.reduce(partial(_collect, grid, windows), grid.merge))

    within: list[_Window] = []
    sample = read()
    while len(within) < MAX_ZOOMS and (window := _crowded(sample)):
        yield read(*within, replace(window, inside=False))
        within.append(window)
        sample = read(*within)
    yield sample


@dataclass(frozen=True)
class _Window:
    """The rows inside, or outside, a union of intervals."""

    starts: Floats
    stops: Floats
    inside: bool = True

    def select(self, y: Floats) -> Floats:
        covered = np.searchsorted(self.starts, y) > np.searchsorted(self.stops, y)
        return np.where(covered == self.inside, y, np.nan)


def _crowded(sample: Sample) -> _Window | None:
    coarse = (sample.widths > sample.sigmas) & (sample.sigmas > 0)
    if not coarse.any():
        return None
    heavy = max(CROWDING * float(np.median(sample.weights)), CROWD_SHARE * sample.count)
    crowd = sample[coarse & (sample.weights > heavy)]
    if not len(crowd):
        return None
    margin = 2 * crowd.widths + 8 * crowd.sigmas
    return _Window(np.sort(crowd.values - margin), np.sort(crowd.values + margin))


def _collect(grid: Grid, windows: Iterable[_Window], blocks: Iterable[Block]) -> Cells:
    def select(block: Block) -> Block:
        for window in windows:
            block = block._replace(y=window.select(block.y))
        return block

    return grid.collect(map(select, blocks))

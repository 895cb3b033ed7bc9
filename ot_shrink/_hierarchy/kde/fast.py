"""Kernel sums in O(n + N), from Taylor expansions on the occupied cells of a grid."""

import math
from functools import partial

from ot_shrink._input.rows import BLOCK_ROWS
from ot_shrink._input.samples import Samples
from ot_shrink._kernels._transform import Grid
from ot_shrink._kernels.threads import map_slices, run_slices
from ot_shrink._types import Floats

# Samples in one task: enough that a fresh grid and its merging cost little.
_TASK_ROWS = 4 * BLOCK_ROWS
# Points in one task: enough to share the cost of expanding about their cells.
_TASK_POINTS = 1 << 16
# Cells held before their sums are taken and they are dropped. Only a bandwidth far below the
# data's range fills so many, and this bounds the memory that it takes.
_MAX_CELLS = 1 << 17


def cell_width(bandwidth: float) -> float:
    """Return the power of 2 that is over a quarter of the bandwidth, and at most half."""
    return math.ldexp(0.25, math.frexp(bandwidth)[1])


def fast_sums(samples: Samples, points: Floats, stacks: dict[float, Floats], workers: int) -> float:
    """Fill ``stacks``, with one pass over the samples for each width of cell."""
    for width in sorted({cell_width(bandwidth) for bandwidth in stacks}):
        sharing = {b: sums for b, sums in stacks.items() if cell_width(b) == width}
        total = _pass(samples, points, width, sharing, workers)
    return total


def _pass(
    samples: Samples, points: Floats, width: float, stacks: dict[float, Floats], workers: int
) -> float:
    def summarise(span: slice) -> tuple[Grid, float]:
        grid = Grid(width)
        for start in range(span.start, span.stop, BLOCK_ROWS):
            grid.add(*samples.unchecked(slice(start, start + BLOCK_ROWS)))
        weight = grid.weight()
        if math.isnan(weight):
            samples.read(span)  # raises, and names the infinite row
        return grid, weight

    def add(grid: Grid, span: slice) -> None:
        for bandwidth, sums in stacks.items():
            grid.add_sums(points[span], bandwidth, sums[:, span])

    held, total = Grid(width), 0.0
    for grid, weight in map_slices(summarise, len(samples), _TASK_ROWS, workers):
        total += weight
        # Waiting for as many cells as points keeps the cost of all these rounds linear in n.
        if len(held) > max(_MAX_CELLS, len(points)):
            run_slices(partial(add, held), len(points), _TASK_POINTS, workers)
            held = grid
        elif len(held):
            held.merge(grid)
        else:
            held = grid
    run_slices(partial(add, held), len(points), _TASK_POINTS, workers)
    return total

"""Kernel sums over all n·N pairs."""

from functools import partial

from ot_shrink._input.rows import BLOCK_ROWS
from ot_shrink._input.samples import Samples
from ot_shrink._kernels._pairs import add_pair_sums
from ot_shrink._kernels.threads import run_slices
from ot_shrink._types import Floats

# Pairs in one task: milliseconds of work, which is worth a thread and does not hold up Ctrl-C.
_TASK_PAIRS = 1 << 22
# A multiple of every vector's length, so that only the last task wastes lanes.
_LANES = 8


def exact_sums(
    samples: Samples, points: Floats, stacks: dict[float, Floats], workers: int
) -> float:
    """Fill ``stacks``. Threads share out the points, so each sum has one order of additions."""

    def add(x: Floats, w: Floats | None, span: slice) -> None:
        for bandwidth, sums in stacks.items():
            add_pair_sums(x, w, points[span], bandwidth, sums[:, span])

    total = 0.0
    for start in range(0, len(samples), BLOCK_ROWS):
        x, w, weight = samples.read(slice(start, start + BLOCK_ROWS))
        total += weight
        step = _LANES * (_TASK_PAIRS // (_LANES * max(len(x), 1)))
        run_slices(partial(add, x, w), len(points), step, workers)
    return total

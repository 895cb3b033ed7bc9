"""Threads over kernels that release the GIL."""

from collections import deque
from collections.abc import Callable, Iterator
from typing import TypeVar

Result = TypeVar("Result")


def map_slices(
    task: Callable[[slice], Result], size: int, step: int, workers: int
) -> Iterator[Result]:
    """Yield ``task`` of each slice of ``step`` items out of ``size``, in order.

    The slices do not depend on ``workers``, so neither do the results. The pool lasts for one
    call, because a pool that outlives it hangs a forked child.
    """
    slices = [slice(start, min(start + step, size)) for start in range(0, size, step)]
    if workers == 1 or len(slices) < 2:
        yield from map(task, slices)
        return

    from concurrent.futures import Future, ThreadPoolExecutor

    with ThreadPoolExecutor(min(workers, len(slices))) as pool:
        # A short queue bounds the results held in memory, and the wait after Ctrl-C.
        pending: deque[Future[Result]] = deque()
        for piece in slices:
            pending.append(pool.submit(task, piece))
            if len(pending) > 2 * workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


def run_slices(task: Callable[[slice], object], size: int, step: int, workers: int) -> None:
    """Run ``task`` on each slice for its effect, as `map_slices` does."""
    deque(map_slices(task, size, step, workers), maxlen=0)

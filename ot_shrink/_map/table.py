"""A map of (y, sigma), stored as its values on a grid and applied by a kernel."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ot_shrink._floats import LARGEST, difference_ratio, finite
from ot_shrink._input.rows import Block, Rows
from ot_shrink._kernels import _table
from ot_shrink._prior.support import ANYWHERE, Support
from ot_shrink._types import Floats

MAX_BUCKETS = 1 << 13  # 32 kB of guide, which stays in the fastest caches


@dataclass(frozen=True, eq=False)
class Table:
    """An increasing map: linear between knots and between levels, a shift beyond the end knots.

    With one level it is a map of y alone. Otherwise the first level is 0, and a sigma above the
    last is treated as the last.
    """

    knots: Floats  # strictly increasing
    levels: Floats  # of sigma, strictly increasing
    values: Floats  # (levels, knots), each row non-decreasing
    # Where sigma was worked out from y, a row's level is its sigma over this function of the knots.
    spreads: Floats | None = None
    support: Support = ANYWHERE  # whose bounds hold every result, even past the end knots

    def __call__(
        self, rows: Rows, workers: int = 1, link: Callable[[Floats], Floats] | None = None
    ) -> Floats:
        """Return the map of each row, or a ``link`` of that."""
        out = np.empty(len(rows))
        layout = self._layout

        def apply(blocks: Iterator[Block]) -> None:
            for block in blocks:
                sigma = block.sigma
                if sigma is None and (len(self.levels) > 1 or rows.sigma == 0):
                    sigma = np.full(len(block.y), rows.sigma)
                if sigma is not None and self.spreads is not None:
                    with np.errstate(over="ignore"):
                        level = finite(sigma / np.interp(block.y, self.knots, self.spreads))
                    sigma = np.where(np.isfinite(sigma), level, sigma)
                target = out[block.start - rows.start :][: len(block.y)]
                if _table.apply(*layout, block.y, sigma, target):
                    block.refuse_invalid(rows.name)
                if self.support.is_bounded:
                    target[:] = self.support.held(target)
                if link is not None:
                    target[:] = link(target)

        for _ in rows.map(apply, workers):
            pass
        return out

    def __reduce__(self) -> tuple[Any, ...]:
        return Table, (self.knots, self.levels, self.values, self.spreads, self.support)

    @cached_property
    def _layout(self) -> "tuple[Floats, _Guide, _Guide]":
        # The high word of a positive double grows like its logarithm.
        log_levels = (self.levels.view(np.int64) >> 32).astype(np.float64)
        by_y, by_sigma = _guide(self.knots, self.knots), _guide(self.levels, log_levels)
        return _segments(self.knots, self.values.T), by_y, by_sigma


class _Guide(NamedTuple):
    """A Guide of c/table.h."""

    knots: Floats
    first: NDArray[np.int32]
    start: float
    scale: float


def _guide(knots: Floats, keys: Floats) -> _Guide:
    """Lay even buckets over the stretch of ``keys`` that holds the most knots."""
    with np.errstate(over="ignore"):
        gaps = np.sort(np.diff(keys))
        width = float(np.clip(0.9 * gaps[len(gaps) // 8], 1e-300, 1e300)) if len(gaps) else 1.0
        stops = np.searchsorted(keys, keys + (MAX_BUCKETS - 3) * width, "right")
        first = int(np.argmax(stops - np.arange(len(keys))))
        start, scale = keys[first] - width, 1 / width
        buckets = min(
            int(min((keys[stops[first] - 1] - start) * scale, MAX_BUCKETS)) + 2, MAX_BUCKETS
        )
        bucket = np.clip((keys - start) * scale, 0, buckets - 1).astype(np.int32)
    firsts = np.searchsorted(bucket, np.arange(buckets + 1)).astype(np.int32)
    return _Guide(np.append(knots, np.inf), firsts, float(start), scale)


def _segments(knots: Floats, values: Floats) -> Floats:
    """Return the Segments of c/table.h, for ``values`` of shape (knots, levels)."""
    knots = knots[:, None]
    out = np.empty((len(knots) + 1, values.shape[1], 5))
    anchor, value, slope, low, high = np.moveaxis(out, -1, 0)
    slope[[0, -1]] = 1
    slope[1:-1] = finite(difference_ratio(values[1:], values[:-1], knots[1:], knots[:-1]))
    low[0], low[1:], high[:-1], high[-1] = -LARGEST, values, values, LARGEST

    # Measuring from the end nearer to zero keeps a segment that reaches a far outlier accurate.
    ends = np.clip(np.arange(len(knots) + 1) - 1, 0, None)
    ends[1:-1] += np.abs(knots[1:, 0]) < np.abs(knots[:-1, 0])
    anchor[:], value[:] = knots[ends], values[ends]
    # Measured from zero itself, the identity is exact, and y - anchor cannot overflow across zero.
    from_zero = (slope == 1) & (anchor == value)
    from_zero[np.searchsorted(knots[:, 0], 0)] = True
    with np.errstate(over="ignore"):
        value[from_zero] = finite(value[from_zero] - slope[from_zero] * anchor[from_zero])
    anchor[from_zero] = 0
    return out

"""A map of (y, sigma), stored as its values on a grid and applied by a kernel."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ot_shrink._floats import finite
from ot_shrink._input.arrays import as_floats
from ot_shrink._input.rows import Block, Rows
from ot_shrink._kernels import _table
from ot_shrink._prior.support import ANYWHERE, Support
from ot_shrink._types import Floats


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
                if layout.apply(block.y, sigma, target):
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
    def _layout(self) -> _table.Layout:
        return _table.Layout(*map(as_floats, (self.knots, self.levels, self.values)))

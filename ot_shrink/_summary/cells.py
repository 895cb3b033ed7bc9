"""The second pass: moments of the rows on occupied cells, for each class of noise level.

A cell is about a sixteenth of its class's sigma wide. Only occupied cells are stored, so a far
outlier costs one cell. If there are still too many, the narrowest double in width until they fit;
the width reached does not depend on the order of the rows or of the merges.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from ot_shrink._floats import finite
from ot_shrink._input.rows import Block
from ot_shrink._kernels import _summary
from ot_shrink._kernels._points import two_point_rule
from ot_shrink._summary.extent import Extent
from ot_shrink._summary.sample import Sample
from ot_shrink._types import Floats

# With unequal noise each class has cells of its own, and the time of the pass and of the fit grows
# with their number. So they are fewer and wider; the classes still interleave finely.
UNEQUAL_WIDENING = 2
MAX_CELLS, MAX_CELLS_UNEQUAL = 30_000, 10_000
CELL_WIDTH = math.pi / 50  # in sigmas; irrational, so that rounded data miss the boundaries
# These keep every ratio and reciprocal in the kernel finite.
SMALLEST_UNIT = 1e-306
MAX_OCTAVES = 1000  # from the narrowest cell to the farthest row
LEAST_WEIGHT = 1e-200  # a lighter cell counts for nothing, and its moments may have underflowed


class Cells(NamedTuple):
    """A row of ``table`` is a Cell of c/summary.h; ``floor`` is the level of the narrowest."""

    table: Floats
    floor: int


@dataclass(frozen=True)
class Grid:
    """The origin and scale on which all shards of one data set place their cells."""

    origin: float
    unit: float  # the noise level at which the classes start
    base_width: float  # of that first class's cells
    floor: int
    limit: int
    common_sigma: float | None

    @classmethod
    def covering(cls, extent: Extent, common_sigma: float | None) -> "Grid":
        """Return a grid that follows the data's units, offset and sign."""
        middle, radius = extent.low / 2 + extent.high / 2, extent.high / 2 - extent.low / 2
        low, high = extent.sigma_low, extent.sigma_high
        if common_sigma is not None:
            low = high = common_sigma
        unit = max(low, high * 2.0**-200) if high else radius * 2.0**-24
        unit = max(unit, SMALLEST_UNIT)
        # A middle set by a very far outlier would round away the bulk's detail.
        origin = middle if radius < 2.0**30 * unit else 0.0
        reach = max(abs(extent.low - origin), abs(extent.high - origin), unit)
        floor = max(math.ceil(math.log2(reach) - math.log2(unit)) - MAX_OCTAVES, 0)
        widening, limit = (
            (UNEQUAL_WIDENING, MAX_CELLS_UNEQUAL) if high > 2 * low else (1, MAX_CELLS)
        )
        return cls(origin, unit, unit * CELL_WIDTH * widening, floor, limit, common_sigma)

    def collect(self, blocks: Iterable[Block]) -> Cells:
        """Return the cells of some rows."""
        cells = self._accumulator()
        for block in blocks:
            cells.add_rows(block.y, block.sigma, block.weights)
        return Cells(*cells.result())

    def merge(self, shards: Iterable[Cells]) -> Cells:
        """Return the cells of the union."""
        rest = iter(shards)
        if len(first := list(islice(rest, 2))) == 1:
            return first[0]
        cells = self._accumulator()
        for shard in chain(first, rest):
            cells.add_cells(*shard)
        return Cells(*cells.result())

    def sample(self, cells: Cells) -> Sample:
        """Return two weighted points for each cell, which have its first three moments."""
        table = cells.table[cells.table[:, 0] > LEAST_WEIGHT]
        variance, index, classes, level = table[:, 4:].T
        widths = np.ldexp(self.base_width, level.astype(np.int32))
        cell, offsets, weights = two_point_rule(table[:, :4].T)
        with np.errstate(over="ignore"):
            values = finite(self.origin + (index[cell] + (0.5 + offsets)) * widths[cell])
            if self.common_sigma is None:
                sigmas = finite(self.unit * np.sqrt(variance / table[:, 0]))
            else:
                sigmas = np.full(len(index), self.common_sigma)
        return Sample(values, weights, sigmas[cell], classes[cell], widths[cell]).sorted()

    def _accumulator(self) -> _summary.Accumulator:
        return _summary.Accumulator(self.origin, self.unit, self.base_width, self.floor, self.limit)

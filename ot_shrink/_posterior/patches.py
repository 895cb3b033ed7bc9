"""A costly function of (y, sigma), interpolated wherever that is seen to be accurate.

Each cell of a grid gets the polynomial through its Chebyshev points. If the last terms are not
negligible the cell is quartered, until too few rows are expected there to repay the work. Those
rows get the function itself. A cell is settled when a row first falls in it, but its fate does not
depend on that row, and so no result depends on which other rows were asked.
"""

import threading
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from ot_shrink._kernels import _patches
from ot_shrink._types import Floats, Indices

TERMS = _patches.TERMS
TOLERANCE = 1e-5  # of the last two terms, over the function's range on the cell
LEAST_ROWS = 2 * TERMS**2  # a cell that expects fewer is not worth its points

POINTS = chebyshev.chebpts2(TERMS)  # these include the ends, so that no step hides near an edge
TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(POINTS, TERMS - 1))
TO_POWERS = np.linalg.inv(np.vander(POINTS, increasing=True))
CORNERS = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])


class Patches:
    """The ``function`` on a grid with these ``edges`` in y and sigma, and ``rows`` in each cell.

    A range under ``least_range`` counts as that much. Threads may share one instance.
    """

    def __init__(
        self,
        function: Callable[[Floats, Floats], Floats],
        edges: tuple[Floats, Floats],
        rows: Floats,
        least_range: float = 0.0,
    ) -> None:
        self._function, self._edges, self._least_range = function, edges, least_range
        self._lock = threading.Lock()
        self._corners = _pairs(*(along[:-1] for along in edges))
        self._widths = _pairs(*map(np.diff, edges))
        self._rows = rows.flatten()  # expected in each cell, or 0 once it is settled
        self._tree = np.zeros(rows.size, np.intp), np.full((rows.size, TERMS, TERMS), np.nan)

    def __call__(self, y: Floats, sigma: Floats) -> Floats:
        if not len(self._rows):  # far from zero, rounding can merge all the edges
            return self._function(y, sigma)
        tree = self._tree
        leaves, out = _patches.apply(*self._edges, *tree, y, sigma)
        rest = np.flatnonzero(np.isnan(out))
        leaves = leaves[rest]
        with self._lock:
            while self._settle(leaves) or tree is not self._tree:
                tree = self._tree
                leaves, out[rest] = _patches.apply(*self._edges, *tree, y[rest], sigma[rest])
                missing = np.isnan(out[rest])
                leaves, rest = leaves[missing], rest[missing]
        out[rest] = self._function(y[rest], sigma[rest])
        return out

    def _settle(self, leaves: Indices) -> bool:
        """Fit or quarter those ``leaves`` that are worth it, and tell whether there were any."""
        cells = np.unique(leaves[(leaves >= 0) & (self._rows[leaves] >= LEAST_ROWS)])
        if not len(cells):
            return False
        fitted, is_good = self._fitted(cells)
        rough = cells[~is_good]
        halves = self._widths[rough, None] / 2
        corners = self._corners[rough, None] + halves * CORNERS

        # The arrays are new, as other threads may be reading the old.
        children = np.r_[self._tree[0], np.zeros(4 * len(rough), np.intp)]
        coefficients = np.r_[self._tree[1], np.full((4 * len(rough), TERMS, TERMS), np.nan)]
        children[rough] = len(self._rows) + 4 * np.arange(len(rough))
        coefficients[cells[is_good]] = fitted[is_good]
        self._corners = np.r_[self._corners, corners.reshape(-1, 2)]
        self._widths = np.r_[self._widths, halves[:, 0].repeat(4, axis=0)]
        self._rows = np.r_[self._rows, self._rows[rough].repeat(4) / 4]
        self._rows[cells] = 0
        self._tree = children, coefficients
        return True

    def _fitted(self, cells: Indices) -> tuple[Floats, NDArray[np.bool_]]:
        """Return the polynomials of these ``cells``, and whether each is good enough."""
        points = self._corners[cells, :, None] + self._widths[cells, :, None] * (1 + POINTS) / 2
        y, sigma = np.broadcast_arrays(points[:, 0, :, None], points[:, 1, None, :])
        values = self._function(y.ravel(), sigma.ravel()).reshape(y.shape)
        first = values[:, :1, :1]
        with np.errstate(invalid="ignore", over="ignore"):
            rises = np.where(values == first, 0, values - first)  # a constant then stays exact
            terms = np.abs(TO_CHEBYSHEV @ rises @ TO_CHEBYSHEV.T)
            error = np.maximum(terms[:, -2:].max(axis=(1, 2)), terms[:, :, -2:].max(axis=(1, 2)))
            allowed = TOLERANCE * np.maximum(np.ptp(rises, axis=(1, 2)), self._least_range)
            powers = TO_POWERS @ rises @ TO_POWERS.T
            powers[:, :1, :1] += first
        return powers, (error <= allowed) & np.isfinite(allowed)


def _pairs(y: Floats, sigma: Floats) -> Floats:
    return np.column_stack([y.repeat(len(sigma)), np.tile(sigma, len(y))])

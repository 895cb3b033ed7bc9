"""Weighted points, thinned to the resolution that a smooth estimate needs."""

from dataclasses import dataclass

import numpy as np

from ot_shrink._summary.sample import two_point_rule
from ot_shrink._types import Floats

# Of a Gaussian's sd. Two points on such a cell give its high derivatives' sums to about 0.1%.
CELL = 0.31
# Cells are also cut at this many quantiles, closest in the tails. With only a handful of points
# under them, wide bumps could fit the points themselves.
SLICES = 40


@dataclass(frozen=True)
class Points:
    """Increasing values, each of which stands for some number of rows."""

    values: Floats
    weights: Floats

    def near(self, centres: Floats, reach: float) -> "Points":
        """Return the points within ``reach`` of any of the increasing ``centres``."""
        opened = np.searchsorted(centres - reach, self.values)
        inside = opened > np.searchsorted(centres + reach, self.values)
        return Points(self.values[inside], self.weights[inside])

    def thinned(self, sd: float) -> "Points":
        """Return fewer points that give the same sums of Gaussians of this ``sd``."""
        if len(self.values) <= 2 * SLICES:
            return self
        width = CELL * sd
        position = self.values / width
        index = np.rint(position)
        below = (np.cumsum(self.weights) - self.weights / 2) / self.weights.sum()
        slices = np.rint(SLICES / np.pi * np.arcsin(np.clip(2 * below - 1, -1, 1)))
        starts = np.flatnonzero(np.r_[True, (np.diff(index) > 0) | (np.diff(slices) > 0)])
        if 2 * len(starts) >= len(index):
            return self
        powers = np.vander(position - index, 4, increasing=True).T
        cell, offsets, weights = two_point_rule(np.add.reduceat(self.weights * powers, starts, 1))
        values = (index[starts][cell] + offsets) * width
        order = np.argsort(values)
        return Points(values[order], weights[order])

    def shared_among(self, knots: Floats) -> Floats:
        """Return the rows at each knot, when a point is split between its two neighbours."""
        position = np.interp(self.values, knots, np.arange(len(knots)))
        left = np.minimum(position.astype(np.intp), len(knots) - 2)
        to_right = self.weights * (position - left)
        rows: Floats = np.bincount(
            np.r_[left, left + 1], np.r_[self.weights - to_right, to_right], len(knots)
        ).astype(np.float64)
        return rows

"""Weighted points, each of which stands for some number of rows."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ot_shrink._kernels._binning import Warp
from ot_shrink._kernels._grids import quantiles, shared
from ot_shrink._kernels._points import two_point_rule
from ot_shrink._types import Floats, Indices

# Of a Gaussian's sd. Two points on such a cell give its high derivatives' sums to about 0.1%.
CELL = 0.31
# Cells are also cut at this many quantiles, closest in the tails. With only a handful of points
# under them, wide bumps could fit the points themselves.
SLICES = 40


@dataclass(frozen=True, eq=False)
class Points:
    """Values and their numbers of rows. Whatever speaks of ranks needs them `sorted`."""

    values: Floats
    weights: Floats

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, points: Any) -> Self:
        if isinstance(points, np.ndarray) and points.dtype == bool:
            points = points.nonzero()[0]
            if len(points) == len(self):
                return self
        return type(self)(*[getattr(self, name)[points] for name in self.__match_args__])

    def sorted(self) -> Self:
        """Return the points in increasing order."""
        return self[self.values.argsort()]

    @cached_property
    def count(self) -> float:
        """The number of rows."""
        return float(self.weights.sum())

    @cached_property
    def shares(self) -> Floats:
        """Each point's share of the rows."""
        return self.weights / self.count

    @cached_property
    def mean(self) -> float:
        """The mean of the rows."""
        return self.average(self.values)

    @cached_property
    def variance(self) -> float:
        """The variance of the rows, with divisor n."""
        return self.average((self.values - self.mean) ** 2)

    @cached_property
    def ranks(self) -> Floats:
        """The share of the rows below each point, counting half of its own."""
        return np.asarray((self.weights.cumsum() - self.weights / 2) / self.count)

    def average(self, terms: Floats | NDArray[np.bool_]) -> float:
        """Return the mean over the rows of a quantity given at the points."""
        return float(np.add.reduce(self.shares * terms))

    def quantile(self, p: Floats) -> Floats:
        """Return quantiles of the rows, interpolated between the points."""
        return quantiles(self.values, self.weights, p)

    def warp(self, low: float, high: float, finest: float, most: int) -> Warp:
        """Return about ``most`` steps at most, none under ``finest``, closest among the rows."""
        return Warp(self.values, self.weights, low, high, finest, most)

    def near(self, centres: Floats, reach: float) -> "Points":
        """Return the points within ``reach`` of any of the increasing ``centres``."""
        opened = np.searchsorted(centres - reach, self.values)
        inside = opened > np.searchsorted(centres + reach, self.values)
        return Points(self.values[inside], self.weights[inside])

    def thinned(self, sd: float) -> "Points":
        """Return fewer points that give the same sums of Gaussians of this ``sd``."""
        if len(self) <= 2 * SLICES:
            return self
        width = CELL * sd
        position = self.values / width
        index = np.rint(position)
        slices = np.rint(SLICES / np.pi * np.arcsin(np.clip(2 * self.ranks - 1, -1, 1)))
        starts = np.flatnonzero(np.r_[True, (np.diff(index) > 0) | (np.diff(slices) > 0)])
        if 2 * len(starts) >= len(index):
            return self
        powers = np.vander(position - index, 4, increasing=True).T
        cell, offsets, weights = two_point_rule(np.add.reduceat(self.weights * powers, starts, 1))
        return Points((index[starts][cell] + offsets) * width, weights).sorted()

    def shared_among(self, knots: Floats) -> Floats:
        """Return the rows at each knot, when a point is split between its two neighbours."""
        return np.asarray(shared(self.values, self.weights[None], knots)[0])


def totals(labels: Indices, terms: Floats, length: int = 0) -> Floats:
    """Return the sum of the ``terms`` under each label."""
    return np.asarray(np.bincount(labels.ravel(), terms.ravel(), length), np.float64)

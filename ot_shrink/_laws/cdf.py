"""A law, as a piecewise-linear CDF."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ot_shrink._floats import difference_ratio, interpolate
from ot_shrink._types import Floats

MAX_POINTS, MIN_POINTS = 16_384, 16  # shared among the parts of a law, and left to each


@dataclass(frozen=True, eq=False)
class Cdf:
    """A law whose CDF joins the points (x, p), so that its three views agree exactly."""

    x: Floats  # non-decreasing; a repeated value is an atom
    p: Floats  # non-decreasing, from 0 to 1

    @classmethod
    def of_values(cls, values: Floats, weights: Floats) -> "Cdf":
        """Return the law of some increasing ``values``, coarse enough to have a density."""
        count = float(weights.sum())
        p = _chebyshev_ranks(min(math.ceil(4 * count**0.4), 512) + 1)
        # A value is held over the ranks of all its rows, so ties stay an atom.
        ends, margin = np.cumsum(weights), np.minimum(weights, 1) / 2
        ranks = np.column_stack([ends - weights + margin, ends - margin]).ravel()
        return cls(interpolate(p * count, np.maximum.accumulate(ranks), np.repeat(values, 2)), p)

    @classmethod
    def of_masses(cls, grid: Floats, masses: Floats) -> "Cdf":
        """Return the law whose mass on each step of ``grid`` is in proportion to ``masses``."""
        total = np.concatenate([[0], np.cumsum(masses + 1e-300)])
        return cls(grid, total / total[-1])

    @classmethod
    def in_a_row(cls, laws: Sequence["Cdf"], weights: Floats) -> "Cdf":
        """Return the mixture of ``laws`` that lie apart, in increasing order."""
        laws = [law._thinned(max(MAX_POINTS // len(laws), MIN_POINTS)) for law in laws]
        below = np.cumsum(weights) - weights
        p = np.concatenate([b + w * law.p for law, w, b in zip(laws, weights, below, strict=True)])
        x = np.concatenate([law.x for law in laws])
        return cls(np.maximum.accumulate(x), np.minimum(np.maximum.accumulate(p) / p[-1], 1))

    def mixed_with(self, other: "Cdf", share: float) -> "Cdf":
        """Return the mixture in which ``other`` has this share."""
        x = np.union1d(self.x, other.x)
        sides = [(1 - share) * f(self, x) + share * f(other, x) for f in (Cdf.below, Cdf.cdf)]
        p = np.maximum.accumulate(np.ravel(sides, "F"))
        kept = np.ravel([sides[1] > sides[0] + 1e-15, np.ones(len(x), bool)], "F")
        kept[0] = True
        return Cdf(np.repeat(x, 2)[kept], np.r_[0, p[kept][1:] / p[-1]])

    def averaged_with(self, other: "Cdf", share: float) -> "Cdf":
        """Return the law whose quantiles lie this share of the way toward the ``other``'s."""
        x = self.x + share * (other.quantile(self.p) - self.x)
        return Cdf(np.maximum.accumulate(x), self.p)

    def cdf(self, x: Floats) -> Floats:
        """Return the mass at or below each x."""
        return interpolate(x, self.x, self.p)

    def below(self, x: Floats) -> Floats:
        """Return the mass strictly below each x."""
        return 1 - interpolate(-x, -self.x[::-1], 1 - self.p[::-1])

    def mid_cdf(self, x: Floats) -> Floats:
        """Return the mass below each x, and half of any at it."""
        return (self.cdf(x) + self.below(x)) / 2

    def quantile(self, p: Floats) -> Floats:
        """Return the inverse of the CDF."""
        return interpolate(p, self.p, self.x)

    def pdf(self, x: Floats) -> Floats:
        """Return the slope of the CDF."""
        slopes = difference_ratio(self.p[1:], self.p[:-1], self.x[1:], self.x[:-1])
        slopes = np.concatenate([[0], slopes, [0]])  # an atom's is never selected
        return np.where(np.isnan(x), np.nan, slopes[np.searchsorted(self.x, x, "right")])

    def _thinned(self, most: int) -> "Cdf":
        if len(self.x) <= most:
            return self
        p = _chebyshev_ranks(most)
        return Cdf(self.quantile(p), p)


def _chebyshev_ranks(count: int) -> Floats:
    """Return ranks from 0 to 1 that are closest in the tails."""
    ranks: Floats = (1 - np.cos(np.linspace(0, np.pi, count))) / 2
    return ranks

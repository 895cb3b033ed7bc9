"""The signal's law, as a piecewise-linear CDF."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ot_shrink._types import Floats


@dataclass(frozen=True, eq=False)
class Law:
    """A law whose CDF joins the points (x, p), so that its three views agree exactly."""

    x: Floats  # non-decreasing; a repeated value is an atom
    p: Floats  # non-decreasing, from 0 to 1

    @classmethod
    def of_values(cls, values: Floats, weights: Floats) -> "Law":
        """Return the law of some increasing ``values``, coarse enough to have a density."""
        count = float(weights.sum())
        knots = min(math.ceil(4 * count**0.4), 512) + 1
        p = (1 - np.cos(np.linspace(0, np.pi, knots))) / 2
        # A value is held over the ranks of all its rows, so ties stay an atom.
        ends, margin = np.cumsum(weights), np.minimum(weights, 1) / 2
        ranks = np.column_stack([ends - weights + margin, ends - margin]).ravel()
        halves = np.interp(p * count, np.maximum.accumulate(ranks), np.repeat(values / 2, 2))
        return cls(np.maximum.accumulate(2 * halves), p)

    @classmethod
    def in_a_row(cls, laws: Sequence["Law"], weights: Floats) -> "Law":
        """Return the mixture of ``laws`` that lie apart, in increasing order."""
        below = np.cumsum(weights) - weights
        p = np.concatenate([b + w * law.p for law, w, b in zip(laws, weights, below, strict=True)])
        x = np.concatenate([law.x for law in laws])
        return cls(np.maximum.accumulate(x), np.minimum(np.maximum.accumulate(p) / p[-1], 1))

    def mixed_with(self, other: "Law", share: float) -> "Law":
        """Return the mixture in which ``other`` has this share."""
        x = np.concatenate([self.x, other.x])
        x = np.union1d(x, np.nextafter(x[1:][x[1:] == x[:-1]], -np.inf))
        p = np.maximum.accumulate((1 - share) * self.cdf(x) + share * other.cdf(x))
        return Law(x, (p - p[0]) / (p[-1] - p[0]))

    def cdf(self, x: Floats) -> Floats:
        """Return the mass at or below each x."""
        return np.interp(x, self.x, self.p, left=0, right=1)

    def quantile(self, p: Floats) -> Floats:
        """Return the inverse of the CDF."""
        return 2 * np.interp(p, self.p, self.x / 2)

    def pdf(self, x: Floats) -> Floats:
        """Return the slope of the CDF."""
        with np.errstate(all="ignore"):  # an atom's 0 / 0 is never selected
            slopes = np.concatenate([[0], np.diff(self.p) / np.diff(self.x), [0]])
        return np.where(np.isnan(x), np.nan, slopes[np.searchsorted(self.x, x, "right")])

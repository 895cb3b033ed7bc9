"""The s-value (Stephens 2017): the mean false sign rate of the rows that are at least as sure."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ot_shrink._summary.points import Points, totals
from ot_shrink._types import Floats

MAX_EXACT = 1 << 21  # distinct rates; past this they are pooled, to keep the memory bounded
POOLED_BITS = 42  # of a rate's 52, which leaves rates within 0.1% of each other as ties


class SValues(NamedTuple):
    """The s-value at each of some increasing local false sign rates."""

    rates: Floats
    values: Floats

    @classmethod
    def of(cls, blocks: Iterable[Floats]) -> "SValues":
        """Collect the rates of all the rows."""
        rates, sums, pooled = Points(np.empty(0), np.empty(0)), np.empty(0), False
        for block in blocks:
            new = block[~np.isnan(block)]
            keys = np.r_[rates.values, new]
            if pooled := pooled or len(keys) > MAX_EXACT:
                keys = (keys.view(np.int64) | ((1 << POOLED_BITS) - 1)).view(np.float64)
            keys, index = np.unique(keys, return_inverse=True)
            rates = Points(keys, totals(index, np.r_[rates.weights, np.ones(len(new))]))
            sums = totals(index, np.r_[sums, new])
        return cls(rates.values, np.cumsum(sums) / np.cumsum(rates.weights))

    def __call__(self, rates: Floats) -> Floats:
        return np.append(self.values, np.nan)[np.searchsorted(self.rates, rates)]

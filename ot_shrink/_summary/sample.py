"""The summary as estimators see it: a few weighted points that stand for all the rows."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from ot_shrink._summary.floats import interpolate
from ot_shrink._types import Floats, Indices

TIED = 1e-6  # in sigmas: values this close differ only by rounding


@dataclass(frozen=True, eq=False)
class Sample:
    """Weighted points, in increasing order, whose averages of smooth functions are the rows'.

    Each cell of the summary gives two points (Gauss's rule), exact for cubics on that cell. A
    cell with one or two distinct values gives just those.
    """

    values: Floats
    weights: Floats  # numbers of rows
    sigmas: Floats
    classes: Floats  # labels of the classes of noise level, in increasing order of sigma
    widths: Floats  # of the cells from which the points came

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, points: Any) -> "Sample":
        return Sample(*(getattr(self, field.name)[points] for field in fields(self)))

    @staticmethod
    def union(samples: "list[Sample]") -> "Sample":
        """Return the points of all ``samples``."""
        columns = (np.concatenate([getattr(s, f.name) for s in samples]) for f in fields(Sample))
        return Sample(*columns).sorted()

    def sorted(self) -> "Sample":
        """Return the points in increasing order."""
        return self[np.argsort(self.values)]

    @cached_property
    def count(self) -> float:
        """The number of rows."""
        return float(self.weights.sum())

    @cached_property
    def mean(self) -> float:
        """The mean of the rows."""
        return self.average(self.values)

    @cached_property
    def variance(self) -> float:
        """The variance of the rows, with divisor n."""
        return self.average((self.values - self.mean) ** 2)

    @cached_property
    def _ranked(self) -> tuple[Floats, Floats]:
        """The share of the rows below each distinct value, counting half of its own, and the value.

        Tied values from several classes come in an order that only rounding decides.
        """
        halves, sigmas = self.values / 2, np.minimum(self.sigmas[1:], self.sigmas[:-1])
        starts = np.flatnonzero(np.concatenate([[True], np.diff(halves) > TIED * sigmas]))
        weights = np.add.reduceat(self.weights, starts)
        return (np.cumsum(weights) - weights / 2) / self.count, self.values[starts]

    def average(self, terms: Floats) -> float:
        """Return the mean over the rows of a quantity given at the points."""
        return float(np.sum(self.weights / self.count * terms))

    def quantile(self, p: Floats) -> Floats:
        """Return quantiles of the rows, interpolated between the points."""
        return interpolate(p, *self._ranked)

    def rescaled(self, centre: float, unit: float) -> "Sample":
        """Return the sample measured from ``centre`` in ``unit``s."""
        return replace(
            self,
            values=(self.values / 2 - centre / 2) / unit * 2,
            sigmas=self.sigmas / unit,
            widths=self.widths / unit,
        )


def two_point_rule(moments: Floats) -> tuple[Indices, Floats, Floats]:
    """Return (cell, offset, weight) of the points that match each cell's sums of w u^0...w u^3.

    Offsets are in cell widths from the centre. A cell without spread gives one point.
    """
    weight = moments[0]
    mean, second, third = moments[1:] / weight
    variance = second - mean**2
    third = third - mean * (3 * second - 2 * mean**2)

    # Below this variance the third moment is mostly rounding error.
    spread = variance > 1e-8
    one, two = np.flatnonzero(~spread), np.flatnonzero(spread)
    lean = third[two] / (2 * variance[two])
    reach = np.sqrt(lean**2 + variance[two])
    upper_share = (1 - lean / reach) / 2
    return (
        np.concatenate([one, two, two]),
        np.concatenate([mean[one], mean[two] + lean - reach, mean[two] + lean + reach]),
        np.concatenate([weight[one], weight[two] * (1 - upper_share), weight[two] * upper_share]),
    )

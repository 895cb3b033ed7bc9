"""The summary as estimators see it: a few weighted points that stand for all the rows."""

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from ot_shrink._kernels._points import distinct
from ot_shrink._summary.points import Points
from ot_shrink._types import Floats

CLASSES_PER_OCTAVE = 8  # of sigma, as in c/summary.h


@dataclass(frozen=True, eq=False)
class Sample(Points):
    """Points with noise levels, in increasing order. Averages of smooth functions are the rows'.

    Each cell of the summary gives two points (Gauss's rule), exact for cubics on that cell. A
    cell with one or two distinct values gives just those.
    """

    sigmas: Floats
    classes: Floats  # labels of the classes of noise level, in increasing order of sigma
    widths: Floats  # of the cells from which the points came

    @staticmethod
    def union(samples: "list[Sample]") -> "Sample":
        """Return the points of all ``samples``."""
        if len(full := [sample for sample in samples if len(sample)]) == 1:
            return full[0]
        columns = (np.concatenate([getattr(s, f.name) for s in samples]) for f in fields(Sample))
        return Sample(*columns).sorted()

    @cached_property
    def typical_sigma(self) -> float:
        """The geometric mean of the noise levels, which must be positive."""
        top = float(self.sigmas.max())
        typical = top * math.exp(self.average(np.log(self.sigmas) - np.log(top)))
        return max(typical, float(self.sigmas.min()))

    @property
    def standard_units(self) -> tuple[float, float]:
        """The centre and the unit in which these points are fitted."""
        first = float(self.values[0])
        half = self.average(self.values / 2 - first / 2)
        return first + half + half, self.typical_sigma

    @cached_property
    def distinct(self) -> Points:
        """The distinct values. Ties from several classes come in an order that rounding decides."""
        return Points(*distinct(self.values, self.weights, self.sigmas))

    def quantile(self, p: Floats) -> Floats:
        """Return quantiles of the rows, interpolated between the distinct values."""
        return self.distinct.quantile(p)

    def rescaled(self, centre: float, unit: float) -> "Sample":
        """Return the sample measured from ``centre`` in ``unit``s."""
        return replace(
            self,
            values=(self.values / 2 - centre / 2) / unit * 2,
            sigmas=self.sigmas / unit,
            widths=self.widths / unit,
        )

    def with_sigmas(self, sigmas: Floats) -> "Sample":
        """Return the points with other noise levels, in the classes of those."""
        classes = 1 + np.floor(CLASSES_PER_OCTAVE * np.log2(sigmas / sigmas.min()) + 1e-6)
        return replace(self, sigmas=sigmas, classes=classes).with_class_sigmas()

    def with_class_sigmas(self) -> "Sample":
        """Give each point the root-mean-square sigma of its class.

        A cell's own mean sigma depends on where the cell lies, which would fake a trend in sigma.
        """
        top = self.sigmas.max()
        if self.sigmas.min() == top:
            return self
        label = self.classes.astype(np.intp)
        variance = np.bincount(label, self.weights * (self.sigmas / top) ** 2)[label]
        sigmas = top * np.sqrt(variance / np.bincount(label, self.weights)[label])
        return replace(self, sigmas=np.maximum(sigmas, max(top * 1e-30, self.sigmas.min())))

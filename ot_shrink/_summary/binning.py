"""A sample on coarser bins, for work that is repeated many times."""

import math
from dataclasses import dataclass

import numpy as np

from ot_shrink._kernels._binning import bins
from ot_shrink._kernels._points import two_point_rule
from ot_shrink._summary.sample import Sample
from ot_shrink._types import Floats

CLASSES_PER_GROUP = 3  # sigma varies by 30% in a group, so its pooled noise is all but Gaussian
MIN_BINS = 16  # for a group that needs them, however many groups there are


@dataclass(frozen=True)
class Binning:
    """A rule for pooling classes of noise into groups, and each group's points into bins."""

    width: float  # of the narrowest bin, in sigmas
    per_group: int  # about the most bins in one group
    in_all: int  # and in all groups together, of which those with more rows get more
    # A bin whose sd, times this, exceeds sigma gets noise added to its rows until it does not.
    least_noise: float = 0.0
    unpooled_above: float = math.inf  # each class of a larger sigma is a group by itself

    def __call__(self, sample: Sample) -> tuple[Sample, Floats]:
        """Return two points for each bin, in order of sigma, and their noise variances."""
        classes = (sample.classes - sample.classes.min()).astype(np.int16)
        alone = classes > classes[sample.sigmas <= self.unpooled_above].max(initial=-1)
        labels = np.where(alone, classes, classes // CLASSES_PER_GROUP)
        sample, sizes = sample[labels.argsort(kind="stable")], np.bincount(labels)
        ends = np.append(0, sizes[sizes > 0].cumsum())
        need = np.sqrt(np.add.reduceat(sample.weights, ends[:-1]))
        most = np.minimum(np.maximum(self.in_all * need / need.sum(), MIN_BINS), self.per_group)
        table = bins((sample.values, sample.weights, sample.sigmas), ends, self.width, most)

        counts, _, second, _ = moments = table[4:]
        added = np.maximum(self.least_noise**2 * second / counts - 1, 0)
        second += added * counts
        which, offsets, weights = two_point_rule(moments)
        groups, sigmas, widths, means = table[:4, which]
        lowest = np.minimum.reduceat(sample.classes, ends[:-1])[groups.astype(np.intp)]
        points = Sample(means + sigmas * offsets, weights, sigmas.copy(), lowest, widths)
        return points, sigmas**2 * (1 + added[which])

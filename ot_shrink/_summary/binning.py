"""A sample on coarser bins, for work that is repeated many times."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ot_shrink._summary.points import two_point_rule
from ot_shrink._summary.sample import Sample
from ot_shrink._summary.warp import Warp
from ot_shrink._types import Floats

CLASSES_PER_GROUP = 3  # sigma varies by 30% in a group, so its pooled noise is all but Gaussian
MIN_BINS = 16  # for a group that needs them, however many groups there are


@dataclass(frozen=True)
class Binning:
    """A rule for pooling classes of noise into groups, and each group's points into bins."""

    width: float  # of the narrowest bin, in sigmas
    per_group: int  # about the most bins in one group
    in_all: int  # and in all groups together
    # A bin whose sd, times this, exceeds sigma gets noise added to its rows until it does not.
    least_noise: float = 0.0
    unpooled_above: float = math.inf  # each class of a larger sigma is a group by itself

    def __call__(self, sample: Sample) -> tuple[Sample, Floats]:
        """Return two points for each bin, in order of sigma, and their noise variances."""
        classes = (sample.classes - sample.classes.min()).astype(np.int16)
        alone = classes > classes[sample.sigmas <= self.unpooled_above].max(initial=-1)
        labels = np.where(alone, classes, classes // CLASSES_PER_GROUP)
        sample = sample[np.argsort(labels, kind="stable")]
        ends = np.unique(np.cumsum(np.bincount(labels)))
        groups = [sample[start:stop] for start, stop in pairwise([0, *ends])]
        most = min(max(self.in_all // len(groups), MIN_BINS), self.per_group)
        *fields, noise = np.hstack([self._bins(group, most) for group in groups])
        return Sample(*fields), noise

    def _bins(self, group: Sample, most: int) -> Floats:
        sigma = math.sqrt(group.average(group.sigmas**2))
        pad = max(sigma / 100, 1e-9 * np.abs(group.values).max())
        low, high = group.values[0] - pad, group.values[-1] + pad
        warp = Warp.over(group, low, high, self.width * sigma, most)
        # An odd number of bins puts no edge at the middle, where symmetric data have a value.
        edges = warp.points((round(warp.steps) | 1) + 1)
        index = np.searchsorted(edges, group.values) - 1
        starts = np.flatnonzero(np.diff(index, prepend=-2))

        counts = np.add.reduceat(group.weights, starts)
        means = np.add.reduceat(group.weights * group.values, starts) / counts
        offsets = (group.values - np.repeat(means, np.diff(starts, append=len(group)))) / sigma
        second = np.add.reduceat(group.weights * offsets**2, starts)
        third = np.add.reduceat(group.weights * offsets**2 * offsets, starts)
        added = np.maximum(self.least_noise**2 * second / counts - 1, 0)

        moments = np.array([counts, np.zeros_like(counts), second + added * counts, third])
        which, offsets, weights = two_point_rule(moments)
        fields = (
            means[which] + sigma * offsets,
            weights,
            sigma,
            group.classes.min(),
            np.diff(edges)[index[starts]][which],
            sigma**2 * (1 + added[which]),
        )
        return np.array(np.broadcast_arrays(*fields))

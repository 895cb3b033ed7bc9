"""A sample on coarser bins, for work that is repeated many times."""

import math
from dataclasses import dataclass

import numpy as np

from ot_shrink._summary.points import two_point_rule
from ot_shrink._summary.sample import Sample
from ot_shrink._summary.warp import Warp
from ot_shrink._types import Floats, Indices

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
        ends = np.r_[0, np.unique(np.cumsum(np.bincount(labels)))]
        most = min(max(self.in_all // (len(ends) - 1), MIN_BINS), self.per_group)
        shares = sample.weights / np.repeat(
            np.add.reduceat(sample.weights, ends[:-1]), np.diff(ends)
        )
        sigmas = np.sqrt(np.add.reduceat(shares * sample.sigmas**2, ends[:-1]))
        found = [self._bins(sample, slice(*ends[k : k + 2]), s, most) for k, s in enumerate(sigmas)]
        starts, widths = (np.concatenate(column) for column in zip(*found, strict=True))
        group = np.searchsorted(ends, starts, "right") - 1

        def sums(terms: Floats | float) -> Floats:
            return np.asarray(np.add.reduceat(sample.weights * terms, starts))

        counts, lengths = sums(1.0), np.diff(starts, append=len(sample))
        means = sums(sample.values) / counts
        offsets = (sample.values - np.repeat(means, lengths)) / np.repeat(sigmas[group], lengths)
        second = sums(offsets**2)
        added = np.maximum(self.least_noise**2 * second / counts - 1, 0)

        moments = np.array(
            [counts, 0 * counts, second + added * counts, sums(offsets**2 * offsets)]
        )
        which, offsets, weights = two_point_rule(moments)
        order = np.argsort(group[which], kind="stable")
        which, offsets, weights = which[order], offsets[order], weights[order]
        sigmas, classes = sigmas[group[which]], np.minimum.reduceat(sample.classes, ends[:-1])
        values = means[which] + sigmas * offsets
        points = Sample(values, weights, sigmas, classes[group[which]], widths[which])
        return points, sigmas**2 * (1 + added[which])

    def _bins(self, sample: Sample, rows: slice, sigma: float, most: int) -> tuple[Indices, Floats]:
        """Return the first point and the width of each of one group's bins."""
        values = sample.values[rows]
        pad = max(sigma / 100, 1e-9 * max(-values[0], values[-1]))
        low, high, finest = values[0] - pad, values[-1] + pad, self.width * sigma
        warp = Warp.over(sample[rows], low, high, finest, most)
        # An odd number of bins puts no edge at the middle, where symmetric data have a value.
        edges = warp.points((round(warp.steps) | 1) + 1)
        firsts = np.searchsorted(values, edges, "right")
        filled = firsts[1:] > firsts[:-1]
        return rows.start + firsts[:-1][filled], (edges[1:] - edges[:-1])[filled]

"""Splitting a sample at gaps and valleys, across which rows say nothing about each other."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ot_shrink._summary.sample import Sample
from ot_shrink._types import Floats, Indices

# No distance here is a round number of sigmas, or rounding would decide on which side of it
# rounded data fall.
GAP = 6.0137  # in sigmas: noise all but never carries a row this far
CROWD = 8  # fewer rows than this within GAP sigmas are too few to learn a law from
MAJOR_SHARE = 0.25  # a group with this share of the rows is fitted, however small the table
MAX_DENSE = 2048  # bounds a model's size and a fit's time: lighter groups are left alone
BLURRED = 64.0  # in sigmas: cells this wide show nothing that the noise has done
SLACK = 1 - 1e-9  # the points' weights add up to the number of rows only to rounding

# Strays are at most this share of a part's rows, with this many times the sigma of all the rest.
STRAY_SHARE, STRAY_RATIO = 0.1, 16.0

# A valley's FLOOR has under this share of the rows on either FLANK. Both are in sigmas.
VALLEY_DEPTH, FLOOR, FLANK = 0.01, 1.0137, 12.0137
MIN_VALLEYS = 8  # an estimator follows fewer humps than this by itself, and does better uncut


class Part(NamedTuple):
    """A run of points. Rows of a part that is not ``dense`` are best left where they are."""

    sample: Sample
    dense: bool


def split(sample: Sample) -> list[Part]:
    """Return the parts in increasing order; sigma must be positive.

    No row of a part is within GAP of its own sigmas of another part, unless a long chain of humps
    was cut at its valleys. Neighbouring groups that are all too sparse to fit are returned as one
    part. A few rows far noisier than the rest are left out, if they would harm the others' fit.
    """
    starts = _group_starts(sample)
    if sample.sigmas.max() / STRAY_RATIO > sample.sigmas.min():
        groups = (sample[start:stop] for start, stop in pairwise([*starts, len(sample)]))
        if (strays := np.concatenate([_harmful_strays(group) for group in groups])).any():
            sample = sample[~strays]
            starts = _group_starts(sample)

    starts = _with_valleys(sample, starts)
    dense = _are_dense(sample, starts)
    begins_part = dense | np.concatenate([[True], dense[:-1]])
    bounds = pairwise([*starts[begins_part], len(sample)])
    return [
        Part(sample[start:stop].with_class_sigmas() if fit else sample[start:stop], bool(fit))
        for (start, stop), fit in zip(bounds, dense[begins_part], strict=True)
    ]


def heaviest(counts: Floats, most: int) -> NDArray[np.bool_]:
    """Mark the largest counts, ``most`` at most. Equal counts are treated alike."""
    bar = np.sort(counts)[-most - 1] if len(counts) > most else 0.0
    return counts * SLACK > bar


def _group_starts(sample: Sample) -> Indices:
    values = sample.values
    with np.errstate(over="ignore"):
        reach = np.clip(2 * sample.widths, GAP * sample.sigmas, 2 * BLURRED * sample.sigmas)
        rightmost = np.maximum.accumulate(values + reach)
        leftmost = np.minimum.accumulate((values - reach)[::-1])[::-1]
    gaps = (rightmost[:-1] < values[1:]) & (leftmost[1:] > values[:-1])
    return np.concatenate([[0], np.flatnonzero(gaps) + 1])


def _with_valleys(sample: Sample, starts: Indices) -> Indices:
    stops = np.r_[starts[1:], len(sample)]
    lengths = sample.values[stops - 1] / 2 - sample.values[starts] / 2
    long = lengths / (MIN_VALLEYS * GAP / 2) > np.maximum.reduceat(sample.sigmas, starts)
    long &= np.add.reduceat(sample.weights, starts) > MIN_VALLEYS / VALLEY_DEPTH
    long &= stops - starts > MIN_VALLEYS
    cuts = [a + _valleys(sample[a:b]) for a, b in zip(starts[long], stops[long], strict=True)]
    return np.unique(np.concatenate([starts, *cuts]))


def _valleys(group: Sample) -> Indices:
    """Return the first point after each valley, if there are enough of them."""
    x = group.rescaled(group.values[0], max(group.sigmas.max(), group.widths.max())).values
    middles, total = (x[1:] + x[:-1]) / 2, np.r_[0, np.cumsum(group.weights)]
    far_left, left, right, far_right = (
        total[np.searchsorted(x, middles + step)] for step in (-FLANK, -FLOOR, FLOOR, FLANK)
    )
    flank = np.minimum(left - far_left, far_right - right)
    # The added row keeps a chance gap among few rows from passing for a valley.
    deep = np.flatnonzero(right - left + 1 < VALLEY_DEPTH * flank)
    humps = np.flatnonzero(
        np.diff(total[deep + 1]) > np.minimum(flank[deep[1:]], flank[deep[:-1]]) / 4
    )
    if len(humps) + 1 < MIN_VALLEYS:
        return deep[:0]
    firsts, lasts = deep[np.r_[0, humps + 1]], deep[np.r_[humps, -1]]
    return np.searchsorted(x, (middles[firsts] + middles[lasts]) / 2)


def _harmful_strays(group: Sample) -> NDArray[np.bool_]:
    """Mark the strays, if they tie together groups that would be apart."""
    none = np.zeros(len(group), bool)
    if group.sigmas.max() / STRAY_RATIO <= group.sigmas.min():
        return none
    order = np.argsort(group.sigmas)
    sigmas, below = group.sigmas[order], np.cumsum(group.weights[order])
    is_rest = below[:-1] >= SLACK * (1 - STRAY_SHARE) * group.count
    jumps = np.flatnonzero(is_rest & (sigmas[1:] / STRAY_RATIO > sigmas[:-1]))
    if not len(jumps):
        return none
    ceiling = sigmas[jumps[0]]
    strays = group.sigmas > ceiling
    return strays if len(_group_starts(group[~strays])) > 1 else none


def _are_dense(sample: Sample, starts: Indices) -> NDArray[np.bool_]:
    values, weights = sample.values, np.add.reduceat(sample.weights, starts)
    dense: NDArray[np.bool_] = weights >= SLACK * max(MAJOR_SHARE * sample.count, 2)
    with np.errstate(over="ignore"):
        blur = sample.widths / sample.sigmas
        if not dense.all():
            total = np.concatenate([[0], np.cumsum(sample.weights)])
            near = GAP / 2 * sample.sigmas
            crowd = total[np.searchsorted(values, values + near, "right")]
            crowd -= total[np.searchsorted(values, values - near)]
            crowd /= np.maximum(2 * blur / GAP, 1)  # a coarse cell's rows are not all at its points
            dense |= np.minimum(np.maximum.reduceat(crowd, starts), weights) > CROWD - 0.5
    dense &= np.minimum.reduceat(blur, starts) < BLURRED
    return heaviest(weights * dense, MAX_DENSE)

"""Splitting a sample at wide gaps, across which rows say nothing about each other."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ot_shrink._summary.sample import Sample

GAP = 6.0  # in sigmas: noise all but never carries a row this far
CROWD = 8  # fewer rows than this within GAP sigmas are too few to learn a law from
MAJOR_SHARE = 0.25  # a group with this share of the rows is fitted, however small the table


class Part(NamedTuple):
    """A run of points. Rows of a part that is not ``dense`` are best left where they are."""

    sample: Sample
    dense: bool


def split(sample: Sample) -> list[Part]:
    """Return the parts in increasing order; sigma must be positive.

    No row of a part is within GAP of its own sigmas of another part. Neighbouring groups that are
    all too sparse to fit are returned as one part.
    """
    values = sample.values
    reach = np.maximum(GAP * sample.sigmas, 2 * sample.widths)
    with np.errstate(over="ignore"):
        rightmost = np.maximum.accumulate(values + reach)
        leftmost = np.minimum.accumulate((values - reach)[::-1])[::-1]
    gaps = (rightmost[:-1] < values[1:]) & (leftmost[1:] > values[:-1])
    starts = np.concatenate([[0], np.flatnonzero(gaps) + 1])

    weights = np.add.reduceat(sample.weights, starts)
    dense = (weights >= MAJOR_SHARE * sample.count) & (weights >= 2)
    if not dense.all():
        total = np.concatenate([[0], np.cumsum(sample.weights)])
        near = GAP / 2 * sample.sigmas
        crowd = total[np.searchsorted(values, values + near, "right")]
        crowd -= total[np.searchsorted(values, values - near)]
        crowd *= GAP * sample.sigmas / reach  # a coarse cell's rows are not all at its points
        dense |= (np.maximum.reduceat(crowd, starts) > CROWD - 0.5) & (weights > CROWD - 0.5)

    begins_part = dense | np.concatenate([[True], dense[:-1]])
    bounds = [*starts[begins_part], len(values)]
    return [
        Part(_with_class_sigmas(sample[start:stop]) if fit else sample[start:stop], bool(fit))
        for start, stop, fit in zip(bounds[:-1], bounds[1:], dense[begins_part], strict=True)
    ]


def _with_class_sigmas(sample: Sample) -> Sample:
    """Give each point the root-mean-square sigma of its class.

    A cell's own mean sigma depends on where the cell lies, which would fake a trend in sigma.
    """
    top = sample.sigmas.max()
    if sample.sigmas.min() == top:
        return sample
    label = sample.classes.astype(np.intp)
    variance = np.bincount(label, sample.weights * (sample.sigmas / top) ** 2)[label]
    sigmas = top * np.sqrt(variance / np.bincount(label, sample.weights)[label])
    return replace(sample, sigmas=np.maximum(sigmas, top * 1e-100))

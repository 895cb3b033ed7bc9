"""The histogram of some rows, or of the summary that a model keeps of them."""

import math

import numpy as np

from ot_shrink._plots.view import View
from ot_shrink._summary.sample import Sample
from ot_shrink._types import Floats

FEWEST, MOST = 20, 120  # bars over the linear stretch
COARSE = 0.1  # in bars: data rounded to a finer step than this make no visible comb


def bars(sample: Sample, view: View, *, is_counts: bool = False) -> tuple[Floats, Floats]:
    """Return the edges of bars that are even along the ``view``, and the rows in each."""
    lower, upper = view.position(sample.quantile(np.array([0.25, 0.75])))
    width = np.clip(2 * (upper - lower) / np.cbrt(sample.count), 1 / MOST, 1 / FEWEST)
    positions = view.position(sample.values)
    start, linear = positions[0], np.unique(positions[(positions >= 0) & (positions <= 1)])
    step = np.diff(linear).min() if len(linear) > 1 else 0.0
    is_rounded = step > COARSE * width and 2 * len(linear) < sample.count
    if is_rounded and is_counts:
        # Fractions of several denominators tie too, but lie on no even grid.
        steps = np.diff(linear) / step
        is_rounded = bool(
            np.median(np.abs(steps - np.rint(steps))) < 1e-3 and np.median(steps) < 2.5
        )
    if is_rounded:
        # Each bar must hold the same number of the data's steps.
        width = step * max(round(width / step), 1) if is_counts or step < 2 / FEWEST else width
        origin = linear[0] - min(step, width) / 2
        start = origin - width * math.ceil((origin - start) / width)
    elif is_counts and view.is_linear and (span := positions[-1] - start):
        # No bar may reach past a rate of 1.
        width = span / math.ceil(span / width) * (1 + 1e-9)
    marks = start + width * np.arange((positions[-1] - start) // width + 2)
    edges = view.value(marks)

    # A point that stands for several rows has them around it, within its half of a cell.
    is_merged = (sample.weights != 1) & (not is_rounded)
    counts = np.histogram(positions[~is_merged], marks, weights=sample.weights[~is_merged])[0]
    merged = sample[is_merged]
    low, high = (view.position(merged.values + side * merged.widths / 4) for side in (-1, 1))
    spans = np.maximum(high - low, 1e-12)
    below = [merged.weights @ np.clip((mark - low) / spans, 0, 1) for mark in marks[1:-1]]
    return edges, counts + np.maximum(np.diff(np.r_[0, below, merged.count]), 0)

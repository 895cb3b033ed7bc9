"""One estimate and error that many rows share: the default of a program that had no answer."""

import numpy as np
from numpy.typing import NDArray

from ot_shrink._summary.sample import Sample

# Times the rows of any other point. Values rounded to within a sigma reach 1.7 at most.
HEAVIER = 5.0
FEWEST_ROWS = 9.5  # fewer could share a cell of the summary by chance


def tied(sample: Sample) -> NDArray[np.bool_]:
    """Mark the points of such a default, if there is one.

    It has near neighbours on both sides, unlike a count of 0 or a coarsely rounded value.
    """
    top = int(np.argmax(sample.weights))
    offsets = sample.values - sample.values[top]
    cell = (sample.classes == sample.classes[top]) & (np.abs(offsets) < sample.widths[top] / 2)
    apart = np.abs(offsets) > sample.widths[top]
    near = offsets[apart & (np.abs(offsets) < sample.sigmas[top])]
    heavy = sample.weights[cell].sum() > max(
        HEAVIER * sample.weights[~cell].max(initial=0), FEWEST_ROWS
    )
    between = near.min(initial=0) < 0 < near.max(initial=0)
    return np.asarray(cell & (heavy and between and np.ptp(sample.classes) > 0))

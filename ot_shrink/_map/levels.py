"""The sizes of noise at which a map is tabulated, when each row has its own."""

import math

import numpy as np

from ot_shrink._floats import finite
from ot_shrink._summary.parts import Part
from ot_shrink._summary.sample import Sample
from ot_shrink._types import Floats

LEVELS_PER_OCTAVE = 4  # of sigma in the table
MAX_LEVELS = 24
COUNT_LEVELS_PER_OCTAVE, MAX_COUNT_LEVELS = 16, 60
# Levels beyond those of the data, as multiples of the lowest and the highest, for new rows.
LEVELS_BELOW, LEVELS_ABOVE = (0.3, 0.6, 0.85), (1.2, 1.6, 2.5, 5.0, 16.0)
COUNT_LEVELS_ABOVE = np.geomspace(1.2, 16, 9)


def levels_of(parts: list[Part], uninformative: Sample) -> Floats:
    """Return the positive levels of sigma at which to tabulate a per-row map."""
    samples = [part.sample for part in parts if part.dense] or [parts[0].sample]
    high = max(sample.sigmas.max() for sample in samples)
    # Far below the typical level the map is the identity, to which the table interpolates.
    low = min(max(s.sigmas.min(), s.typical_sigma / 128) for s in samples)
    steps = round(LEVELS_PER_OCTAVE * (math.log2(high) - math.log2(low)))
    with np.errstate(over="ignore"):
        seen = np.geomspace(low, high, min(max(steps, 1) + 1, MAX_LEVELS))
        levels = np.r_[np.multiply(LEVELS_BELOW, low), seen, np.multiply(LEVELS_ABOVE, high)]
    if len(uninformative):
        levels = np.r_[levels, uninformative.sigmas.min() / 2, uninformative.sigmas.max()]
    return np.unique(finite(levels[levels > 0]))


def for_counts(levels: Floats, sample: Sample) -> Floats:
    """Return the sample's own sizes if they are few, and else closer levels.

    Many rows share a low count, and only their sizes then tell them apart.
    """
    sizes = np.unique(sample.with_class_sigmas().sigmas)
    if len(sizes) > MAX_LEVELS:
        steps = min(round(COUNT_LEVELS_PER_OCTAVE * np.ptp(np.log2(sizes))), MAX_COUNT_LEVELS)
        sizes = np.geomspace(max(sizes[0], levels[0]), sizes[-1], steps)
    return np.unique(np.r_[levels[levels < 0.9 * sizes[0]], sizes, sizes[-1] * COUNT_LEVELS_ABOVE])

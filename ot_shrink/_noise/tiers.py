"""Rows whose noise is of another order of magnitude than the table's.

Far above it they are placeholders, or the output of a failed fit, and say nothing. Far below it,
with estimates to match, they are rounding residue. Either kind would pass for a trend in sigma.
"""

from typing import NamedTuple

import numpy as np

from ot_shrink._summary.points import Points
from ot_shrink._summary.sample import CLASSES_PER_OCTAVE, Sample
from ot_shrink._types import Floats

APART = 203.7  # a row with this many times the others' spread for a sigma is worth 1/40,000 of one
# A tier with this gap below it is another kind of row, and need only be this far from the rest.
GAP, APART_PAST_GAP = 4.1, 20.3
ENOUGH_ROWS = 9.5  # fewer may lie together by chance, and are too few to speak for the others
PLAIN_SIGNAL = 6.0  # in standard errors of the mean of z², for rows to show a signal
FEWEST = 0.05  # of the rows: the few that stray from the rest do not make residue of all of those
TAIL = 0.02  # of the rows on each side, which do not count toward a tier's spread


class Tiers(NamedTuple):
    """A sample with positive sigmas, in three parts."""

    residue: Sample
    informative: Sample
    uninformative: Sample


def tiers(sample: Sample) -> Tiers:
    """Look for a level of sigma below which all rows are as one point to those above it."""
    low, high = 0.0, np.inf
    if sample.sigmas.max() / APART_PAST_GAP > sample.sigmas.min():
        octaves = sample.classes // CLASSES_PER_OCTAVE
        order = sample.sigmas.argsort()
        sizes = Points(sample.sigmas, sample.weights)[order]
        for count in (octaves[order][1:] > octaves[order][:-1]).nonzero()[0][::-1] + 1:
            noisier, ceiling = (
                sizes[count : sizes.values.searchsorted(high, "right")],
                sizes.values[count - 1],
            )
            typical = noisier.quantile(np.array([0.5]))[0] if len(noisier) else 0.0
            if typical / APART_PAST_GAP < ceiling:
                continue
            below = sample[sample.sigmas <= ceiling]
            above = sample[(sample.sigmas > ceiling) & (sample.sigmas <= high)]
            first, centre, last = below.quantile(np.array([TAIL, 0.5, 1 - TAIL]))
            with np.errstate(over="ignore"):
                spread = max(last / 2 - first / 2, ceiling)
                reach, nearer = APART * spread, APART_PAST_GAP * spread
            if typical < nearer:
                continue
            enough = below.count > ENOUGH_ROWS
            if _shows_signal(above, centre) and (
                above.count > FEWEST * below.count or not _shows_signal(below, centre)
            ):
                if typical > reach and (enough or abs(centre) < reach):
                    low = ceiling
                    break
            elif enough and above.sigmas.min() / GAP > ceiling:
                high = ceiling
            elif typical > reach and (enough or below.count > above.count):
                high = min(high, reach)
    sigmas = sample.sigmas
    return Tiers(
        sample[sigmas <= low], sample[(sigmas > low) & (sigmas <= high)], sample[sigmas > high]
    )


def _shows_signal(sample: Sample, centre: float) -> bool:
    with np.errstate(over="ignore"):
        z: Floats = (sample.values / 2 - centre / 2) / sample.sigmas * 2
    excess = sample.average(np.clip(z, -5, 5) ** 2) - 1
    return bool(excess > max(PLAIN_SIGNAL * np.sqrt(2 / sample.count), 0.05))

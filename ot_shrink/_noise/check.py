"""From the stated noise to one that the data do not contradict."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ot_shrink._noise.dispersion import shows_no_signal
from ot_shrink._noise.from_estimate import scale_of_errors
from ot_shrink._noise.noise import Noise
from ot_shrink._noise.overstated import contradicted, correction
from ot_shrink._noise.scale import Scale
from ot_shrink._noise.shape import Shape
from ot_shrink._notes import Note, rows
from ot_shrink._summary.sample import Sample
from ot_shrink._types import Floats

MOST = 0.9  # of the rows: if more are contradicted, too few are left to judge them by
FEWEST_ROWS = 100  # with fewer, a few ties are enough to contradict all of them
COARSE = 2.0  # in true sds: a wider cell of the summary shows too little of its rows
FEW_EVENTS = 0.24  # the log of the noise's sd rises by this within one sd, at a count of about 3
NEARLY_GAUSSIAN = 30.0  # degrees of freedom


class Checked(NamedTuple):
    """The noise, the points that may be fitted under it, and what there is to say of both."""

    noise: Noise
    sample: Sample
    notes: list[Note]
    trend_limit: float = math.inf  # past this size of noise, a trend would be the errors' artefact
    moments_only: bool = False  # whether the noise is known only by its variance


def checked(sample: Sample, unit: float) -> Checked:
    """Check one part of the data, which is in ``unit``s of the user's."""
    marked = contradicted(sample)
    share = sample.average(marked)
    if scale := scale_of_errors(sample, contradicted=share > 1 / 2):
        return _from_estimate(sample, scale)
    if not share or shows_no_signal(sample) or (share > MOST and sample.count < FEWEST_ROWS):
        return Checked(Noise(), sample, [])
    if share > MOST:
        text = (
            "Most estimates agree more closely than their standard errors allow, so those seem "
            "overstated, and the values are shrunk too far. Check that they are not variances, "
            "margins of error or the sds of single records."
        )
        return Checked(Noise(), sample, [Note(text, doubtful=True)])
    return _overstated(sample, marked, unit)


def _from_estimate(sample: Sample, scale: Scale) -> Checked:
    """Take g out of sigma. It has taken up any link to the signal, so there is no trend."""
    text = (
        "The standard errors seem to be worked out from the estimates, as those of counts, rates "
        "and correlations are. "
    )
    if sample.average(scale.change(sample.values, sample.sigmas) ** 2) < FEW_EVENTS**2:
        note = Note(text + "So the fit was made on a scale that removes this link.")
        return Checked(Noise(scale, from_estimate=scale), sample, [note], trend_limit=0)
    # No scale makes such noise Gaussian, and a fitted law would take the few counts for atoms.
    text += (
        "With counts this low, binomial or Poisson noise is far from Gaussian, so only the mean "
        "and the variance are put right. Pool the smallest units if you can."
    )
    typical = math.sqrt(sample.average(scale.spread(sample.values) ** 2))
    noise = Noise(from_estimate=Scale(scale.knots, scale.spreads / typical))
    return Checked(noise, sample, [Note(text, doubtful=True)], moments_only=True)


def _overstated(sample: Sample, marked: NDArray[np.bool_], unit: float) -> Checked:
    found, aside = correction(sample, marked)
    noise, notes = Noise(), []
    if found is not None:
        estimated = math.isfinite(found.df)
        shape = Shape.student(found.df) if found.df < NEARLY_GAUSSIAN else Shape.gaussian()
        noise = Noise(shape=shape, stated=found.stated, ratios=found.ratios)
        knee, top = unit * found.stated[np.argmax(found.ratios < 0.95)], unit * found.stated[-1]
        text = (
            "The standard errors vary more than the noise does, as when each is estimated with "
            "few degrees of freedom. So they were drawn toward their mean. Moderated errors, such "
            "as limma's, would do better."
            if estimated
            else f"Standard errors from about {knee:.2g} up are overstated: their rows agree more "
            "closely than they allow. So they were scaled down to match, those near "
            f"{top:.2g} to {top * found.ratios[-1]:.2g}. Check how they were computed."
        )
        notes.append(Note(text, doubtful=True))
    if aside.any():
        left = sample[aside]
        text = (
            f"{rows(left.count)} with standard errors {_span(unit * left.sigmas)} agree more "
            "closely than those errors allow, as happens with overstated errors, placeholders and "
            "very low counts. They had no say in the fit, and are shrunk toward the other rows. "
            "Filter them out if they hold no real estimates."
        )
        notes.append(Note(text, doubtful=True))
    coarse = sample.widths > COARSE * noise.sizes(sample.sigmas)
    kept = sample[~(aside | (coarse & marked))]
    # What spoils the noisiest rows sets in gradually, so a trend stops an octave short of them.
    beyond = sample.sigmas[aside & (sample.sigmas > kept.sigmas.max())]
    return Checked(noise, kept, notes, float(beyond.min(initial=math.inf)) / 2)


def _span(sigmas: Floats) -> str:
    low, high = f"{sigmas.min():.2g}", f"{sigmas.max():.2g}"
    return f"of about {low}" if low == high else f"from {low} to {high}"

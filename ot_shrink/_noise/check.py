"""From the stated noise to one that the data do not contradict."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ot_shrink._noise.dispersion import shows_no_signal
from ot_shrink._noise.from_estimate import scale_of_errors
from ot_shrink._noise.noise import Noise
from ot_shrink._noise.overstated import Correction, contradicted, correction, largest_factor
from ot_shrink._noise.scale import Scale
from ot_shrink._noise.shape import Shape
from ot_shrink._noise.ties import tied
from ot_shrink._notes import Note, rough, rows
from ot_shrink._summary.sample import Sample
from ot_shrink._types import Floats

MOST = 0.9  # of the rows: if more are contradicted, the rest may be too few to judge them by
FEWEST_ROWS = 100  # with fewer, a few ties are enough to contradict all of them
CREDIBLE_ROWS = 200  # so many give their variance to a tenth, and may overrule the other rows
COARSE = 2.0  # in true sds: a wider cell of the summary shows too little of its rows
FEW_EVENTS = 0.24  # the log of the noise's sd rises by this within one sd, at a count of about 3
NEARLY_GAUSSIAN = 30.0  # degrees of freedom
GAP = 0.8  # rows whose sigmas are all under this share of the contradicted ones' are another kind

CHECK = (
    "Check that they are not variances, margins of error or the sds of single records, or "
    "estimated from very few repeats, which need ots.Student or --df."
)
FOR_COUNTS = (
    "pass the counts themselves, with ots.Binomial or ots.Poisson (--trials-column or "
    "--exposure-column)."
)


class Checked(NamedTuple):
    """The noise, the points that may be fitted under it, and what there is to say of both."""

    noise: Noise
    sample: Sample
    notes: list[Note]
    trend_limit: float = math.inf  # past this size of noise, a trend would be the errors' artefact
    moments_only: bool = False  # whether the noise is known only by its variance


def checked(sample: Sample, unit: float) -> Checked:
    """Check one part of the data, which is in ``unit``s of the user's."""
    if not (default := tied(sample)).any():
        return _checked(sample, unit)
    text = (
        f"About {rows(sample[default].count)} share one estimate, with a standard error "
        f"{_span(unit * sample.sigmas[default])}, as placeholders do. They had no say in the fit. "
        "Filter them out if they hold no real estimates."
    )
    rest = _checked(sample[~default], unit)
    return rest._replace(notes=[Note(text, doubtful=True), *rest.notes])


def _checked(sample: Sample, unit: float) -> Checked:
    marked = contradicted(sample)
    share = sample.average(marked)
    rest = sample[~marked]
    credible = rest.count > CREDIBLE_ROWS - 0.5 and not shows_no_signal(rest)
    # Where sigma comes from y, the rows that are not contradicted lie in the tails, if any do. So
    # credible rows that are all more precise than the others rule that cause out.
    below = credible and rest.sigmas.max() < GAP * sample.sigmas[marked].min(initial=math.inf)
    apart = below and share > 1 / 2
    if not apart and (scale := scale_of_errors(sample, contradicted=share > 1 / 2)):
        return _from_estimate(sample, scale)
    silent = not credible and shows_no_signal(sample)
    if not share or silent or (share > MOST and sample.count < FEWEST_ROWS):
        return Checked(Noise(), sample, [])
    found, aside = correction(sample, marked, general=share > 1 / 2 and not apart)
    if sample.average(aside) > MOST and not apart:
        factor = largest_factor(sample)
        text = (
            "Most estimates agree more closely than their standard errors allow, so those seem "
            f"overstated. They were multiplied by {rough(factor)}, which is only a guess. {CHECK}"
        )
        return Checked(Noise(ratios=np.array([factor])), sample, [Note(text, doubtful=True)])
    return _overstated(sample, marked, found, aside, unit)


def _from_estimate(sample: Sample, scale: Scale) -> Checked:
    """Take g out of sigma. It has taken up any link to the signal, so there is no trend."""
    text = (
        "The standard errors follow the estimates, as they do when worked out from counts, rates "
        "or correlations. "
    )
    if sample.average(scale.change(sample.values, sample.sigmas) ** 2) < FEW_EVENTS**2:
        text += "So the fit was made on a scale that removes this link. "
        note = Note(f"{text}For counts or rates, it is better to {FOR_COUNTS}")
        return Checked(Noise(scale, from_estimate=scale), sample, [note], trend_limit=0)
    # No scale makes such noise Gaussian, and a fitted law would take the few counts for atoms.
    text += (
        "With counts this low, binomial or Poisson noise is far from Gaussian, so only the mean "
        f"and the variance are put right. To cure this, {FOR_COUNTS}"
    )
    typical = math.sqrt(sample.average(scale.spread(sample.values) ** 2))
    noise = Noise(from_estimate=Scale(scale.knots, scale.spreads / typical))
    return Checked(noise, sample, [Note(text, doubtful=True)], moments_only=True)


def _overstated(
    sample: Sample,
    marked: NDArray[np.bool_],
    found: Correction | None,
    aside: NDArray[np.bool_],
    unit: float,
) -> Checked:
    noise, notes = Noise(), []
    if found is not None:
        shape = Shape.student(found.df) if found.df < NEARLY_GAUSSIAN else Shape.gaussian()
        noise = Noise(shape=shape, stated=found.stated, ratios=found.ratios)
        notes.append(Note(_described(found, unit), doubtful=True))
    if aside.any():
        left = sample[aside]
        text = (
            f"{rows(left.count)} with standard errors {_span(unit * left.sigmas)} agree more "
            "closely than those errors allow, as happens with overstated errors, placeholders and "
            "very low counts. They had no say in the fit, and are shrunk toward the other rows. "
            f"Filter them out if they hold no real estimates. For low counts, {FOR_COUNTS}"
        )
        notes.append(Note(text, doubtful=True))
    coarse = sample.widths > COARSE * noise.sizes(sample.sigmas)
    kept = sample[~(aside | (coarse & marked))]
    # What spoils the noisiest rows sets in gradually, so a trend stops an octave short of them.
    beyond = sample.sigmas[aside & (sample.sigmas > kept.sigmas.max())]
    return Checked(noise, kept, notes, float(beyond.min(initial=math.inf)) / 2)


def _described(found: Correction, unit: float) -> str:
    if math.isfinite(found.df):
        return (
            "The standard errors vary more than the noise does, as when each is estimated with "
            "few degrees of freedom. So they were drawn toward their mean. To cure this, give "
            "the degrees of freedom, with ots.Student(sigma, df) or --df."
        )
    if np.allclose(found.ratios, found.ratios[0]):
        return (
            "The standard errors seem overstated: many rows agree more closely than they allow. "
            f"So all were multiplied by {rough(found.ratios[0])}, which is a rough guess. {CHECK}"
        )
    knee, top = unit * found.stated[np.argmax(found.ratios < 0.95)], unit * found.stated[-1]
    return (
        f"Standard errors from about {rough(knee)} up are overstated: their rows agree more "
        f"closely than they allow. So they were scaled down to match: an error of {rough(top)} "
        f"became {rough(top * found.ratios[-1])}. {CHECK}"
    )


def _span(sigmas: Floats) -> str:
    low, high = f"{rough(sigmas.min())}", f"{rough(sigmas.max())}"
    return f"of about {low}" if low == high else f"from {low} to {high}"

"""What a fit has found of the signal, and its notes on that."""

import numpy as np

from ot_shrink._laws.mixture import Mixture
from ot_shrink._noise.kinds.kind import Kind
from ot_shrink._notes import Note, rough
from ot_shrink._prior.blend import Blend
from ot_shrink._prior.null_forms import mimics
from ot_shrink._types import Floats

VISIBLE = 0.2  # a smaller change, in sds of the signal or in the log of one, is not worth naming
TIED_SHARE = 0.05
BOTH_WAYS = 1 / 3  # of a trend's main change: a smaller turn may be only the spline's wiggle


def collapse(kind: Kind) -> Note:
    """Return the note on rows that noise alone explains."""
    text = (
        "The noise is as large as the spread of y, so there is no sign of a signal and the values "
        "collapse toward their centre."
    )
    if not kind.is_exact:
        units = "of the logarithm of y" if kind.is_linked else "in the units of y"
        text += f" Check that sigma is a standard deviation, {units}."
    return Note(text, doubtful=True)


def of_prior(blend: Blend, unit: float, kind: Kind) -> list[Note]:
    """Return the notes on a fitted law, which is in ``unit``s of the user's."""
    notes = []
    if blend.main.has_trend:
        low, high = span = blend.bins.span
        laws = [Mixture(*law) for law in blend.main.laws_at(np.geomspace(low, high, 9))]
        means, sds = np.array([[law.mean, law.sd] for law in laws]).T
        changes = {"mean": means / blend.bins.scale, "spread": np.log(sds)}
        said = [f"its {name} {_course(c)}" for name, c in changes.items() if np.ptp(c) > VISIBLE]
        size, end = "standard error", unit * span[1]
        if kind.is_exact:
            size, end = kind.arguments[0], kind.amount(end)
        text = (
            f"The signal differs with the {size}{': ' if said else ''}{' and '.join(said)}"
            f"{' as the noise grows' if said else ''}. Each row is shrunk toward others of like "
            f"{size}. The trend is held level past {rough(end)}, where its evidence ends. To rank "
            "rows without it, use trend=False or --no-trend."
        )
        notes.append(Note(text))
    if (null := blend.support.null) is not None:
        law, spikes = blend.main.typical_law, mimics(blend.main, null)
        if law.weights @ spikes > VISIBLE:
            text = (
                "Many signals lie in a spike so near the null that a slight bias in the estimates "
                "could explain it. They were counted as null."
            )
            notes.append(Note(text))
    if not blend.converged:
        text = (
            "The fit of the signal's law did not converge, so the map may be inaccurate. Check "
            "sigma, and compare with scores='matching'."
        )
        notes.append(Note(text, doubtful=True))
    return notes


def of_ties(share: float) -> list[Note]:
    """Return a note if equal rows, which get equal values, hide this share of the variance."""
    text = (
        f"Rows with equal counts get equal values, which hides {share:.0%} of the signal's "
        "variance. For its whole spread, use quantile or the summary."
    )
    return [Note(text)] if share > TIED_SHARE else []


def _course(values: Floats) -> str:
    rise, fall = (np.max(v - np.minimum.accumulate(v)) for v in (values, -values))
    if min(rise, fall) > BOTH_WAYS * max(rise, fall):
        return "rises and falls"
    return "rises" if rise > fall else "falls"

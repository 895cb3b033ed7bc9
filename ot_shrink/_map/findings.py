"""What a fit has found of the signal, and its notes on that."""

import numpy as np

from ot_shrink._notes import Note
from ot_shrink._prior.blend import Blend
from ot_shrink._types import Floats

VISIBLE = 0.2  # a smaller change, in sds of the signal or in the log of one, is not worth naming
BOTH_WAYS = 1 / 3  # of a trend's main change: a smaller turn may be only the spline's wiggle

COLLAPSE = Note(
    "The noise is as large as the spread of y, so there is no sign of a signal and the values "
    "collapse toward their centre. Check that sigma is a standard deviation, in the units of y.",
    doubtful=True,
)


def of_prior(blend: Blend, unit: float) -> list[Note]:
    """Return the notes on a fitted law, which is in ``unit``s of the user's."""
    notes = []
    if blend.main.has_trend:
        low, high = span = blend.bins.span
        laws = [blend.main.law_at(size) for size in np.geomspace(low, high, 9)]
        means, sds = np.array([[law.mean, law.sd] for law in laws]).T
        changes = {"mean": means / blend.bins.scale, "spread": np.log(sds)}
        said = [f"its {name} {_course(c)}" for name, c in changes.items() if np.ptp(c) > VISIBLE]
        text = (
            f"The signal differs with the standard error{': ' if said else ''}{' and '.join(said)}"
            f"{' as that grows' if said else ''}. Each row is shrunk toward others of like error. "
            f"The trend is held level past {unit * span[1]:.2g}, where its evidence ends. To rank "
            "rows without it, use trend=False or --no-trend."
        )
        notes.append(Note(text))
    if not blend.converged:
        text = (
            "The fit of the signal's law did not converge, so the map may be inaccurate. Check "
            "sigma, and compare with scores='matching'."
        )
        notes.append(Note(text, doubtful=True))
    return notes


def _course(values: Floats) -> str:
    rise, fall = (np.max(v - np.minimum.accumulate(v)) for v in (values, -values))
    if min(rise, fall) > BOTH_WAYS * max(rise, fall):
        return "rises and falls"
    return "rises" if rise > fall else "falls"

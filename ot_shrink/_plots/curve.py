"""The map at one size of noise, over the bulk of the fitted rows."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ot_shrink._denoiser import Denoiser
from ot_shrink._input.options import number
from ot_shrink._noise.kinds.counts import is_counts
from ot_shrink._noise.kinds.kind import GAUSSIAN
from ot_shrink._noise.kinds.stated import Stated
from ot_shrink._noise.kinds.student import StudentKind
from ot_shrink._plots.style import RAW, SIGNAL
from ot_shrink._plots.units import Units
from ot_shrink._plots.view import label_ratios
from ot_shrink._types import Floats

POINTS = 200
FEW_COUNTS = 40  # so many are each marked, since no count lies between them


def draw_curve(ax: Axes, denoiser: Denoiser, sigma: Any, level: float) -> None:
    """Draw the map and its band, for a ``sigma`` that is the same in all rows, or None."""
    kind = denoiser._state.method.kind
    arguments = _typical(denoiser) if sigma is None else _stated(denoiser, sigma)
    noise, units = Stated(kind, *arguments), Units(kind)
    low, high = denoiser._span
    size = float(kind.measured(kind.inverse(np.array([low])), *arguments[:, None])[1][0])
    if not np.isfinite(size):
        raise ValueError(f"sigma is {noise!r}, which makes every row missing")
    raw = np.unique(kind.inverse(np.linspace(low - size / 2, high + size / 2, POINTS)))
    points = raw
    if is_counts(kind):
        points = np.unique(np.rint(raw * arguments[0]))
        raw = points / arguments[0]
    band = denoiser.band(points, noise, level=level, rng=0)

    marker = "o" if is_counts(kind) and len(points) <= FEW_COUNTS else ""
    label = f"map at {units.named(arguments)}"
    ax.plot(raw, denoiser(points, noise), color=SIGNAL, marker=marker, ms=4, label=label)
    label = f"{100 * level:g}% band"
    ax.fill_between(raw, *band, color=SIGNAL, alpha=0.25, linewidth=0, label=label)
    ax.plot(raw, raw, color=RAW, linestyle="--", linewidth=1, label="no change", zorder=1)
    if units.is_log:
        ax.set(xscale="log", yscale="log")
        label_ratios(ax.xaxis, *np.log(ax.get_xlim()))
        label_ratios(ax.yaxis, *np.log(ax.get_ylim()))
    ax.set(xlabel=f"raw {units.noun}", ylabel=f"denoised {units.noun}")
    ax.legend(frameon=False)


def _stated(denoiser: Denoiser, sigma: Any) -> Floats:
    if denoiser._state.method.kind == GAUSSIAN and not isinstance(sigma, Stated):
        return np.array([number("sigma", sigma, 0)])
    given = denoiser._expected.given(sigma)
    for name in given.per_row:
        raise ValueError(f"{name} has a value for each row, but a map is for one; pass one number")
    return np.array(list(given.columns.values()))


def _typical(denoiser: Denoiser) -> Floats:
    """Return the arguments of a noise whose size is that of a typical row."""
    kind, size = denoiser._state.method.kind, denoiser._typical_sigma
    if denoiser._expected.numbers is not None:
        return np.array(denoiser._expected.numbers)
    if is_counts(kind):
        amount = kind.amount(size)
        return np.array([max(round(amount), 1) if "trials" in kind.arguments else amount], float)
    if isinstance(kind, StudentKind):
        tried = np.array([size * np.geomspace(0.01, 100, POINTS), np.zeros(POINTS)])
        tried[1] = max(round(kind.df - kind.prior_df), 1)
        sizes = kind.measured(np.zeros(POINTS), *tried)[1]
        return tried[:, np.argmin(np.abs(sizes - size))]
    return np.array([size])

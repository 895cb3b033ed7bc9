"""The map at one size of noise, over the bulk of the fitted rows."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ot_shrink._covariates.terms import Numeric, Term
from ot_shrink._denoiser import Denoiser
from ot_shrink._input.covariates import Covariates, picked
from ot_shrink._input.options import number
from ot_shrink._noise.kinds.counts import is_counts
from ot_shrink._noise.kinds.kind import GAUSSIAN
from ot_shrink._noise.kinds.records import RecordsKind
from ot_shrink._noise.kinds.stated import Stated
from ot_shrink._noise.kinds.student import StudentKind
from ot_shrink._plots.style import RAW, SIGNAL
from ot_shrink._plots.units import Units
from ot_shrink._plots.view import label_ratios
from ot_shrink._types import Floats

POINTS = 200
FEW_COUNTS = 40  # so many are each marked, since no count lies between them


def draw_curve(ax: Axes, denoiser: Denoiser, sigma: Any, covariates: Any, level: float) -> None:
    """Draw the map and its band, for the noise and the covariates of one row; None is typical."""
    kind = denoiser._state.method.kind
    arguments = _typical(denoiser) if sigma is None else _stated(denoiser, sigma)
    units, (low, high) = Units(kind), denoiser._span
    size = float(kind.measured(kind.inverse(np.array([low])), *arguments[:, None])[1][0])
    if not np.isfinite(size):
        raise ValueError(f"with {units.named(arguments)} a row is missing, so there is no map")
    raw = np.unique(kind.inverse(np.linspace(low - size / 2, high + size / 2, POINTS)))
    points = raw
    if is_counts(kind):
        points = np.unique(np.rint(raw * arguments[0]))
        raw = points / arguments[0]
    noise = Stated(kind, *np.repeat(arguments[:, None], len(points), axis=1))
    known = _repeated(denoiser, covariates, len(points))
    band = denoiser.band(points, noise, covariates=known, level=level, rng=0)

    marker = "o" if is_counts(kind) and len(points) <= FEW_COUNTS else ""
    label = f"map at {units.named(arguments)}"
    label += ", for typical covariates" if denoiser._state.adjustment and covariates is None else ""
    ax.plot(
        raw,
        denoiser(points, noise, covariates=known),
        color=SIGNAL,
        marker=marker,
        ms=4,
        label=label,
    )
    label = f"{100 * level:g}% band"
    ax.fill_between(raw, *band, color=SIGNAL, alpha=0.25, linewidth=0, label=label)
    ax.plot(raw, raw, color=RAW, linestyle="--", linewidth=1, label="no change", zorder=1)
    if units.is_log:
        ax.set(xscale="log", yscale="log")
        label_ratios(ax.xaxis, *np.log(ax.get_xlim()))
        label_ratios(ax.yaxis, *np.log(ax.get_ylim()))
    ax.set(xlabel=f"raw {units.noun}", ylabel=f"denoised {units.noun}")
    ax.legend(frameon=False)


def _repeated(denoiser: Denoiser, covariates: Any, count: int) -> Any:
    """Return one row's ``covariates`` for each of ``count`` points."""
    if (regression := denoiser._state.regression) is None:
        return covariates
    if covariates is None:
        covariates = {term.name: [_typical_entry(term)] for term in regression.terms}
    elif isinstance(covariates, list | tuple | np.ndarray):
        covariates = np.array(covariates, object, ndmin=2)

    def repeat(column: Any) -> Any:
        if (cells := np.atleast_1d(np.asarray(column))).shape != (1,):
            raise ValueError(f"covariates has {len(cells)} rows, but a map is for one; pass one")
        return np.repeat(cells, count)

    return picked(Covariates.of(covariates, regression.names, regression.named).columns, repeat)


def _typical_entry(term: Term) -> float | str | None:
    if isinstance(term, Numeric):
        return term.mean
    return term.labels[int(np.argmin(np.abs(term.effects)))] if term.labels else None


def _stated(denoiser: Denoiser, sigma: Any) -> Floats:
    if denoiser._state.method.kind == GAUSSIAN and not isinstance(sigma, Stated):
        return np.array([number("sigma", sigma, 0)])
    given = denoiser._expected._noise(sigma)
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
    if isinstance(kind, RecordsKind):
        # Without a spread of its own, a group has the noise of its level.
        one = np.array([1.0]), np.array([0.0])
        single = float(kind.measured(kind.inverse(np.array(denoiser._span[:1])), *one)[1][0])
        return np.array([max(round((single / size) ** 2), 1), np.nan if kind.power else single])
    return np.array([size])

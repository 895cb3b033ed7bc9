"""The signal's density, over the histogram of the raw values."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator

from ot_shrink._denoiser import Denoiser
from ot_shrink._laws.cdf import Cdf
from ot_shrink._noise.kinds.counts import is_counts
from ot_shrink._plots.bars import bars
from ot_shrink._plots.density import Atom, Density
from ot_shrink._plots.style import ATOM, RAW, SIGNAL, legend, percent
from ot_shrink._plots.units import Units
from ot_shrink._plots.view import View
from ot_shrink._summary.points import Points
from ot_shrink._summary.sample import Sample
from ot_shrink._types import Floats

SPIKE = 8.0  # a peak times the view's width; that of a normal law is about 3
TALLEST = 8.0  # times the highest bar: a spike is cut off there
HEADROOM = 1.25  # above the highest peak, for the band and the legend
FLOOR = 0.04  # of the axes' height: the strip under 0, for marks of single rows
FAINT = 0.02  # of the axes' height: the rows in a lower bar are marked one by one
FEW_ROWS = 200  # up to this many are all marked
TICKS_APART = 0.12  # of the axes' height


def draw_law(ax: Axes, denoiser: Denoiser, sample: Sample, level: float) -> None:
    """Draw the law over a ``sample`` of the fitted rows, with a band if the model has a prior."""
    state, units = denoiser._state, Units(denoiser._state.method.kind)
    count = denoiser._effective_count
    link, sample = state.method.link, units.of_sample(sample)
    law, support = denoiser._law, link.signal_support
    if units.is_log:
        law, support = state.model.law, link.working_support
    sigma = _usual_noise(units.of_sample(state.sample))
    view = View.of(_all_rows(sample, law, count), sigma, is_log=units.is_log)
    density = Density.of(law, support, view, count, sigma)
    centres = view.placed(density.centres)

    peak = highest = float(density.heights.max())
    if len(sample):
        edges, counts = bars(sample, view, is_counts=is_counts(units.kind))
        heights = counts / count / np.diff(edges)
        whole = f" of {count:,.0f}" if count - sample.count > 0.5 else ""
        rows = "weighted" if state.effective_count else f"{sample.count:,.0f}{whole}"
        label = f"raw {units.noun}s ({rows})"
        ax.stairs(
            heights, view.placed(edges), color=RAW, fill=True, alpha=0.45, linewidth=0, label=label
        )
        peak = float(np.clip(peak, heights.max(), TALLEST * heights.max()))
    peak = max(peak, 1 / np.ptp(view.ends))
    is_root = peak * view.width > SPIKE or 0.5 < sum(a.share for a in density.atoms) < 0.999
    power = 0.5 if is_root else 1.0

    top = peak * HEADROOM ** (1 / power)
    (curve,) = ax.plot(centres, density.heights, color=SIGNAL, linewidth=1.8)
    if state.model.regions:
        low, high = density.band(units.of_signals(denoiser._law_draws().quantiles), level)
        label = f"{100 * level:.10g}% band"
        ax.fill_between(centres, low, high, color=SIGNAL, alpha=0.25, lw=0, label=label)
        top = float(np.clip(1.05 * high.max(), top, 1.5 * top))
    curve.set_label(f"signal (it peaks at {highest:.3g})" if highest > top else "signal")
    for atom in density.atoms:
        _draw_atom(ax, atom, view)
    if len(sample):
        own = heights[np.searchsorted(edges[1:-1], sample.values, "right")]
        is_marked = ((own / top) ** power < FAINT) | (
            sample.count * state.count / count <= FEW_ROWS
        )
        _draw_marks(ax, sample.values[is_marked], view)

    view.apply(ax, "x")
    if is_root:
        _use_square_root(ax, top)
    ax.set_ylim(-(FLOOR ** (1 / power)) * top, top)
    name = "density of the logarithm" if units.is_log else "density"
    ax.set(xlabel=units.noun, ylabel=f"{name} (square-root scale)" if is_root else name)
    legend(ax, _emptiest_corner(density, top))


def _all_rows(sample: Sample, law: Cdf, count: float) -> Points:
    """Return the ``sample``, with the law standing in for any rows of the fit that it lacks."""
    if (absent := count - sample.count) < 1e-9 * count:
        return sample
    least = min(0.5 / count, 0.5)
    values = law.quantile(np.linspace(least, 1 - least, 201))
    weights = np.full(len(values), absent / len(values))
    return Points(np.r_[sample.values, values], np.r_[sample.weights, weights]).sorted()


def _emptiest_corner(density: Density, top: float) -> str:
    x = np.r_[density.centres, [atom.at for atom in density.atoms]]
    heights = np.r_[density.heights / top, [atom.share for atom in density.atoms]]
    along = np.interp(density.view.position(x), density.view.position(density.view.ends), [0, 1])
    places = {"upper right": 0.8, "upper left": 0.2, "upper center": 0.5}
    # Whatever is in the lower half is out of the way.
    return min(places, key=lambda p: heights[np.abs(along - places[p]) < 0.2].max(initial=0.5))


def _usual_noise(sample: Sample) -> float:
    if not len(sample):
        return 0.0
    return float(Points(sample.sigmas, sample.weights).sorted().quantile(np.array([0.5]))[0])


def _draw_atom(ax: Axes, atom: Atom, view: View) -> None:
    """Draw a stem that is as high as its share of the axes, since an atom has no density."""
    at = float(view.placed(atom.at))
    near = round(at, 2 - math.floor(math.log10(view.width * (at if view.is_log else 1)))) + 0.0
    place = f"at exactly {at:.12g}" if atom.is_exact else f"very near {near:.12g}"
    ax.plot(
        [at, at],
        [FLOOR, FLOOR + 0.02 + 0.9 * atom.share],
        color=ATOM,
        marker="o",
        markevery=[1],
        markersize=5,
        transform=ax.get_xaxis_transform(),
        label=f"{percent(atom.share)} {place}",
    )


def _draw_marks(ax: Axes, values: Floats, view: View) -> None:
    """Mark rows under the histogram, once for each spot that the eye can tell from the next."""
    values = values[np.unique(np.round(1000 * view.position(values)), return_index=True)[1]]
    ax.plot(
        view.placed(values),
        np.full(len(values), 0.45 * FLOOR),
        "|",
        color="0.35",
        markersize=6,
        markeredgewidth=0.7,
        transform=ax.get_xaxis_transform(),
    )


def _use_square_root(ax: Axes, top: float) -> None:
    ax.set_yscale(
        "function", functions=(lambda y: np.sign(y) * np.sqrt(np.abs(y)), lambda u: u * np.abs(u))
    )
    # Even ticks would leave the lower half, where the tails are, without any.
    decades = math.floor(math.log10(top)) - np.arange(4.0)
    ticks, last = [0.0], math.inf
    for tick in np.outer(10**decades, [5, 2, 1]).ravel():
        if TICKS_APART < (height := math.sqrt(tick / top)) < min(last - TICKS_APART, 1):
            ticks, last = [*ticks, tick], height
    ax.yaxis.set_major_locator(FixedLocator(sorted(ticks)))
    ax.yaxis.set_major_formatter("{x:g}")

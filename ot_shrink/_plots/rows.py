"""Each row's result against its raw value."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.ticker import NullLocator

from ot_shrink._denoiser import Denoiser
from ot_shrink._noise.kinds.counts import is_counts
from ot_shrink._noise.kinds.stated import Stated
from ot_shrink._plots.shown import Shown
from ot_shrink._plots.style import NOISE_COLOURS, RAW, SEED, SIGNAL, legend
from ot_shrink._plots.units import Units
from ot_shrink._plots.view import LARGEST, View
from ot_shrink._summary.points import Points
from ot_shrink._types import Floats, Indices

MOST_DOTS = 20_000  # more would only hide each other
EXTREMES = 100  # at each end, always drawn
MOST_SHAPES = 2000  # more dots than this make an SVG or a PDF slow, so they go in as an image
COLOURED = 0.01, 0.99  # the quantiles of sigma between which its colour changes
WIDEST = 30  # and it changes within this factor of the median, whatever placeholders there are


def draw_rows(ax: Axes, denoiser: Denoiser, rows: Shown, level: float, total: int) -> None:
    """Draw rows that are not missing, and that stand for a table of ``total`` such rows."""
    # In the table's own order, its last rows would hide the others.
    drawn = np.random.default_rng(SEED).permutation(len(rows))[:MOST_DOTS]
    rows = rows[np.r_[drawn, np.setdiff1d(extremes(rows.values), drawn)]]
    units, sigma, noisy = Units(rows.kind), rows.sizes, rows.sizes > 0
    y, result = units.of_working(rows.values), units.of_signals(rows.ask(denoiser))
    least = float(np.median(units.noise(rows.values, sigma)))
    across = View.of(Points(np.sort(y), np.ones(len(y))), least, is_log=units.is_log)
    x, result = (np.clip(values, -LARGEST, LARGEST) for values in (y, result))
    shown = [result]
    x, result, grid = (across.placed(values) for values in (x, result, across.grid(200)))

    ax.plot(grid, grid, color=RAW, linestyle="--", linewidth=1, label="no change", zorder=1)
    size = float(np.clip(400 / np.sqrt(len(y)), 5, 24))
    dots: dict[str, Any] = {
        "s": size,
        "linewidths": 0,
        "rasterized": len(y) > MOST_SHAPES,
        "zorder": 2,
    }
    if noisy.any() and np.ptp(sigma[noisy]) > 1e-6 * sigma.max():
        _draw_coloured(ax, x[noisy], result[noisy], sigma[noisy], units, dots)
    elif noisy.any():
        common = rows.arguments[:, sigma.argmax()]
        ax.scatter(x[noisy], result[noisy], color=SIGNAL, label=units.named(common), **dots)
        # With covariates, rows of one noise have many maps.
        if not denoiser._state.adjustment:
            band = _draw_band(ax, denoiser, rows, common, across, level)
            shown += [np.clip(units.of_signals(end), across.first, across.last) for end in band]
    if not noisy.all():
        ax.scatter(x[~noisy], result[~noisy], color="C3", label="σ = 0", **dots)

    across.apply(ax, "x")
    up = across.over(np.concatenate(shown), across.width / 10)
    up.apply(ax, "y", is_named=across.is_linear)
    ax.set(xlabel=f"raw {units.noun}", ylabel=f"denoised {units.noun}")
    legend(ax, "upper left", f"{len(y):,} of {total:,} rows" if len(y) < total else None)


def extremes(y: Floats) -> Indices:
    """Return the rows with the lowest and the highest values."""
    if len(y) <= 2 * EXTREMES:
        return np.arange(len(y))
    order = np.argpartition(y, [EXTREMES, -EXTREMES])
    return np.concatenate([order[:EXTREMES], order[-EXTREMES:]])


def _draw_band(
    ax: Axes, denoiser: Denoiser, rows: Shown, noise: Floats, across: View, level: float
) -> tuple[Floats, Floats]:
    """Draw and return the band of the map for rows with these arguments of their ``noise``."""
    points = asked = across.placed(np.clip(across.grid(200), across.first, across.last))
    if is_counts(rows.kind):
        asked = np.unique(np.rint(np.clip(points * noise[0], rows.y.min(), rows.y.max())))
        points = asked / noise[0]
    # Any covariates are of no consequence here, but the model asks for them.
    known = rows[np.zeros(len(asked), np.intp)].covariates or None
    band = denoiser.band(asked, Stated(rows.kind, *noise), covariates=known, level=level)
    label = f"{100 * level:.10g}% band of the map"
    ax.fill_between(points, *band, color=SIGNAL, alpha=0.25, linewidth=0, label=label)
    return band


def _draw_coloured(
    ax: Axes, y: Floats, result: Floats, sigma: Floats, units: Units, dots: dict[str, Any]
) -> None:
    low, high = np.quantile(sigma, COLOURED, method="nearest")
    middle = float(np.median(sigma))
    low, high = max(low, middle / WIDEST), min(high, middle * WIDEST)
    if high <= low * (1 + 1e-6):
        low, high = sigma.min(), sigma.max()
    # Noisy rows have the same colour whether their number is large, as σ is, or small.
    colours = NOISE_COLOURS + "_r" * units.kind.is_exact
    low, high = np.sort(units.sizes(np.array([low, high])))
    shown = ax.scatter(
        y, result, c=units.sizes(sigma), cmap=colours, norm=LogNorm(low, high), **dots
    )
    hint = " (fewer if they disagree)" * (units.size_name == "effective records")
    bar = ax.figure.colorbar(shown, ax=ax, label=units.size_name + hint, pad=0.02, aspect=30)
    digits = max(1 - int(np.floor(np.log10(np.log10(high) - np.log10(low)))), 2)
    ticks = [float(f"{x:.{digits}g}") for x in np.geomspace(low, high, 11)[1::2]]
    if units.size_name == "trials":
        ticks = sorted({float(round(x)) for x in ticks})
    bar.set_ticks(ticks, labels=[f"{x:.12g}" for x in ticks])
    bar.ax.yaxis.set_minor_locator(NullLocator())

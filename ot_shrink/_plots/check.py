"""The rows against what the model expects, as a normal quantile plot."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from numpy.typing import NDArray
from scipy.special import betaincinv, ndtr, ndtri

from ot_shrink._denoiser import Denoiser
from ot_shrink._plots.shown import Shown
from ot_shrink._plots.style import NOISE_COLOURS, RAW, SEED, SIGNAL, legend
from ot_shrink._plots.surprises import surprises
from ot_shrink._plots.units import Units
from ot_shrink._types import Floats, Indices

MOST_ROWS = 100_000  # a misfit that these do not show is too slight to see
MOST_EXACT_ROWS = 20_000  # each of which costs some thirty times as much
GROUP_ROWS = 30  # fewer make a line that is mostly chance
UNEQUAL = 1.3  # the least ratio of the groups' noise at which it is worth telling them apart
DOTS = 160  # in a group, evenly spaced along the line
LEVEL = 0.95


def draw_check(ax: Axes, denoiser: Denoiser, shown: Shown, total: int) -> None:
    """Draw rows that are not missing, and are a random sample of ``total`` such rows."""
    if len(shown) > (most := MOST_EXACT_ROWS if shown.kind.is_exact else MOST_ROWS):
        shown = shown[np.random.default_rng(SEED).choice(len(shown), most, replace=False)]
    scores, sizes = surprises(denoiser, shown)
    is_checked = ~np.isnan(scores) & (shown.weights > 0)
    scores, sizes, weights = scores[is_checked], sizes[is_checked], shown.weights[is_checked]
    ax.set(xlabel="expected by the model (normal score)", ylabel="observed (normal score)")
    if not len(scores):
        text = "Nothing to check: the rows are exact,\nor too far apart to fit."
        ax.text(0.5, 0.5, text, ha="center", va="center", transform=ax.transAxes)
        ax.set(xticks=[], yticks=[])
        return

    # A model without a prior keeps one law for all sizes of noise, so only all rows can test it.
    units = Units(shown.kind)
    members = _groups(sizes, units) if denoiser._state.model.regions else {"rows": weights > 0}
    groups = {name: _evened(scores[own], weights[own]) for name, own in members.items()}
    count = min(map(len, groups.values()))
    ranks, expected = _ranks(count)
    low, high = ndtri(betaincinv(ranks + 1, count - ranks, [[(1 - LEVEL) / 2], [(1 + LEVEL) / 2]]))
    label = f"{LEVEL:.0%} range of chance"
    ax.fill_between(expected, low, high, color=RAW, alpha=0.25, linewidth=0, label=label)
    ax.axline((0, 0), slope=1, color=RAW, linestyle="--", linewidth=1)
    shades = colormaps[NOISE_COLOURS](np.linspace(0.05, 0.85, len(groups)))
    for (name, own), shade in zip(groups.items(), shades, strict=True):
        ranks, expected = _ranks(len(own))
        colour = shade if len(groups) > 1 else SIGNAL
        ax.plot(expected, own[ranks], ".", color=colour, markersize=4.5, label=name)
    legend(ax, "upper left", f"{len(scores):,} of {total:,} rows" if len(scores) < total else None)


def _groups(sizes: Floats, units: Units) -> dict[str, NDArray[np.bool_]]:
    """Split the rows in about thirds by their noise, since a pooled check hides opposite errors."""
    order = np.sort(sizes)
    if len(order) < 3 * GROUP_ROWS or order[-GROUP_ROWS] / UNEQUAL < order[GROUP_ROWS]:
        return {"rows": np.ones(len(sizes), bool)}
    cuts: list[int] = []
    # Rows with equal noise stay together.
    starts = 1 + np.flatnonzero(order[1:] / (1 + 1e-6) > order[:-1])
    for third in len(order) / 3, 2 * len(order) / 3:
        free = starts[(starts >= max(cuts, default=0) + GROUP_ROWS)]
        if len(free := free[free <= len(order) - GROUP_ROWS]):
            cuts.append(free[np.argmin(np.abs(free - third))])
    names = units.thirds(len(cuts) + 1) if cuts else ["rows"]
    owners = np.searchsorted(order[cuts], sizes, "right")
    return {name: owners == k for k, name in enumerate(names)}


def _evened(scores: Floats, weights: Floats) -> Floats:
    """Return sorted scores of equal weight, as many as the weighted ones are worth (Kish)."""
    order, weights = np.argsort(scores), weights / weights.max()
    count = round(weights.sum() ** 2 / (weights @ weights))
    marks = (np.arange(count) + 0.5) / count * weights.sum()
    return np.asarray(scores[order[np.searchsorted(np.cumsum(weights[order]), marks)]])


def _ranks(count: int) -> tuple[Indices, Floats]:
    """Return the ranks to draw, which include the outermost, and their median normal scores."""
    reach = -ndtri(0.5 / count)
    ranks = np.unique((count * ndtr(np.linspace(-reach, reach, DOTS))).astype(np.intp))
    ranks = np.arange(count) if count <= DOTS else ranks
    return ranks, np.asarray(ndtri(betaincinv(ranks + 1, count - ranks, 0.5)), np.float64)

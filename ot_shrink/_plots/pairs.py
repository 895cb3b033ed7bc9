"""Each pair of columns, before and after denoising."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from matplotlib.figure import Figure

from ot_shrink._plots.style import RAW, SEED, SIGNAL
from ot_shrink._types import Floats, Indices

MOST_ROWS = 5000  # more dots would only hide each other
REACH = 1.0  # in widths of the central 98%: a view ends so far past it, whatever the outliers


def size_for(columns: int) -> tuple[float, float]:
    """Return the width and the height of a figure, in inches."""
    side = min(2.5 + 2.0 * columns, 16.0)
    return side, side


def some_rows(count: int) -> Indices:
    """Return the increasing numbers of the rows to draw."""
    return np.sort(np.random.default_rng(SEED).choice(count, min(count, MOST_ROWS), replace=False))


def draw_pairs(
    figure: Figure, raw: Floats, clean: Floats, names: Sequence[str], total: int
) -> None:
    """Draw histograms on the diagonal, the denoised pairs below it and the raw ones above it.

    The rows are a sample of the ``total``.
    """
    d = len(names)
    axes = figure.subplots(d, d, sharex="col", squeeze=False)
    views = [_view(column) for column in raw.T]
    dots = {"s": np.clip(4e4 / len(raw) / d**2, 0.7, 14), "linewidths": 0, "rasterized": True}
    for j, view in enumerate(views):
        edges = np.linspace(*view, int(np.clip(3 * np.cbrt(len(raw)), 10, 50)))
        before, after = (np.histogram(v[~np.isnan(v)], edges)[0] for v in (raw[:, j], clean[:, j]))
        axes[j, j].stairs(before, edges, label="raw", color=RAW, fill=True, alpha=0.45)
        axes[j, j].stairs(after, edges, label="denoised", color=SIGNAL, linewidth=1.5)
        axes[j, j].set(xlim=view, yticks=[])
        for set_label in (axes[-1, j].set_xlabel, axes[j, 0].set_ylabel):
            set_label(names[j], parse_math=False, usetex=False)
    for i, j in combinations(range(d), 2):
        for row, column, values, colour, word in (
            (i, j, raw, RAW, "raw"),
            (j, i, clean, SIGNAL, "denoised"),
        ):
            axes[row, column].set_title(word, fontsize="small", pad=3)
            axes[row, column].scatter(*values[:, [column, row]].T, color=colour, alpha=0.6, **dots)
            axes[row, column].set_ylim(views[row])
            axes[row, column].tick_params(labelleft=column == 0 or (row, column) == (0, 1))
    low, high = np.transpose(views)
    hidden = np.sum(((raw < low) | (raw > high)).any(axis=1))
    title = f"{len(raw):,} of " * (total > len(raw)) + f"{total:,} rows"
    title += f" ({hidden:,} out of view)" * bool(hidden)
    entries = axes[0, 0].get_legend_handles_labels()
    figure.legend(*entries, loc="outside upper center", ncols=2, frameon=False, title=title)


def _view(values: Floats) -> tuple[float, float]:
    values = values[~np.isnan(values)]
    if not len(values):
        return 0.0, 1.0
    low, high = np.quantile(values, [0.01, 0.99], method="nearest")
    reach = REACH * (high - low) or np.inf
    low, high = max(values.min(), low - reach), min(values.max(), high + reach)
    margin = (high - low) / 30 or abs(low) / 10 or 1.0
    return float(low - margin), float(high + margin)

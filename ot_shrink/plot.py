"""Pictures of a denoising, on Matplotlib axes. They need the ``plot`` extra.

Axes are in the signal's units: counts are drawn as rates, and ratios on a log scale.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ot_shrink._denoiser import Denoiser
from ot_shrink._extras import needs_extra
from ot_shrink._input.arrays import column, floats, refuse
from ot_shrink._input.frames import Columns, names_of, reordered
from ot_shrink._input.options import confidence
from ot_shrink._kernels._mixture import MAX_COLUMNS
from ot_shrink._plots.check import draw_check
from ot_shrink._plots.curve import draw_curve
from ot_shrink._plots.law import draw_law
from ot_shrink._plots.pairs import draw_pairs, size_for, some_rows
from ot_shrink._plots.rows import draw_rows
from ot_shrink._plots.shown import Shown
from ot_shrink._plots.style import RAW, SIGNAL
from ot_shrink._state import State
from ot_shrink._types import Floats
from ot_shrink._vector_api import unserved

with needs_extra("plot", "Plotting"):
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = ["check", "distributions", "law", "pairs", "rows", "transport_map"]

# A view reaches this many widths of the central 90% beyond it: all of a normal sample, and the
# body of a skewed one, but no outlier that would squeeze the rest into one bar.
_REACH = 1.0
_FEWEST_BINS, _MOST_BINS = 10, 120


def law(denoiser: Denoiser, *, level: float = 0.9, ax: Axes | None = None) -> Axes:
    """Draw the signal's density, with a pointwise band, over the histogram of the fitted rows.

    An atom is a stem, with its share in the legend. Far tails are squeezed and shaded, and beside
    a spike the density has a square-root scale. A model without a prior gets no band. The density
    is `Denoiser.pdf`, lightly smoothed. The histogram lacks any rows that the fit set aside.

    Parameters
    ----------
    denoiser : Denoiser
        The result of `ot_shrink.fit` or `ot_shrink.load`.
    level : float
        The band's confidence level.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import numpy as np, ot_shrink as ots
    >>> from matplotlib.figure import Figure
    >>> from ot_shrink.plot import law
    >>> d = ots.fit(np.random.default_rng(0).normal(0, 2, 500), 1.0)
    >>> law(d, ax=Figure().subplots()).get_legend_handles_labels()[1]
    ['raw values (500)', 'signal', '90% band']
    """
    _require_denoiser(denoiser)
    level = confidence(level)
    ax = _new_axes() if ax is None else ax
    draw_law(ax, denoiser, denoiser._state.sample, level)
    return ax


def rows(
    denoiser: Denoiser, y: Any, sigma: Any = None, *, covariates: Any = None, ax: Axes | None = None
) -> Axes:
    """Draw each row's denoised value against its raw one, coloured by the size of its noise.

    With one noise for all rows, the map's 90% band takes the place of the colours. Of more than
    20,000 rows, a fixed random sample is drawn, with the 100 lowest and the 100 highest.

    Parameters
    ----------
    denoiser : Denoiser
        The result of `ot_shrink.fit` or `ot_shrink.load`.
    y, sigma, covariates
        Rows, as for a call of the denoiser. Missing ones are left out.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import numpy as np, ot_shrink as ots
    >>> from matplotlib.figure import Figure
    >>> from ot_shrink.plot import rows
    >>> y = np.random.default_rng(0).normal(0, 2, 500)
    >>> rows(ots.fit(y, 1.0), y, ax=Figure().subplots()).get_legend_handles_labels()[1]
    ['no change', 'σ = 1', '90% band of the map']
    """
    _require_denoiser(denoiser)
    shown = Shown.of(denoiser, y, sigma, covariates)
    ax = _new_axes() if ax is None else ax
    draw_rows(ax, denoiser, shown, 0.9, len(shown))
    return ax


def check(
    denoiser: Denoiser,
    y: Any,
    sigma: Any = None,
    *,
    covariates: Any = None,
    sampling_weights: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the rows against what the model expects, as a normal quantile plot.

    A row's score is its rank in the fitted law of signal plus noise, given its sigma, on the normal
    scale. If the model is right the dots follow the diagonal. A steeper line means more spread than
    it expects, and a higher one larger values. Where sigmas differ, each third of the rows by sigma
    has its own line. Exact rows are left out, and of over 100,000 a fixed random sample is drawn.

    Counts are ranked in their exact law, with ties spread at random by a fixed seed, so that a
    right model gives a straight line. Of those, at most 20,000 are drawn.

    Parameters
    ----------
    denoiser : Denoiser
        The result of `ot_shrink.fit` or `ot_shrink.load`.
    y, sigma, covariates
        Rows, as for a call of the denoiser. Missing ones are left out.
    sampling_weights : array-like, optional
        After a fit with them, the model is that of the weighted rows, so pass them here too.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import numpy as np, ot_shrink as ots
    >>> from matplotlib.figure import Figure
    >>> from ot_shrink.plot import check
    >>> y = np.random.default_rng(0).normal(0, 2, 500)
    >>> check(ots.fit(y, 1.0), y, ax=Figure().subplots()).get_legend_handles_labels()[1]
    ['95% range of chance', 'rows']
    """
    _require_denoiser(denoiser)
    shown = Shown.of(denoiser, y, sigma, covariates, sampling_weights)
    ax = _new_axes() if ax is None else ax
    draw_check(ax, denoiser, shown, len(shown))
    return ax


def distributions(y: ArrayLike, denoised: ArrayLike, *, ax: Axes | None = None) -> Axes:
    """Draw histograms of the raw and the denoised values.

    Far outliers lie outside the view, and the legend counts them.

    Parameters
    ----------
    y, denoised : array_like
        The values before and after denoising. Missing values are left out. If ``y`` is a named
        Series, its name labels the axis.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import numpy as np, ot_shrink as ots
    >>> from matplotlib.figure import Figure
    >>> from ot_shrink.plot import distributions
    >>> y = np.random.default_rng(0).normal(0, 2, 500)
    >>> ax = distributions(y, ots.denoise(y, 1.0), ax=Figure().subplots())
    >>> ax.get_legend_handles_labels()[1]
    ['raw', 'denoised']
    """
    raw, clean = _present("y", y), _present("denoised", denoised)
    edges = _bin_edges(raw)
    ax = _new_axes() if ax is None else ax
    _histogram(ax, raw, edges, "raw", color=RAW, fill=True, alpha=0.45, linewidth=0)
    _histogram(ax, clean, edges, "denoised", color=SIGNAL, linewidth=1.8)
    name = getattr(y, "name", None)
    ax.set_xlabel("value" if name in (None, "") else str(name), parse_math=False, usetex=False)
    ax.set_ylabel("density")
    ax.legend(frameon=False)
    return ax


def pairs(y: Any, denoised: Any, *, figure: Figure | None = None) -> Figure:
    """Draw each pair of columns: raw above the diagonal, and denoised below it.

    The diagonal has both histograms of each column. Of more than 5,000 rows, a fixed random sample
    is drawn. Far outliers lie outside the view, and the legend counts them.

    Parameters
    ----------
    y, denoised : array_like of shape (n, d), or DataFrame
        The vectors before and after denoising. If ``y`` is a frame, its names label the axes.
    figure : matplotlib.figure.Figure, optional
        An empty one to draw on, best with ``layout="constrained"``. The default is a new one.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import numpy as np, ot_shrink as ots
    >>> from ot_shrink.plot import pairs
    >>> y = np.random.default_rng(0).normal(0, 2, size=(500, 3))
    >>> len(pairs(y, ots.denoise(y, 1.0)).axes)
    9
    """
    raw, clean = _table("y", y), _table("denoised", reordered("denoised", denoised, names_of(y)))
    if raw.shape != clean.shape:
        raise ValueError(f"y has shape {raw.shape} and denoised has {clean.shape}; they must agree")
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=size_for(raw.shape[1]), layout="constrained")
    names, picked = names_of(y) or [f"column {j}" for j in range(raw.shape[1])], some_rows(len(raw))
    draw_pairs(figure, raw[picked], clean[picked], names, len(raw))
    return figure


def transport_map(
    denoiser: Denoiser,
    *,
    sigma: Any = None,
    covariates: Any = None,
    level: float = 0.9,
    ax: Axes | None = None,
) -> Axes:
    """Draw a fitted map over the bulk of its data, with a pointwise confidence band.

    Parameters
    ----------
    denoiser : Denoiser
        The result of `ot_shrink.fit` or `ot_shrink.load`.
    sigma : float or noise, optional
        After a fit with a noise for each row, the one whose map to draw, such as ``0.5`` or
        ``ots.Binomial(40)``. The default is a typical one.
    covariates : array-like, mapping or DataFrame, optional
        After a fit with them, those of one row. The default is typical ones.
    level : float
        The band's confidence level.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import numpy as np, ot_shrink as ots
    >>> from matplotlib.figure import Figure
    >>> from ot_shrink.plot import transport_map
    >>> d = ots.fit(np.random.default_rng(0).normal(0, 2, 500), 1.0)
    >>> transport_map(d, ax=Figure().subplots()).get_legend_handles_labels()[1]
    ['map at σ = 1', '90% band', 'no change']
    """
    _require_denoiser(denoiser)
    level = confidence(level)
    ax = _new_axes() if ax is None else ax
    draw_curve(ax, denoiser, sigma, covariates, level)
    return ax


def _require_denoiser(denoiser: object) -> None:
    if not isinstance(denoiser, Denoiser):
        raise TypeError(f"denoiser is a {type(denoiser).__name__}; pass the result of ots.fit")
    if not isinstance(denoiser._state, State):
        raise unserved("this picture does", "use pairs(y, denoised)", len(denoiser._state.columns))


def _table(name: str, value: Any) -> Floats:
    columns = Columns.of(name, value)
    values = floats(name, value if columns is None else columns[:])
    if values.ndim != 2 or not len(values) or not 1 <= values.shape[1] <= MAX_COLUMNS:
        raise ValueError(
            f"{name} has shape {values.shape}; pass rows of 1 to {MAX_COLUMNS} columns"
        )
    refuse(name, values, np.isinf(values), "values must be finite, or NaN if missing")
    return values


def _present(name: str, value: ArrayLike) -> Floats:
    values = column(name, value)
    refuse(name, values, np.isinf(values), "values must be finite, or NaN if missing")
    values = values[~np.isnan(values)]
    if not len(values):
        raise ValueError(f"{name} has no values to draw")
    return values


def _histogram(ax: Axes, values: Floats, edges: Floats, label: str, **style: Any) -> None:
    counts, _ = np.histogram(values, edges)
    if hidden := len(values) - counts.sum():
        label += f" ({hidden:,} out of view)"
    ax.stairs(counts / len(values) / np.diff(edges), edges, label=label, **style)


def _bin_edges(values: Floats) -> Floats:
    """Return bins of Freedman and Diaconis's width, over all values but the far outliers."""
    low, lower, upper, high = np.quantile(values, [0.05, 0.25, 0.75, 0.95], method="nearest")
    reach = _REACH * (high - low) or np.inf
    shown = values[(values >= low - reach) & (values <= high + reach)]
    first, last = shown.min(), shown.max()
    if first == last:
        margin = abs(first) / 10 or 1.0
        return np.linspace(first - margin, last + margin, _FEWEST_BINS)
    width = max(2 * (upper - lower) / np.cbrt(len(values)), (last - first) / _MOST_BINS)
    width = min(width, (last - first) / _FEWEST_BINS)
    # Rounded data would look like a comb unless each bin held the same number of their steps.
    step = np.diff(np.unique(shown)).min()
    if step > width / _FEWEST_BINS:
        first, width = first - step / 2, step * max(round(width / step), 1)
    return np.asarray(first + width * np.arange((last - first) // width + 2))


def _new_axes() -> Axes:
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]

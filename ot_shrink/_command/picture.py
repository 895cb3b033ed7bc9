"""The picture that ``--plot`` saves."""

import io
import warnings
from pathlib import PurePath
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ot_shrink._command.measurements import Measurements
from ot_shrink._command.spool import blocks
from ot_shrink._denoiser import Denoiser
from ot_shrink._input.rows import Column
from ot_shrink._noise.kinds.counts import is_counts
from ot_shrink._noise.kinds.stated import Given, Stated
from ot_shrink._plots.check import MOST_ROWS, draw_check
from ot_shrink._plots.law import draw_law
from ot_shrink._plots.rows import draw_rows, extremes
from ot_shrink._plots.shown import Shown
from ot_shrink._plots.style import SEED
from ot_shrink._summary.sample import Sample
from ot_shrink._types import Floats, Indices

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LONGEST_NAME = 40  # characters that fit along an axis
_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg", "tif", "tiff", "webp")


def image_format(name: str) -> str:
    suffix = PurePath(name).suffix.lower().removeprefix(".")
    if suffix not in _FORMATS:
        raise ValueError(f"{name}: a picture's name must end in .png, .svg, .pdf, .jpg or .tif")
    return suffix


def draw(data: Measurements, denoiser: Denoiser, level: float, spread: str, name: str) -> bytes:
    """Return the contents of an image file called ``name``, with the signal's ``spread``."""
    from matplotlib.figure import Figure

    picked, drawn, total = _some_rows(data, denoiser)
    shown = _gathered(data, denoiser, picked)
    figure = Figure(figsize=(14, 4.4), layout="constrained")
    left, middle, right = figure.subplots(
        1, 3, width_ratios=[1.3, 1.1, 1], gridspec_kw={"wspace": 0.05}
    )
    weights = np.where(drawn, (total - np.sum(~drawn)) / drawn.sum(), 1.0) * shown.weights
    weights *= denoiser._effective_count / weights.sum() if denoiser._state.effective_count else 1
    sample = Sample(shown.values, weights, shown.sizes, *np.zeros((2, len(shown))))
    draw_law(left, denoiser, sample[weights > 0].sorted(), level)
    draw_rows(middle, denoiser, shown, level, total)
    draw_check(right, denoiser, shown[drawn], total)

    for ax, title in (
        (left, f"The signal: {spread}" if spread else "The signal"),
        (middle, f"What became of each {'group' if data.records else 'row'}"),
        (right, "Check: the dots should follow the line"),
    ):
        ax.set_title(title, fontsize=11)
    label = axis_label(data.name)
    if is_counts(shown.kind):
        label += " per trial" if "trials" in shown.kind.arguments else " per unit of exposure"
    for set_label, text in (
        (left.set_xlabel, label),
        (middle.set_xlabel, f"{label}, raw"),
        (middle.set_ylabel, f"{label}, denoised"),
    ):
        set_label(text, parse_math=False, usetex=False)
    return image_of(figure, name)


def axis_label(name: str) -> str:
    """Return a column's name as one short line."""
    label = " ".join("".join(c if c.isprintable() else " " for c in name).split())
    return label if len(label) <= _LONGEST_NAME else label[: _LONGEST_NAME - 1] + "…"


def image_of(figure: "Figure", name: str) -> bytes:
    """Return the contents of an image file called ``name``."""
    image = io.BytesIO()
    with warnings.catch_warnings(record=True) as caught:
        figure.savefig(image, format=image_format(name), dpi=150)
    # Matplotlib warns once for each character.
    for warning in caught[:1]:
        warnings.warn(f"{name}: {warning.message}", stacklevel=1)
    return image.getvalue()


def _some_rows(data: Measurements, denoiser: Denoiser) -> tuple[Indices, NDArray[np.bool_], int]:
    """Pick a random sample of the usable rows, and the extremes that it lacks.

    Return their numbers in increasing order, which of them are the sample, and the usable rows.
    """
    rng, total = np.random.default_rng(SEED), 0
    # The sample is of the rows with the lowest random keys, which needs no count beforehand.
    sample = ends = np.empty((3, 0))
    for rows in blocks(len(data.y)):
        values, sizes = data.measured(rows, denoiser._state.method.kind)
        block = np.stack([values, rows.start + np.arange(len(values)), rng.random(len(values))])
        block = block[:, np.isfinite(values) & np.isfinite(sizes)]
        total += block.shape[1]
        sample = np.hstack([sample, block])
        if sample.shape[1] > MOST_ROWS:
            sample = sample[:, np.argpartition(sample[2], MOST_ROWS)[:MOST_ROWS]]
        ends = np.hstack([ends, block[:, extremes(block[0])]])
        ends = ends[:, extremes(ends[0])]
    picked = np.union1d(sample[1], ends[1])
    return picked.astype(np.intp), np.isin(picked, sample[1]), total


def _gathered(data: Measurements, denoiser: Denoiser, picked: Indices) -> Shown:
    """Return the ``picked`` rows."""

    def gather(column: Column) -> Floats:
        spans = ((s, np.searchsorted(picked, [s.start, s.stop])) for s in blocks(len(column)))
        return np.concatenate([column[s][picked[a:b] - s.start] for s, (a, b) in spans])

    given = Given.of(data.noise)
    given = given.with_pieces([gather(column) for column in given.per_row.values()])
    noise, known = Stated(given.kind, *given.columns.values()), data.known
    weights = None if known.weights is None else gather(known.weights)
    return Shown.of(denoiser, gather(data.y), noise, known.covariates_by(gather), weights)

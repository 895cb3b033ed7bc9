"""The picture that ``--plot`` saves."""

import io
import warnings
from pathlib import PurePath

import numpy as np

from ot_shrink._command.measurements import Measurements
from ot_shrink._command.spool import blocks
from ot_shrink._denoiser import Denoiser
from ot_shrink._plots.check import MOST_ROWS, draw_check
from ot_shrink._plots.law import draw_law
from ot_shrink._plots.rows import draw_rows, extremes
from ot_shrink._plots.style import SEED
from ot_shrink._summary.sample import Sample
from ot_shrink._types import Floats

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

    sample, ends, total = _some_rows(data)
    figure = Figure(figsize=(14, 4.4), layout="constrained")
    left, middle, right = figure.subplots(
        1, 3, width_ratios=[1.3, 1.1, 1], gridspec_kw={"wspace": 0.05}
    )
    y, sigma = np.hstack([sample, ends])
    weights = np.ones(len(y))
    weights[: sample.shape[1]] = (total - ends.shape[1]) / sample.shape[1]
    draw_law(left, denoiser, Sample(y, weights, sigma, *np.zeros((2, len(y)))).sorted(), level)
    draw_rows(middle, denoiser, y, sigma, level, total)
    draw_check(right, denoiser, sample[0], sample[1], total)

    for ax, title in (
        (left, f"The signal: {spread}" if spread else "The signal"),
        (middle, f"What became of each {'group' if data.records else 'row'}"),
        (right, "Check: the dots should follow the line"),
    ):
        ax.set_title(title, fontsize=11)
    label = " ".join("".join(c if c.isprintable() else " " for c in data.name).split())
    label = label if len(label) <= _LONGEST_NAME else label[: _LONGEST_NAME - 1] + "…"
    for set_label, text in (
        (left.set_xlabel, label),
        (middle.set_xlabel, f"{label}, raw"),
        (middle.set_ylabel, f"{label}, denoised"),
    ):
        set_label(text, parse_math=False, usetex=False)

    image = io.BytesIO()
    with warnings.catch_warnings(record=True) as caught:
        figure.savefig(image, format=image_format(name), dpi=150)
    # Matplotlib warns once for each character.
    for warning in caught[:1]:
        warnings.warn(f"{name}: {warning.message}", stacklevel=1)
    return image.getvalue()


def _some_rows(data: Measurements) -> tuple[Floats, Floats, int]:
    """Return a random sample of the usable rows, the extremes that it lacks, and their number.

    The first two each hold y and sigma.
    """
    rng, total = np.random.default_rng(SEED), 0
    # The sample is of the rows with the lowest random keys, which needs no count beforehand.
    sample = ends = np.empty((3, 0))
    for rows in blocks(len(data.y)):
        y = data.y[rows]
        block = np.stack([y, np.broadcast_to(data.sigma_of(rows), y.shape), rng.random(len(y))])
        block = block[:, np.isfinite(block).all(axis=0)]
        total += block.shape[1]
        sample = np.hstack([sample, block])
        if sample.shape[1] > MOST_ROWS:
            sample = sample[:, np.argpartition(sample[2], MOST_ROWS)[:MOST_ROWS]]
        ends = np.hstack([ends, block[:, extremes(block[0])]])
        ends = ends[:, extremes(ends[0])]
    return sample[:2], ends[:2, ends[2] > sample[2].max()], total

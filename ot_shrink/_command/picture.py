"""The picture that ``--plot`` saves."""

import io
import warnings
from pathlib import PurePath

import numpy as np

from ot_shrink import plot
from ot_shrink._command.measurements import Measurements
from ot_shrink._command.spool import Spool, blocks
from ot_shrink._denoiser import Denoiser

# The histograms of a longer table are of a random sample of about this many rows.
_MOST_ROWS = 2_000_000
_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg", "tif", "tiff", "webp")


def image_format(name: str) -> str:
    suffix = PurePath(name).suffix.lower().removeprefix(".")
    if suffix not in _FORMATS:
        raise ValueError(f"{name}: a picture's name must end in .png, .svg, .pdf, .jpg or .tif")
    return suffix


def draw(data: Measurements, denoised: Spool, denoiser: Denoiser, name: str) -> bytes:
    """Return the contents of an image file called ``name``."""
    from matplotlib.figure import Figure

    rng = np.random.default_rng(0)
    pairs = []
    for rows in blocks(len(denoised)):
        pair = np.stack([data.y[rows], denoised[rows]])
        is_drawn = rng.random(pair.shape[1]) < _MOST_ROWS / len(denoised)
        pairs.append(pair[:, is_drawn & ~np.isnan(pair[1])])

    figure = Figure(figsize=(10, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    plot.distributions(*np.hstack(pairs), ax=left)
    plot.transport_map(denoiser, ax=right)
    label = " ".join("".join(c if c.isprintable() else " " for c in data.name).split())[:60]
    for set_label, text in (
        (left.set_xlabel, label),
        (right.set_xlabel, f"{label}, raw"),
        (right.set_ylabel, f"{label}, denoised"),
    ):
        set_label(text, parse_math=False, usetex=False)

    image = io.BytesIO()
    with warnings.catch_warnings(record=True) as caught:
        figure.savefig(image, format=image_format(name), dpi=150)
    # Matplotlib warns once for each character.
    for warning in caught[:1]:
        warnings.warn(f"{name}: {warning.message}", stacklevel=1)
    return image.getvalue()

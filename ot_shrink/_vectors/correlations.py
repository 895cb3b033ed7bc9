"""The signal's correlations by moments: the covariance of the rows, less that of their noise.

Unlike the fitted law's, these are right whatever the shape of the signal or of the noise.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ot_shrink._input.vectors import VectorBlock
from ot_shrink._types import Floats
from ot_shrink._vectors.model import Column

UNKNOWN = 1e3  # a standard error whose interval is all of [−1, 1]
# Rows are weighted by their precision. Where it goes with their signal, that would pick a part of
# the population, so only noise of this many times the signal's sd then counts against a row.
TOLERATED = 10.0


@np.errstate(all="ignore")  # whatever is not finite stays unknown
def correlations(columns: Sequence[Column], sample: VectorBlock, x: Floats) -> Floats:
    """Return the correlations and their standard errors, as (2, d, d), given denoised rows."""
    d, weights = len(columns), sample.weights
    cells = np.array([*map(_scaled, columns, sample.y.T, sample.sds.T, x.T)])
    found = np.array([np.eye(d), UNKNOWN * (1 - np.eye(d))])
    for i, j in combinations(range(d), 2):
        shared = np.broadcast_to(sample.correlations[:, i, j], len(weights))
        r, error = _of_pair(cells[[i, j]], shared, weights)
        if np.isfinite(r + error):
            found[:, i, j] = found[:, j, i] = np.clip(r, -1, 1), min(error, UNKNOWN)
    # Pairs that are estimated apart need not fit together.
    variances, axes = np.linalg.eigh(found[0])
    if variances[0] < 0:
        root = axes * np.sqrt(np.maximum(variances, 0))
        root /= np.linalg.norm(root, axis=1, keepdims=True)
        found[0] = np.where(np.eye(d), 1, np.clip(root @ root.T, -1, 1))
    return found


def _of_pair(cells: Floats, shared: Floats, weights: Floats) -> tuple[float, float]:
    """Return the correlation of two `_scaled` columns, and its standard error."""
    present = np.isfinite(cells[:, 0])
    both = present.all(axis=0)
    if (w := weights[both]).sum() <= 3:
        return np.nan, np.nan
    (a, s, p), (b, t, q) = (_centred(column[:, both], w) for column in cells)
    terms = np.array([a * a - s * s, b * b - t * t, a * b - shared[both] * s * t])
    shares = np.array([p * p, q * q, p * q])
    shares /= (shares @ w)[:, None]
    moments, observed = (shares * terms) @ w, (shares * [a * a, b * b, a * b]) @ w
    influences, growth = shares * (terms - moments[:, None]), 1.0
    # One column may decide where the other is measured. The other's regression on it still holds,
    # and so restores the moments of all its rows (Pearson 1903; Lawley 1943).
    for k, (column, rows) in enumerate(zip(cells, present, strict=True)):
        y, sds, precisions = _centred(column[:, rows], weights[rows])
        kept = weights[rows] * precisions**2
        lacking = kept @ (y * y - sds * sds) / kept.sum() - terms[k] @ (shares[k] * w)
        slope = observed[2] / observed[k]
        moments[[k, 1 - k, 2]] += lacking * np.array([1, slope**2, slope])
        growth = max(growth, 1 + lacking / observed[k])
    u, v, covariance = moments
    r = covariance / np.sqrt(u) / np.sqrt(v)
    slopes = np.array([-r / u / 2, -r / v / 2, 1 / np.sqrt(u * v)])
    return r, growth * np.sqrt((slopes @ influences) ** 2 @ w)


def _centred(column: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
    y, sds, precisions = column
    return y - (weights * precisions) @ y / (weights @ precisions), sds, precisions


def _scaled(column: Column, y: Floats, sds: Floats, x: Floats) -> Floats:
    """Return y, its true sds and its precisions, in units of about the signal's sd."""
    region, known = column.region, x[~np.isnan(x)] / 4
    if not len(known):
        return np.full((3, len(y)), np.nan)
    centre = np.median(known)
    unit = np.abs(known - centre).max()
    unit *= np.std((known - centre) / unit)
    sds = region.noise.sizes(sds / region.unit) * (region.unit / 4 / unit)
    precisions = 1 / (1 + (sds / (TOLERATED if column.is_linked else 1)) ** 2)
    return np.array(
        [np.where(precisions > 1e-100, (y / 4 - centre) / unit, np.nan), sds, precisions]
    )

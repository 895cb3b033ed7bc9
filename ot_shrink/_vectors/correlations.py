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
    y, sds, precisions = np.transpose(
        [*map(_scaled, columns, sample.y.T, sample.sds.T, x.T)], (1, 0, 2)
    )
    found = np.array([np.eye(d), UNKNOWN * (1 - np.eye(d))])
    for i, j in combinations(range(d), 2):
        rows = np.flatnonzero(np.isfinite(y[i] + y[j]))
        w, (p, q), (s, t) = weights[rows], precisions[[i, j]][:, rows], sds[[i, j]][:, rows]
        a, b = (v - (w * k) @ v / (w @ k) for v, k in ((y[i, rows], p), (y[j, rows], q)))
        shared = np.broadcast_to(sample.correlations[:, i, j], len(weights))[rows]
        terms = np.array([a * b - shared * s * t, a * a - s * s, b * b - t * t])
        shares = np.array([p * q, p * p, q * q])
        shares /= (shares @ w)[:, None]
        covariance, u, v = moments = (shares * terms) @ w
        r = covariance / np.sqrt(u) / np.sqrt(v)
        slopes = np.array([1 / np.sqrt(u * v), -r / u / 2, -r / v / 2])
        error = np.sqrt((slopes @ (shares * (terms - moments[:, None]))) ** 2 @ w)
        if np.isfinite(r + error) and w.sum() > 3:
            found[:, i, j] = found[:, j, i] = np.clip(r, -1, 1), min(error, UNKNOWN)
    # Pairs that are estimated apart need not fit together.
    variances, axes = np.linalg.eigh(found[0])
    if variances[0] < 0:
        root = axes * np.sqrt(np.maximum(variances, 0))
        root /= np.linalg.norm(root, axis=1, keepdims=True)
        found[0] = np.where(np.eye(d), 1, np.clip(root @ root.T, -1, 1))
    return found


def _scaled(column: Column, y: Floats, sds: Floats, x: Floats) -> Floats:
    """Return y, its true sds and its precisions, in units of about the signal's sd."""
    region, known = column.region, x[~np.isnan(x)] / 4
    if not len(known):
        return np.full((3, len(y)), np.nan)
    centre = np.median(known)
    unit = np.abs(known - centre).max()
    unit *= np.std((known - centre) / unit)
    sds = region.noise.sizes(sds / region.unit) * (region.unit / 4 / unit)
    is_linked = region.noise.from_estimate or (region.prior and region.prior.has_trend)
    precisions = 1 / (1 + (sds / (TOLERATED if is_linked else 1)) ** 2)
    return np.array(
        [np.where(precisions > 1e-100, (y / 4 - centre) / unit, np.nan), sds, precisions]
    )

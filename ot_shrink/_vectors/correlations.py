"""The signal's correlations, and their standard errors."""

from itertools import combinations

import numpy as np

from ot_shrink._input.vectors import VectorBlock
from ot_shrink._types import Floats

UNKNOWN = 1e3  # a standard error whose interval is all of [−1, 1]


def correlations(x: Floats, sample: VectorBlock) -> Floats:
    """Return the correlations of the denoised rows ``x``, and their errors, as (2, d, d).

    The errors are those of the estimate by moments, cov(y) less the noise's, in which each row is
    weighted by its precision.
    """
    d = x.shape[1]
    found = np.array([np.eye(d), UNKNOWN * (1 - np.eye(d))])
    for pair in combinations(range(d), 2):
        rows = np.flatnonzero(~np.isnan(x[:, pair]).any(axis=1))
        if len(rows) < 3:
            continue
        w = sample.weights[rows] / sample.weights[rows].sum()
        clean, raw, sds = (table[rows][:, pair].T / 4 for table in (x, sample.y, sample.sds))
        centres = (clean @ w)[:, None]
        with np.errstate(all="ignore"):  # a column without any spread has no correlation
            units = np.abs(clean - centres).max(axis=1, keepdims=True)
            units *= np.sqrt(((clean - centres) / units) ** 2 @ w)[:, None]
            clean, raw = (clean - centres) / units, (raw - centres) / units
            r, sds = np.prod(clean, axis=0) @ w, sds / units
            of_noise = np.broadcast_to(sample.correlations[:, *pair], len(x))[rows]
            gaps = [raw[0] * raw[1] - of_noise * sds[0] * sds[1] - r, *(raw**2 - sds**2 - 1)]
            a, b = 1 / (1 + sds**2)
            pulls = [p * gap / (p @ w) for p, gap in zip((a * b, a * a, b * b), gaps, strict=True)]
            influence = np.nan_to_num(pulls[0] - r / 2 * (pulls[1] + pulls[2]))
            error = np.sqrt(influence**2 @ w / sample.weights[rows].sum())
        if np.isfinite(r):
            found[:, *pair] = found[:, *pair[::-1]] = np.clip(r, -1, 1), min(error, UNKNOWN)
    return found

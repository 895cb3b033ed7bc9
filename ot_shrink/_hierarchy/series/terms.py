"""The terms of the two expansions, and their partial sums, on trusted arrays."""

import numpy as np

from ot_shrink._hierarchy.series.partitions import bell_table
from ot_shrink._types import Floats


def series_terms(scores: Floats, *, noisy: bool) -> Floats:
    """Return h_1…h_K from the noisy law's s_1…s_{2K−1}, or g_1…g_K from the signal law's."""
    count = (len(scores) + 1) // 2
    return bell_table(count).terms(np.ascontiguousarray(scores), noisy)


def partial_sums(points: Floats, scores: Floats, eta: float) -> Floats:
    """Return T_0…T_K of the G-expansion, as (K + 1, N), from (2K − 1, N) scores; K ≤ 16."""
    terms = series_terms(scores, noisy=True)
    sums = np.empty((len(terms) + 1, len(points)))
    sums[0] = points
    factor = 1.0
    for k, term in enumerate(terms, 1):
        factor *= eta / k
        np.add(sums[k - 1], factor * term, out=sums[k])
    return sums

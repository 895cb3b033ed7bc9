"""Cutting a series short, point by point, where its terms start to grow."""

import numpy as np

from ot_shrink._types import Floats

# In sigmas. A term this small does no harm, even if those before it were smaller still.
HARMLESS = 0.05
# In sigmas: what the second term is compared with at a mode, where the first vanishes.
USUAL_MOVE = 0.5


def guarded_sum(partial_sums: Floats) -> Floats:
    """Return T_K at each point, fading to a lower order where the series diverges or overflows.

    ``partial_sums`` is T_0…T_K, of shape (K + 1, N), in units of sigma. An asymptotic series is
    best cut at its smallest term. So a term counts in full while it is no larger than the smallest
    before it, and not at all from twice that size; no later term counts for more. Earlier terms are
    judged in pairs, since a single one may be passing through zero.
    """
    total = partial_sums[0].copy()
    weight = np.ones_like(total)
    previous, smallest = np.full_like(total, USUAL_MOVE), np.full_like(total, np.inf)
    with np.errstate(over="ignore", invalid="ignore"):
        for term in np.diff(partial_sums, axis=0):
            size = np.abs(term)
            room = np.where(np.isfinite(size), np.clip(2 - size / (smallest + HARMLESS), 0, 1), 0)
            weight *= room**2 * (3 - 2 * room)
            total += np.where(weight > 0, weight * term, 0)
            smallest = np.fmin(smallest, np.maximum(size, previous))
            previous = size
    return np.where(weight == 1, partial_sums[-1], total)

"""Cutting a series short, point by point, where its terms start to grow."""

import numpy as np

from ot_shrink._types import Floats

# In sigmas. A term this small does no harm, even if those before it were smaller still.
HARMLESS = 0.05
# In sigmas: what the second term is compared with at a mode, where the first vanishes.
USUAL_MOVE = 0.5


def term_weights(terms: Floats) -> Floats:
    """Return how much each of the (K, N) terms counts, from 1 down to 0; units are sigmas.

    An asymptotic series is best cut at its smallest term. So a term counts in full while it is no
    larger than the smallest before it, and not at all from twice that size; no later term counts
    for more. Earlier terms are judged in pairs, since a single one may be passing through zero.
    """
    sizes = np.where(np.isfinite(terms), np.abs(terms), np.inf)
    pairs = np.maximum(sizes, np.insert(sizes, 0, USUAL_MOVE, axis=0)[:-1])
    smallest = np.minimum.accumulate(np.insert(pairs, 0, np.inf, axis=0)[:-1])
    with np.errstate(over="ignore", invalid="ignore"):
        room = np.fmin(np.fmax(2 - sizes / (smallest + HARMLESS), 0), 1)
    return np.cumprod(room**2 * (3 - 2 * room), axis=0)


def weighted(terms: Floats, weights: Floats) -> Floats:
    """Return the product, which is 0 where a term has no weight, even if that term overflowed."""
    return weights * np.where(weights > 0, terms, 0)


def guarded_sum(partial_sums: Floats) -> Floats:
    """Return T_K at each point, fading to a lower order where the series diverges or overflows.

    ``partial_sums`` is T_0…T_K, of shape (K + 1, N), in units of sigma.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        terms = np.diff(partial_sums, axis=0)
    weights = term_weights(terms)
    faded = partial_sums[0] + weighted(terms, weights).sum(axis=0)
    total: Floats = np.where((weights == 1).all(axis=0), partial_sums[-1], faded)
    return total

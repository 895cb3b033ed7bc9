"""Adaptive integrals of many positive functions at once, in logarithms.

SciPy's integrators either take one integral at a time, or share one subdivision among all. Here
each has its own, since each has its kinks and its peak in another place.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from ot_shrink._types import Floats, Indices

# Lobatto's rule samples a panel's ends, so that a kink or a peak next to one cannot hide.
_NODES = 12
# The relative error of a sum of a panel's values, a few units in the last place.
_ROUNDING = 2e-15
# Enough halvings to narrow any panel to the spacing of the floats.
_MAX_DEPTH = 60
# With more panels open than this many for each first one, what is left is the integrand's noise.
_MAX_GROWTH = 32


def log_integrals(
    log_f: Callable[[Floats, Indices], Floats],
    edges: Floats,
    *,
    tolerance: float = _ROUNDING,
    jointly: bool = False,
) -> Floats:
    """Return log ∫ exp(log_f(x, i)) dx from ``edges[i, 0]`` to ``edges[i, -1]``, for each i.

    Row i of ``edges`` is sorted, and holds any points where function i is known to be rough.
    ``log_f`` gets a matrix of x and a column of i. The result is NaN if ``log_f`` ever is.
    A panel is done when halving it changes its integral by less than the share ``tolerance``; or
    changes the sum of all the integrals by that, if they are wanted ``jointly``.
    """
    count, panels = len(edges), edges.shape[1] - 1
    owner = np.repeat(np.arange(count), panels)
    low, high = edges[:, :-1].ravel(), edges[:, 1:].ravel()
    owner, low, high = owner[low < high], low[low < high], high[low < high]
    done = np.full(count, -np.inf)
    with np.errstate(all="ignore"):
        whole = _log_panels(log_f, owner, low, high)
        for depth in range(_MAX_DEPTH, -1, -1):
            if not owner.size:
                break
            middle = low / 2 + high / 2
            left = _log_panels(log_f, owner, low, middle)
            right = _log_panels(log_f, owner, middle, high)
            halves = np.logaddexp(left, right)
            totals = done.copy()
            np.logaddexp.at(totals, owner, halves)
            total = np.logaddexp.reduce(totals) if jointly else totals[owner]
            change = np.abs(np.exp(whole - total) - np.exp(halves - total))
            # A large logarithm has a large rounding error, which no halving removes.
            split = change > np.maximum(tolerance, np.minimum(_ROUNDING * np.abs(total), 1e-3))
            crowd = split.sum() / count if jointly else np.bincount(owner, split)[owner]
            split &= (crowd <= _MAX_GROWTH * panels) & (depth > 0)
            np.logaddexp.at(done, owner[~split], halves[~split])
            owner, low, high, whole = (
                np.concatenate([first[split], second[split]])
                for first, second in ((owner, owner), (low, middle), (middle, high), (left, right))
            )
    return done


def _log_panels(
    log_f: Callable[[Floats, Indices], Floats], owner: Indices, low: Floats, high: Floats
) -> Floats:
    nodes, weights = _lobatto()
    width = high - low
    values = log_f(np.minimum(low[:, None] + width[:, None] * nodes, high[:, None]), owner[:, None])
    peak = np.nan_to_num(values.max(axis=1))
    sums: Floats = peak + np.log(width * (np.exp(values - peak[:, None]) * weights).sum(axis=1))
    return sums


@cache
def _lobatto() -> tuple[Floats, Floats]:
    """Return the Gauss–Lobatto nodes and weights on [0, 1]."""
    from scipy.special import eval_legendre, roots_jacobi

    nodes = np.concatenate([[-1.0], roots_jacobi(_NODES - 2, 1, 1)[0], [1.0]])
    weights = 1 / eval_legendre(_NODES - 1, nodes) ** 2
    return (nodes + 1) / 2, weights / weights.sum()

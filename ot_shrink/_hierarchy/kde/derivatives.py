"""The public door to both methods."""

import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ot_shrink._hierarchy.kde.exact import exact_sums
from ot_shrink._hierarchy.kde.fast import fast_sums
from ot_shrink._input.arrays import floats, refuse
from ot_shrink._input.options import integer, thread_count
from ot_shrink._input.points import finite_points
from ot_shrink._input.samples import checked_samples
from ot_shrink._kernels._scores import MAX_ORDER
from ot_shrink._types import Floats

# Bandwidths outside this range leave the kernels' own arithmetic no room.
_SMALLEST, _LARGEST = 1e-280, 1e280

# Costs of the fast method, in units of one exact pair of a low order.
_SETUP_COST = 30_000
_SAMPLE_COST = 3
_POINT_COST = 20
_TARGET_CELL_COST = 3_000


def kde_derivatives(
    samples: ArrayLike,
    points: ArrayLike,
    max_order: int,
    bandwidth: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    method: Literal["auto", "exact", "fast"] = "auto",
    workers: int | None = None,
) -> Floats:
    """Evaluate a Gaussian kernel density estimate and its derivatives.

    The m-th derivative at y is Σ_i w_i φ^(m)((y − Y_i)/b) / (b^{m+1} Σ_i w_i).

    Parameters
    ----------
    samples : array_like, shape (n,)
        The values Y_i. Missing ones are left out. A memory map is never copied whole.
    points : array_like, shape (N,)
        Where to evaluate, in any order. Missing points give NaN.
    max_order : int
        The highest derivative, up to 32.
    bandwidth : float or array_like of shape (max_order + 1,)
        The kernel's standard deviation b in the data's units, or one for each order.
    weights : array_like, shape (n,), optional
        Frequency weights.
    method : {"auto", "exact", "fast"}
        "exact" sums all n·N pairs. "fast" takes O(n + N). "auto" picks the cheaper.
    workers : int, optional
        Threads; by default, the cores this process may use. The result does not depend on it.

    Returns
    -------
    ndarray, shape (max_order + 1, N)
        Row m is the m-th derivative.

    Notes
    -----
    The fast method's truncation error is under 1e-13 of one kernel's peak, max |φ^(m)| / b^{m+1},
    up to order 5, under 1e-11 up to order 15, and under 1e-9 up to order 32. That bound is
    absolute: the method ignores samples more than about 12 bandwidths from a point. For ratios
    farther than 8 bandwidths from all the data, use "exact".

    Examples
    --------
    >>> import ot_shrink as ots
    >>> ots.kde_derivatives([-1, 1], [0, 1], 2, bandwidth=1).round(4)
    array([[ 0.242 ,  0.2265],
           [ 0.    , -0.054 ],
           [ 0.    , -0.1185]])
    """
    if method not in ("auto", "exact", "fast"):
        raise ValueError(f'method is {method!r}; pass "auto", "exact" or "fast"')
    max_order = integer("max_order", max_order, 0, MAX_ORDER)
    bandwidths = _bandwidths(bandwidth, max_order)
    threads = thread_count(workers)
    sample = checked_samples("samples", samples, weights)
    y = finite_points("points", points).ravel()
    missing = np.isnan(y)
    y = np.where(missing, 0.0, y)

    # Each bandwidth's stack goes up to the last order that uses it.
    orders = {b: m for m, b in enumerate(bandwidths)}
    stacks = {b: np.zeros((m + 1, len(y))) for b, m in orders.items()}
    fast = method == "fast" or (method == "auto" and _fast_is_cheaper(len(sample), y, orders))
    total = (fast_sums if fast else exact_sums)(sample, y, stacks, threads)
    sample.require_some(total)

    result = stacks[bandwidths[-1]]
    for m, b in enumerate(bandwidths):
        # b^(m+1) alone may overflow or underflow where the derivative does not.
        fraction, exponent = math.frexp(b)
        row = stacks[b][m] / total / (math.sqrt(2 * math.pi) * fraction ** (m + 1))
        np.ldexp(row, -exponent * (m + 1), out=result[m])
    result[:, missing] = np.nan
    return result


def _bandwidths(bandwidth: ArrayLike, max_order: int) -> list[float]:
    b = floats("bandwidth", bandwidth)
    if b.shape not in ((), (max_order + 1,)):
        raise ValueError(
            f"bandwidth has shape {b.shape}; pass one number, or {max_order + 1} for the orders "
            f"0 to {max_order}"
        )
    refuse("bandwidth", b, ~(np.isfinite(b) & (b > 0)), "a bandwidth must be positive and finite")
    limits = f"the limits are {_SMALLEST:g} and {_LARGEST:g}, so change the data's units"
    refuse("bandwidth", b, (b < _SMALLEST) | (b > _LARGEST), limits)
    return [float(entry) for entry in np.broadcast_to(b, max_order + 1)]


def _fast_is_cheaper(n: int, points: Floats, orders: dict[float, int]) -> bool:
    """Compare rough costs. They ignore the threads and the processor, and so does the choice."""
    if not points.size:
        return False
    span = float(points.max()) - float(points.min())
    exact = fast = 0.0
    for bandwidth, order in orders.items():
        exact += n * max(points.size, 4) * max(1, order / 4)
        cells = min(points.size, 1 + 3 * span / bandwidth)
        fast += _SETUP_COST + n * _SAMPLE_COST + cells * _TARGET_CELL_COST
        fast += points.size * _POINT_COST * max(1, order / 4)
    return fast < exact

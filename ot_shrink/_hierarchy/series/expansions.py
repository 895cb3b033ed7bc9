"""The two expansions of the optimal map in powers of η = σ²/2, as the paper writes them."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ot_shrink._hierarchy.series.terms import series_terms
from ot_shrink._input.arrays import floats, refuse
from ot_shrink._input.points import finite_points
from ot_shrink._input.series import like, require_same_index
from ot_shrink._kernels._bell import MAX_TERMS
from ot_shrink._types import Floats


def h_terms(scores: ArrayLike) -> Floats:
    """Compute the terms h_1…h_K of the G-expansion from the noisy law's scores.

    Each h_k solves the equation below, in which it occurs once (Liang, arXiv:2512.09295)::

        Σ_{l<k} (−1)^l C(k,l) Σ_{j≤k−l} s_{2l+j−1} B_{k−l,j}(h_1, h_2, …) = (−1)^{k+1} s_{2k−1}

    Parameters
    ----------
    scores : array_like, shape (2K − 1, N)
        Row m − 1 is s_m = q^(m)/q at N points. K is at most 16.

    Returns
    -------
    ndarray, shape (K, N)

    Examples
    --------
    >>> import ot_shrink as ots
    >>> ots.h_terms([[-1.0], [0.0], [2.0]])  # N(0, 1) at y = 1
    array([[-1.],
           [-1.]])
    """
    return series_terms(_score_stack(scores), noisy=True)


def g_terms(scores: ArrayLike) -> Floats:
    """Compute the terms g_1…g_K of the F-expansion from the signal law's scores.

    The recursion is (Liang, arXiv:2512.09295)::

        g_k = r_{2k−1} − Σ_{j=2..k} r_{j−1} B_{k,j}(g_1, g_2, …)

    Parameters
    ----------
    scores : array_like, shape (2K − 1, N)
        Row m − 1 is r_m = p^(m)/p at N points. K is at most 16.

    Returns
    -------
    ndarray, shape (K, N)

    Examples
    --------
    >>> import ot_shrink as ots
    >>> ots.g_terms([[-1.0], [0.0], [2.0]])  # N(0, 1) at y = 1
    array([[-1.],
           [ 3.]])
    """
    return series_terms(_score_stack(scores), noisy=False)


def transport_series(
    points: ArrayLike, scores: ArrayLike, sigma: ArrayLike, *, expansion: Literal["G", "F"] = "G"
) -> Any:
    """Evaluate T_K(y) = y + Σ_{k≤K} η^k/k! · h_k(y), where η = σ²/2.

    This is the plain series: it may diverge, and need not increase. `fit` guards against both.

    Parameters
    ----------
    points : array_like, shape (N,)
        The values y. Missing ones come back as NaN.
    scores : array_like, shape (2K − 1, N)
        Scores 1 to 2K − 1 at those points. K is at most 16.
    sigma : float or array_like of shape (N,)
        The noise's standard deviation.
    expansion : {"G", "F"}
        "G" takes the noisy law's scores and sums `h_terms`. "F" takes the signal law's and sums
        `g_terms`.

    Returns
    -------
    ndarray, shape (N,)
        Or a Series, if ``points`` is one.

    Examples
    --------
    >>> import ot_shrink as ots
    >>> ots.transport_series([1.0], [[-1.0], [0.0], [2.0]], 0.5)  # the limit is √0.75 = 0.866
    array([0.8671875])
    """
    if expansion not in ("G", "F"):
        raise ValueError(
            f'expansion is {expansion!r}; pass "G" with scores of the noisy law, or "F" with '
            "those of the signal law"
        )
    require_same_index(points=points, sigma=sigma)
    y, stack, noise = finite_points("points", points), _score_stack(scores), floats("sigma", sigma)
    if stack.shape[1] != y.size:
        raise ValueError(
            f"scores has {stack.shape[1]} columns but points has {y.size} values; give one column "
            "of scores for each point"
        )
    if noise.shape not in ((), y.shape):
        raise ValueError(f"sigma has shape {noise.shape}; pass one number, or {y.size}")
    refuse("sigma", noise, noise < 0, "standard errors cannot be negative")
    if noise.ndim == 0:
        refuse("sigma", noise, ~np.isfinite(noise), "it must be finite")

    terms = series_terms(stack, noisy=expansion == "G")
    eta = np.where(np.isinf(noise), np.nan, noise**2 / 2)
    shift = np.zeros(y.size)
    for k in range(len(terms), 0, -1):
        shift += terms[k - 1]
        shift *= eta / k
    return like(points, np.where(noise == 0, y, y + shift.reshape(y.shape)))


def _score_stack(scores: ArrayLike) -> Floats:
    stack = floats("scores", scores)
    if stack.ndim != 2:
        raise ValueError(
            f"scores has shape {stack.shape}, but needs a row for each order and a column for "
            "each point. For a single point, pass scores[:, None]"
        )
    if len(stack) > 2 * MAX_TERMS - 1:
        raise ValueError(
            f"scores has {len(stack)} rows; the limit is {2 * MAX_TERMS - 1}, for K = {MAX_TERMS}. "
            "Orders go on the first axis, and points on the last"
        )
    if len(stack) % 2 == 0:
        raise ValueError(
            f"scores has {len(stack)} rows, but K terms take the 2K - 1 scores s_1 to s_(2K-1); "
            "pass an odd number of rows, without s_0"
        )
    return stack

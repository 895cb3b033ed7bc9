"""The paper's kernel plug-in estimate of the scores, exactly as it is written."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ot_shrink._hierarchy.kde.derivatives import kde_derivatives
from ot_shrink._input.arrays import floats
from ot_shrink._input.draws import sorted_draws
from ot_shrink._input.options import integer
from ot_shrink._input.points import finite_points
from ot_shrink._kernels._scores import MAX_ORDER, mixture_scores
from ot_shrink._types import Floats

# Of one kernel's peak. Below it, the absolute error of `kde_derivatives` could show in a ratio.
FAINT = 1e-6


def kde_scores(
    samples: ArrayLike, max_order: int, *, bandwidth: ArrayLike | Literal["auto"] = "auto"
) -> Callable[[ArrayLike], Floats]:
    """Estimate the scores s_m = q^(m)/q by the ratio of two Gaussian kernel estimates.

    The estimate is q̂^(m) at bandwidth b_m, over q̂ at b_0 (Liang, arXiv:2512.09295). It is
    unguarded, and may overflow far from the data. ``fit(..., scores="kde")`` is more accurate.

    Parameters
    ----------
    samples : array_like, shape (n,)
        Draws from the law. Missing ones are left out.
    max_order : int
        The highest order, up to 32.
    bandwidth : "auto", float or array_like of shape (max_order + 1,)
        The kernel's sd in the data's units: one number, or b_0 to b_max_order. "auto" is the
        paper's rule, b_m = sd · (√(8/π) m! / (L n))^(1/(2m+5)), where L bounds the standard
        normal density's derivatives up to order m + 2.

    Returns
    -------
    callable
        It takes N points and returns an array of shape (max_order, N), whose row m − 1 is s_m.
        It can be pickled, and holds a copy of the samples.

    Examples
    --------
    >>> import ot_shrink as ots
    >>> scores = ots.kde_scores([-1, 1], 2, bandwidth=1)
    >>> scores([0.5, 2]).round(3)
    array([[-0.038, -1.036],
           [-0.212,  0.144]])
    """
    max_order = integer("max_order", max_order, 0, MAX_ORDER)
    if not isinstance(bandwidth, str):
        draws = sorted_draws("samples", samples, spread=False)
    elif bandwidth == "auto":
        draws = sorted_draws("samples", samples)
        size = np.abs(draws).max()  # squares of the draws themselves may overflow
        bandwidth = size * np.std(draws / size) * standard_bandwidths(len(draws), max_order)
    else:
        raise ValueError(f'bandwidth is {bandwidth!r:.60}; pass "auto", a number or one per order')
    kde_derivatives(draws[:1], draws[:1], max_order, bandwidth)  # refuses a bad bandwidth now
    return _KernelScores(draws, np.full(max_order + 1, floats("bandwidth", bandwidth)))


def standard_bandwidths(n: int, max_order: int) -> Floats:
    """Return the paper's b_0…b_max_order for ``n`` draws of variance 1."""
    m = np.arange(max_order + 1)
    bounds = np.maximum.accumulate([_normal_peak(k) for k in range(max_order + 3)])[2:]
    factorials = np.cumprod(np.maximum(m, 1), dtype=np.float64)
    return np.asarray((math.sqrt(8 / math.pi) * factorials / (bounds * n)) ** (1 / (2 * m + 5)))


def _normal_peak(order: int) -> float:
    """Return max |φ^(order)|, which is reached at a root of He_{order+1}."""
    from numpy.polynomial import HermiteE

    roots = np.asarray(HermiteE.basis(order + 1).roots(), dtype=np.float64)
    heights = HermiteE.basis(order)(roots) * np.exp(-(roots**2) / 2)
    return float(np.abs(heights).max()) / math.sqrt(2 * math.pi)


@dataclass(frozen=True, eq=False, repr=False)
class _KernelScores:
    draws: Floats
    bandwidths: Floats

    def __repr__(self) -> str:
        return f"<kernel scores up to order {len(self.bandwidths) - 1}, n={len(self.draws)}>"

    def __call__(self, points: ArrayLike) -> Floats:
        y = finite_points("points", points).ravel()
        stack = kde_derivatives(self.draws, y, len(self.bandwidths) - 1, self.bandwidths)
        faint = stack[0] * self.bandwidths[0] < FAINT
        scores = stack[1:] / np.where(faint, 1, stack[0])
        if faint.any():
            scores[:, faint] = self._through_logarithms(y[faint])
        return scores

    def _through_logarithms(self, y: Floats) -> Floats:
        """Return the same ratios from all pairs, where both of their parts may underflow."""
        ones = np.ones(len(self.draws))
        orders = {b: m for m, b in enumerate(self.bandwidths)}
        stacks = {b: mixture_scores(ones, self.draws, b * ones, y, m) for b, m in orders.items()}
        base = stacks[self.bandwidths[0]][0]
        scores = np.empty((len(self.bandwidths) - 1, len(y)))
        with np.errstate(over="ignore", invalid="ignore"):
            for m, b in enumerate(self.bandwidths[1:], 1):
                scores[m - 1] = stacks[b][m] * np.exp(stacks[b][0] - base)
        return scores

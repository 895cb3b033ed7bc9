"""The exact optimal map from a noisy law back to its signal."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ot_shrink._input.arrays import refuse
from ot_shrink._input.options import number
from ot_shrink._input.points import finite_points, where_present
from ot_shrink._input.series import like
from ot_shrink._laws.protocol import as_law


def brenier_map(signal: Any, sigma: float) -> Callable[[ArrayLike], Any]:
    """Return the exact map T_∞ = F⁻¹∘G, which carries the law of X + σZ to that of X.

    Each tail is solved in logarithms of its own probability, so the map stays accurate where G
    rounds to 0 or 1. For a mixture it is exact to rounding. For other laws G is found by adaptive
    quadrature, to about 1e-13 if the law's own functions are that accurate.

    Parameters
    ----------
    signal : GaussianMixture or continuous scipy.stats law
        The law of X, such as ``scipy.stats.gamma(2)`` or ``scipy.stats.Normal()``.
    sigma : float
        The noise's standard deviation. At 0 the map is the identity.

    Returns
    -------
    callable
        The map. It takes a number, a column or a Series, and returns the same kind.

    Examples
    --------
    >>> import ot_shrink as ots
    >>> from scipy import stats
    >>> ots.brenier_map(stats.norm(0, 3), 4)([-500, 5, 500])
    array([-300.,    3.,  300.])
    """
    as_law("signal", signal)
    return partial(_transport, signal, number("sigma", sigma, 0))


def _transport(signal: Any, sigma: float, y: ArrayLike) -> Any:
    law, points = as_law("signal", signal), finite_points("y", y)
    x = where_present(lambda y: law.transport(y, sigma) if sigma else y, points)
    lost = np.isnan(x) & ~np.isnan(points)
    refuse("y", points, lost, "the signal's own logpdf underflows there, so keep nearer its bulk")
    return like(y, x)

"""The Wasserstein distance on the line, between samples and laws."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ot_shrink._input.options import number
from ot_shrink._input.samples import checked_samples
from ot_shrink._laws.protocol import Law, as_law, is_law
from ot_shrink._laws.quadrature import log_integrals
from ot_shrink._types import Floats, Indices

# Normal scores at which to try ending a tail's integral. The last is a probability of 6e-300.
_DEPTHS = (-8, -12, -20, -37)
# A tail whose log mass is this far below the largest no longer shows in the result.
_NEGLIGIBLE = 32.0
# Panels integrated together: over so few of a large sample's steps, a polynomial of this degree
# usually matches a law's quantiles to rounding.
_BLOCK, _DEGREE = 2048, 16
# Just above the noise of quantiles that come from a root finder.
_TOLERANCE = 1e-13


def wasserstein(a: Any, b: Any, *, r: float = 2) -> float:
    """Return the distance W_r = (∫₀¹ |A⁻¹(u) − B⁻¹(u)|^r du)^(1/r) between two distributions.

    Parameters
    ----------
    a, b : array_like, GaussianMixture or continuous scipy.stats law
        Each is a sample of any size, whose missing values are left out, or a law.
    r : float
        The order, at least 1.

    Returns
    -------
    float
        Exact between samples, and by adaptive quadrature otherwise. It is infinite if a power
        tail is too heavy for ``r``.

    Examples
    --------
    >>> import ot_shrink as ots
    >>> from scipy import stats
    >>> ots.wasserstein([0, 1], [0, 1, 2, 3], r=1)
    1.0
    >>> round(ots.wasserstein(stats.norm(0, 1), ots.GaussianMixture([1], [3], [5])), 10)
    5.0
    """
    r = number("r", r, 1)
    first, second = _sample_or_law("a", a), _sample_or_law("b", b)
    if not isinstance(first, np.ndarray):
        return _from_law(first, second, r)
    if not isinstance(second, np.ndarray):
        return _from_law(second, first, r)
    return _between_samples(first, second, r)


def _sample_or_law(name: str, value: Any) -> Floats | Law:
    if is_law(value):
        return as_law(name, value)
    sample = checked_samples(name, value)
    values, _, count = sample.read(slice(None))
    sample.require_some(count)
    return np.sort(values)


def _between_samples(a: Floats, b: Floats, r: float) -> float:
    n, m = len(a), len(b)
    if n != m:
        # In units of 1/(n·m), the steps of both quantile functions are at integers.
        steps = np.sort(np.concatenate([np.arange(n) * m, np.arange(m) * n]), kind="stable")
        a, b, shares = a[steps // m], b[steps // n], np.diff(steps, append=n * m)
    # Halves cannot overflow, and nor can powers of ratios to the largest.
    gaps = np.abs(a / 2 - b / 2)
    largest = float(gaps.max())
    if largest == 0:
        return 0.0
    mean = np.average((gaps / largest) ** r, weights=None if n == m else shares)
    return 2 * float(largest * mean ** (1 / r))


def _from_law(law: Law, other: Floats | Law, r: float) -> float:
    """Integrate each half from its own end, where probabilities keep their precision."""
    mirrored = -other[::-1] if isinstance(other, np.ndarray) else other.mirrored()
    with np.errstate(all="ignore"):
        total = np.logaddexp(_lower_half(law, other, r), _lower_half(law.mirrored(), mirrored, r))
        return float(np.exp(total / r))


def _lower_half(law: Law, other: Floats | Law, r: float) -> float:
    """Return the log of ∫ |A⁻¹(u) − B⁻¹(u)|^r du up to u = 1/2, in the variable z = Φ⁻¹(u)."""
    from scipy.special import ndtr, ndtri

    def exact(z: Floats) -> Floats:
        return law.quantile(ndtr(z).ravel()).reshape(z.shape)

    def log_power(own: Floats, z: Floats, inside: Floats) -> Floats:
        """Return r·log|gap| at z. A sample's step is the one that covers ``inside``."""
        if isinstance(other, np.ndarray):
            theirs = other[(ndtr(inside) * len(other)).astype(np.intp)]
        else:
            theirs = other.quantile(ndtr(z).ravel()).reshape(z.shape)
        gap = np.abs(own - theirs)
        # Far out in a heavy tail, rounding alone would make a gap large enough to count.
        return r * np.log(np.where(gap <= 2 * np.spacing(np.abs(own)), 0, gap))

    def log_block(edges: Floats) -> float:
        quantile = _interpolant(exact, edges) if len(edges) > _BLOCK // 2 else exact
        panels = np.column_stack([edges[:-1], edges[1:]])

        def integrand(z: Floats, i: Indices) -> Floats:
            return log_power(quantile(z), z, panels.mean(axis=1)[i]) - z**2 / 2

        logs = log_integrals(integrand, panels, tolerance=_TOLERANCE, jointly=True)
        return float(np.logaddexp.reduce(logs)) - math.log(2 * math.pi) / 2

    depth, beyond = _tail(lambda z: log_power(exact(z), z, z), r)
    levels = np.concatenate([law.cdf(law.peaks), _rough_levels(law, other)])
    edges = np.concatenate([np.linspace(depth, 0, 33), ndtri(levels[levels < 0.5])])
    edges = np.unique(np.maximum(edges, depth))
    blocks = (edges[start : start + _BLOCK + 1] for start in range(0, len(edges) - 1, _BLOCK))
    return float(np.logaddexp.reduce([beyond, *map(log_block, blocks)]))


def _interpolant(exact: Callable[[Floats], Floats], edges: Floats) -> Callable[[Floats], Any]:
    """Return a polynomial in place of a slow quantile function, if it matches at every edge."""
    polynomial = np.polynomial.Chebyshev.interpolate(exact, _DEGREE, edges[[0, -1]])
    values = exact(edges)
    error = np.abs(polynomial(edges) - values).max()
    return polynomial if error <= 1e-13 * np.abs(values).max() else exact


def _rough_levels(law: Law, other: Floats | Law) -> Floats:
    """Return the levels at which the other's quantile jumps, or a sample's crosses the law's."""
    if not isinstance(other, np.ndarray):
        return other.cdf(other.peaks)
    n = len(other)
    steps = np.arange(n // 2 + 1)
    crossings = law.cdf(other[steps])
    return np.concatenate([steps / n, crossings[np.floor(crossings * n) == steps]])


def _tail(log_power: Callable[[Floats], Floats], r: float) -> tuple[int, float]:
    """Return the normal score at which to stop, and the log of the integral beyond it."""
    from scipy.special import log_ndtr

    last = None
    for depth in _DEPTHS:
        z = np.arange(0.0, depth - 1, -1)
        log_u = log_ndtr(z)
        mass = log_power(z) + log_u  # for each unit of log u
        if not (mass < np.inf).all():
            break
        if mass[-1] <= mass.max() - _NEGLIGIBLE:
            return depth, -math.inf
        last = depth, mass[-1], np.diff(mass[-3:]) / np.diff(log_u[-3:])
    if last is not None:
        # In a power tail the mass is u^slope, whose integral is known.
        depth, edge, (earlier, slope) = last
        if abs(slope - earlier) < 1e-4:
            return depth, edge - math.log(slope) if slope > 1e-9 else math.inf
        if slope > 0.5:
            return depth, edge - math.log(slope)
    raise ValueError(
        f"r is {r:g}, at which the distance depends on quantiles farther out than the laws can "
        "compute; use a smaller r"
    )

"""How far a map is from the exact one, by the paper's two measures."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ot_shrink._input.arrays import floats
from ot_shrink._input.options import number
from ot_shrink._input.points import finite_points, where_present
from ot_shrink._input.series import like
from ot_shrink._laws.protocol import Law, as_law
from ot_shrink._laws.quadrature import log_integrals
from ot_shrink._types import Floats, Indices

# An infinite support ends where the signal's tail has the first of these that it can invert...
_TAILS = (1e-30, 1e-15)
# ...and this many sds of noise farther out, which have as little probability.
_REACH = 12.0
# Where log q is this far below its peak, neither map is evaluated: both may underflow there.
_NEGLIGIBLE = 300.0
# Smooth maps do far better than this; a tabulated one, with its many kinks, stops here.
_TOLERANCE = 1e-10


def restricted_wasserstein(
    transport: Callable[[Any], Any], signal: Any, sigma: float, support: ArrayLike, *, r: float = 2
) -> float:
    """Return W_r* = (∫_S |T(y) − T_∞(y)|^r q(y) dy)^(1/r), where q is the density of X + σZ.

    If T is increasing and S is the whole line, this is W_r between the laws of T(Y) and X.

    Parameters
    ----------
    transport : callable
        The map T. It is called on arrays of y, or on one y at a time if it cannot take arrays.
    signal : GaussianMixture or continuous scipy.stats law
        The law of X.
    sigma : float
        The noise's standard deviation.
    support : (float, float)
        The ends of the interval S. An infinite end stops where the tail's probability is 1e-30.
    r : float
        The order, at least 1.

    Returns
    -------
    float

    Examples
    --------
    >>> import math
    >>> import ot_shrink as ots
    >>> signal = ots.GaussianMixture([1], [0], [3])
    >>> round(ots.restricted_wasserstein(lambda y: y, signal, 4, (-math.inf, math.inf)), 10)
    2.0
    """
    apply, law = _on_columns(transport), as_law("signal", signal)
    sigma, r = number("sigma", sigma, 0), number("r", r, 1)
    ends = floats("support", support)
    if ends.shape != (2,) or not ends[0] < ends[1]:
        raise ValueError(f"support is {support!r:.60}; pass (low, high), with low below high")

    def gap(y: Floats) -> Floats:
        x = apply(y)
        if not np.isfinite(x).all():
            bad = np.argmin(np.isfinite(x))
            raise ValueError(
                f"transport({y[bad]:g}) is {x[bad]}; narrow support to where it is finite"
            )
        return np.abs(x - (law.transport(y, sigma) if sigma else y))

    with np.errstate(divide="ignore"):
        total = (
            _with_noise(gap, law, sigma, ends, r) if sigma else _without_noise(gap, law, ends, r)
        )
    return math.exp(total / r)


def monge_ampere_residual(
    transport: Callable[[Any], Any], signal: Any, sigma: float, points: ArrayLike
) -> Any:
    """Return |F(T(y)) − G(y)|, by which T fails the Monge–Ampère equation at each point.

    F and G are the CDFs of X and X + σZ. In the upper half their complements are compared, so
    that neither tail is lost to rounding.

    Parameters
    ----------
    transport : callable
        The map T. It is called on arrays of y, or on one y at a time if it cannot take arrays.
    signal : GaussianMixture or continuous scipy.stats law
        The law of X.
    sigma : float
        The noise's standard deviation.
    points : array_like, shape (N,)
        The values y. Missing ones give NaN.

    Returns
    -------
    ndarray, shape (N,)
        Or a number or a Series, if ``points`` is one.

    Examples
    --------
    >>> import ot_shrink as ots
    >>> signal = ots.GaussianMixture([1], [0], [3])
    >>> ots.monge_ampere_residual(lambda y: y, signal, 4, [0, 5]).round(4)
    array([0.    , 0.1109])
    """
    apply, law = _on_columns(transport), as_law("signal", signal)
    sigma = number("sigma", sigma, 0)
    mirrored = law.mirrored()

    def survival(x: Floats) -> Floats:
        return mirrored.cdf(np.where(np.isin(x, law.atoms), np.nextafter(-x, -np.inf), -x))

    def residual(y: Floats) -> Floats:
        x, high = apply(y), law.cdf(y) > 0.5
        below = law.noisy_cdf(y[~high], sigma) if sigma else law.cdf(y[~high])
        above = mirrored.noisy_cdf(-y[high], sigma) if sigma else survival(y[high])
        difference = np.empty(len(y))
        difference[~high] = where_present(law.cdf, x[~high]) - below
        difference[high] = where_present(survival, x[high]) - above
        return np.abs(difference)

    return like(points, where_present(residual, finite_points("points", points)))


def _on_columns(transport: Callable[[Any], Any]) -> Callable[[Floats], Floats]:
    if not callable(transport):
        raise TypeError(
            f"transport must be a function of y, such as a Denoiser, not {type(transport).__name__}"
        )

    def apply(y: Floats) -> Floats:
        try:
            result = transport(y.copy())
        except (TypeError, ValueError):
            result = [transport(float(value)) for value in y]
        x = floats("transport(y)", result)
        if x.shape not in ((), y.shape):
            raise ValueError(
                f"transport turned {len(y)} values into shape {x.shape}; return one for each"
            )
        return np.broadcast_to(x, y.shape)

    return apply


def _with_noise(
    gap: Callable[[Floats], Floats], law: Law, sigma: float, ends: Floats, r: float
) -> float:
    """Return the log of ∫ gap^r q between the ends."""
    edges = _edges(law, sigma, *ends)
    pilot = np.linspace(edges[:-1], edges[1:], 5).ravel()
    log_q = law.noisy_log_pdf(pilot, sigma)
    floor = log_q.max() - _NEGLIGIBLE

    def integrand(y: Floats, _: Indices) -> Floats:
        values = law.noisy_log_pdf(y.ravel(), sigma).reshape(y.shape)
        counts = values > floor
        values[counts] += r * np.log(gap(y[counts]))
        return np.where(counts, values, -np.inf)

    # A gap near rounding has few true digits, and halving the panels would find no more.
    y, weights = pilot[log_q > floor], np.exp(log_q[log_q > floor] - log_q.max())
    size, rounding = weights @ gap(y), weights @ (4 * np.spacing(np.abs(y) + sigma))
    tolerance = max(_TOLERANCE, r * rounding / max(size, rounding))
    return float(log_integrals(integrand, edges[None], tolerance=tolerance)[0])


def _without_noise(gap: Callable[[Floats], Floats], law: Law, ends: Floats, r: float) -> float:
    """Return the same for σ = 0. There may be no density, so integrate over the quantiles."""

    def integrand(u: Floats, _: Indices) -> Floats:
        return r * np.log(gap(law.quantile(u.ravel()))).reshape(u.shape)

    low, high = law.cdf(np.array([np.nextafter(ends[0], -np.inf), ends[1]]))
    edges = np.linspace(max(np.nextafter(low, 1), _TAILS[0]), min(high, 1 - _TAILS[1]), 17)
    return float(log_integrals(integrand, edges[None], tolerance=_TOLERANCE)[0])


def _edges(law: Law, sigma: float, low: float, high: float) -> Floats:
    """Return panels from ``low`` to ``high`` that cannot step over the mass of X + σZ."""
    levels = np.array([*_TAILS, 1e-7, 1e-3, 0.05, 0.25, 0.5])
    quantiles = np.concatenate([law.quantile(levels), -law.mirrored().quantile(levels)])
    marks = np.concatenate([quantiles[np.isfinite(quantiles)], law.peaks])
    flanks = np.add.outer([-_REACH * sigma, _REACH * sigma], [marks.min(), marks.max(), *law.peaks])
    marks = np.concatenate([marks, flanks.ravel()])
    start = low if math.isfinite(low) else min(marks.min(), high - _REACH * sigma)
    stop = high if math.isfinite(high) else max(marks.max(), low + _REACH * sigma)
    return np.unique(np.clip(np.concatenate([np.linspace(start, stop, 9), marks]), start, stop))

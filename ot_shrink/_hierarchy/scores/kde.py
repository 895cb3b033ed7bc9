"""Scores from a Gaussian kernel estimate, whose own blur the series removes too.

Smoothing with bandwidth b only adds noise of variance b². From the smoothed law's scores, the
series at β = b²/2 gives the map B back to the noisy law, and the series at β + η gives the map A
back to the signal. The denoiser is A∘B⁻¹, and its terms are those of its expansion in η.

The bandwidth adapts to the place. Each step down a ladder of bandwidths adds detail to the map,
which is kept only where it stands out from its own sampling noise.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ot_shrink._hierarchy.kde.derivatives import kde_derivatives
from ot_shrink._hierarchy.scores.protocol import MAX_ORDER, Order, Series
from ot_shrink._hierarchy.scores.summation import isotonic, summed
from ot_shrink._hierarchy.series.terms import series_terms
from ot_shrink._hierarchy.series.truncation import term_weights, weighted
from ot_shrink._summary.points import Points
from ot_shrink._summary.sample import Sample
from ot_shrink._types import Floats

ETA = 0.5  # σ²/2, in the estimators' units
WIDEST = 3.0  # in sds of the sample: such a kernel sees little more than a normal law
NARROWEST = 0.45  # in sigmas: the noise has left nothing this fine for any number of rows to show
STEP = math.sqrt(2)  # between bandwidths; finer steps gain nothing
KNOTS_PER_BANDWIDTH = 2  # a table with fewer could not hold the detail
SIGNIFICANT = 2.5  # detail is kept where its square exceeds this many times its variance
WINDOW = 1.5  # in bandwidths: the half-width over which that square is averaged
REACH = 8.0  # in bandwidths: farther rows add nothing beside nearer ones
POINTS_PER_BANDWIDTH = 32  # at which the series is summed: more would not change the map
EMPTY = 1e-200  # a density below this is near underflow, and has no scores

_ORDERS = np.arange(1, MAX_ORDER + 1)[:, None]
_FACTORIALS = np.cumprod(_ORDERS, axis=0, dtype=np.float64)
_BINOMIALS = np.array([[math.comb(k, j) for k in _ORDERS.flat] for j in _ORDERS.flat])


class Rung(NamedTuple):
    """The estimate at one bandwidth, at the knots."""

    bandwidth: float
    terms: Floats  # η^k/k! · h_k, for k up to MAX_ORDER
    crowding: Floats  # rows per unit of y


def estimate(sample: Sample, knots: Floats, order: Order) -> Series:
    """Estimate T_order from kernel scores, with a bandwidth that varies along the line."""
    floor = np.maximum(KNOTS_PER_BANDWIDTH * np.gradient(knots), NARROWEST)
    widest = WIDEST * math.sqrt(sample.variance)
    ladder = [rung(sample, widest, knots, np.ones(len(knots), bool))]
    while (wanted := ladder[-1].bandwidth > floor).sum() > 1:
        ladder.append(rung(sample, ladder[-1].bandwidth / STEP, knots, wanted))

    terms, steps = ladder[0].terms, np.zeros(len(knots))
    for wide, narrow in pairwise(ladder):
        resolved = np.clip((narrow.bandwidth / floor - 1) / (STEP - 1), 0, 1)
        kept = resolved * _share_of_detail(wide, narrow, knots, resolved)
        terms = terms + kept * (narrow.terms - wide.terms)
        steps += kept

    typical = widest / STEP ** sample.average(np.interp(sample.values, knots, steps))
    used = terms if order == "auto" else terms[: int(order)]
    return summed(sample, knots, used, order, f"bandwidth about {typical:.2g} sigma")


def rung(points: Points, bandwidth: float, knots: Floats, wanted: NDArray[np.bool_]) -> Rung:
    """Return the estimate at one bandwidth; it is 0 at the knots that are not ``wanted``."""
    # B pulls inward, so its inverse at the end knots lies beyond them.
    beyond = bandwidth * np.linspace(0.25, 3, 12)
    y = knots[wanted]
    step = bandwidth / POINTS_PER_BANDWIDTH
    u = step * np.unique(np.rint(np.r_[y[0] - beyond, y, y[-1] + beyond] / step))
    nearby = points.near(u, REACH * bandwidth).thinned(bandwidth / STEP)
    nearby = nearby if len(nearby) else points
    scores = _smoothed(nearby, bandwidth, u, 2 * MAX_ORDER - 1)
    density = scores[0]

    beta = bandwidth**2 / 2
    with np.errstate(over="ignore", invalid="ignore"):
        h = series_terms(scores[1:], noisy=True) / _FACTORIALS
        h = weighted(h, term_weights(h * ((beta + ETA) ** _ORDERS - beta**_ORDERS)))
    unblurred = isotonic(u + (h * beta**_ORDERS).sum(axis=0), density * np.gradient(u) + 1e-30)
    # A(u) = u + Σ_k h_k/k! (β + η)^k, sorted by powers of η.
    by_power = _BINOMIALS * ETA**_ORDERS * beta ** np.maximum(_ORDERS.T - _ORDERS, 0) @ h

    terms, crowding = np.zeros((MAX_ORDER, len(knots))), np.zeros(len(knots))
    terms[:, wanted] = [np.interp(y, unblurred + 1e-9 * u, row) for row in by_power]
    # Beside a lone row or an edge, a narrower kernel is the first to show how few rows there are.
    sharper = _smoothed(nearby, bandwidth / STEP, u, 0)[0]
    crowding[wanted] = np.interp(y, u, np.minimum(density, sharper))
    return Rung(bandwidth, terms, crowding)


def detail_variance(wide: float, narrow: float) -> float:
    """Return the variance of the difference of two bandwidths' maps, at one row per unit of y.

    To first order the move at y is a linear filter of the rows, divided by their density. At
    frequency w its gain is exp(−βw²) Σ_k ((β + η)^k − β^k) w^(2k−1) / k!.
    """
    w = np.linspace(0, 10 / narrow, 101)[1:]

    def gain(bandwidth: float) -> Floats:
        blur = (bandwidth * w) ** 2 / 2
        series = ((blur + ETA * w**2) ** _ORDERS - blur**_ORDERS) / _FACTORIALS
        return np.asarray(np.exp(-blur) * series.sum(axis=0) / w)

    return float(np.sum((gain(narrow) - gain(wide)) ** 2) * w[0] / math.pi)


def _share_of_detail(wide: Rung, narrow: Rung, knots: Floats, resolved: Floats) -> Floats:
    """Return the share of the step from ``wide`` to ``narrow`` that is signal, at each knot."""
    detail = resolved * (narrow.terms - wide.terms).sum(axis=0)
    power = narrow.crowding * detail**2 / detail_variance(wide.bandwidth, narrow.bandwidth)
    for _ in range(2):
        power = _running_mean(knots, power, WINDOW * narrow.bandwidth)
    share: Floats = 1 - (SIGNIFICANT / np.maximum(power, SIGNIFICANT)) ** 2
    return share


def _running_mean(x: Floats, values: Floats, half_width: float) -> Floats:
    area = np.r_[0, np.cumsum(np.diff(x) * (values[1:] + values[:-1]) / 2)]
    above, below = np.interp([x + half_width, x - half_width], x, area)
    return np.asarray((above - below) / (2 * half_width))


def _smoothed(points: Points, bandwidth: float, y: Floats, max_order: int) -> Floats:
    """Return the kernel estimate's rows per unit of y, and then its scores."""
    stack = kde_derivatives(
        points.values, y, max_order, bandwidth, weights=points.weights, method="exact", workers=1
    )
    stack[1:] /= np.where(stack[0] > EMPTY, stack[0], np.inf)
    stack[0] *= points.count
    return stack

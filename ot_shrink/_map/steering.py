"""Steering the limit map, so that the rows in hand come out with the law expected of them.

The limit map passes on every chance bump of the noisy values, though the fine ones are mostly the
noise's own. With unequal noise it also spreads the noisiest rows widely, on little evidence.
Dealing out the expected law in the order of the posterior means mends both. This is close to the
triple-goal estimator of Shen and Louis (1998).
"""

import math
from collections.abc import Callable

import numpy as np

from ot_shrink._kernels._grids import Lookup, increasing_from, shared, slopes
from ot_shrink._laws.cdf import Cdf
from ot_shrink._map.transport import Maps
from ot_shrink._prior.prior import Prior
from ot_shrink._prior.trend import inequality
from ot_shrink._summary.points import Points
from ot_shrink._summary.sample import Sample
from ot_shrink._types import Floats

MAX_SHIFT = 1.5  # in a row's own sigmas, from the limit map: precise rows stay where they are
ROUNDS = 3  # with unequal noise, for noisy rows to make up what precise ones may not move
ALLOWED_MISS = 0.25  # in squared W2 from the target, over the variance of the signal's mean
MAX_SNAP = 0.25  # in sigmas: no value further than this from the null is drawn onto it
TIE_BREAK = 1e-9  # a slope that keeps rows in order where the map is flat
# Chance makes n times the integral of the squared gap between the CDFs this many sigmas.
CHANCE_GAP = 0.24
MISFIT = 4.0  # a gap this many times larger is structure that the fit missed, not chance


def steered(
    sample: Sample, knots: Floats, sizes: Floats, maps: Maps, target: Cdf
) -> tuple[Floats, float]:
    """Return the steered table, and the weight from 0 to 1 that the ``target`` was given."""
    mapped = interpolation(sample, knots, sizes)
    unequal = inequality(sample.sigmas, sample.weights)
    typical = int(np.argmin(np.abs(np.log(sizes))))
    # Well below both the typical sigma and the signal's spread, a row's limit shrinks as sigma².
    precise = min(float(np.ptp(_quantile(target, np.array([0.16, 0.84])))) / 4 + 0.01, 1)
    limit = MAX_SHIFT * sizes[:, None] * np.minimum(sizes[:, None] / precise, 1)
    low, high = maps.values - limit, maps.values + limit
    # A shift that varies from knot to knot is of use only to rows whose noise spans the step.
    resolved = 1 / (1 + np.outer(sizes**-4, slopes(knots) ** 4))

    def ordered(table: Floats) -> tuple[Floats, Points]:
        table = increasing_from(table, 0) + TIE_BREAK * knots
        return table, mapped(table)

    def steer(table: Floats, rows: Points) -> Floats:
        dealt = _dealt(table, table[typical], rows, target)
        return np.clip(table + weight * resolved * (dealt - table), low, high)

    table, rows = ordered(maps.values)
    weight, variance = max(_goodness_of_fit(rows, target), unequal), rows.variance
    if not unequal:
        return steer(table, rows), weight

    def from_means(share: float) -> Floats:
        """Steer from this far toward the posterior means."""
        toward = resolved * (np.clip(maps.means, low, high) - maps.values)
        table, rows = ordered(maps.values + share * toward)
        for _ in range(ROUNDS - 1):
            table, rows = ordered(steer(table, rows))
        return steer(table, rows)

    # Precise rows may be unable to give way to noisy ones, and the law comes first.
    table, rows = ordered(from_means(unequal))
    miss = rows.average((_quantile(target, rows.ranks) - rows.values) ** 2)
    allowed = ALLOWED_MISS * variance / sample.count
    if miss > allowed:
        table = increasing_from(from_means(unequal * math.sqrt(allowed / miss)), 0)
    return table, weight


def with_exact_null(
    sample: Sample, knots: Floats, sizes: Floats, table: Floats, law: Cdf, prior: Prior
) -> tuple[Floats, Cdf]:
    """Make the null's narrow peak an atom, and send just its share of the rows exactly there.

    Between a level that reaches the null and one that does not, a row misses it. So values near it
    are drawn onto it, until enough rows land there.
    """
    null, mapped = prior.null or 0.0, interpolation(sample, knots, sizes)
    law = Cdf(np.where(np.abs(law.x - null) < 6 * prior.laws[0, 2, -1], null, law.x), law.p)
    share = np.ptp(law.p[law.x == null]) if null in law.x else 0
    gaps = np.abs(table - null) / np.minimum(sizes[:, None], 1)
    low, high = 0.0, MAX_SNAP
    for _ in range(10):
        rows = mapped(np.where(gaps < (low + high) / 2, 0, table - null))
        enough = rows.average(rows.values == 0) > share - 1 / sample.count
        low, high = (low, (low + high) / 2) if enough else ((low + high) / 2, high)
    return np.where(gaps < high, null, table), law


def interpolation(sample: Sample, knots: Floats, sizes: Floats) -> Callable[[Floats], Points]:
    """Return the function from a table of shape (sizes, knots) to its values at the points."""
    lookup = Lookup(sample.values, knots, sample.sigmas, sizes)
    return lambda table: Points(lookup.values(table), sample.weights).sorted()


def _dealt(values: Floats, grid: Floats, rows: Points, target: Cdf) -> Floats:
    """Return the target's quantiles at the ranks that ``values`` have among the rows.

    The rows' CDF is first smoothed over one step of ``grid``. Past the last row, the shift stays.
    """
    terms = rows.weights * np.array(
        [np.ones(len(rows)), rows.values.clip(*grid[[0, -1]]), rows.ranks]
    )
    sums = shared(rows.values, terms, grid)
    mass, places, ranks = sums[:, sums[0] > 0]
    places /= mass
    dealt = _quantile(target, np.interp(values, places, ranks / mass))
    return np.asarray(dealt + (values - values.clip(places[0], places[-1])))


def _goodness_of_fit(rows: Points, expected: Cdf) -> float:
    """Return 1 if the rows differ from the ``expected`` law by chance, falling to 0 if by more.

    Posteriors under a law that lacks a real spike would widen that spike.
    """
    gaps = rows.ranks - np.interp(rows.values, expected.x, expected.p)
    shifts = _quantile(expected, rows.ranks) - rows.values
    # Between two CDFs, the integral of gap² dx is about that of |gap| |shift| dp.
    observed = float(np.sum(rows.weights * np.abs(gaps * shifts)))
    return 1 / (1 + min(observed / (MISFIT * CHANCE_GAP), 1e6) ** 4)


def _quantile(law: Cdf, p: Floats) -> Floats:
    """`Cdf.quantile`, without the guards against overflow that standard units make needless."""
    return np.interp(p, law.p, law.x)

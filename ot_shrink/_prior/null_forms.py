"""The forms that a null may take, beside the plain one of an atom with a constant share."""

from dataclasses import replace

import numpy as np

from ot_shrink._prior import gaussians
from ot_shrink._prior.bins import Bins
from ot_shrink._prior.family import Fit, best
from ot_shrink._prior.null import Null, slab_shares
from ot_shrink._prior.trend import Trend, inequality

ABSENT_COST = 2.0  # in log evidence, for a law without the null that the user allowed for
SLOPE_COST = 1.0
ALL_NULL_ODDS = 12.0  # the log odds that stand for a table of nothing but null rows
# A peak of this sd, in sds of the noise, gives nearly an atom's data. Unless it is allowed for, its
# rows get intervals of no width. Its log odds have a prior that does not lean its way.
PEAK_SD, PEAK_LOG_ODDS = 0.3, -0.5


def with_null(bins: Bins, null: float) -> tuple[Bins, Trend]:
    """Return the bins with a null, and the trend of the other rows. Each refines the other."""
    trend, positions = Trend(), np.full(len(bins), null)
    for _ in range(3):
        slab = slab_shares(bins.values, bins.variances, bins.weights, bins.sigmas, null, trend)
        bins = replace(bins, null=Null(positions, slab))
        if not (trend := bins.fitted_trend()).terms:
            break
    return bins, trend


def search(bins: Bins, leader: Fit) -> list[Fit]:
    """Fit a null that holds every row, one whose share follows sigma, and a peak in its place."""
    everything = gaussians.normal(_changed(bins, log_odds=ALL_NULL_ODDS))
    sloped = []
    if bins.span[1] > bins.span[0] and inequality(bins.sigmas, bins.weights) > 0.1:
        other = _changed(leader.bins, has_trend=True)
        other = replace(other, log_odds=other.log_odds - SLOPE_COST)
        sloped.append(leader.family.fit(other, np.r_[leader.theta, 0]))
    leader = best([leader, *sloped])
    peaked = _changed(leader.bins, width=PEAK_SD, log_odds=PEAK_LOG_ODDS)
    return [everything, *sloped, leader.family.fit(peaked, leader.theta)]


def _changed(bins: Bins, **changes: float) -> Bins:
    assert bins.null
    return replace(bins, null=replace(bins.null, **changes))  # type: ignore[arg-type]

"""The forms that a null may take, beside the plain one of an atom with a constant share."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ot_shrink._prior import gaussians
from ot_shrink._prior.bins import Bins
from ot_shrink._prior.family import MEAN, SD, WEIGHT, Family, Fit, best, blank
from ot_shrink._prior.null import Null, slab_shares
from ot_shrink._prior.trend import Trend

ABSENT_COST = 2.0  # in log evidence, for a law without the null that the user allowed for
SLOPE_COST = 1.0
ALL_NULL_ODDS = 12.0  # the log odds that stand for a table of nothing but null rows
# A peak of this sd, in sds of the noise, gives nearly an atom's data. Unless it is allowed for, its
# rows get intervals of no width. Its log odds have a prior that does not lean its way.
PEAK_SD, PEAK_LOG_ODDS = 0.3, -0.5
# A slab with a hump on each side of the null. In the slab's root mean square, its humps have about
# this mean and sd. The sds of their prior are for the weights' log odds, the mean and the log sd.
SIDE_MEAN, SIDE_SD, SIDE_PRIOR_SDS = 0.9, 0.45, np.array([1.0, 0.25, 0.4])
# It costs the log of the rows over this many. With more, the other families find any such humps.
SIDES_ROWS = 120
# A spike within this reach of the null, and under this sd, both in sds of the noise.
MIMIC_REACH, MIMIC_SD = 0.6, 0.25
APART = 1.7  # in sds of the noise: nearer humps would not be told from the null


def with_null(bins: Bins, null: float) -> tuple[Bins, Trend]:
    """Return the bins with a null, and the trend of the other rows. Each refines the other."""
    trend, positions = Trend(), np.full(len(bins), null)
    for _ in range(3):
        slab = slab_shares(bins.values, bins.variances, bins.weights, bins.sigmas, null, trend)
        bins = replace(bins, null=Null(positions, slab))
        if not (trend := bins.fitted_trend).terms:
            break
    return bins, trend


def search(bins: Bins, leader: Fit) -> list[Fit]:
    """Fit a null of all rows, one that follows sigma, one between two humps, and mere peaks."""
    everything = gaussians.normal(_changed(bins, log_odds=ALL_NULL_ODDS))
    sloped = []
    if leader.family.slopes is None and bins.span[1] > bins.span[0] and bins.inequality > 0.1:
        other = _changed(leader.bins, has_trend=True)
        other = replace(other, log_odds=other.log_odds - SLOPE_COST)
        sloped.append(leader.family.fit(other, np.append(leader.theta, 0), leader.penalty))
    leader = best([leader, *sloped])
    slabs = _two_sided(leader.bins)
    assert bins.null
    # Half of a peak on an edge would lie beyond it, and stand in for the atom.
    on_edge = (bins.past_edge(bins.null.positions) != bins.null.positions).any()
    return [everything, *sloped, *slabs, *map(_with_peak, [] if on_edge else [leader, *slabs])]


def mimics(fit: Fit, null: float) -> NDArray[np.bool_]:
    """Mark the slab's spikes that stand in for the null, beside a wider law.

    A slight bias in the estimates is enough to move the null there, and would give it a sign.
    """
    law, resolution = fit.typical_law, fit.bins.resolution
    spikes = np.abs(law.means - null) < MIMIC_REACH * resolution
    spikes &= law.sds < MIMIC_SD * resolution
    if fit.family.kind != "gaussians":  # its other components are steps of a smooth law
        spikes[: len(spikes) - fit.family.atoms] = False
    return np.asarray(spikes & ~spikes.all())


def _with_peak(fit: Fit) -> Fit:
    bins = _changed(fit.bins, width=PEAK_SD, log_odds=PEAK_LOG_ODDS)
    return fit.family.fit(bins, fit.theta, fit.penalty)


def _two_sided(bins: Bins) -> list[Fit]:
    """Fit a hump on each side. A slab that peaks at the null gives its rows signs."""
    assert bins.null
    null = bins.average(bins.null.positions)
    size = math.hypot(bins.scale, bins.normal[0] - null)
    if size < APART * bins.resolution:
        return []
    offset, design = blank(2, 3)
    sides = np.array([-1.0, 1.0])
    offset[MEAN], offset[SD] = null + SIDE_MEAN * size * sides, math.log(SIDE_SD * size)
    design[WEIGHT, :, 0], design[MEAN, :, 1], design[SD, :, 2] = sides / 2, size * sides, 1
    precision = np.diag(SIDE_PRIOR_SDS**-2)
    name = "a hump on each side of the null"
    log_odds = min(math.log(SIDES_ROWS / bins.count), 0)
    return [Family("sparse", name, offset, design, precision, log_odds).fit(bins, np.zeros(3))]


def _changed(bins: Bins, **changes: float) -> Bins:
    assert bins.null
    return replace(bins, null=replace(bins.null, **changes))  # type: ignore[arg-type]

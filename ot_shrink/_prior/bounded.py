"""Laws for a signal that is known to lie within bounds."""

from dataclasses import replace

import numpy as np

from ot_shrink._prior import stretch
from ot_shrink._prior.bins import Bins
from ot_shrink._prior.family import ATOM, Fit, best
from ot_shrink._prior.support import Support
from ot_shrink._prior.trend import Trend

LEAK_COST, MOST_LEAK_COST = 100.0, 8.0  # in log evidence, for each share of a law beyond a bound
NEAR = 5.0  # in sds of the signal, from its mean: a farther bound shapes nothing


def search(versions: list[Bins], free: list[Fit], support: Support) -> list[Fit]:
    """Add laws that begin at a bound to the ``free`` ones, and charge each for what it leaks."""
    fits = [_charged(fit, support) for fit in free]
    mean = best(fits).typical_law.mean
    for bins in versions:
        for bound, side in (support.low, 1), (support.high, -1):
            if abs(mean - bound) < NEAR * bins.scale:
                found = stretch.search_from_bound(bins, bound, side)
                if (trend := bins.fitted_trend).terms:
                    scaled = bins.without(_from_bound(trend, bound, side, bins.scale))
                    found += stretch.search_from_bound(scaled, 0.0, side)
                fits += [_charged(fit, support) for fit in found]
    return fits


def _from_bound(trend: Trend, bound: float, side: int, scale: float) -> Trend:
    """Return the trend that moves the mean alike, by scaling each signal's way from the bound."""
    logs = np.log(np.maximum(side * (trend.location - bound), scale / 4))
    return replace(trend, location=np.full(len(logs), bound), log_scale=logs - np.median(logs))


def _charged(fit: Fit, support: Support) -> Fit:
    law, resolution = fit.typical_law, fit.bins.resolution
    # An atom may lie a hair beyond a bound, and then stands for one on it.
    slack = np.where(law.sds < 2 * ATOM * resolution, resolution / 4, 0)
    ends = np.clip([support.low, support.high], -1e100, 1e100)
    below = replace(law, means=law.means + slack).tails(ends)[0, 0]
    above = replace(law, means=law.means - slack).tails(ends)[1, 1]
    slab = 1 - fit.null_shares(np.ones(1))[0]
    cost = min(LEAK_COST * (below + above) * slab, MOST_LEAK_COST)
    return replace(fit, evidence=fit.evidence - cost, cost=cost)

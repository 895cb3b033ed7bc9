"""A null: an atom at a known value, beside a law of any family, which is then called the slab."""

import math
from dataclasses import dataclass

import numpy as np

from ot_shrink._prior.trend import Trend
from ot_shrink._types import Floats

# The prior of the null's log odds. A narrow peak gives the same data as an atom, and to miss an
# atom is to call false signs, so it leans toward the null, as Stephens (2017) does.
LOG_ODDS, LOG_ODDS_SD = 1.0, 1.5
# Of their slope in the noise score; and of that beside a slab whose own weights follow sigma.
SLOPE_SD, MIXING_SD = 0.7, 1.5
PILOT_STEPS = 25


@dataclass(frozen=True, eq=False)
class Null:
    """The null, as some bins see it. The arrays have an entry for each of their points."""

    positions: Floats  # which differ once a trend has been taken out
    slab: Floats  # a first guess at the share of a point's rows that are not null
    log_odds: float = LOG_ODDS
    width: float = 0.0  # in sds of the noise, if it is not an atom after all, but a narrow peak
    has_trend: bool = False  # whether the log odds may follow log sigma


def slab_shares(
    values: Floats, variances: Floats, counts: Floats, sigmas: Floats, null: float, trend: Trend
) -> Floats:
    """Return each point's chance of not being null, if the slab were normal about its ``trend``."""
    location, scale = trend.at(sigmas)
    u, noise = (values - location) / scale, variances / scale**2
    log_null = -((values - null) ** 2 / variances + np.log(noise)) / 2
    slab = 1 - 0.9 * np.exp(-((values - null) ** 2) / variances / 2)
    variance = float(np.average(u**2 + noise, weights=counts))
    for _ in range(PILOT_STEPS):  # of the EM algorithm, with Fisher scoring for the slab
        rows = counts * slab + 1e-12
        share = (rows.sum() + 1) / (counts.sum() + 2)
        mean = np.average(u, weights=rows / (variance + noise))
        moment = np.average((u - mean) ** 2 - noise, weights=rows / (variance + noise) ** 2)
        variance = max(float(moment), variance / 3, float(noise.min()) / 10)
        log_slab = -((u - mean) ** 2 / (variance + noise) + np.log(variance + noise)) / 2
        slab = (1 + np.tanh((log_slab - log_null + math.log(share / (1 - share))) / 2)) / 2
    return np.asarray(slab + 1e-6)

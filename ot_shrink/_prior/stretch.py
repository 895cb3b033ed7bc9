"""A normal law, smoothly stretched: the family for skew, hard edges and heavy tails.

The signal is psi(Z) for a standard normal Z, and log psi' is a penalised spline. A constant gives
the normal law, a line the lognormal, and a parabola the uniform or heavy tails. So shapes that
are hard for a density are easy here. Even steps in Z give the mixture's components.
"""

import math
from statistics import NormalDist

import numpy as np

from ot_shrink._laws.mixture import Mixture
from ot_shrink._prior import splines
from ot_shrink._prior.bins import Bins
from ot_shrink._prior.family import MEAN, OVERLAP, SD, WEIGHT, Family, Fit, blank
from ot_shrink._types import Floats

NORMAL = NormalDist()
COMPONENTS = 41
SEGMENTS = 13
PRIOR_SDS = (1.0, 0.35, 0.3)  # of log psi's constant, slope and bend; a uniform law's bend is 0.5
PENALTIES = [10**power for power in (3, 1.5, 0.5, -0.5, -1.5, -2.5, -3.5)]
LOG_ODDS = -1.4  # for each penalty
ATOM_COST = 3.5  # an atom also fits a mere peak, and then does harm

# In terms of Z over its reach: the components, the spline's sites, and the quantiles of a start.
STEPS = np.linspace(-1, 1, COMPONENTS)
SITES = 2 * np.arange(-1, SEGMENTS + 2) / SEGMENTS - 1
PROBES = np.linspace(-0.8, 0.8, 9)
ROUGHNESS = np.pad(splines.roughness(SITES, len(PRIOR_SDS)), (0, 1))
# From values between the probes to their least-squares parabola, at the sites.
PARABOLA = np.vander(SITES, 3) @ np.linalg.pinv(np.vander((PROBES[1:] + PROBES[:-1]) / 2, 3))


def search(bins: Bins, to_beat: float = -math.inf) -> list[Fit]:
    """Fit the family, from its smoothest, while it may catch up with the evidence ``to_beat``."""
    return _family(bins, bins.normal[0], bins.scale).fit_path(
        bins, _start(bins), PENALTIES, to_beat
    )


def search_with_atom(bins: Bins, guess: Mixture) -> list[Fit]:
    """Fit an atom beside the stretched law, as for sparse effects. ``guess`` ends in an atom."""
    share = min(max(guess.weights[-1], 0.01), 0.99)
    rest = Mixture(guess.weights[:-1] / guess.weights[:-1].sum(), guess.means[:-1], guess.sds[:-1])
    slab = _family(bins, rest.mean, max(rest.sd, bins.resolution / 3))
    family = slab.with_atom(bins, guess.means[-1], ATOM_COST)
    start = np.zeros(len(family.precision))
    start[-2] = math.log(share / (1 - share))
    return family.fit_path(bins, start, PENALTIES)


def search_from_bound(bins: Bins, bound: float, side: int) -> list[Fit]:
    """Fit laws that begin at a bound: a lower one if ``side`` is 1, and an upper one if −1."""
    family = _family(bins, bound, bins.scale)
    family.design[MEAN], family.anchor[:] = 0, side < 0
    family = family._replace(name=f"{family.name} from the bound")
    # The start is about the lognormal law with the signal's mean and variance.
    distance, reach = max(side * (bins.normal[0] - bound) / bins.scale, 0.3), _reach(bins)
    rate = math.sqrt(math.log1p(distance**-2))
    median_slope = distance * rate * math.exp(-(rate**2) / 2) / -math.expm1(-rate * reach)
    start = np.append(math.log(median_slope) + side * rate * reach * SITES, 0)
    return family.fit_path(bins, start, PENALTIES)


def _start(bins: Bins) -> Floats:
    """Return the parabola that follows the quantiles; from a normal law, Newton can go astray."""
    z = _reach(bins) * PROBES
    quantiles = bins.evened.quantile(np.array([NORMAL.cdf(score) for score in z.tolist()]))
    step = (z[1] - z[0]) * math.hypot(bins.scale, bins.resolution)
    return np.append(
        PARABOLA @ np.log(np.maximum((quantiles[1:] - quantiles[:-1]) / step, 0.02)), 0
    )


def _reach(bins: Bins) -> float:
    """Return the largest Z to model: just past that of the last row."""
    return 0.3 - NORMAL.inv_cdf(1 / (bins.slab.count + 20))


def _family(bins: Bins, mean: float, scale: float) -> Family:
    """Return the family. The parameters are the spline's, then the mean."""
    reach = _reach(bins)
    z, sites = reach * STEPS, reach * SITES
    offset, design = blank(COMPONENTS, SEGMENTS + 4)
    weights = np.exp(-z * z / 2)
    weights /= weights.sum()
    offset[WEIGHT], offset[MEAN] = np.log(weights), mean
    offset[SD] = math.log(OVERLAP * scale * (z[1] - z[0]))
    design[SD, :, :-1], design[MEAN, :, -1] = splines.basis(COMPONENTS, SEGMENTS), scale

    precision = np.zeros_like(ROUGHNESS)
    precision[:-1, :-1] = splines.polynomial_prior(sites, np.exp(-sites * sites / 4), PRIOR_SDS)
    precision[-1, -1] = 1 / 4
    return Family(
        "stretch",
        "a stretched normal",
        offset,
        design,
        precision,
        LOG_ODDS,
        roughness=ROUGHNESS / reach ** (2 * len(PRIOR_SDS) - 1),
        anchor=1 - weights.cumsum() + weights / 2,  # so that the steps leave the mean alone
    )

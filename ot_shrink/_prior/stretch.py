"""A normal law, smoothly stretched: the family for skew, hard edges and heavy tails.

The signal is psi(Z) for a standard normal Z, and log psi' is a penalised spline. A constant gives
the normal law, a line the lognormal, and a parabola the uniform or heavy tails. So shapes that
are hard for a density are easy here. Even steps in Z give the mixture's components.
"""

import math
from dataclasses import replace
from statistics import NormalDist

import numpy as np

from ot_shrink._laws.mixture import Mixture
from ot_shrink._prior import splines
from ot_shrink._prior.bins import Bins
from ot_shrink._prior.family import (
    MEAN,
    OVERLAP,
    SD,
    WEIGHT,
    Family,
    Fit,
    blank,
)
from ot_shrink._types import Floats

COMPONENTS = 41
SEGMENTS = 13
PRIOR_SDS = (1.0, 0.35, 0.3)  # of log psi's constant, slope and bend; a uniform law's bend is 0.5
PENALTIES = 10.0 ** np.array([3, 1.5, 0.5, -0.5, -1.5, -2.5, -3.5])
LOG_ODDS = -1.4  # for each penalty
ATOM_COST = 3.5  # an atom also fits a mere peak, and then does harm


def search(bins: Bins, to_beat: float = -math.inf) -> list[Fit]:
    """Fit the family, from its smoothest, while it may catch up with the evidence ``to_beat``."""
    family, roughness = _family(bins, bins.normal[0], bins.scale)
    return family.fit_path(bins, _start(bins), PENALTIES[:, None, None] * roughness, to_beat)


def search_with_atom(bins: Bins, guess: Mixture) -> list[Fit]:
    """Fit an atom beside the stretched law, as for sparse effects. ``guess`` ends in an atom."""
    share = float(np.clip(guess.weights[-1], 0.01, 0.99))
    rest = Mixture(guess.weights[:-1] / guess.weights[:-1].sum(), guess.means[:-1], guess.sds[:-1])
    slab, roughness = _family(bins, rest.mean, max(rest.sd, bins.resolution / 3))
    family = slab.with_atom(bins, guess.means[-1], ATOM_COST)
    start = np.r_[np.zeros(len(roughness)), math.log(share / (1 - share)), 0]
    return family.fit_path(bins, start, PENALTIES[:, None, None] * np.pad(roughness, (0, 2)))


def search_from_bound(bins: Bins, bound: float, side: int) -> list[Fit]:
    """Fit laws that begin at a bound: a lower one if ``side`` is 1, and an upper one if −1."""
    family, roughness = _family(bins, bound, bins.scale)
    sums = (np.tri(COMPONENTS) - np.eye(COMPONENTS) / 2) / OVERLAP
    family.design[MEAN] = 0
    family = replace(
        family, name=f"{family.name} from the bound", chain=sums if side > 0 else -sums.T.copy()
    )
    # The start is about the lognormal law with the signal's mean and variance.
    distance, reach = max(side * (bins.normal[0] - bound) / bins.scale, 0.3), _reach(bins)
    rate = math.sqrt(math.log1p(distance**-2))
    median_slope = distance * rate * math.exp(-(rate**2) / 2) / -math.expm1(-rate * reach)
    start = np.append(math.log(median_slope) + side * rate * _sites(reach), 0)
    return family.fit_path(bins, start, PENALTIES[:, None, None] * roughness)


def _start(bins: Bins) -> Floats:
    """Return the parabola that follows the quantiles; from a normal law, Newton can go astray."""
    reach, points = _reach(bins), bins.evened
    z = np.linspace(-0.8, 0.8, 9) * reach
    quantiles = points.quantile(np.array([NormalDist().cdf(score) for score in z]))
    slopes = np.diff(quantiles) / (z[1] - z[0]) / math.hypot(bins.scale, bins.resolution)
    log_slopes = np.log(np.maximum(slopes, 0.02))
    parabola = np.linalg.lstsq(np.vander(z[1:] / 2 + z[:-1] / 2, 3), log_slopes)[0]
    return np.append(np.polyval(parabola, _sites(reach)), 0)


def _reach(bins: Bins) -> float:
    """Return the largest Z to model: just past that of the last row."""
    return 0.3 - NormalDist().inv_cdf(1 / (bins.slab.count + 20))


def _sites(reach: float) -> Floats:
    return reach * (2 * np.arange(-1, SEGMENTS + 2) / SEGMENTS - 1)


def _family(bins: Bins, mean: float, scale: float) -> tuple[Family, Floats]:
    """Return the family and its roughness. The parameters are the spline's, then the mean."""
    reach = _reach(bins)
    z = np.linspace(-reach, reach, COMPONENTS)
    weights = np.exp(-z * z / 2)
    weights /= weights.sum()
    # A component's sd is OVERLAP times its step, so summed sds give the means.
    chain = np.tri(COMPONENTS) - np.eye(COMPONENTS) / 2
    chain = (chain - weights @ chain) / OVERLAP

    offset, design = blank(COMPONENTS, SEGMENTS + 4)
    offset[WEIGHT], offset[MEAN] = np.log(weights), mean
    offset[SD] = math.log(OVERLAP * scale * (z[1] - z[0]))
    design[SD, :, :-1], design[MEAN, :, -1] = splines.basis(COMPONENTS, SEGMENTS), scale

    sites = _sites(reach)
    precision, roughness = np.zeros((2, SEGMENTS + 4, SEGMENTS + 4))
    precision[:-1, :-1] = splines.polynomial_prior(sites, np.exp(-sites * sites / 4), PRIOR_SDS)
    precision[-1, -1] = 1 / 4
    roughness[:-1, :-1] = splines.roughness(sites, len(PRIOR_SDS))
    return Family(
        "stretch", "a stretched normal", offset, design, precision, LOG_ODDS, chain
    ), roughness

"""A normal law, smoothly stretched: the family for skew, hard edges and heavy tails.

The signal is psi(Z) for a standard normal Z, and log psi' is a penalised spline. A constant gives
the normal law, a line the lognormal, and a parabola the uniform or heavy tails. So shapes that
are hard for a density are easy here. Even steps in Z give the mixture's components.
"""

import math
from dataclasses import replace
from statistics import NormalDist

import numpy as np

from ot_shrink._prior import splines
from ot_shrink._prior.bins import Bins
from ot_shrink._prior.family import (
    ATOM,
    MEAN,
    NOISE,
    OVERLAP,
    SD,
    WEIGHT,
    Family,
    Fit,
    Mixture,
    blank,
)
from ot_shrink._types import Floats

COMPONENTS = 41
SEGMENTS = 13
PRIOR_SDS = (1.0, 0.35, 0.3)  # of log psi's constant, slope and bend; a uniform law's bend is 0.5
PENALTIES = 10.0 ** np.array([3, 1.5, 0.5, -0.5, -1.5, -2.5, -3.5])
LOG_ODDS = -1.4  # for each penalty
TILT_SDS = (1.0, 0.4, 0.1)  # of a log weight's slope in Z, Z² and Z³, for each sd of log sigma
TILT_COST = 2.5
TILT_DEPTH = 3  # penalties tried with a tilt, whose fits are slow
ATOM_COST = 3.5  # an atom also fits a mere peak, and then does harm


def search(bins: Bins, noise_growth: float = 0.0, depth: int = len(PENALTIES)) -> list[Fit]:
    """Fit the first ``depth`` penalties. The noise's sd is taken to grow as exp(growth Z)."""
    family, roughness = _family(bins, bins.scale, noise_growth)
    return family.fit_path(bins, _start(bins), PENALTIES[:depth, None, None] * roughness)


def search_tilted(bins: Bins) -> list[Fit]:
    """Fit the family with weights that change with sigma, as when the signal sets the noise."""
    plain, roughness = _family(bins, bins.scale, 0.0)
    z, extra = _reach(bins) * np.linspace(-1, 1, COMPONENTS), len(TILT_SDS)
    design = np.pad(plain.design, ((0, 0), (0, 0), (0, extra)))
    slopes = np.zeros_like(design)
    slopes[WEIGHT, :, -extra:] = np.vander(z, extra + 1, increasing=True)[:, 1:] * TILT_SDS
    precision = np.eye(design.shape[-1])
    precision[:-extra, :-extra] = plain.precision
    family = replace(
        plain, design=design, precision=precision, log_odds=LOG_ODDS - TILT_COST, slopes=slopes
    )
    penalties = PENALTIES[:TILT_DEPTH, None, None] * np.pad(roughness, (0, extra))
    return family.fit_path(bins, np.pad(_start(bins), (0, extra)), penalties)


def search_with_atom(bins: Bins, guess: Mixture) -> list[Fit]:
    """Fit an atom beside the stretched law, as for sparse effects. ``guess`` ends in an atom."""
    share = float(np.clip(guess.weights[-1], 0.01, 0.99))
    weights, means, sds = (part[:-1] for part in guess)
    mean = np.average(means, weights=weights)
    sd = math.sqrt(np.average(sds**2 + (means - mean) ** 2, weights=weights))
    slab, roughness = _family(bins, max(sd, bins.resolution / 3), 0.0)
    assert slab.chain is not None

    size = len(roughness)
    offset, design = blank(COMPONENTS + 1, size + 2)
    offset[:, :-1], design[:, :-1, :size] = slab.offset, slab.design
    offset[MEAN, :-1], offset[MEAN, -1] = mean, bins.normal[0]
    offset[SD, -1] = math.log(ATOM * bins.resolution)
    design[WEIGHT, -1, -2], design[MEAN, -1, -1] = 1, bins.scale
    precision = np.eye(size + 2) / 4
    precision[:size, :size] = slab.precision
    name, log_odds = f"{slab.name} and 1 atom", LOG_ODDS - ATOM_COST
    family = Family(name, offset, design, precision, log_odds, np.pad(slab.chain, (0, 1)), 1)

    start = np.zeros(size + 2)
    start[-2:] = math.log(share / (1 - share)), (guess.means[-1] - bins.normal[0]) / bins.scale
    return family.fit_path(bins, start, PENALTIES[:, None, None] * np.pad(roughness, (0, 2)))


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
    return 0.3 - NormalDist().inv_cdf(1 / (bins.count + 20))


def _sites(reach: float) -> Floats:
    return reach * (2 * np.arange(-1, SEGMENTS + 2) / SEGMENTS - 1)


def _family(bins: Bins, scale: float, noise_growth: float) -> tuple[Family, Floats]:
    """Return the family and its roughness. The parameters are the spline's, then the mean."""
    reach = _reach(bins)
    z = np.linspace(-reach, reach, COMPONENTS)
    weights = np.exp(-z * z / 2)
    weights /= weights.sum()
    # A component's sd is OVERLAP times its step, so summed sds give the means.
    chain = np.tri(COMPONENTS) - np.eye(COMPONENTS) / 2
    chain = (chain - weights @ chain) / OVERLAP

    offset, design = blank(COMPONENTS, SEGMENTS + 4)
    offset[WEIGHT], offset[MEAN] = np.log(weights), bins.normal[0]
    offset[SD] = math.log(OVERLAP * scale * (z[1] - z[0]))
    offset[NOISE] = np.exp(2 * noise_growth * (z - noise_growth))  # which averages 1
    design[SD, :, :-1], design[MEAN, :, -1] = splines.basis(COMPONENTS, SEGMENTS), scale

    sites = _sites(reach)
    precision, roughness = np.zeros((2, SEGMENTS + 4, SEGMENTS + 4))
    precision[:-1, :-1] = splines.polynomial_prior(sites, np.exp(-sites * sites / 4), PRIOR_SDS)
    precision[-1, -1] = 1 / 4
    roughness[:-1, :-1] = splines.roughness(sites, len(PRIOR_SDS))
    return Family("a stretched normal", offset, design, precision, LOG_ODDS, chain), roughness

"""A few Gaussians, some of which may be atoms: the family for humps and spikes."""

import math
from functools import lru_cache

import numpy as np

from ot_shrink._kernels._tails import tails
from ot_shrink._scores.mixture.bins import Bins
from ot_shrink._scores.mixture.family import ATOM, MEAN, SD, Family, Fit, Mixture, best, blank
from ot_shrink._types import Floats

MAX_COMPONENTS = 12
# Log prior odds. Real signals are seldom Gaussian mixtures, and such a fit to one that is not
# invents humps, so each further component must earn more than its share of the evidence.
COMPONENT_COST = 3.5
ATOM_COST = 1.0
PRIOR_SDS = (1.5, 2.0, 0.5)  # of a log weight, of a mean in the signal's sds, of a log sd
SHARED_SD = 0.8  # of a further term that the log sds share, since humps tend to be alike
CONTENDER = 8.0  # a fit this far behind in evidence is not tried with atoms


def search(bins: Bins, rival: float = -math.inf) -> list[Fit]:
    """Add components while that pays, then turn the narrow ones into atoms.

    The search gives up sooner once it trails the ``rival`` evidence of another family.
    """
    start = Mixture(np.ones(1), np.array([bins.normal[0]]), np.array([bins.scale]))
    fits = [_fit(bins, start)]
    for _ in range(1, MAX_COMPONENTS):
        grown = [_fit(bins, start) for start in _growths(bins, fits[-1].law)]
        fits.append(max(grown, key=lambda fit: fit.height))
        if len(fits) > 2:
            gain = fits[-1].height - fits[-3].height
            behind = max(rival, best(fits).evidence) - fits[-1].evidence
            if behind > 0 and (gain < 2 * COMPONENT_COST or behind > 2 * gain):
                break
        elif fits[1].height - fits[0].height < 1:
            break
    leader = max(rival, best(fits).evidence)
    contenders = [fit for fit in fits if fit.evidence > leader - CONTENDER] or [best(fits)]
    return fits + [spiked for fit in contenders for spiked in _with_atoms(bins, fit)]


def has_atoms(fit: Fit) -> int:
    """Return how many components of a fit of this family are atoms. They come last."""
    return 3 * len(fit.law.weights) - len(fit.theta)


def _fit(bins: Bins, start: Mixture, atoms: int = 0) -> Fit:
    size = len(start.weights)
    design, precision = _layout(size, atoms)
    design = design * np.array([1, bins.scale, 1])[:, None, None]
    offset, _ = blank(size, 0)
    offset[MEAN] = bins.normal[0]
    offset[SD] = math.log(bins.scale / size**0.7)  # more components are each narrower

    log_weights = np.log(start.weights)
    theta = np.concatenate(
        [
            log_weights - log_weights.mean(),
            (start.means - offset[MEAN]) / bins.scale,
            np.log(start.sds) - offset[SD],
        ]
    )
    offset[SD, size - atoms :] = math.log(ATOM * bins.resolution)
    counts = ((size - atoms, "Gaussian"), (atoms, "atom"))
    name = " and ".join(f"{n} {noun}{'s' * (n > 1)}" for n, noun in counts if n)
    log_odds = -COMPONENT_COST * (size - 1) - ATOM_COST * (atoms > 0)
    return Family(name, offset, design, precision, log_odds).fit(bins, theta[: len(precision)])


@lru_cache(maxsize=128)
def _layout(size: int, atoms: int) -> tuple[Floats, Floats]:
    """Give each weight, mean and sd a parameter of its own, except the atoms' sds."""
    free = 3 * size - atoms
    design = np.eye(3 * size, free).reshape(3, size, free)
    covariance = np.diag(np.repeat(PRIOR_SDS, size)[:free] ** 2)
    covariance[2 * size :, 2 * size :] += SHARED_SD**2
    return design, np.linalg.inv(covariance)


def _growths(bins: Bins, law: Mixture) -> list[Mixture]:
    """Return starts with one more component: a new one, or the largest split in two ways."""
    weights, means, sds = law
    k = int(np.argmax(weights * sds))

    def split(share: float, shift: float, narrow: float, wide: float) -> Mixture:
        start = np.column_stack([law, (weights[k] * share, means[k] + shift, sds[k] * wide)])
        start[:, k] = weights[k] * (1 - share), means[k] - shift, sds[k] * narrow
        return Mixture(*start)

    added = Mixture(*np.column_stack([law, _best_addition(bins, law)]))
    return [added, split(0.5, 0.7 * sds[k], 0.7, 0.7), split(0.3, 0, 0.5, 1.6)]


def _best_addition(bins: Bins, law: Mixture) -> tuple[float, float, float]:
    """Return the weight, mean and sd of the new component that promises the most likelihood."""
    density = np.concatenate(
        [
            tails(law.weights, law.means, np.hypot(law.sds, sigma), bins.values[group])[2]
            for group in bins.groups()
            for sigma in [math.sqrt(bins.noise[group].min())]
        ]
    )
    density = np.maximum(density, 1e-100 / bins.scale)
    ordered = np.sort(bins.values)
    sites = np.interp(np.linspace(0, 1, 33), np.linspace(0, 1, len(ordered)), ordered)
    sds = np.array([0.3 * bins.resolution, 0.7 * bins.scale, 2 * bins.scale])

    variance = sds[:, None, None] ** 2 + bins.noise
    ratio = np.exp(-0.5 * np.minimum((sites[:, None] - bins.values) ** 2 / variance, 500))
    ratio *= 1 / (np.sqrt(2 * np.pi * variance) * density)
    # One Newton step in the new weight, with the ratios tempered so that outliers do not rule it.
    ratio = (ratio - 1) / (1 + ratio * min(2 / bins.count, 0.1))
    slope, curvature = ratio @ bins.counts, (ratio * ratio) @ bins.counts + 1e-9
    sd, site = np.unravel_index(np.argmax(slope * np.abs(slope) / curvature), slope.shape)
    weight = np.clip(slope[sd, site] / curvature[sd, site], min(1 / bins.count, 0.1), 0.3)
    return float(weight), float(sites[site]), float(sds[sd])


def _with_atoms(bins: Bins, fit: Fit) -> list[Fit]:
    """Return fits in which ever more components are atoms, the narrow and heavy ones first."""
    order = np.argsort(-fit.law.sds / fit.law.weights**0.25)
    law = Mixture(*(part[order] for part in fit.law))
    fits: list[Fit] = []
    for atoms in range(1, len(order) + 1):
        if law.sds[-atoms] > bins.resolution:
            break
        fits.append(_fit(bins, law, atoms))
        law = fits[-1].law
        if fits[-1].evidence < fit.evidence - 4:
            break
    return fits

"""A few Gaussians, some of which may be atoms: the family for humps and spikes.

With slopes, each component's log weight, mean and log sd are linear in log sigma. That suits a
signal whose mix of kinds changes with the noise, as when the weak hitters who seldom bat are
pitchers.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ot_shrink._prior.bins import Bins
from ot_shrink._prior.family import (
    ATOM,
    CONTENDER,
    MEAN,
    SD,
    WEIGHT,
    Family,
    Fit,
    best,
    blank,
)
from ot_shrink._types import Floats

MAX_COMPONENTS, MAX_SLOPED_COMPONENTS = 12, 5
# Log prior odds. Real signals are seldom Gaussian mixtures, and such a fit to one that is not
# invents humps, so each further component must earn more than its share of the evidence.
# Under an exact likelihood, the laws of `conjugate` take the skew that humps would mimic.
COMPONENT_COST, EXACT_COMPONENT_COST = 3.5, 1.25
ATOM_COST = 1.0
# Of a log weight, a mean in the signal's sds and a log sd, and then of their slopes.
PRIOR_SDS = np.array([1.5, 2.0, 0.5, 1.5, 0.5, 0.3])
SHARED_SD = 0.8  # of a further term that the log sds share, since humps tend to be alike


def search(bins: Bins, to_beat: float, *, sloped: bool = False) -> list[Fit]:
    """Add components while that pays, then turn the narrow ones into atoms.

    The search gives up sooner once it trails the evidence ``to_beat``, of another family.
    """
    fits = [normal(bins, sloped=sloped)]
    for _ in range(1, MAX_SLOPED_COMPONENTS if sloped else MAX_COMPONENTS):
        grown = [_fit(bins, start) for start in _growths(fits[-1])]
        fits.append(max(grown, key=lambda fit: fit.height))
        if _stalled(fits, max(to_beat, best(fits).evidence)):
            break
    leader = max(to_beat, best(fits).evidence)
    contenders = [fit for fit in fits if fit.evidence > leader - CONTENDER] or [best(fits)]
    return fits + [spiked for fit in contenders for spiked in _with_atoms(fit)]


def normal(bins: Bins, *, sloped: bool = False) -> Fit:
    """Fit one Gaussian."""
    return _fit(
        bins, np.array([1, bins.normal[0], bins.scale, 0, 0, 0])[: 6 if sloped else 3, None]
    )


def _stalled(fits: list[Fit], leader: float) -> bool:
    """Tell whether further components are unlikely to catch up with the ``leader``."""
    last = fits[-1].height - fits[-2].height
    if len(fits) == 2:
        return last < 1
    before, behind = fits[-2].height - fits[-3].height, leader - fits[-1].evidence
    if behind <= 0:
        return False
    if last < before / 3:  # the gains are dying away, so all the rest add up to less than this one
        return behind > last - COMPONENT_COST
    return last + before < 2 * COMPONENT_COST or behind > 2 * (last + before)


def _fit(bins: Bins, start: Floats, atoms: int = 0) -> Fit:
    """Fit from ``start``: a column for each component, of weight, mean, sd and any slopes."""
    size = start.shape[1]
    free, designs, precision = _layout(*start.shape, atoms)
    design, *slopes = designs * np.array([1, bins.scale, 1])[:, None, None]
    offset, _ = blank(size, 0)
    offset[MEAN] = bins.normal[0]
    offset[SD] = math.log(bins.scale / size**0.7)  # more components are each narrower

    theta = start.copy()
    theta[WEIGHT] = np.log(start[WEIGHT]) - np.log(start[WEIGHT]).mean()
    theta[MEAN] = (start[MEAN] - offset[MEAN]) / bins.scale
    theta[SD] = np.log(start[SD]) - offset[SD]
    offset[SD, size - atoms :] = math.log(ATOM * bins.resolution)

    counts = ((size - atoms, "Gaussian"), (atoms, "atom"))
    name = " and ".join(f"{n} {noun}{'s' * (n > 1)}" for n, noun in counts if n)
    cost = EXACT_COMPONENT_COST if bins.observed else COMPONENT_COST
    log_odds = -cost * (size - 1) - ATOM_COST * (atoms > 0)
    family = Family("gaussians", name, offset, design, precision, log_odds, None, atoms, *slopes)
    return family.fit(bins, theta[free])


@lru_cache(maxsize=256)
def _layout(rows: int, size: int, atoms: int) -> tuple[NDArray[np.bool_], Floats, Floats]:
    """Return which entries of a start are parameters, their designs, and their precision.

    An atom has no width, and stays put.
    """
    free = np.ones((rows, size), bool)
    free[SD, size - atoms :] = free[3 + MEAN :, size - atoms :] = False
    designs = np.eye(free.size)[:, free.ravel()].reshape(rows // 3, 3, size, -1)
    quantity = np.nonzero(free)[0]
    covariance = np.diag(PRIOR_SDS[quantity] ** 2) + SHARED_SD**2 * np.outer(*[quantity == SD] * 2)
    return free, np.ascontiguousarray(designs), np.linalg.inv(covariance)


def _columns(fit: Fit) -> Floats:
    """Return a fit in the form of a start."""
    law = np.array([fit.law.weights, fit.law.means, fit.law.sds])
    if fit.family.slopes is None:
        return law
    slopes = fit.family.slopes @ fit.theta[: len(fit.family.precision)]
    slopes[MEAN] /= fit.bins.scale
    return np.vstack([law, slopes])


def _growths(fit: Fit) -> list[Floats]:
    """Return starts with one more component: the largest, split in two ways."""
    columns = _columns(fit)
    k = int(np.argmax(fit.law.weights * fit.law.sds))
    weight, mean, sd = columns[:3, k]
    apart, nested = (np.column_stack([columns, columns[:, k]]) for _ in range(2))
    apart[:3, k] = weight / 2, mean - 0.7 * sd, 0.7 * sd
    apart[:3, -1] = weight / 2, mean + 0.7 * sd, 0.7 * sd
    nested[:3, k], nested[:3, -1] = (0.7 * weight, mean, sd / 2), (0.3 * weight, mean, 1.6 * sd)
    return [apart, nested]


def _with_atoms(fit: Fit) -> list[Fit]:
    """Return fits in which ever more components are atoms, the narrow and heavy ones first."""
    start = _columns(fit)[:, np.argsort(-fit.law.sds / fit.law.weights**0.25)]
    fits: list[Fit] = []
    # A trend leaves one component its width, or every row would have an interval of none.
    for atoms in range(1, start.shape[1] + (not fit.bins.trend.terms)):
        if start[SD, -atoms] > fit.bins.resolution:
            break
        fits.append(_fit(fit.bins, start, atoms))
        start = _columns(fits[-1])
        if fits[-1].evidence < fit.evidence - 4:
            break
    return fits

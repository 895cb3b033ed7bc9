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
from ot_shrink._prior.family import ATOM, CONTENDER, MEAN, SD, WEIGHT, Family, Fit, best
from ot_shrink._types import Floats

Component = tuple[float, ...]  # its weight, mean and sd, and any slopes of those

MAX_COMPONENTS, MAX_SLOPED_COMPONENTS = 12, 5
# Log prior odds. Real signals are seldom Gaussian mixtures, and such a fit to one that is not
# invents humps, so each further component must earn more than its share of the evidence.
# Under an exact likelihood, the laws of `conjugate` take the skew that humps would mimic.
COMPONENT_COST, EXACT_COMPONENT_COST = 3.5, 1.25
ATOM_COST = 1.0
LEAST_HUMP = 0.005  # in weight, for a hump of another family's law to get a component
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


def search_from_humps(fit: Fit) -> list[Fit]:
    """Start from a component for each hump of a ``fit`` whose components lie in order.

    Among many like humps, one more component gains so little that `search` gives up.
    """
    law = fit.law
    density = law.weights / law.sds
    dips = (density[1:-1] < density[:-2]) & (density[1:-1] <= density[2:])
    starts = np.concatenate([[0], dips.nonzero()[0] + 1])
    terms = law.weights * np.array([np.ones(len(density)), law.means, law.means**2 + law.sds**2])
    sums = np.add.reduceat(terms, starts, axis=1)
    weights, firsts, seconds = sums[:, sums[0] > LEAST_HUMP]
    if not 2 < len(weights) <= MAX_COMPONENTS:
        return []
    means = firsts / weights
    sds = np.sqrt(np.maximum(seconds / weights - means**2, law.sds.min() ** 2))
    found = _fit(fit.bins, list(zip(weights, means, sds, strict=True)))
    return [found, *_with_atoms(found)]


def normal(bins: Bins, *, sloped: bool = False) -> Fit:
    """Fit one Gaussian."""
    return _fit(bins, [(1.0, bins.normal[0], bins.scale) + (0.0, 0.0, 0.0) * sloped])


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


def _fit(bins: Bins, start: list[Component], atoms: int = 0) -> Fit:
    size, mean, scale = len(start), bins.normal[0], bins.scale
    free, designs, precision = _layout(len(start[0]), size, atoms)
    design, *slopes = designs * np.array([[[1.0]], [[scale]], [[1.0]]])
    log_sd = math.log(scale / size**0.7)  # more components are each narrower
    log_sds = [log_sd] * (size - atoms) + [math.log(ATOM * bins.resolution)] * atoms
    offset = np.array([[0.0] * size, [mean] * size, log_sds])

    level = sum(math.log(component[WEIGHT]) for component in start) / size
    theta = [
        (math.log(weight) - level, (place - mean) / scale, math.log(sd) - log_sd, *rest)
        for weight, place, sd, *rest in start
    ]
    counts = ((size - atoms, "Gaussian"), (atoms, "atom"))
    name = " and ".join(f"{n} {noun}{'s' * (n > 1)}" for n, noun in counts if n)
    cost = EXACT_COMPONENT_COST if bins.observed else COMPONENT_COST
    log_odds = -cost * (size - 1) - ATOM_COST * (atoms > 0)
    family = Family("gaussians", name, offset, design, precision, log_odds, atoms, *slopes)
    return family.fit(bins, np.array(theta).T[free])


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


def _components(fit: Fit) -> list[Component]:
    columns = fit.family.members(fit.theta)[0]
    if fit.family.slopes is not None:
        slopes = fit.family.slopes @ fit.theta[: len(fit.family.precision)]
        slopes[MEAN] /= fit.bins.scale
        columns = np.concatenate([columns, slopes])
    return list(zip(*columns.tolist(), strict=True))


def _growths(fit: Fit) -> list[list[Component]]:
    """Return starts with one more component: the largest, split in two ways."""
    *others, largest = sorted(_components(fit), key=lambda c: c[WEIGHT] * c[SD])
    weight, mean, sd, *slopes = largest
    apart = (weight / 2, mean - 0.7 * sd, 0.7 * sd), (weight / 2, mean + 0.7 * sd, 0.7 * sd)
    nested = (0.7 * weight, mean, sd / 2), (0.3 * weight, mean, 1.6 * sd)
    return [others + [(*half, *slopes) for half in halves] for halves in (apart, nested)]


def _with_atoms(fit: Fit) -> list[Fit]:
    """Return fits in which ever more components are atoms, the narrow and heavy ones first."""
    start = sorted(_components(fit), key=lambda c: -c[SD] / c[WEIGHT] ** 0.25)
    fits: list[Fit] = []
    # A trend leaves one component its width, or every row would have an interval of none.
    for atoms in range(1, len(start) + (not fit.bins.trend.terms)):
        if start[-atoms][SD] > fit.bins.resolution:
            break
        fits.append(_fit(fit.bins, start, atoms))
        if fits[-1].evidence < fit.evidence - 4:
            break
        start = _components(fits[-1])
    return fits

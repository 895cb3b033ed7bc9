"""A family of signal laws, and its best member for some data."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ot_shrink._kernels import _likelihood
from ot_shrink._laws.mixture import Mixture
from ot_shrink._prior import null
from ot_shrink._prior.bins import Bins
from ot_shrink._types import Floats

WEIGHT, MEAN, SD = range(3)

ATOM = 1e-3  # an atom's sd, in sds of the noise
# Of the spacing of neighbouring components, as their sd: the density then ripples by 0.2%.
OVERLAP = 0.6
CONTENDER = 8.0  # a fit further behind than this in evidence is of no further interest
TOLERANCE = 0.01  # in log posterior: about a seventh of a standard error
MAX_STEPS = 40  # during the search; the laws that it keeps may take more
PATH_STEPS = 14  # for each penalty of a path, which goes on from where the last one stopped
UNCHAINED = np.empty(0)


class Family(NamedTuple):
    """Gaussian mixtures that depend on parameters with a normal prior; see c/likelihood.h."""

    kind: str  # its module
    name: str
    offset: Floats
    design: Floats
    precision: Floats
    log_odds: float  # the family's prior odds against a single Gaussian
    atoms: int = 0  # how many of the last components are atoms
    slopes: Floats | None = None  # added to the design, times each row's noise score
    roughness: Floats | None = None  # added to the precision, times a penalty
    anchor: Floats = UNCHAINED  # of any components that lie end to end

    @property
    def components(self) -> int:
        """Their number."""
        return len(self.offset[WEIGHT])

    def fit(
        self, bins: Bins, start: Floats, penalty: float = 0.0, max_steps: int = MAX_STEPS
    ) -> "Fit":
        """Climb from ``start`` to a mode of the posterior, and apply Laplace's approximation."""
        return next(self._fits(bins, start, [penalty], max_steps))

    def fit_path(
        self, bins: Bins, start: Floats, penalties: Iterable[float], to_beat: float = -math.inf
    ) -> list["Fit"]:
        """Fit with each of the ``penalties`` in turn, until the evidence falls.

        The path also ends once its gains are dying away too fast to reach the evidence ``to_beat``.
        """
        fits: list[Fit] = []
        for fit in self._fits(bins, start, penalties, PATH_STEPS):
            fits.append(fit)
            if fit.evidence < best(fits).evidence - 3:
                break
            if len(fits) > 2:
                first, second, third = (fit.evidence for fit in fits[-3:])
                gain = abs(third - second)
                if gain < (second - first) / 2 and to_beat - third > 2 * gain + CONTENDER:
                    break
        return fits

    def members(self, theta: Floats, noise_scores: Floats | None = None) -> Floats:
        """Return weights, means and sds, as (1, 3, components), or one for each noise score."""
        theta = theta[: len(self.precision)]
        terms = (self.offset + self.design @ theta)[None]
        if noise_scores is not None and self.slopes is not None:
            terms = terms + noise_scores[:, None, None] * (self.slopes @ theta)
        _likelihood.make_mixtures(terms, self.anchor, 1 / OVERLAP)
        return terms

    def with_atom(self, bins: Bins, near: float, cost: float) -> "Family":
        """Add an atom, and two parameters: its log odds, and its distance from ``near``."""
        family = self._extended(ATOM * bins.resolution, [2.0, 2.0])
        family.offset[MEAN, -1] = near
        family.design[WEIGHT, -1, -2], family.design[MEAN, -1, -1] = 1, bins.scale
        name, log_odds = f"{self.name} and 1 atom", self.log_odds - cost
        return family._replace(kind="sparse", name=name, log_odds=log_odds)

    def _fits(
        self, bins: Bins, start: Floats, penalties: Iterable[float], max_steps: int
    ) -> Iterator["Fit"]:
        whole, start = self._with_null(bins, start) if bins.null else (self, start)
        by_group = whole.slopes is not None or (bins.null and bins.trend.terms)
        ascent = _likelihood.Ascent(
            whole.offset,
            whole.design,
            whole.slopes,
            whole.anchor,
            1 / OVERLAP,
            bins.null is not None,
            start,
            *(bins.grouped if by_group else bins.pooled),
        )
        for penalty in penalties:
            precision = whole.precision
            if whole.roughness is not None:
                precision = precision + penalty * whole.roughness
            theta, height, volume, converged = ascent.climb(precision, TOLERANCE, max_steps)
            evidence = height + volume + self.log_odds + bins.log_odds
            evidence = evidence if math.isfinite(evidence) else -math.inf
            yield Fit(self, bins, penalty, theta, height, evidence, converged)

    def _with_null(self, bins: Bins, start: Floats) -> tuple["Family", Floats]:
        """Add the null's atom, and parameters for its log odds and for their slope."""
        assert bins.null
        size, sd = len(self.precision), max(bins.null.width, ATOM) * bins.resolution
        slope = [null.SLOPE_SD] * bins.null.has_trend if self.slopes is None else [null.MIXING_SD]
        family = self._extended(sd, [null.LOG_ODDS_SD, *slope])
        family.offset[WEIGHT, -1], family.design[WEIGHT, -1, size] = bins.null.log_odds, 1
        if slope:
            slopes = np.zeros_like(family.design) if family.slopes is None else family.slopes
            slopes[WEIGHT, -1, -1] = 1
            family = family._replace(slopes=slopes)
        if len(start) == size:
            odds = max(bins.count / bins.slab.count - 1, 0.1)
            start = np.append(start, [math.log(odds) - bins.null.log_odds, 0])
        return family, start[: len(family.precision)]

    def _extended(self, sd: float, prior_sds: list[float]) -> "Family":
        """Add a component of this ``sd``, and more parameters, for the caller to link."""
        components, size = self.components + 1, len(self.precision) + len(prior_sds)
        offset, precision = _padded(self.offset, 3, components), _padded(self.precision, size, size)
        offset[SD, -1] = math.log(sd)
        for k, prior_sd in enumerate(prior_sds, len(self.precision)):
            precision[k, k] = prior_sd**-2
        return self._replace(
            offset=offset,
            design=_padded(self.design, 3, components, size),
            precision=precision,
            atoms=self.atoms + 1,
            slopes=None if self.slopes is None else _padded(self.slopes, 3, components, size),
            roughness=None if self.roughness is None else _padded(self.roughness, size, size),
        )


@dataclass(eq=False)
class Fit:
    """A fitted law."""

    family: Family
    bins: Bins
    penalty: float
    theta: Floats  # the family's parameters, and then any null's
    height: float  # the log posterior
    evidence: float  # the log of the marginal likelihood times the prior odds
    converged: bool
    cost: float = 0.0  # what has been taken off the evidence since

    @cached_property
    def law(self) -> Mixture:
        """The law of the bins' values without their noise, at a typical sigma."""
        return Mixture(*self.family.members(self.theta)[0])

    @property
    def has_trend(self) -> bool:
        """Whether the signal's law depends on a row's sigma."""
        if self.family.slopes is not None or self.bins.trend.terms > 0:
            return True
        return self.bins.null is not None and self.bins.null.has_trend

    def null_shares(self, sigmas: Floats) -> Floats:
        """Return the null's share of the rows with each of these sigmas."""
        if not self.bins.null:
            return np.zeros(len(sigmas))
        level, *slope = self.theta[len(self.family.precision) :]
        log_odds = self.bins.null.log_odds + level + sum(slope) * self.bins.noise_score(sigmas)
        return np.asarray(1 / (1 + np.exp(-log_odds.clip(-250, 40))))

    def peak_sds(self, sigmas: Floats) -> Floats:
        """Return the sd of those rows, which is 0 unless a peak stands in for the atom."""
        width = self.bins.null.width if self.bins.null else 0.0
        return width * self.bins.resolution * self.bins.trend.at(sigmas)[1]

    def laws_at(self, sigmas: Floats) -> Floats:
        """Return the signal's law at each sigma, null rows aside, as (sigmas, 3, components)."""
        if self.family.slopes is not None:
            return self.family.members(self.theta, self.bins.noise_score(sigmas))
        laws = self.family.members(self.theta).repeat(len(sigmas), 0)
        if self.bins.trend.terms:
            location, scale = self.bins.trend.at(sigmas)
            laws[:, MEAN:] *= scale[:, None, None]
            laws[:, MEAN] += location[:, None]
        return laws

    @property
    def typical_law(self) -> Mixture:
        """That law for rows whose sigma is 1."""
        return Mixture(*self.laws_at(np.ones(1))[0])


def best(fits: list[Fit]) -> Fit:
    """Return the fit with the most evidence."""
    return max(fits, key=attrgetter("evidence"))


def blank(components: int, parameters: int) -> tuple[Floats, Floats]:
    """Return an offset and a design for a family to fill in."""
    return np.zeros((3, components)), np.zeros((3, components, parameters))


def _padded(array: Floats, *shape: int) -> Floats:
    larger = np.zeros(shape)
    larger[tuple(map(slice, array.shape))] = array
    return larger

"""A family of signal laws, and its best member for some data."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ot_shrink._kernels import _likelihood
from ot_shrink._laws.mixture import Mixture
from ot_shrink._noise.shape import Shape
from ot_shrink._prior import null
from ot_shrink._prior.bins import Bins
from ot_shrink._types import Floats

WEIGHT, MEAN, SD, NOISE = range(4)

ATOM = 1e-3  # an atom's sd, in sds of the noise
# Of the spacing of neighbouring components, as their sd: the density then ripples by 0.2%.
OVERLAP = 0.6
CONTENDER = 8.0  # a fit further behind than this in evidence is of no further interest
TOLERANCE = 0.01  # in log posterior: about a seventh of a standard error
MAX_STEPS = 40  # during the search; the laws that it keeps may take more
PATH_STEPS = 14  # for each penalty of a path, which goes on from where the last one stopped


@dataclass(frozen=True)
class Family:
    """Gaussian mixtures that depend on parameters with a normal prior; see c/likelihood.h."""

    kind: str  # its module
    name: str
    offset: Floats
    design: Floats
    precision: Floats
    log_odds: float  # the family's prior odds against a single Gaussian
    chain: Floats | None = None
    atoms: int = 0  # how many of the last components are atoms
    slopes: Floats | None = None  # added to the design, times each row's noise score

    def fit(self, bins: Bins, start: Floats, max_steps: int = MAX_STEPS) -> "Fit":
        """Climb from ``start`` to a mode of the posterior, and apply Laplace's approximation."""
        whole, start = self._with_null(bins, start) if bins.null else (self, start)
        by_group = whole.slopes is not None or (bins.null and bins.trend.terms)
        starts = bins.starts if by_group else bins.starts[[0, -1]]
        offsets, designs = (
            np.repeat(a[None], len(starts) - 1, 0) for a in (whole.offset, whole.design)
        )
        if whole.slopes is not None:
            designs += (
                bins.noise_score(bins.sigmas[starts[:-1]])[:, None, None, None] * whole.slopes
            )
        if bins.null:
            offsets[:, MEAN, -1] = bins.null.positions[starts[:-1]]
        theta, mode = _likelihood.mode(
            bins.packed,
            starts,
            *_for_each_normal(bins.shape, offsets, designs, whole.chain),
            whole.precision,
            start,
            TOLERANCE,
            max_steps,
            *bins.matrix or (),
        )
        height = mode["log_likelihood"] + mode["log_prior"]
        volume = (np.linalg.slogdet(whole.precision)[1] - mode["log_determinant"]) / 2
        evidence = float(height + volume + self.log_odds + bins.log_odds)
        evidence = evidence if math.isfinite(evidence) else -math.inf
        return Fit(self, whole, bins, theta, height, evidence, bool(mode["converged"]))

    def law(self, theta: Floats, noise_score: float | Floats = 0.0) -> Mixture:
        """Return the member for rows of this noise score."""
        design = self.design if self.slopes is None else self.design + noise_score * self.slopes
        log_weights, means, log_sds = self.offset[:NOISE] + design @ theta[: len(self.precision)]
        weights = np.exp(np.maximum(log_weights - log_weights.max(), -250))
        sds = np.exp(np.clip(log_sds, -100, 100))
        if self.chain is not None:
            means += self.chain @ sds
        return Mixture(weights / weights.sum(), means, sds)

    def with_atom(self, bins: Bins, near: float, cost: float) -> "Family":
        """Add an atom, and two parameters: its log odds, and its distance from ``near``."""
        family = self._extended(bins, [2.0, 2.0])
        family.offset[MEAN, -1] = near
        family.design[WEIGHT, -1, -2], family.design[MEAN, -1, -1] = 1, bins.scale
        name, log_odds = f"{self.name} and 1 atom", self.log_odds - cost
        return replace(family, kind="sparse", name=name, log_odds=log_odds)

    def _with_null(self, bins: Bins, start: Floats) -> tuple["Family", Floats]:
        """Add the null's atom, and parameters for its log odds and for their slope."""
        assert bins.null
        size = len(self.precision)
        family = self._extended(bins, [null.LOG_ODDS_SD, null.SLOPE_SD][: 1 + bins.null.has_trend])
        # The slab's weights are not normalised, so the atom's follows their sum, to first order.
        log_weights = self.offset[WEIGHT] + self.design[WEIGHT] @ start[:size]
        total = np.logaddexp.reduce(log_weights)
        following = np.exp(log_weights - total) @ self.design[WEIGHT]
        family.offset[WEIGHT, -1] = total - following @ start[:size] + bins.null.log_odds
        family.design[WEIGHT, -1, : size + 1] = *following, 1
        family.offset[SD, -1] = math.log(max(bins.null.width, ATOM) * bins.resolution)
        if bins.null.has_trend:
            slopes = np.zeros_like(family.design) if family.slopes is None else family.slopes
            slopes[WEIGHT, -1, -1] = 1
            family = replace(family, slopes=slopes)
        if len(start) == size:
            odds = max(bins.count / bins.slab.count - 1, 0.1)
            start = np.r_[start, math.log(odds) - bins.null.log_odds, [0] * bins.null.has_trend]
        return family, start

    def _extended(self, bins: Bins, sds: list[float]) -> "Family":
        """Add an atom, and parameters with these prior ``sds``, for the caller to link."""
        components, size = self.design.shape[1:]
        offset, design = blank(components + 1, size + len(sds))
        offset[:, :-1], design[:, :-1, :size] = self.offset, self.design
        offset[SD, -1] = math.log(ATOM * bins.resolution)
        precision = np.diag(np.r_[np.zeros(size), np.power(sds, -2)])
        precision[:size, :size] = self.precision
        chain = None if self.chain is None else np.pad(self.chain, (0, 1))
        slopes = (
            None if self.slopes is None else np.pad(self.slopes, ((0, 0), (0, 1), (0, len(sds))))
        )
        return Family(
            self.kind,
            self.name,
            offset,
            design,
            precision,
            self.log_odds,
            chain,
            self.atoms + 1,
            slopes,
        )

    def fit_path(
        self, bins: Bins, start: Floats, penalties: Floats, to_beat: float = -math.inf
    ) -> list["Fit"]:
        """Fit with each of the ``penalties`` added to the precision, until the evidence falls.

        The path also ends once its gains are dying away too fast to reach the evidence ``to_beat``.
        """
        fits: list[Fit] = []
        for penalty in penalties:
            fits.append(
                replace(self, precision=self.precision + penalty).fit(bins, start, PATH_STEPS)
            )
            start = fits[-1].theta
            if fits[-1].evidence < best(fits).evidence - 3:
                break
            if len(fits) > 2:
                first, second, third = (fit.evidence for fit in fits[-3:])
                gain = abs(third - second)
                if gain < (second - first) / 2 and to_beat - third > 2 * gain + CONTENDER:
                    break
        return fits


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted law."""

    family: Family
    whole: Family  # with the null, if the bins have one
    bins: Bins
    theta: Floats
    height: float  # the log posterior
    evidence: float  # the log of the marginal likelihood times the prior odds
    converged: bool
    cost: float = 0.0  # what has been taken off the evidence since

    @cached_property
    def law(self) -> Mixture:
        """The law of the bins' values without their noise, at a typical sigma."""
        return self.family.law(self.theta)

    @property
    def has_trend(self) -> bool:
        """Whether the signal's law depends on a row's sigma."""
        return self.whole.slopes is not None or self.bins.trend.terms > 0

    def null_share(self, sigma: float) -> float:
        """Return the null's share of the rows with this sigma."""
        if not self.bins.null:
            return 0.0
        return float(self.whole.law(self.theta, self.bins.noise_score(sigma)).weights[-1])

    def peak_sd(self, sigma: float) -> float:
        """Return the sd of those rows, which is 0 unless a peak stands in for the atom."""
        width = self.bins.null.width if self.bins.null else 0.0
        return width * self.bins.resolution * float(self.bins.trend.at(np.array(sigma))[1])

    def law_at(self, sigma: float) -> Mixture:
        """Return the signal's law for rows with this sigma, null rows aside."""
        if self.family.slopes is not None:
            return self.family.law(self.theta, self.bins.noise_score(sigma))
        if not self.bins.trend.terms:
            return self.law
        location, scale = self.bins.trend.at(np.array(sigma))
        return Mixture(self.law.weights, location + scale * self.law.means, scale * self.law.sds)


def best(fits: list[Fit]) -> Fit:
    """Return the fit with the most evidence."""
    return max(fits, key=lambda fit: fit.evidence)


def blank(components: int, parameters: int) -> tuple[Floats, Floats]:
    """Return an offset and a design for a family to fill in."""
    offset = np.zeros((4, components))
    offset[NOISE] = 1
    return offset, np.zeros((3, components, parameters))


def _for_each_normal(
    shape: Shape, offset: Floats, designs: Floats, chain: Floats | None
) -> tuple[Floats, Floats, Floats | None]:
    """Repeat the components, so that each is seen once through each normal of the noise."""
    copies, size = len(shape.sds), offset.shape[-1]
    if copies == 1:
        return offset, designs, chain
    offset = np.tile(offset, copies)
    offset[:, WEIGHT] += np.repeat(np.log(shape.shares), size)
    offset[:, NOISE] = np.repeat(shape.sds**2, size)
    if chain is not None:
        chain = np.pad(np.tile(chain, (copies, 1)), ((0, 0), (0, (copies - 1) * size)))
    return offset, np.tile(designs, (copies, 1)), chain

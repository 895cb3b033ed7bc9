"""The sample on bins that are coarse enough for a likelihood to be cheap."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ot_shrink._kernels._points import distinct, normal_fit
from ot_shrink._noise.frame import Frame
from ot_shrink._noise.scale import Scale
from ot_shrink._noise.shape import Shape
from ot_shrink._prior.exact import PAST_EDGE, Matrix, Observed
from ot_shrink._prior.null import Null
from ot_shrink._prior.trend import Trend, evidenced_span, fit_trend, inequality
from ot_shrink._summary.binning import Binning
from ot_shrink._summary.points import Points
from ot_shrink._summary.sample import Sample
from ot_shrink._types import Floats, Indices

SITE_TERM_COST = 1.0  # further, in log evidence: the sites' own errors vary with the size
SITE_ROUNDS = 3  # of updating the sites and their prior in turn


class Data(NamedTuple):
    """The Data of c/likelihood.h."""

    points: Floats
    starts: Indices
    groups: Floats
    normals: Floats
    nodes: Floats | None = None
    likelihoods: Floats | None = None


@dataclass(frozen=True, eq=False)
class Bins(Points):
    """Points with their noise, in groups of nearly equal sigma: what a likelihood reads."""

    variances: Floats
    sigmas: Floats  # of each point's group, in increasing order
    shape: Shape
    trend_limit: float = math.inf  # the largest sigma up to which the signal's law may follow it
    trend: Trend = field(default_factory=Trend)  # what has been taken out of the values
    # What to add to the evidence for a law of these values, to make it that of the first ones.
    log_odds: float = 0.0
    null: Null | None = None
    observed: Observed | None = None  # if the values and variances are only its sites

    @classmethod
    def of(cls, sample: Sample, binning: Binning, shape: Shape) -> "Bins":
        """Return ``sample`` under this binning."""
        points, variances = binning(sample)
        return cls(points.values, points.weights, variances, points.sigmas, shape)

    def without(self, trend: Trend) -> "Bins":
        """Return the noisy values of U, where the signal is m(sigma) + s(sigma) U."""
        location, scale = trend.at(self.sigmas)
        # An exact likelihood is of the rows as they were, and so needs no Jacobian.
        cost = SITE_TERM_COST * trend.terms if self.observed else self.weights @ np.log(scale)
        return replace(
            self,
            values=(self.values - location) / scale,
            variances=self.variances / scale**2,
            trend=trend,
            null=self.null
            and replace(self.null, positions=(self.null.positions - location) / scale),
            log_odds=self.log_odds + trend.log_odds - float(cost),
        )

    def seen_through(self, frame: Frame) -> "Bins":
        """Return the bins with this exact likelihood, and its sites for the best normal prior."""
        observed = Observed(frame, np.clip(self.values, *frame.edges), self.variances)
        bins = replace(self, values=frame.centred(observed.values, self.sigmas), observed=observed)
        for _ in range(SITE_ROUNDS):
            bins = bins._at_sites(Trend())
        return bins._at_sites(bins.fitted_trend) if bins.fitted_trend.terms else bins

    def _at_sites(self, trend: Trend) -> "Bins":
        assert self.observed
        plain, (location, scale) = self.without(trend), trend.at(self.sigmas)
        prior = location + scale * plain.normal[0], scale * plain.scale
        values, variances = self.observed.sites(*prior)
        return replace(self, values=values, variances=variances)

    @cached_property
    def fitted_trend(self) -> Trend:
        """How the signal's location and scale follow sigma, null rows aside."""
        if not self.inequality:
            return Trend()
        points = self.values, self.variances, self.slab.weights, self.sigmas
        return fit_trend(*points, self.scale, self.span, sparse=self.null is not None)

    def on(self, scale: Scale) -> "Bins":
        """Return the values on another scale, where the noise has the sizes that it had."""
        jacobian = float(self.weights @ scale.log_slope(self.values, self.sigmas))
        values = scale.measured(self.values, self.sigmas)
        null = self.null and replace(self.null, positions=scale.forward(self.null.positions))
        return replace(self, values=values, log_odds=self.log_odds + jacobian, null=null)

    @cached_property
    def pooled(self) -> Data:
        """What the likelihood's kernel reads, if all the points share one law."""
        points = np.array([self.values, self.variances, self.weights])
        group = np.array([[0.0], [self._null_places[0]]])
        normals = np.array(self.shape)
        return Data(points, np.array([0, len(self)]), group, normals, *self.matrix or ())

    @cached_property
    def grouped(self) -> Data:
        """The same, if each group has its own."""
        firsts = self.starts[:-1]
        groups = np.array([self.noise_score(self.sigmas[firsts]), self._null_places[firsts]])
        return self.pooled._replace(starts=self.starts, groups=groups)

    @property
    def _null_places(self) -> Floats:
        return self.past_edge(self.null.positions) if self.null else np.zeros(len(self))

    def past_edge(self, places: Floats) -> Floats:
        """Return where to put an atom for each point. On an edge, the grid would blur it inward."""
        if not (self.observed and self.matrix):
            return places
        (location, scale), (low, high) = self.trend.at(self.sigmas), self.observed.frame.edges
        signals, (nodes, _, steps) = location + scale * places, self.matrix.nodes
        sides = 1.0 * (signals > high - 1e-6) - (signals < low + 1e-6)
        return np.asarray(places + sides * PAST_EDGE * np.interp(places, nodes, steps))

    @property
    def seen(self) -> Floats:
        """The values, counts, variances and sizes as they were measured, for a `Region`."""
        points = self.observed or self
        return np.array([points.values, self.weights, points.variances, self.sigmas])

    @cached_property
    def matrix(self) -> Matrix | None:
        """The exact likelihood, as its kernel takes it."""
        if self.observed is None:
            return None
        points, reach = self.evened, 3 * (self.resolution + self.scale)
        ends = points.values[[0, -1]] + np.array([-reach, reach])
        finest = min(2 * self.precise, self.resolution, self.scale) / 3
        return self.observed.matrix(points, ends, finest, np.array(self.trend.at(self.sigmas)))

    @cached_property
    def slab(self) -> Points:
        """The points, without the rows that seem to be null."""
        return Points(self.values, self.weights * self.null.slab if self.null else self.weights)

    @cached_property
    def normal(self) -> tuple[float, float]:
        """The mean and variance of the signal, null rows aside."""
        return normal_fit(self.values, self.variances, self.slab.weights)

    @cached_property
    def resolution(self) -> float:
        """A typical sd of the noise."""
        return math.exp(self.average(np.log(self.variances)) / 2)

    @cached_property
    def precise(self) -> float:
        """The sd of the noise, at the most precise tenth of the points."""
        return math.sqrt(np.sort(self.variances)[len(self) // 10])

    @cached_property
    def inequality(self) -> float:
        """How much the sigmas differ, from 0 to 1."""
        return inequality(self.sigmas, self.weights)

    @cached_property
    def scale(self) -> float:
        """The unit of every prior: the signal's sd, or as much of one as the noise could hide."""
        mean, variance = self.normal
        spread = self.average((self.values - mean) ** 2 / self.variances)
        hidden = self.resolution / 3 * min(spread + 0.03, 1) ** 2
        return max(math.sqrt(variance), hidden)

    @cached_property
    def starts(self) -> Indices:
        """Where each group begins, and where the last one ends."""
        return np.concatenate([[True], self.sigmas[1:] != self.sigmas[:-1], [True]]).nonzero()[0]

    @cached_property
    def evened(self) -> Points:
        """The points in order, after drawing in those that are noisier than most."""
        mean, total = self.normal[0], self.scale**2 + self.resolution**2
        excess = np.maximum(self.sigmas**2 - self.sigmas[len(self) // 2] ** 2, 0)
        values = mean + (self.values - mean) * np.sqrt(total / (total + excess))
        order = values.argsort()
        return Points(*distinct(values[order], self.slab.weights[order], self.sigmas[order]))

    @cached_property
    def span(self) -> Floats:
        """The least and the largest sigma to which a trend may reach."""
        residuals = self.values - self.normal[0]
        span = evidenced_span(residuals, self.variances, self.slab.weights, self.sigmas, self.scale)
        return np.minimum(span, max(self.trend_limit, span[0]))

    def noise_score(self, sigmas: Floats) -> Floats:
        """Return log sigma in its own sds, held within the `span`."""
        logs = self._log_sigmas
        scores = (np.log(sigmas.clip(*self.span)) - logs.mean) / (math.sqrt(logs.variance) + 1e-9)
        return np.asarray(scores.clip(-3, 3))

    @cached_property
    def _log_sigmas(self) -> Points:
        return Points(np.log(self.sigmas), self.weights)

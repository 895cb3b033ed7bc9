"""The sample on bins that are coarse enough for a likelihood to be cheap."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np

from ot_shrink._hierarchy.scores.linear import normal_fit
from ot_shrink._prior.trend import Trend
from ot_shrink._summary.binning import Binning
from ot_shrink._summary.sample import Sample
from ot_shrink._types import Floats, Indices

MAX_BLUR = 1.0  # in sigmas: under noise wider by more than this, a sharp edge is misplaced


@dataclass(frozen=True, eq=False)
class Bins:
    """Weighted points with their noise variances, in groups of nearly equal sigma."""

    values: Floats
    noise: Floats
    counts: Floats
    sigmas: Floats  # of each point's group, in increasing order
    trend: Trend = field(default_factory=Trend)  # what has been taken out of the values

    @classmethod
    def of(cls, sample: Sample, binning: Binning) -> "Bins":
        """Return ``sample`` under this binning."""
        points, noise = binning(sample)
        return cls(points.values, noise, points.weights, points.sigmas)

    def without(self, trend: Trend) -> "Bins":
        """Return the noisy values of U, where the signal is m(sigma) + s(sigma) U."""
        location, scale = trend.at(self.sigmas)
        values, noise = (self.values - location) / scale, self.noise / scale**2
        return Bins(values, noise, self.counts, self.sigmas, trend)

    @cached_property
    def log_odds(self) -> float:
        """What to add to the evidence for a law of U, to compare it with that for no trend."""
        return self.trend.log_odds - float(self.counts @ np.log(self.trend.at(self.sigmas)[1]))

    @cached_property
    def packed(self) -> Floats:
        """The values, noise variances and counts, as the likelihood's kernel takes them."""
        return np.array([self.values, self.noise, self.counts])

    @cached_property
    def count(self) -> float:
        """The number of rows."""
        return float(self.counts.sum())

    @cached_property
    def normal(self) -> tuple[float, float]:
        """The mean and variance of the signal."""
        return normal_fit(self.values, self.noise, self.counts)

    @cached_property
    def resolution(self) -> float:
        """A typical sd of the noise."""
        return math.exp(self.counts @ np.log(self.noise) / (2 * self.count))

    @cached_property
    def scale(self) -> float:
        """The unit of every prior: the signal's sd, or as much of one as the noise could hide."""
        mean, variance = self.normal
        spread = float(self.counts @ ((self.values - mean) ** 2 / self.noise)) / self.count
        hidden = self.resolution / 3 * min(spread + 0.03, 1) ** 2
        return max(math.sqrt(variance), hidden)

    @cached_property
    def starts(self) -> Indices:
        """Where each group begins, and where the last one ends."""
        return np.flatnonzero(np.diff(self.sigmas, prepend=0, append=np.inf))

    @cached_property
    def groups(self) -> list[tuple[slice, float]]:
        """The points and the sigma of each group."""
        return [(slice(a, b), float(self.sigmas[a])) for a, b in pairwise(self.starts)]

    @cached_property
    def evened(self) -> Sample:
        """The points in order, after drawing in those that are noisier than most."""
        mean, total = self.normal[0], self.scale**2 + self.resolution**2
        excess = np.maximum(self.sigmas**2 - np.median(self.sigmas) ** 2, 0)
        values = mean + (self.values - mean) * np.sqrt(total / (total + excess))
        unused = np.zeros(len(values))
        return Sample(values, self.counts, self.sigmas, unused, unused).sorted()

    def clarity(self, y: Floats) -> Floats:
        """Return 1 where the bins show detail on the scale of sigma, falling to 0 where not."""
        if len(self.groups) > 1:
            return np.ones(len(y))  # what one group's bins blur, another's show
        order = np.argsort(self.values)
        blur = np.interp(y, self.values[order], np.sqrt(self.noise[order])) / self.sigmas[0]
        return np.asarray(1 / (1 + np.minimum((blur - 1) / MAX_BLUR, 1e9) ** 4))

    def noise_score(self, sigmas: Floats | float) -> Floats:
        """Return log sigma in its own sds, kept within the data's range and away from strays."""
        centre, sd, low, high = self._log_sigma
        return np.clip((np.log(sigmas) - centre) / sd, low, high)

    @cached_property
    def _log_sigma(self) -> tuple[float, float, float, float]:
        logs = np.log(self.sigmas)
        centre = float(self.counts @ logs) / self.count
        sd = math.sqrt(self.counts @ (logs - centre) ** 2 / self.count) + 1e-9
        return centre, sd, max((logs[0] - centre) / sd, -3), min((logs[-1] - centre) / sd, 3)

"""The law that the denoised rows should have, pooled over their levels of noise."""

from typing import NamedTuple

import numpy as np

from ot_shrink._kernels._tails import tails
from ot_shrink._scores.mixture.bins import Bins
from ot_shrink._scores.mixture.family import Mixture
from ot_shrink._scores.mixture.search import Signal
from ot_shrink._scores.mixture.transport import masses
from ot_shrink._scores.mixture.trend import Trend
from ot_shrink._types import Floats

MAX_POINTS = 2048


class Cdf(NamedTuple):
    """A piecewise-linear CDF."""

    x: Floats
    p: Floats

    def quantile(self, p: Floats) -> Floats:
        """Return the inverse."""
        return np.interp(p, self.p, self.x)


class Posterior(NamedTuple):
    """The expected law of these very rows' signals, with the fits blended in two ways."""

    mean: Cdf  # by their CDFs, as the limit map's law is
    target: Cdf  # by their quantiles, as suits the Wasserstein distance


def population_law(signal: Signal, grid: Floats) -> Cdf:
    """Return the fitted law of the signal."""
    cdf, bins = _cumulative(masses(signal.law, grid)), signal.bins
    return _pooled(signal.trend, bins, grid, [cdf] * len(bins.groups()))


def sample_posterior(signal: Signal, bins: Bins, grid: Floats) -> Posterior:
    """Return the mean of the rows' posterior laws."""
    bins = signal.trend.removed_from(bins)
    laws = [
        _pooled(signal.trend, bins, grid, _mean_posteriors(fit.law, bins, grid))
        for fit in signal.fits
    ]
    mean = Cdf(laws[0].x, signal.weights @ np.array([law.p for law in laws]))
    p = _thinned(np.unique([law.p for law in laws]))
    return Posterior(mean, Cdf(signal.weights @ np.array([law.quantile(p) for law in laws]), p))


def _mean_posteriors(law: Mixture, bins: Bins, grid: Floats) -> list[Floats]:
    """Return the CDF on ``grid`` of each group's mean posterior."""
    density = masses(law, grid) / np.diff(grid)
    cdfs = []
    for group in bins.groups():
        values, sigmas = bins.values[group], np.sqrt(bins.noise[group])
        evidence = tails(law.weights, law.means, np.hypot(law.sds, sigmas[0]), values)[2]
        evidence = np.maximum(evidence, 1e-12 * evidence.max() + 1e-200)
        likelihood = Mixture(bins.counts[group] / evidence, values, sigmas)
        cdfs.append(_cumulative(density * masses(likelihood, grid)))
    return cdfs


def _pooled(trend: Trend, bins: Bins, grid: Floats, cdfs: list[Floats]) -> Cdf:
    """Pool the groups' CDFs of U into one of X."""
    groups = bins.groups()
    shares = np.array([bins.counts[group].sum() for group in groups]) / bins.count
    if not trend.terms:
        return Cdf(grid, shares @ np.array(cdfs))
    locations, scales = trend.at(bins.sigmas[[group.start for group in groups]])
    grids = locations[:, None] + scales[:, None] * grid
    x = _thinned(np.unique(grids))
    return Cdf(x, shares @ np.array([np.interp(x, *pair) for pair in zip(grids, cdfs, strict=True)]))


def _cumulative(mass: Floats) -> Floats:
    total = np.concatenate([[0], np.cumsum(mass + 1e-300)])
    return total / total[-1]


def _thinned(points: Floats) -> Floats:
    if len(points) <= MAX_POINTS:
        return points
    return np.interp(np.linspace(0, len(points) - 1, MAX_POINTS), np.arange(len(points)), points)

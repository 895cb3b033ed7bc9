"""The law that the denoised rows should have, pooled over their levels of noise."""

from typing import NamedTuple

import numpy as np

from ot_shrink._kernels._tails import tails
from ot_shrink._prior.bins import Bins
from ot_shrink._prior.family import Mixture
from ot_shrink._prior.search import Signal
from ot_shrink._prior.transport import refined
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


def population_law(signal: Signal, knots: Floats) -> Cdf:
    """Return the fitted law of the signal."""
    bins, law = signal.bins, signal.law_at(1.0)
    grid = refined(knots, law)
    if not signal.follows_sigma:
        return Cdf(grid, _cumulative(_masses(law, grid)))
    counts = np.array([bins.counts[group].sum() for group, _ in bins.groups])
    masses = np.array([_masses(signal.law_at(sigma), grid) for _, sigma in bins.groups])
    return Cdf(grid, _cumulative(counts @ masses))


def sample_posterior(signal: Signal, bins: Bins, knots: Floats) -> Posterior:
    """Return the mean of the rows' posterior laws."""
    grid = refined(knots, signal.law_at(1.0))
    mass = np.zeros((len(signal.fits), len(grid) - 1))
    priors: dict[int, Floats] = {}
    for group, sigma in bins.groups:
        values, counts = bins.values[group], bins.counts[group]
        likelihood = _mean_likelihoods(values, sigma, grid)
        for k, fit in enumerate(signal.fits):
            if fit.follows_sigma or k not in priors:
                priors[k] = _masses(fit.law_at(sigma), grid) + 1e-200
            mass[k] += priors[k] * ((counts / (likelihood @ priors[k])) @ likelihood)

    laws = [Cdf(grid, _cumulative(row)) for row in mass]
    p = np.unique([law.p for law in laws])
    if len(p) > MAX_POINTS:
        p = np.interp(np.linspace(0, len(p) - 1, MAX_POINTS), np.arange(len(p)), p)
    return Posterior(
        Cdf(grid, signal.weights @ np.array([law.p for law in laws])),
        Cdf(signal.weights @ np.array([law.quantile(p) for law in laws]), p),
    )


def _mean_likelihoods(values: Floats, sigma: float, grid: Floats) -> Floats:
    """Return each value's likelihood, averaged over each step of ``grid``, as (values, steps)."""
    steps = np.diff(grid)
    variance = sigma**2 + steps**2 / 6  # which also keeps a precise row from falling between steps
    exponent = values[:, None] - (grid[:-1] + steps / 2)
    exponent *= exponent
    exponent *= -0.5 / variance
    exponent -= np.log(variance) / 2
    return np.asarray(np.exp(np.maximum(exponent, -200, out=exponent), out=exponent))


def _masses(law: Mixture, grid: Floats) -> Floats:
    """Return the law's mass on each step of ``grid``, accurate in both tails."""
    below, above = tails(*law, grid)[:2]
    mass: Floats = np.where(below[1:] < above[1:], np.diff(below), -np.diff(above))
    return mass.clip(min=0)


def _cumulative(mass: Floats) -> Floats:
    total = np.concatenate([[0], np.cumsum(mass + 1e-300)])
    return np.asarray(total / total[-1])

"""The law that the denoised rows should have, pooled over their levels of noise."""

import numpy as np

from ot_shrink._laws.cdf import Cdf
from ot_shrink._prior.bins import Bins
from ot_shrink._prior.prior import Prior
from ot_shrink._types import Floats


def pooled_prior(prior: Prior, bins: Bins, grid: Floats) -> Cdf:
    """Return the signal's law for a row drawn from the ``bins``."""
    groups = bins.groups if prior.has_trend else [(slice(None), 1.0)]
    masses = [bins.weights[group].sum() * prior.at(size).masses(grid) for group, size in groups]
    return Cdf.of_masses(grid, np.sum(masses, axis=0))


def mean_posterior(prior: Prior, bins: Bins, grid: Floats) -> Cdf:
    """Return the mean of the rows' posterior laws: the expected law of these very rows' signals."""
    total = np.zeros(len(grid) - 1)
    for k, (group, size) in enumerate(bins.groups):
        if prior.has_trend or not k:
            masses = prior.at(size).masses(grid) + 1e-200
        likelihood = sum(
            share * _mean_likelihoods(bins.values[group], sd * size, grid)
            for share, sd in zip(*bins.shape, strict=True)
        )
        total += masses * ((bins.weights[group] / (likelihood @ masses)) @ likelihood)
    return Cdf.of_masses(grid, total)


def _mean_likelihoods(values: Floats, sigma: float, grid: Floats) -> Floats:
    """Return each value's likelihood, averaged over each step of ``grid``, as (values, steps)."""
    steps = np.diff(grid)
    variance = sigma**2 + steps**2 / 6  # which also keeps a precise row from falling between steps
    exponent = values[:, None] - (grid[:-1] + steps / 2)
    exponent *= exponent
    exponent *= -0.5 / variance
    exponent -= np.log(variance) / 2
    return np.asarray(np.exp(np.maximum(exponent, -200, out=exponent), out=exponent))

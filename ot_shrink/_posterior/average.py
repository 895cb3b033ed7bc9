"""The law that the denoised rows should have, pooled over their levels of noise."""

import numpy as np

from ot_shrink._kernels._tails import posterior_masses, tails
from ot_shrink._laws.cdf import Cdf
from ot_shrink._laws.mixture import masses_between
from ot_shrink._prior.bins import Bins
from ot_shrink._prior.prior import Prior
from ot_shrink._types import Floats


def group_masses(prior: Prior, bins: Bins, grid: Floats) -> Floats:
    """Return the prior's mass on each step of ``grid``, for each group of the ``bins``."""
    sizes = bins.sigmas[bins.starts[:-1]]
    found = tails(prior.laws_at(sizes) if prior.has_trend else prior.laws, grid)
    return masses_between(found[:, 0], found[:, 1]).repeat(len(sizes) // len(found), 0) + 1e-200


def pooled_prior(masses: Floats, bins: Bins, grid: Floats) -> Cdf:
    """Return the signal's law for a row drawn from the ``bins``."""
    return Cdf.of_masses(grid, np.add.reduceat(bins.weights, bins.starts[:-1]) @ masses)


def mean_posterior(masses: Floats, bins: Bins, grid: Floats) -> Cdf:
    """Return the mean of the rows' posterior laws: the expected law of these very rows' signals."""
    normals = np.array(bins.shape)[None].repeat(len(masses), 0)
    normals[:, 1] *= bins.sigmas[bins.starts[:-1], None]
    steps = grid[1:] - grid[:-1]
    # The blur averages a likelihood over a step, and keeps a precise row from falling between two.
    cells = masses, grid[:-1] + steps / 2, steps**2 / 6
    return Cdf.of_masses(
        grid, posterior_masses(bins.values, bins.weights, bins.starts, normals, *cells)
    )

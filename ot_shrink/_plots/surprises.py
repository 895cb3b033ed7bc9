"""Where each row falls among the values that the model expects for it."""

import math

import numpy as np
from scipy.special import ndtr, ndtri

from ot_shrink._denoiser import Denoiser
from ot_shrink._laws.cdf import Cdf
from ot_shrink._laws.mixture import Mixture
from ot_shrink._noise.frame import Frame
from ot_shrink._noise.shape import Shape
from ot_shrink._plots.exact_ranks import rank_range
from ot_shrink._plots.shown import Shown
from ot_shrink._plots.style import SEED
from ot_shrink._posterior.region import Region
from ot_shrink._prior.prior import Prior
from ot_shrink._types import Floats

BLOCK = 512  # rows at a time, each with all of the prior's components
MOST_STEPS = 256  # of a tabulated law, each of which becomes a component
LEAST_TAIL = 1e-15  # so a score is within 8 of 0


def surprises(denoiser: Denoiser, shown: Shown) -> tuple[Floats, Floats]:
    """Return Φ⁻¹(G(y | σ)), which is standard normal if the model is right, and the noise's size.

    G is the law of signal plus noise in the row's own region, given any covariates.
    The size leaves out any part of σ
    that merely repeats y. Both are NaN for a row that is exact, or in a region without a prior.
    Where G jumps, as at a count, a row gets a random point of the jump (Dunn and Smyth 1996).
    """
    model, y, sigma = denoiser._state.model, shown.values, shown.sizes
    if adjustment := denoiser._state.adjustment:
        placed, regression = adjustment.placed(shown.block, None), adjustment.regression
        model, y = adjustment.residuals, regression.stretched(placed.residuals)
        sigma = np.where(sigma > 0, regression.stretched(placed.sizes), 0)
        means, unknown = regression.working(placed.means), regression.stretched(placed.unknown**0.5)
    regions = model.regions or (_as_region(model.law),)
    scores, sizes = np.full((2, len(y)), np.nan)
    support, rng = denoiser._state.method.link.working_support, np.random.default_rng([SEED, 1])
    limits = np.array([support.low, support.high])
    owners = np.searchsorted([region.start for region in regions[1:]], y, "right")
    for owner in np.unique(owners):
        region, own = regions[owner], np.flatnonzero((owners == owner) & (sigma > 0))
        for start in range(0, len(own) if region.prior else 0, BLOCK):
            rows = own[start : start + BLOCK]
            values, own_sizes = region.measured(y[rows], sigma[rows])
            priors = _priors(region, own_sizes)
            if adjustment and shown.kind.is_exact:
                # A residual only stands in for a count, so its prior is moved to the count instead.
                priors[1] = means[rows, None] + region.from_scale(priors[1])
                priors[2] = np.hypot(region.unit * priors[2], unknown[rows, None])
                given = shown.values[rows], shown.sizes[rows]
                low, high = rank_range(Frame(shown.kind), limits, *given, priors)
            elif region.noise.exact:
                low, high = rank_range(region.noise.exact, limits, values, own_sizes, priors)
            else:
                low = high = _ranks(region.noise.shape, values, own_sizes, priors)
            ranks = low + rng.random(len(rows)) * (high - low)
            scores[rows] = ndtri(np.clip(ranks, LEAST_TAIL, 1 - LEAST_TAIL))
            sizes[rows] = region.unit * region.noise.levels(
                (y[rows] / 2 - region.centre / 2) / region.unit * 2, sigma[rows] / region.unit
            )
    return scores, sizes


def _priors(region: Region, sizes: Floats) -> Floats:
    """Return the weights, the means and the sds, each with a row for each size."""
    assert region.prior is not None
    position, laws = region.prior.position(sizes), region.prior.laws
    lower, upper = laws[np.floor(position).astype(int)], laws[np.ceil(position).astype(int)]
    return np.asarray(lower + (position % 1)[:, None, None] * (upper - lower)).swapaxes(0, 1)


def _ranks(shape: Shape, values: Floats, sizes: Floats, priors: Floats) -> Floats:
    weights, means, sds = priors
    below = np.zeros(len(values))
    for share, sd in zip(*shape, strict=True):
        z = (values[:, None] - means) / np.hypot(sds, sd * sizes[:, None])
        below += share * np.sum(weights * ndtr(z), axis=1) / weights.sum(axis=1)
    return below


def _as_region(law: Cdf) -> Region:
    """Return a model in which each step of a tabulated law is a Gaussian, with noise as stated."""
    kept = np.unique(np.linspace(0, len(law.x) - 1, MOST_STEPS + 1).round().astype(int))
    centre = float(law.quantile(np.array(0.5)))
    halves = law.x[kept] / 2 - centre / 2
    unit = float(np.abs(halves).max()) or 1.0
    x = halves / unit * 2
    steps = Mixture(np.diff(law.p[kept]), (x[1:] + x[:-1]) / 2, np.diff(x) / math.sqrt(12))
    return Region(-math.inf, 0, centre, unit, prior=Prior.of(np.ones(1), [steps]))

"""The maps that a prior and a noise imply, at each size of that noise."""

from typing import NamedTuple

import numpy as np

from ot_shrink._hierarchy.series.terms import partial_sums
from ot_shrink._hierarchy.series.truncation import guarded_sum
from ot_shrink._kernels._grids import slopes
from ot_shrink._kernels._scores import mixture_scores
from ot_shrink._kernels._tails import tails
from ot_shrink._laws.mixture import Mixture
from ot_shrink._noise.shape import Shape
from ot_shrink._prior.family import SD, WEIGHT
from ot_shrink._prior.prior import Prior
from ot_shrink._types import Floats


class Maps(NamedTuple):
    """A transport map and the posterior mean, each of shape (sizes, knots)."""

    values: Floats
    means: Floats


def limit_maps(prior: Prior, shape: Shape, knots: Floats, sizes: Floats) -> Maps:
    """Return the Brenier map F⁻¹∘G, and the posterior mean by Tweedie's formula."""
    laws, noisy = prior.laws_at(sizes), []
    for share, sd in zip(*shape, strict=True):
        variances, blurred = (sd * sizes[:, None]) ** 2, laws.copy()
        blurred[:, WEIGHT] *= share
        blurred[:, SD] = np.sqrt(laws[:, SD] ** 2 + variances)
        noisy.append(tails(blurred, knots))
        noisy[-1][:, 3] *= variances
    below, above, density, slope = sum(noisy[1:], noisy[0]).swapaxes(0, 1)
    pull, odds = slope / np.maximum(density, 1e-300), _log_odds(below, above)

    if prior.has_trend:
        limit = np.array([_quantiles(*pair, knots) for pair in zip(laws, odds, strict=True)])
    else:
        limit = _quantiles(laws[0], odds, knots)
    # Where the noise is far below the knots' step, interpolation errs by more than T_1 does.
    resolved = (density > 0) / (1 + (slopes(knots) / (8 * sizes[:, None])) ** 2)
    return Maps(knots + resolved * (limit - knots) + (1 - resolved) * pull / 2, knots + pull)


def series_maps(prior: Prior, knots: Floats, sizes: Floats, order: int) -> Floats:
    """Return T_K from the scores of the fitted noisy law, of shape (sizes, knots)."""
    rows = []
    for size in sizes:
        noisy, y = prior.at(size).with_noise(size), knots / size
        scores = mixture_scores(
            noisy.weights, noisy.means / size, noisy.sds / size, y, 2 * order - 1
        )
        rows.append(size * guarded_sum(partial_sums(y, scores[1:], 0.5)))
    return np.array(rows)


def _quantiles(law: Floats, log_odds: Floats, knots: Floats) -> Floats:
    signal = Mixture(*law)
    grid = signal.refined(knots)
    return np.interp(log_odds, np.maximum.accumulate(_log_odds(*signal.tails(grid)[:2])), grid)


def _log_odds(below: Floats, above: Floats) -> Floats:
    return np.log((below + 1e-300) / (above + 1e-300))

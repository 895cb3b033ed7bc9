"""The maps that a prior and a noise imply, at each size of that noise."""

from typing import NamedTuple

import numpy as np

from ot_shrink._hierarchy.series.terms import partial_sums
from ot_shrink._hierarchy.series.truncation import guarded_sum
from ot_shrink._kernels._scores import mixture_scores
from ot_shrink._noise.shape import Shape
from ot_shrink._prior.prior import Prior
from ot_shrink._types import Floats


class Maps(NamedTuple):
    """A transport map and the posterior mean, each of shape (sizes, knots)."""

    values: Floats
    means: Floats


def limit_maps(prior: Prior, shape: Shape, knots: Floats, sizes: Floats) -> Maps:
    """Return the Brenier map F⁻¹∘G, and the posterior mean by Tweedie's formula."""
    maps = Maps(*np.empty((2, len(sizes), len(knots))))
    steps = np.gradient(knots)
    for row, size in enumerate(sizes):
        if row == 0 or prior.has_trend:
            law = prior.at(size)
            grid = law.refined(knots)
            signal_odds = np.maximum.accumulate(_log_odds(*law.tails(grid)[:2]))
        parts = np.array([law.with_noise(sd * size).tails(knots) for sd in shape.sds])
        below, above, density = np.tensordot(shape.shares, parts[:, :3], 1)
        pull = shape.shares * (shape.sds * size) ** 2 @ parts[:, 3] / np.maximum(density, 1e-300)
        limit = np.interp(_log_odds(below, above), signal_odds, grid)
        # Where the noise is far below the knots' step, interpolation errs by more than T_1 does.
        resolved = (density > 0) / (1 + (steps / (8 * size)) ** 2)
        maps.values[row] = knots + resolved * (limit - knots) + (1 - resolved) * pull / 2
        maps.means[row] = knots + pull
    return maps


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


def _log_odds(below: Floats, above: Floats) -> Floats:
    return np.log(np.maximum(below, 1e-300)) - np.log(np.maximum(above, 1e-300))

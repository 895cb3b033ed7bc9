"""The maps that a known signal law implies, at each level of noise."""

from typing import NamedTuple

import numpy as np

from ot_shrink._hierarchy.scores.linear import normal_maps
from ot_shrink._hierarchy.series.terms import partial_sums
from ot_shrink._hierarchy.series.truncation import guarded_sum
from ot_shrink._kernels._scores import mixture_scores
from ot_shrink._kernels._tails import tails
from ot_shrink._prior.family import Mixture
from ot_shrink._prior.search import Signal
from ot_shrink._types import Floats

NARROW = np.array([-5, -3, -2, -1.2, -0.4, 0.4, 1.2, 2, 3, 5])  # points for a component, in sds
MAX_NARROW = 24  # components that get points of their own


class Maps(NamedTuple):
    """A transport map and the posterior mean, each of shape (levels, knots)."""

    values: Floats
    means: Floats


def refined(knots: Floats, law: Mixture) -> Floats:
    """Return the knots, with more points around components too narrow for them."""
    weights, means, sds = law
    steps = np.interp(means, knots[1:] / 2 + knots[:-1] / 2, np.diff(knots))
    unresolved = np.flatnonzero((sds < steps) & (weights > 1e-5))
    narrow = unresolved[np.argsort(-(weights * steps / sds)[unresolved])[:MAX_NARROW]]
    return np.union1d(knots, means[narrow, None] + sds[narrow, None] * NARROW)


def limit_maps(signal: Signal, knots: Floats, levels: Floats) -> Maps:
    """Return the Brenier map F⁻¹∘G and the posterior mean."""
    maps = Maps(*np.empty((2, len(levels), len(knots))))
    steps = np.gradient(knots)
    for row, sigma in enumerate(levels):
        if row == 0 or signal.follows_sigma:
            weights, means, sds = law = signal.law_at(sigma)
            grid = refined(knots, law)
            signal_odds = np.maximum.accumulate(_log_odds(*tails(*law, grid)[:2]))
        below, above, density, slope = tails(weights, means, np.hypot(sds, sigma), knots)
        pull = sigma**2 * slope / np.maximum(density, 1e-300)
        limit = np.interp(_log_odds(below, above), signal_odds, grid)
        # Where sigma is far below the knots' step, interpolation errs by more than T_1 does.
        resolved = (density > 0) / (1 + (steps / (8 * sigma)) ** 2)
        maps.values[row] = knots + resolved * (limit - knots) + (1 - resolved) * pull / 2
        maps.means[row] = knots + pull
    return maps


def series_maps(signal: Signal, knots: Floats, levels: Floats, order: int) -> Floats:
    """Return T_K from the scores of the fitted noisy law, of shape (levels, knots)."""
    rows = []
    for sigma in levels:
        weights, means, sds = signal.law_at(sigma)
        y = knots / sigma
        scores = mixture_scores(weights, means / sigma, np.hypot(sds / sigma, 1), y, 2 * order - 1)
        rows.append(sigma * guarded_sum(partial_sums(y, scores[1:], 0.5)))
    return np.array(rows)


def linear_maps(signal: Signal, knots: Floats, levels: Floats) -> Maps:
    """Return the maps for a normal signal with the same mean and variance at each level."""
    centre, variance = signal.bins.normal
    locations, scales = signal.bins.trend.at(levels[:, None])
    centres = locations + scales * centre
    return Maps(*normal_maps(knots, centres, variance, levels[:, None] / scales))


def _log_odds(below: Floats, above: Floats) -> Floats:
    return np.log(np.maximum(below, 1e-300)) - np.log(np.maximum(above, 1e-300))

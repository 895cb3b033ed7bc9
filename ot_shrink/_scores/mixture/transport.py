"""The maps that a known signal law implies, at each level of noise."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ot_shrink._kernels._scores import mixture_scores
from ot_shrink._kernels._tails import tails
from ot_shrink._scores.mixture.family import Mixture
from ot_shrink._scores.mixture.search import Signal
from ot_shrink._series.terms import partial_sums
from ot_shrink._series.truncation import guarded_sum
from ot_shrink._types import Floats

NARROW = np.array([-5, -3, -2, -1.2, -0.4, 0.4, 1.2, 2, 3, 5])  # points for a component, in sds
MAX_NARROW = 24  # components that get points of their own


class Level(NamedTuple):
    """The knots and the noise of one level, as seen by U."""

    points: Floats
    sigma: float
    location: float
    scale: float


class Maps(NamedTuple):
    """A transport map and the posterior mean, each of shape (levels, knots)."""

    values: Floats
    means: Floats


def each_level(signal: Signal, knots: Floats, levels: Floats) -> Iterator[Level]:
    """Yield the problem in U that each level of sigma poses."""
    for sigma, location, scale in zip(levels, *signal.trend.at(levels), strict=True):
        yield Level((knots - location) / scale, sigma / scale, location, scale)


def signal_grid(signal: Signal, knots: Floats) -> Floats:
    """Return points between which the CDF of U is close to linear."""
    weights, means, sds = law = signal.law
    points = next(each_level(signal, knots, np.ones(1))).points
    steps = np.interp(means, points, np.gradient(points))
    unresolved = np.flatnonzero((sds < steps) & (weights > 1e-5))
    narrow = unresolved[np.argsort(-(weights * steps / sds)[unresolved])[:MAX_NARROW]]
    grids = [points, (means[narrow, None] + sds[narrow, None] * NARROW).ravel()]
    if signal.trend.terms:  # other levels see other stretches of U
        grids.append(np.linspace(np.min(law.means - 5 * sds), np.max(law.means + 5 * sds), 256))
    return np.unique(np.concatenate(grids))


def limit_maps(signal: Signal, knots: Floats, levels: Floats, grid: Floats) -> Maps:
    """Return the Brenier map F⁻¹∘G and the posterior mean."""
    weights, means, sds = signal.law
    signal_odds = np.maximum.accumulate(_log_odds(*tails(weights, means, sds, grid)[:2]))
    maps = np.empty((2, len(levels), len(knots)))
    for row, (u, sigma, location, scale) in enumerate(each_level(signal, knots, levels)):
        below, above, density, slope = tails(weights, means, np.hypot(sds, sigma), u)
        pull = sigma**2 * np.divide(slope, density, out=np.zeros_like(u), where=density > 0)
        limit = np.interp(_log_odds(below, above), signal_odds, grid)
        # Where sigma is far below the grid's step, interpolation errs by more than T_1 does.
        resolved = (density > 0) / (1 + (np.interp(u, grid, np.gradient(grid)) / (8 * sigma)) ** 2)
        moves = np.array([resolved * (limit - u) + (1 - resolved) * pull / 2, pull])
        maps[:, row] = knots + scale * moves
    return Maps(*maps)


def linear_maps(signal: Signal, knots: Floats, levels: Floats) -> Maps:
    """Return the maps for a normal U with the same mean and variance."""
    centre, variance = signal.bins.normal
    locations, scales = signal.trend.at(levels[:, None])
    centres = locations + scales * centre
    kept = variance / (variance + (levels[:, None] / scales) ** 2)
    return Maps(centres + np.sqrt(kept) * (knots - centres), centres + kept * (knots - centres))


def series_maps(signal: Signal, knots: Floats, levels: Floats, order: int) -> Floats:
    """Return T_K from the scores of the fitted noisy law, of shape (levels, knots)."""
    weights, means, sds = signal.law
    rows = []
    for u, sigma, location, scale in each_level(signal, knots, levels):
        scores = mixture_scores(weights, means, np.hypot(sds, sigma), u, 2 * order - 1)[1:]
        in_sigmas = guarded_sum(partial_sums(u, scores, sigma**2 / 2) / sigma)
        rows.append(location + scale * sigma * in_sigmas)
    return np.array(rows)


def masses(law: Mixture, grid: Floats) -> Floats:
    """Return the law's mass between neighbouring points of ``grid``, accurate in both tails."""
    below, above = tails(*law, grid)[:2]
    return np.maximum(np.where(below[1:] < above[1:], np.diff(below), -np.diff(above)), 0)


def _log_odds(below: Floats, above: Floats) -> Floats:
    return np.log(np.maximum(below, 1e-300)) - np.log(np.maximum(above, 1e-300))

"""Several mixtures, fitted to halves of the rows and weighted by how well they predict the rest.

Any one mixture is a rough guess of the law, and the mean of their answers is much better.
"""

import math
from typing import NamedTuple

import numpy as np

from ot_shrink._kernels.threads import map_slices
from ot_shrink._types import Floats
from ot_shrink._vectors.mixture import Points, VectorMixture

# The number of components, and whether they share one mean, as for sparse effects or heavy tails.
CANDIDATES = ((16, False), (8, True), (6, False), (3, False))
ROWS_EACH = 4  # distinct rows in a half, for each component of a candidate
# Stopping early smooths a fit. Past this many rows, the steps grow as the root of their number.
STEPS, STEPS_ROWS, MAX_STEPS = 12, 10_000, 20
STACKING_STEPS = 100
CLEARLY = 2.0  # times the log of the rows: a smaller gain over the normal law may be chance
LEAST_SHARE = 0.05  # a candidate with less is not worth its time


class Stack(NamedTuple):
    """Mixtures, and the share of each in every answer."""

    shares: Floats
    mixtures: tuple[VectorMixture, ...]

    @classmethod
    def fitted(cls, points: Points, normal: VectorMixture, workers: int) -> "Stack":
        """Return the stack, or only the ``normal`` law if nothing predicts clearly better."""
        alone, halves = cls(np.ones(1), (normal,)), _halves(points)
        count, d = float(points.weights.sum()), points.y.shape[1]
        distinct = min(len(half.y) for half in halves)
        candidates = [c for c in CANDIDATES if ROWS_EACH * c[0] <= min(distinct, count / 2)]
        if not candidates:
            return alone
        steps = round(np.clip(STEPS * math.sqrt(count / STEPS_ROWS), STEPS, MAX_STEPS))

        def fit(task: slice) -> tuple[VectorMixture, Floats]:
            (k, centred), side = candidates[task.start // 2], task.start % 2
            start = normal.nested if centred else normal.clustered
            mixture = start(halves[side], k, np.random.default_rng([side, k]))
            mixture = mixture.fitted(halves[side], steps, centred=centred)
            return mixture, mixture.seen(halves[1 - side]).logs()

        mixtures, logs = zip(*map_slices(fit, 2 * len(candidates), 1, workers), strict=True)
        weights = np.concatenate([half.weights for half in halves[::-1]])
        shares, held_out = stacked(np.concatenate(logs).reshape(len(candidates), -1), weights)
        parameters = d * (d + 3) / 2  # what the normal law gains by predicting its own rows
        gain = held_out - (points.weights @ normal.seen(points).logs() - parameters)
        if gain < CLEARLY * math.log(count):
            return alone
        kept = np.flatnonzero(np.repeat(shares >= LEAST_SHARE, 2))
        return cls(shares[kept // 2] / shares[kept // 2].sum(), tuple(mixtures[k] for k in kept))

    def widened(self, covariance: Floats) -> "Stack":
        """Return the stack with this added to every component's."""
        wider = (m._replace(covariances=m.covariances + covariance) for m in self.mixtures)
        return Stack(self.shares, tuple(wider))

    def logs(self, points: Points) -> Floats:
        """Return each row's log density, but for the constant in 2π."""
        logs = [mixture.seen(points).logs() for mixture in self.mixtures]
        return np.asarray(np.logaddexp.reduce(np.log(self.shares)[:, None] + logs))

    def flow(self, points: Points, steps: int) -> Floats:
        """Return the rows, carried from the noisy law to the signal's."""
        roots = np.linspace(1, 0, steps + 1)
        return self._mean([mixture.seen(points).flow(roots) for mixture in self.mixtures])

    def series(self, points: Points) -> Floats:
        """Return T1 − y and T2 − T1, as (rows, 2, d)."""
        return self._mean([mixture.seen(points).series() for mixture in self.mixtures])

    def posteriors(self, points: Points) -> Floats:
        """Return each cell's weights, means and sds, as (rows * d, 3, components)."""
        blocks = [mixture.seen(points).posteriors() for mixture in self.mixtures]
        for share, block in zip(self.shares, blocks, strict=True):
            block[:, 0] *= share
        return np.concatenate(blocks, axis=2)

    def _mean(self, answers: list[Floats]) -> Floats:
        return np.asarray(sum(map(np.multiply, self.shares, answers)))


def _halves(points: Points) -> list[Points]:
    """Deal the rows out in turn, where a weight of 3 is three rows."""
    pairs, rest = np.divmod(np.cumsum(points.weights), 2)
    first = np.clip(np.diff(pairs + np.minimum(rest, 1), prepend=0), 0, points.weights)
    halves = (points._replace(weights=weights) for weights in (first, points.weights - first))
    return [half.take(np.flatnonzero(half.weights > 1e-6 * points.weights)) for half in halves]


def stacked(logs: Floats, weights: Floats) -> tuple[Floats, float]:
    """Return shares that raise the likelihood of the mean density, by EM, and its log."""
    top = logs.max(axis=0)
    densities, shares = np.exp(np.maximum(logs - top, -50)), np.full(len(logs), 1 / len(logs))
    for _ in range(STACKING_STEPS):
        shares *= densities @ (weights / (shares @ densities)) / weights.sum()
    return shares, float(weights @ (top + np.log(shares @ densities)))

"""Steering the limit map, so that the rows in hand come out with the law expected of them.

The limit map passes on every chance bump of the noisy values, though the fine ones are mostly the
noise's own. With unequal noise it also spreads the noisiest rows widely, on little evidence.
Dealing out the expected law in the order of the posterior means mends both.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ot_shrink._prior.target import Cdf, Posterior
from ot_shrink._prior.transport import Maps
from ot_shrink._prior.trend import inequality
from ot_shrink._summary.sample import Sample
from ot_shrink._types import Floats, Indices

MAX_SHIFT = 1.5  # in a row's own sigmas, from the limit map: precise rows stay where they are
ROUNDS = 3  # with unequal noise, for noisy rows to make up what precise ones may not move
ALLOWED_MISS = 0.25  # in squared W2 from the target, over the variance of the signal's mean
TIE_BREAK = 1e-9  # a slope that keeps rows in order where the map is flat
# Chance makes n times the integral of the squared gap between the CDFs this many sigmas.
CHANCE_GAP = 0.24
MISFIT = 4.0  # a gap this many times larger is structure that the fit missed, not chance


class Ranked(NamedTuple):
    """Mapped rows, in increasing order."""

    values: Floats
    weights: Floats
    ranks: Floats


@dataclass(frozen=True)
class Placement:
    """Where the sample's points lie in a table of shape (levels, knots)."""

    sample: Sample
    corners: Indices  # (4, points), into the flattened table
    shares: Floats  # (4, points)

    @classmethod
    def of(cls, sample: Sample, knots: Floats, levels: Floats) -> "Placement":
        """Return the weights of bilinear interpolation."""
        columns, along = _neighbours(sample.values, knots)
        rows, across = _neighbours(sample.sigmas, levels)
        corners = rows[:, None] * len(knots) + columns
        return cls(sample, corners.reshape(4, -1), (across[:, None] * along).reshape(4, -1))

    def ranked(self, table: Floats) -> Ranked:
        """Return the table's values at the points."""
        values = np.einsum("ij,ij->j", self.shares, table.ravel()[self.corners])
        order = np.argsort(values)
        weights = self.sample.weights[order]
        return Ranked(values[order], weights, (np.cumsum(weights) - weights / 2) / weights.sum())


def calibrated(
    placement: Placement, knots: Floats, levels: Floats, maps: Maps, posterior: Posterior
) -> tuple[Floats, float]:
    """Return the steered table, and how far from 0 to 1 the ``posterior`` was trusted."""
    sample, target = placement.sample, posterior.target
    unequal = inequality(sample.sigmas, sample.weights)
    typical = int(np.argmin(np.abs(np.log(levels))))
    # Well below both the typical sigma and the signal's spread, a row's room shrinks as sigma².
    precise = min(float(np.ptp(target.quantile(np.array([0.16, 0.84])))) / 4 + 0.01, 1)
    room = MAX_SHIFT * levels[:, None] * np.minimum(levels[:, None] / precise, 1)
    low, high = maps.values - room, maps.values + room
    # A shift that varies from knot to knot is of use only to rows whose noise spans the step.
    resolved = 1 / (1 + (np.gradient(knots) / levels[:, None]) ** 4)

    def ordered(table: Floats) -> tuple[Floats, Ranked]:
        table = np.maximum.accumulate(table, axis=1) + TIE_BREAK * knots
        return table, placement.ranked(table)

    def steer(table: Floats, rows: Ranked) -> Floats:
        dealt = _dealt(table, table[typical], rows, target)
        return np.clip(table + trust * resolved * (dealt - table), low, high)

    table, rows = ordered(maps.values)
    trust = max(_trust(rows, posterior.mean), unequal)
    if not unequal:
        return steer(table, rows), trust

    def lean(share: float) -> tuple[Floats, float]:
        """Start this far toward the posterior means; return the table and its squared miss."""
        toward = resolved * (np.clip(maps.means, low, high) - maps.values)
        table, rows = ordered(maps.values + share * toward)
        for _ in range(ROUNDS):
            table, rows = ordered(steer(table, rows))
        misses = (target.quantile(rows.ranks) - rows.values) ** 2
        return table, float(np.average(misses, weights=rows.weights))

    # Precise rows may be unable to make room for noisy ones, and the law comes first.
    table, miss = lean(unequal)
    allowed = ALLOWED_MISS * np.cov(rows.values, aweights=rows.weights, ddof=0) / sample.count
    if miss > allowed:
        table, _ = lean(unequal * math.sqrt(allowed / miss))
    return table, trust


def _dealt(values: Floats, grid: Floats, rows: Ranked, target: Cdf) -> Floats:
    """Return the target's quantiles at the ranks that ``values`` have among the rows.

    The rows' CDF is first smoothed over one step of ``grid``. Past the last row, the shift stays.
    """
    index, shares = _neighbours(rows.values, grid)
    mass, positions, ranks = (
        np.bincount(index.ravel(), (shares * (rows.weights * term)).ravel())
        for term in (1, shares[1] + index[0], rows.ranks)
    )
    seen = mass > 0
    places = np.interp(positions[seen] / mass[seen], np.arange(len(grid)), grid)
    inside = np.clip(values, places[0], places[-1])
    return target.quantile(np.interp(inside, places, ranks[seen] / mass[seen])) + (values - inside)


def _trust(rows: Ranked, expected: Cdf) -> float:
    """Return 1 if the rows differ from the ``expected`` law by chance, falling to 0 if by more.

    Posteriors under a law that lacks a real spike would widen that spike.
    """
    gaps = rows.ranks - np.interp(rows.values, *expected)
    shifts = expected.quantile(rows.ranks) - rows.values
    # Between two CDFs, the integral of gap² dx is about that of |gap| |shift| dp.
    observed = float(np.sum(rows.weights * np.abs(gaps * shifts)))
    return 1 / (1 + min(observed / (MISFIT * CHANCE_GAP), 1e6) ** 4)


def _neighbours(x: Floats, grid: Floats) -> tuple[Indices, Floats]:
    """Return the two points of ``grid`` around each x, and their shares of it."""
    position = np.interp(x, grid, np.arange(len(grid)))
    left = position.astype(np.intp)
    along = position - left
    return np.array([left, np.minimum(left + 1, len(grid) - 1)]), np.array([1 - along, along])

"""Steering the limit map, so that the rows in hand come out with the law expected of them.

The limit map passes on every chance bump of the noisy values, though the fine ones are mostly the
noise's own. With unequal noise it also spreads the noisiest rows widely, on little evidence.
Dealing out the expected law in the order of the posterior means mends both.
"""

import numpy as np

from ot_shrink._scores.mixture.target import Cdf
from ot_shrink._summary.sample import Sample
from ot_shrink._types import Floats

MAX_SHIFT = 1.5  # in a row's own sigmas, from the limit map: precise rows stay where they are
ROUNDS = 3  # with unequal noise, for noisy rows to make up what precise ones may not move
SMOOTHING = np.array([1.0, 2.0, 1.0])  # over knots
# Chance makes n times the integral of the squared gap between the CDFs this many sigmas.
CHANCE_GAP = 0.24
MISFIT = 4.0  # a gap this many times larger is structure that the fit missed, not chance


def calibrated(
    sample: Sample,
    knots: Floats,
    levels: Floats,
    limit: Floats,
    means: Floats,
    target: Cdf,
    inequality: float,
) -> tuple[Floats, float]:
    """Return the steered table, and how far from 0 to 1 the ``target`` was trusted."""
    room = MAX_SHIFT * levels[:, None]
    # A shift that varies from knot to knot is of use only to rows whose noise spans the step.
    resolved = 1 / (1 + (np.gradient(knots) / levels[:, None]) ** 2)
    start = limit + inequality * resolved * np.clip(means - limit, -room, room)
    table = np.maximum.accumulate(start, axis=1) + 1e-9 * knots
    typical = int(np.argmin(np.abs(np.log(levels))))

    trust = 1.0
    for attempt in range(ROUNDS if inequality else 1):
        values, weights, ranks = mapped_rows(sample, knots, levels, table)
        if attempt == 0:
            trust = max(_trust(values, weights, ranks, target), inequality)
        shifts = _smoothed(table[typical], values, weights, target.quantile(ranks) - values)
        table = table + trust * resolved * np.interp(table, table[typical], shifts)
        table = np.clip(table, limit - room, limit + room)
        if inequality:
            table = np.maximum.accumulate(table, axis=1) + 1e-9 * knots
    return table, trust


def mapped_rows(
    sample: Sample, knots: Floats, levels: Floats, table: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return the table's values at the sample's points, in order, with their weights and ranks."""
    column, right = _place(sample.values, knots)
    padded = np.vstack([table, table[-1]])  # so that one level is no special case
    row, upper = _place(sample.sigmas, np.append(levels, 2 * levels[-1]))
    lower_values, upper_values = (
        padded[r, column] + right * (padded[r, column + 1] - padded[r, column]) for r in (row, row + 1)
    )
    values = lower_values + upper * (upper_values - lower_values)
    order = np.argsort(values)
    weights = sample.weights[order]
    return values[order], weights, (np.cumsum(weights) - weights / 2) / sample.count


def _trust(values: Floats, weights: Floats, ranks: Floats, target: Cdf) -> float:
    """Return 1 if the rows differ from the target by chance, falling to 0 if by much more.

    Posteriors under a law that lacks a real spike would widen that spike.
    """
    gaps = ranks - np.interp(values, *target)
    # Between two CDFs, the integral of gap² dx is that of |gap| |shift| dp.
    chance = CHANCE_GAP / weights.sum()
    observed = np.average(np.abs(gaps * (target.quantile(ranks) - values)), weights=weights)
    return float(1 / (1 + (observed / (MISFIT * chance)) ** 4))


def _smoothed(grid: Floats, values: Floats, weights: Floats, shifts: Floats) -> Floats:
    """Return local means of the shifts at ``grid``, interpolated where there are no rows."""
    index, right = _place(values, grid)

    def spread(amounts: Floats) -> Floats:
        binned = np.bincount(index, amounts * (1 - right), len(grid))
        return np.convolve(binned + np.bincount(index + 1, amounts * right, len(grid)), SMOOTHING, "same")

    mass, total = spread(weights), spread(weights * shifts)
    seen = np.flatnonzero(mass > 0)
    return np.interp(np.arange(len(grid)), seen, total[seen] / mass[seen])


def _place(x: Floats, grid: Floats) -> tuple[np.ndarray, Floats]:
    """Return the interval of ``grid`` that holds each x, and how far along it x lies."""
    position = np.interp(x, grid, np.arange(len(grid)))
    index = np.minimum(position.astype(np.intp), len(grid) - 2)
    return index, position - index

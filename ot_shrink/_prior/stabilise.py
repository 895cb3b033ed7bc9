"""Noise levels that were computed from y itself, such as the root of a count.

A row then seems precise because its value happened to be low, which no model of independent
noise allows for. But in u = ∫ dy / sigma(y) the noise is equal, so the fit is made there.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ot_shrink._hierarchy.scores.protocol import Estimate
from ot_shrink._summary.sample import Sample
from ot_shrink._types import Floats

FEWEST_ROWS = 20  # with fewer, the classes could have fallen in order by chance
SMOOTH_STEP = 3  # in classes, of which 8 make a doubling; a stray sigma jumps further


def sigma_follows_y(sample: Sample) -> bool:
    """Tell whether, in order of y, the classes of noise rise or fall instead of mingling."""
    steps = np.abs(np.diff(sample.classes))
    steps = steps[steps > 0]
    return bool(
        0 < steps.sum() <= 2 * np.ptp(sample.classes)  # sigma may rise and then fall
        and sample.count > FEWEST_ROWS - 0.5
        and np.median(steps) <= SMOOTH_STEP
    )


def stabilised(
    estimate: Callable[[Sample, Floats], Estimate], sample: Sample, knots: Floats, levels: Floats
) -> Estimate:
    """Run an ``estimate`` for sigma = 1 on u, and carry its answer back to y."""
    starts = np.flatnonzero(np.diff(sample.classes, prepend=-1))
    totals = np.add.reduceat([sample.weights, sample.weights * sample.values], starts, axis=1)
    sigmas = np.interp(knots, totals[1] / totals[0], sample.sigmas[starts])
    u = np.concatenate([[0], np.cumsum(2 * np.diff(knots) / (sigmas[1:] + sigmas[:-1]))])
    u -= sample.average(np.interp(sample.values, knots, u))

    ones = np.ones(len(sample))
    values = np.interp(sample.values, knots, u)
    inner = estimate(Sample(values, sample.weights, ones, ones, sample.widths / sample.sigmas), u)

    # A curved transform shifts the mean, which noise does not; so the mean is put back.
    mapped = np.interp(inner.values[0], u, knots)
    shift = sample.mean - sample.average(np.interp(sample.values, knots, mapped))
    strength = np.minimum(levels[:, None] / sigmas, 1.5) ** 2

    def in_y(table: Floats | None) -> Floats:
        assert table is not None
        return np.asarray(knots + strength * (np.interp(table[0], u, knots) + shift - knots))

    law = inner.law and (np.interp(inner.law[0], u, knots) + shift, inner.law[1])
    detail = f"{inner.detail}, on a scale that makes sigma equal"
    return replace(
        inner, values=in_y(inner.values), means=in_y(inner.means), law=law, detail=detail
    )

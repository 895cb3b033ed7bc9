"""The map on one part of the data: an estimator's answer, guarded and completed."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ot_shrink._floats import finite
from ot_shrink._hierarchy.scores.protocol import Estimate, Estimator, Order
from ot_shrink._kernels._tails import tails
from ot_shrink._laws.cdf import Cdf
from ot_shrink._map.guards import MAX_MOVE, guarded, increasing
from ot_shrink._summary.points import Points
from ot_shrink._summary.sample import Sample
from ot_shrink._summary.warp import Warp
from ot_shrink._types import Floats

MARGIN = 2.5  # in sigmas, beyond a part's rows; under half of a gap between parts
KNOT_STEP = 1 / 16  # in sigmas: linear interpolation then errs by about 1e-4 sigma
MAX_KNOTS = 1024
MAX_KNOTS_PER_LEVEL = 384  # with unequal noise, where the table has a row for each level
LINEAR_KNOTS = 9  # enough for a straight line and the bends that the guards put in it
INSET = 1 / 32  # in sigmas, from a part's bounds to its knots, so that two parts never share one
OUTER_KNOTS = 5  # on each side, for the highest levels


@dataclass(frozen=True)
class Piece:
    """The tables of one part, in the data's units. Rows of the arrays are levels of sigma."""

    knots: Floats
    values: Floats
    means: Floats
    law: Cdf
    estimate: Estimate | None = None


def unchanged_piece(sample: Sample, levels: Floats, bounds: Floats) -> Piece:
    """Return the identity over the sample's range."""
    margin = sample.sigmas.min() / 4
    with np.errstate(over="ignore"):
        knots = np.clip(finite(sample.values[[0, -1]] + np.array([-margin, margin])), *bounds)
    values = np.tile(knots, (len(levels), 1))
    return Piece(knots, values, values, Cdf.of_values(sample.values, sample.weights))


def fitted_piece(
    sample: Sample, levels: Floats, bounds: Floats, estimator: Estimator, order: Order, room: float
) -> Piece:
    """Run ``estimator`` in standard units, and keep the piece within its two ``bounds``.

    ``room`` is its share of the usual number of knots, or 0 for the few that a linear map needs.
    """
    centre, unit = standard_units(sample)
    sample = sample.rescaled(centre, unit)
    with np.errstate(over="ignore"):  # other parts may have levels of another magnitude
        levels = np.clip(levels / unit, 1e-40, 1e40)
        low, high = (bounds / 2 - centre / 2) / unit * 2 + np.array([INSET, -INSET])
    knots = _knots(sample, room)

    estimate = estimator(sample, knots, levels, 1 if order == 0 else order)
    values = _for_each_level(knots if order == 0 else estimate.values, knots, levels)
    if estimate.law is not None and order != 0:
        law = Cdf(*estimate.law)
    else:
        law = _pushed_law(sample, knots, values[np.argmin(np.abs(levels - 1))])
    means = _posterior_means(law, knots) if estimate.means is None else estimate.means
    means = _for_each_level(means, knots, levels)

    reach = MAX_MOVE * np.maximum(levels - sample.sigmas.max(), 0)
    outer = reach[-OUTER_KNOTS:] if room else reach[-1:]
    final = np.unique(np.clip(np.r_[knots[0] - outer, knots, knots[-1] + outer], low, high))
    values, means = (_continued(table, knots, final, reach) for table in (values, means))
    if order == 0:
        values[:] = final  # without the guards' rounding

    with np.errstate(over="ignore"):
        final, values, means, x = (
            np.clip(finite(2 * (centre / 2 + unit * (a / 2))), *bounds)
            for a in (final, values, means, law.x)
        )
    return Piece(final, values, means, Cdf(x, law.p), estimate)


def standard_units(sample: Sample) -> tuple[float, float]:
    """Return the centre and the unit in which a part is fitted."""
    first = float(sample.values[0])
    half = sample.average(sample.values / 2 - first / 2)
    return first + half + half, typical_sigma(sample)


def typical_sigma(sample: Sample) -> float:
    """Return the geometric mean of the noise levels, which must be positive."""
    top = float(sample.sigmas.max())
    typical = top * math.exp(sample.average(np.log(sample.sigmas) - np.log(top)))
    return max(typical, float(sample.sigmas.min()))


def _knots(sample: Sample, room: float) -> Floats:
    low = float(np.min(sample.values - MARGIN * sample.sigmas))
    high = float(np.max(sample.values + MARGIN * sample.sigmas))
    if not room:
        return np.linspace(low, high, LINEAR_KNOTS)
    most = MAX_KNOTS if sample.classes.min() == sample.classes.max() else MAX_KNOTS_PER_LEVEL
    # Precise rows need their knots closer together.
    need = replace(sample, weights=sample.weights / np.clip(sample.sigmas, 0.1, 10))
    warp = Warp.over(need, low, high, KNOT_STEP * sample.sigmas.min(), round(room * most))
    return warp.points(round(warp.steps) + 1)


def _for_each_level(values: Floats, knots: Floats, levels: Floats) -> Floats:
    """Guard a map. One for sigma = 1 alone serves nearby levels, since moves grow as sigma²."""
    if values.ndim == 1:
        moves = guarded(knots, np.ones(1), values[None]) - knots
        values = knots + np.minimum(levels[:, None], 1.5) ** 2 * moves
    return guarded(knots, levels, values)


def _continued(table: Floats, knots: Floats, points: Floats, reach: Floats) -> Floats:
    """Return a table at other points, continued past its end knots.

    New rows that are noisier than any in the fit land far beyond its knots. So each level keeps
    its mean slope for as far as its ``reach``, and only then becomes a shift.
    """
    beyond = points - np.clip(points, knots[0], knots[-1])
    slopes = (table[:, -1:] - table[:, :1]) / (knots[-1] - knots[0])
    shrunk = np.clip(beyond, -reach[:, None], reach[:, None])
    inner = np.array([np.interp(points, knots, row) for row in table])
    return np.asarray(inner + slopes * shrunk + (beyond - shrunk))


def _pushed_law(sample: Sample, knots: Floats, values: Floats) -> Cdf:
    """Return the law of the mapped rows, after a light smoothing of their own."""
    # Twice a kernel estimate, less a wider one, has no bias of second order.
    width = 2 * sample.count**-0.2
    points = Points(sample.values, sample.weights).thinned(max(width, np.diff(knots).min()))
    widths = np.maximum(width, np.interp(points.values, knots, np.gradient(knots)))
    narrow, wide = (
        tails(points.weights, points.values, scale * widths, knots)[0] for scale in (1, 2**0.5)
    )
    p = increasing(np.clip(2 * narrow - wide, 0, sample.count))
    return Cdf(values, (p - p[0]) / (p[-1] - p[0]))


def _posterior_means(law: Cdf, knots: Floats) -> Floats:
    """Apply Tweedie's formula, y + q'/q, with each stretch of the law as one Gaussian."""
    centres, sds = (law.x[1:] + law.x[:-1]) / 2, np.sqrt(1 + np.diff(law.x) ** 2 / 2)
    _, _, density, slope = tails(np.diff(law.p), centres, sds, knots)
    pull: Floats = np.divide(slope, density, out=np.zeros_like(slope), where=density > 0)
    return knots + pull

"""The map on one part of the data: an estimator's answer, guarded and completed."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ot_shrink._kernels._tails import tails
from ot_shrink._map.guards import guarded, increasing
from ot_shrink._map.law import Law
from ot_shrink._scores.points import Points
from ot_shrink._scores.protocol import Estimate, Estimator, Order
from ot_shrink._summary.sample import Sample
from ot_shrink._summary.warp import Warp
from ot_shrink._types import Floats

MARGIN = 2.5  # in sigmas, beyond a part's rows; under half of the gap between parts
KNOT_STEP = 1 / 16  # in sigmas: linear interpolation then errs by about 1e-4 sigma
MAX_KNOTS = 1024
MAX_KNOTS_PER_LEVEL = 384  # with unequal noise, where the table has a row for each level


@dataclass(frozen=True)
class Piece:
    """The tables of one part, in the data's units. Rows of the arrays are levels of sigma."""

    knots: Floats
    values: Floats
    means: Floats
    law: Law
    estimate: Estimate | None = None


def unchanged_piece(sample: Sample, levels: Floats) -> Piece:
    """Return the identity over the sample's range."""
    margin = sample.sigmas.min() / 4
    knots = np.array([sample.values[0] - margin, sample.values[-1] + margin])
    values = np.tile(knots, (len(levels), 1))
    return Piece(knots, values, values, Law.of_values(sample.values, sample.weights))


def fitted_piece(
    sample: Sample, levels: Floats, estimator: Estimator, order: Order, *, coarse: bool = False
) -> Piece:
    """Run ``estimator`` in standard units. ``coarse`` asks for a few knots, for a linear map."""
    centre, unit = standard_units(sample)
    sample, levels = sample.rescaled(centre, unit), levels / unit
    knots = _knots(sample, coarse)

    estimate = estimator(sample, knots, levels, 1 if order == 0 else order)
    values = _for_each_level(knots if order == 0 else estimate.values, knots, levels)
    if estimate.law is not None and order != 0:
        law = Law(*estimate.law)
    else:
        law = _pushed_law(sample, knots, values[np.argmin(np.abs(levels - 1))])
    means = _posterior_means(law, knots) if estimate.means is None else estimate.means
    means = _for_each_level(means, knots, levels)

    knots, values, means, x = (centre + unit * a for a in (knots, values, means, law.x))
    return Piece(knots, values, means, Law(x, law.p), estimate)


def standard_units(sample: Sample) -> tuple[float, float]:
    """Return the centre and the unit in which a part is fitted."""
    first = float(sample.values[0])
    return first + sample.average(sample.values - first), typical_sigma(sample)


def typical_sigma(sample: Sample) -> float:
    """Return the geometric mean of the noise levels, which must be positive."""
    top = float(sample.sigmas.max())
    return top * math.exp(sample.average(np.log(sample.sigmas) - math.log(top)))


def _knots(sample: Sample, coarse: bool) -> Floats:
    low = float(np.min(sample.values - MARGIN * sample.sigmas))
    high = float(np.max(sample.values + MARGIN * sample.sigmas))
    if coarse:
        return np.linspace(low, high, 9)
    most = MAX_KNOTS if sample.classes.min() == sample.classes.max() else MAX_KNOTS_PER_LEVEL
    # Precise rows need their knots closer together.
    need = replace(sample, weights=sample.weights / np.clip(sample.sigmas, 0.1, 10))
    warp = Warp.over(need, low, high, KNOT_STEP * sample.sigmas.min(), most)
    return warp.points(round(warp.steps) + 1)


def _for_each_level(values: Floats, knots: Floats, levels: Floats) -> Floats:
    """Guard a map. One for sigma = 1 alone serves nearby levels, since moves grow as sigma²."""
    if values.ndim == 1:
        moves = guarded(knots, np.ones(1), values[None]) - knots
        values = knots + np.minimum(levels[:, None], 1.5) ** 2 * moves
    return guarded(knots, levels, values)


def _pushed_law(sample: Sample, knots: Floats, values: Floats) -> Law:
    """Return the law of the mapped rows, after a light smoothing of their own."""
    # Twice a kernel estimate, less a wider one, has no bias of second order.
    width = 2 * sample.count**-0.2
    points = Points(sample.values, sample.weights).thinned(max(width, np.diff(knots).min()))
    widths = np.maximum(width, np.interp(points.values, knots, np.gradient(knots)))
    narrow, wide = (
        tails(points.weights, points.values, scale * widths, knots)[0] for scale in (1, 2**0.5)
    )
    p = increasing(np.clip(2 * narrow - wide, 0, sample.count))
    return Law(values, (p - p[0]) / (p[-1] - p[0]))


def _posterior_means(law: Law, knots: Floats) -> Floats:
    """Apply Tweedie's formula, y + q'/q, with each stretch of the law as one Gaussian."""
    centres, sds = (law.x[1:] + law.x[:-1]) / 2, np.sqrt(1 + np.diff(law.x) ** 2 / 2)
    _, _, density, slope = tails(np.diff(law.p), centres, sds, knots)
    return knots + np.divide(slope, density, out=np.zeros_like(slope), where=density > 0)

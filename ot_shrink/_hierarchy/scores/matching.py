"""Scores from higher-order score matching."""

import numpy as np

from ot_shrink._hierarchy.scores.bumps import match_scores
from ot_shrink._hierarchy.scores.points import Points
from ot_shrink._hierarchy.scores.protocol import Estimate, Order
from ot_shrink._hierarchy.scores.summation import summed
from ot_shrink._hierarchy.series.terms import partial_sums
from ot_shrink._summary.sample import Sample
from ot_shrink._types import Floats

NARROWEST = 0.9  # in sigmas: the noise has smoothed the density on this scale
MAX_AUTO_ORDER = 6  # higher terms rest on derivatives that the bumps no longer get right


def estimate(sample: Sample, knots: Floats, levels: Floats, order: Order) -> Estimate:
    """Estimate T_order from matched scores."""
    count = MAX_AUTO_ORDER if order == "auto" else int(order)
    narrowest = max(NARROWEST, np.diff(knots).min())  # the table could hold nothing finer
    scores = match_scores(Points(sample.values, sample.weights), narrowest, 2 * count - 1)
    with np.errstate(over="ignore", invalid="ignore"):
        terms = np.diff(partial_sums(np.zeros_like(knots), scores(knots), 0.5), axis=0)
    return summed(sample, knots, terms, order, f"bumps about {scores.width:.2g} sigma wide")

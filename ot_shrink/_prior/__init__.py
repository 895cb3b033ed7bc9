"""Scores from a fitted signal law, which also gives the limit map and allows unequal noise."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ot_shrink._hierarchy.scores.protocol import Estimate, Order
from ot_shrink._hierarchy.scores.summation import isotonic, rows_at
from ot_shrink._prior.bins import Bins
from ot_shrink._prior.calibration import Placement, calibrated
from ot_shrink._prior.search import BINNING, Signal, fit_signal
from ot_shrink._prior.stabilise import sigma_follows_y, stabilised
from ot_shrink._prior.target import Cdf, population_law, sample_posterior
from ot_shrink._prior.transport import limit_maps, linear_maps, series_maps
from ot_shrink._summary.sample import Sample
from ot_shrink._types import Floats


def estimate(
    sample: Sample, knots: Floats, levels: Floats, order: Order, trend: bool = True
) -> Estimate:
    """Return T_order under the fitted law; for "auto", the limit map steered to these rows."""
    if sigma_follows_y(sample):
        return stabilised(partial(estimate, levels=np.ones(1), order=order), sample, knots, levels)
    signal = fit_signal(sample, trend)
    found = (
        _steered(sample, knots, levels, signal)
        if order == "auto"
        else _of_order(sample, knots, levels, signal, order)
    )
    return replace(found, values=knots + signal.bins.clarity(knots) * (found.values - knots))


def _of_order(
    sample: Sample, knots: Floats, levels: Floats, signal: Signal, order: float
) -> Estimate:
    values, means = limit_maps(signal, knots, levels)
    if order < math.inf:
        rows = rows_at(sample, knots)
        values = np.array(
            [isotonic(t, rows) for t in series_maps(signal, knots, levels, int(order))]
        )
    # A low order's values have a law of their own, which for equal noise the map layer finds.
    own_law = order < math.inf and np.ptp(sample.classes) == 0
    law = None if own_law else population_law(signal, knots)
    return Estimate(values, order, signal.describe(), signal.converged, means, law)


def _steered(sample: Sample, knots: Floats, levels: Floats, signal: Signal) -> Estimate:
    limit = limit_maps(signal, knots, levels)
    # The posteriors need the rows as they are, on bins about as close as the knots.
    bins = Bins.of(
        sample, replace(BINNING, per_group=len(knots) // 2, in_all=2 * len(knots), least_noise=0)
    )
    posterior = sample_posterior(signal, bins, knots)
    placement = Placement.of(sample, knots, levels)
    values, trust = calibrated(placement, knots, levels, limit, posterior)
    p = posterior.target.p
    x = trust * posterior.target.x + (1 - trust) * population_law(signal, knots).quantile(p)
    means, detail = limit.means, signal.describe()

    if doubt := signal.doubt():
        linear = linear_maps(signal, knots, levels)
        rows = placement.ranked(linear.values)
        values = values + doubt * (linear.values - values)
        means = means + doubt * (linear.means - means)
        x = x + doubt * (np.interp(p, rows.ranks, rows.values) - x)
        if doubt > 0.1:
            detail += f"; {doubt:.0%} linear, as the noise does not look Gaussian"
    return Estimate(values, math.inf, detail, signal.converged, means, Cdf(x, p))

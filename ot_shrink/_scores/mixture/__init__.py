"""Scores from a fitted signal law, which also gives the limit map and allows unequal noise."""

import math

import numpy as np

from ot_shrink._scores.mixture.bins import Bins
from ot_shrink._scores.mixture.calibration import calibrated, mapped_rows
from ot_shrink._scores.mixture.search import Signal, fit_signal
from ot_shrink._scores.mixture.target import Cdf, population_law, sample_law
from ot_shrink._scores.mixture.transport import each_level, limit_maps, series_maps, signal_grid
from ot_shrink._scores.mixture.trend import inequality
from ot_shrink._scores.protocol import Estimate, Order
from ot_shrink._summary.sample import Sample
from ot_shrink._types import Floats


def estimate(sample: Sample, knots: Floats, levels: Floats, order: Order) -> Estimate:
    """Return T_order under the fitted law; for "auto", the limit map steered to these rows."""
    signal = fit_signal(sample)
    grid = signal_grid(signal, knots)
    values, means = limit_maps(signal, knots, levels, grid)
    law: Cdf | None = population_law(signal, grid)
    detail = signal.describe()

    if order == "auto":
        order = math.inf
        values, law = _steered(sample, knots, levels, signal, grid, values, means)
        if doubt := signal.doubt():
            values, means, law = _hedged(sample, knots, levels, signal, doubt, values, means, law)
            if doubt > 0.1:
                detail += f"; {doubt:.0%} linear, as the noise looks non-Gaussian"
    elif order < math.inf:
        values = series_maps(signal, knots, levels, int(order))
        if np.ptp(sample.classes) == 0:
            law = None  # a low order's values have a law of their own, which the map layer finds
    return Estimate(values, order, detail, signal.converged, means, law)


def _steered(sample, knots, levels, signal, grid, limit, means):
    unequal = inequality(sample.sigmas, sample.weights)
    most = len(knots) // (2 if np.ptp(sample.classes) < 6 else 6)
    target = sample_law(signal, Bins.of(sample, most, blur=False), grid)
    values, trust = calibrated(sample, knots, levels, limit, means, target, unequal)
    fitted = population_law(signal, grid).quantile(target.p)
    return values, Cdf(trust * target.x + (1 - trust) * fitted, target.p)


def _hedged(sample, knots, levels, signal, doubt, values, means, law):
    centre, variance = signal.bins.normal
    linear, linear_means = np.empty((2, *values.shape))
    for row, (u, sigma, location, scale) in enumerate(each_level(signal, knots, levels)):
        kept = variance / (variance + sigma**2)
        linear[row] = location + scale * (centre + math.sqrt(kept) * (u - centre))
        linear_means[row] = location + scale * (centre + kept * (u - centre))
    rows, _, ranks = mapped_rows(sample, knots, levels, linear)
    return (
        values + doubt * (linear - values),
        means + doubt * (linear_means - means),
        Cdf(law.x + doubt * (np.interp(law.p, ranks, rows) - law.x), law.p),
    )

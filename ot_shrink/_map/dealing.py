"""The map under an exact likelihood: the signal's law, dealt out by the rows' posterior means.

Counts tie, so no map carries their law onto the signal's. The nearest in W2 gives each block of
equal rows the mean of the law's quantiles over the ranks that they share.
"""

import math

import numpy as np

from ot_shrink._hierarchy.scores.protocol import Order
from ot_shrink._kernels._grids import Lookup, resampled
from ot_shrink._laws.cdf import Cdf
from ot_shrink._map.estimate import Estimate, knots_over
from ot_shrink._map.guards import guarded
from ot_shrink._map.steering import ROUNDS, interpolation, with_exact_null
from ot_shrink._noise.frame import Frame, blurred_likelihoods
from ot_shrink._prior.blend import Blend
from ot_shrink._prior.prior import Prior
from ot_shrink._prior.support import Support
from ot_shrink._summary.points import Points
from ot_shrink._summary.sample import Sample
from ot_shrink._types import Floats

KNOT_SHARE = 0.5  # of the usual number: a posterior mean is smoother than a Brenier map
MOST_TIED_VALUES = 256  # if the rows have no more distinct values, each is a knot
LEVELS_PER_OCTAVE = 5  # at which posteriors are worked out; they change slowly between
MAX_SHIFT = 1.6  # in a row's posterior sds, from its mean: about as far as its 90% interval goes


def from_counts(
    sample: Sample, blend: Blend, levels: Floats, order: Order, share: float
) -> tuple[Estimate, float]:
    """Return the estimate, and the share of the signal's variance that ties hide.

    At order "auto" the law is that expected of these very rows, and otherwise the prior's own.
    """
    frame, prior = blend.noise.exact, blend.prior
    assert frame
    knots = np.unique(np.clip(knots_over(sample, KNOT_SHARE * share), *frame.edges))
    grid = prior.at(1.0).refined(knots)
    if len(sample.distinct) <= MOST_TIED_VALUES:
        knots = np.union1d(knots, np.clip(sample.distinct.values, *frame.edges))
    # The cells at the ends have no width, and hold whatever lies beyond.
    grid = np.pad(np.unique(blend.support.held(grid)), 1, "edge")
    steps = np.floor(LEVELS_PER_OCTAVE * np.log2(levels / levels[0]) + 1e-6)
    few = np.union1d(levels[np.unique(steps, return_index=True)[1]], levels[-1])
    *moments, masses = _posteriors(sample, prior, frame, blend.support, knots, few, grid)
    means, sds = (resampled(table.T, np.log(few), np.log(levels)).T for table in moments)
    law = Cdf.of_masses(grid, masses[int(order == "auto")])
    signal = Cdf(frame.signals(law.x), law.p)

    mapped, table = interpolation(sample, knots, levels), means
    for _ in range(ROUNDS):
        rows = mapped(table)
        dealt = _block_means(signal, rows)
        if prior.null is not None:  # tied rows that are mostly null are all given it
            mostly = np.abs(law.quantile(rows.ranks) - prior.null) < 6 * prior.laws[0, 2, -1]
            dealt.values[mostly] = frame.signals(np.array(prior.null))
        shift = table - np.clip(table, rows.values[0], rows.values[-1])
        table = np.interp(table, rows.values, dealt.values) + shift
        table = np.clip(table, means - MAX_SHIFT * sds, means + MAX_SHIFT * sds)
    unit = np.ptp(signal.x) or 1.0
    whole = Points((signal.x[1:] / 2 + signal.x[:-1] / 2) / unit, np.diff(signal.p))
    tied = 1 - Points(dealt.values / unit, dealt.weights).variance / (whole.variance + 1e-300)

    values, means = (guarded(knots, levels, frame.standard(x)) for x in (table, means))
    if prior.null is not None:
        values, law = with_exact_null(sample, knots, levels, values, law, prior)
    model = blend.hedged_prior, blend.noise, blend.bins.seen
    return Estimate(knots, values, means, law, math.inf, blend.detail, *model), tied


def _posteriors(
    sample: Sample,
    prior: Prior,
    frame: Frame,
    support: Support,
    knots: Floats,
    levels: Floats,
    grid: Floats,
) -> tuple[Floats, Floats, Floats]:
    """Return the signal's posterior mean and sd, of shape (levels, knots), in its own units.

    Then come the masses on the ``grid`` under the prior, and under the rows' posteriors.
    """
    centres, blurs = grid[1:] / 2 + grid[:-1] / 2, np.diff(grid) ** 2 / 6
    x, own = frame.signals(centres), frame.signals(support.held(knots))
    deviances = frame.deviance(knots[:, None], centres)
    origin = x[len(x) // 2]
    unit = np.ptp(x) or 1.0  # in which no square overflows
    powers = np.vander((x - origin) / unit, 3, increasing=True)
    rows = Lookup(sample.values, knots, sample.sigmas, levels).totals(sample.weights)

    means, sds, total = *np.empty((2, len(levels), len(knots))), np.zeros((2, len(centres)))
    for k, size in enumerate(levels):
        if prior.has_trend or not k:
            law = prior.at(size)
            below, above = law.tails(grid[[0, -1]])[:2].diagonal()
            masses = np.r_[below, law.masses(grid[1:-1]), above] + 1e-100
        likelihoods = blurred_likelihoods(deviances, size**2, blurs)
        density, first, second = (likelihoods @ (masses[:, None] * powers)).T
        total += rows[k].sum() * masses, masses * (rows[k] / density @ likelihoods)
        mean = unit * (first / density)
        sd = unit * np.sqrt(np.abs(second / density - (first / density) ** 2))
        # Where the noise is far below the grid's step, the grid would move a row more than it does.
        resolved = 1 / (1 + (np.interp(origin + mean, x, np.diff(grid)) / (2 * size)) ** 4)
        means[k], sds[k] = own + resolved * (origin + mean - own), resolved * sd
    return means, sds, total


def _block_means(law: Cdf, rows: Points) -> Points:
    """Return the mean of the law's quantiles over the ranks of each of the sorted ``rows``."""
    p = np.r_[0, np.cumsum(rows.weights)] / rows.count
    ends, median = law.quantile(p), law.quantile(np.array(0.5))
    x, step = law.x - median, np.clip(np.searchsorted(law.p, p, "right") - 1, 0, len(law.p) - 1)
    areas = np.r_[0, np.cumsum(np.diff(law.p) * (x[1:] / 2 + x[:-1] / 2))]
    below = areas[step] + (p - law.p[step]) * (x[step] / 2 + (ends - median) / 2)
    means = median + np.diff(below) / np.maximum(np.diff(p), 1e-300)
    return Points(np.clip(means, ends[:-1], ends[1:]), rows.weights)

"""The three ways from one part of the data to its map: by a prior, by scores, or by a line.

Each takes a sample that is centred, and in units of its typical sigma.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ot_shrink._hierarchy.scores.protocol import Estimator, Order
from ot_shrink._hierarchy.scores.summation import isotonic, rows_at
from ot_shrink._kernels._grids import increasing_from
from ot_shrink._kernels._points import normal_fit
from ot_shrink._laws.cdf import Cdf
from ot_shrink._laws.mixture import Mixture
from ot_shrink._map.guards import guarded, increasing
from ot_shrink._map.steering import steered, with_exact_null
from ot_shrink._map.transport import Maps, limit_maps, series_maps
from ot_shrink._noise.frame import NODE_WEIGHTS, NODES, Frame
from ot_shrink._noise.noise import Noise
from ot_shrink._posterior.average import group_masses, mean_posterior, pooled_prior
from ot_shrink._posterior.block import Posteriors
from ot_shrink._prior.bins import Bins
from ot_shrink._prior.blend import HEDGE, Blend
from ot_shrink._prior.prior import Prior
from ot_shrink._prior.search import BINNING
from ot_shrink._prior.support import Support
from ot_shrink._summary.binning import CLASSES_PER_GROUP, Binning
from ot_shrink._summary.points import totals
from ot_shrink._summary.sample import Sample
from ot_shrink._types import Floats

MARGIN = 2.5  # in sigmas, beyond a part's rows; under half of a gap between parts
KNOT_STEP = 1 / 16  # in sigmas: linear interpolation then errs by about 1e-4 sigma
MAX_KNOTS = 1024
MAX_KNOTS_PER_LEVEL = 384  # with unequal noise, where the table has a row for each level
MEAN_STRIDE = 4  # a mean that needs quadrature is worked out at every so many knots
LINEAR_KNOTS = 9  # enough for a straight line and the bends that the guards put in it
ATOM_SD = 1e-6  # in sigmas, so that a signal without spread still has a density
NORMAL_GRID = np.linspace(-3.5, 3.5, 15)  # in sds, at which a normal law is tabulated


@dataclass(frozen=True, eq=False)
class Estimate:
    """A part's map and posterior mean, of shape (levels, knots), with the model behind them."""

    knots: Floats
    values: Floats
    means: Floats
    law: Cdf
    order: float
    detail: str  # what was chosen, in a few words
    prior: Prior | None = None
    noise: Noise = field(default_factory=Noise)
    bins: Floats = field(default_factory=lambda: np.empty((4, 0)))  # as a `Region` keeps them


def from_prior(
    sample: Sample, blend: Blend, frame: Frame, levels: Floats, order: Order, share: float
) -> Estimate:
    """Return T_order under the fitted law; for "auto", the limit map steered to these rows.

    The map gets this ``share`` of the usual number of knots.
    """
    noise, prior = blend.noise, blend.prior
    sample = noise.standardised(sample)
    knots = knots_over(sample, share)
    sizes, of_level = np.unique(noise.sizes(levels), return_inverse=True)
    grid = prior.at(1.0).refined(knots)

    def rising(means: Floats) -> Floats:
        """Under heavy tails, a far row's mean would turn back to the centre."""
        centre = int(np.argmin(np.abs(knots - sample.mean)))
        return increasing_from(means, centre) if len(noise.shape.sds) > 1 else means

    values, means = limit_maps(prior, noise.shape, knots, sizes)
    # Bins wider than both their noise and the knots' step would leave ripples in the posteriors.
    bins = Bins.of(sample, Binning(BINNING.width, len(knots), len(knots) ** 2), noise.shape)
    masses = group_masses(prior, bins, grid)
    law = pooled_prior(masses, bins, grid)
    if order == "auto":
        target = mean_posterior(masses, bins, grid)
        values, weight = steered(sample, knots, sizes, Maps(values, rising(means)), target)
        law = target.averaged_with(law, 1 - weight)
    elif order < math.inf:
        rows = rows_at(sample, knots)
        values = np.array([isotonic(t, rows) for t in series_maps(prior, knots, sizes, int(order))])
        if np.ptp(sample.classes) == 0:  # a low order's values have a law of their own
            law = pushed_law(
                sample, knots, guarded(knots, sizes, values)[np.argmin(np.abs(sizes - 1))]
            )
    if frame.kind.is_linked:
        means = _linked_means(prior, noise, frame, blend.support, knots, sizes)
    elif blend.support.is_bounded:
        means = _held_means(prior, noise, blend.support, knots, sizes)
    values, means = (guarded(knots, sizes, table) for table in (values, rising(means)))
    if prior.null is not None:
        values, law = with_exact_null(sample, knots, sizes, values, law, prior)
    values, means = values[of_level], means[of_level]
    order = math.inf if order == "auto" else order
    model = blend.hedged_prior, noise, blend.bins.seen
    return _in_terms_of_y(Estimate(knots, values, means, law, order, blend.detail, *model), levels)


def from_scores(
    sample: Sample, estimator: Estimator, levels: Floats, order: Order, share: float
) -> Estimate:
    """Return T_order from scores that are estimated directly, for noise that is nearly equal."""
    knots = knots_over(sample, share)
    series = estimator(sample, knots, order)
    values = guarded(knots, np.ones(1), series.values[None])[0]
    law = pushed_law(sample, knots, values)
    # Tweedie's formula, y + q'/q, with each stretch of the law as one Gaussian.
    noisy = Mixture(
        np.diff(law.p), (law.x[1:] + law.x[:-1]) / 2, np.sqrt(1 + np.diff(law.x) ** 2 / 2)
    )
    density, slope = noisy.tails(knots)[2:]
    pull = np.divide(slope, density, out=np.zeros_like(slope), where=density > 0)
    # Moves grow as sigma², so the map for sigma = 1 serves nearby levels.
    strength = np.minimum(levels[:, None], 1.5) ** 2
    values, means = (guarded(knots, levels, knots + strength * m) for m in (values - knots, pull))
    return Estimate(knots, values, means, law, series.order, series.detail)


def from_moments(
    sample: Sample, noise: Noise, support: Support, levels: Floats, order: Order
) -> Estimate:
    """Shrink toward the mean until the variance is right, whatever the ``order``."""
    sample, sizes = noise.standardised(sample), noise.sizes(levels)
    knots = knots_over(sample, 0)
    mean, variance = normal_fit(sample.values, sample.sigmas**2, sample.weights)
    null = support.through(noise.scale.forward).null
    if (
        null is not None
        and not variance
        and (mean - null) ** 2 * np.sum(sample.weights / sample.sigmas**2) < 9
    ):
        mean = null
    kept = variance / (variance + sizes[:, None] ** 2)
    values, means = (
        guarded(knots, sizes, mean + k * (knots - mean)) for k in (np.sqrt(kept), kept)
    )
    normal = Mixture(np.ones(1), np.array([mean]), np.array([max(math.sqrt(variance), ATOM_SD)]))
    grid = mean + normal.sds * NORMAL_GRID
    error = np.sum(sample.weights / sample.sigmas**2) ** -0.5  # of the mean
    law = Cdf.of_masses(grid, normal.masses(grid))
    prior = Prior.of(np.ones(1), [normal.with_noise(HEDGE * error)])
    if mean == null:
        values[:], law = mean, Cdf(np.full(2, mean), np.array([0.0, 1]))
        prior = Prior.of(
            np.ones(1), [Mixture.of([normal, normal], np.array([1e-9, 1 - 1e-9]))], mean
        )
    bins = _expected_bins(sample, normal)
    order = math.inf if order == "auto" else order
    found = Estimate(knots, values, means, law, order, "normal signal", prior, noise, bins)
    return _in_terms_of_y(found, levels)


def pushed_law(sample: Sample, knots: Floats, values: Floats) -> Cdf:
    """Return the law of the mapped rows, after a light smoothing of their own."""
    # Twice a kernel estimate, less a wider one, has no bias of second order.
    width = 2 * sample.count**-0.2
    points = sample.thinned(max(width, np.diff(knots).min()))
    widths = np.maximum(width, np.interp(points.values, knots, np.gradient(knots)))
    narrow, wide = (
        Mixture(points.weights, points.values, scale * widths).tails(knots)[0]
        for scale in (1, 2**0.5)
    )
    p = increasing(np.clip(2 * narrow - wide, 0, sample.count)[None])[0]
    return Cdf(values, (p - p[0]) / (p[-1] - p[0]))


def _expected_bins(sample: Sample, signal: Mixture) -> Floats:
    """Return bins as a normal ``signal`` would fill them. The real rows may agree more closely."""
    labels = np.unique(sample.classes // CLASSES_PER_GROUP, return_inverse=True)[1]
    counts = totals(labels, sample.weights)
    sizes = np.sqrt(totals(labels, sample.weights * sample.sigmas**2) / counts)[:, None]
    values = signal.mean + np.hypot(signal.sd, sizes) * NODES
    columns = np.broadcast_arrays(values, np.outer(counts, NODE_WEIGHTS), sizes**2, sizes)
    return np.reshape(columns, (4, -1))


def _linked_means(
    prior: Prior, noise: Noise, frame: Frame, support: Support, knots: Floats, sizes: Floats
) -> Floats:
    """Return the posterior means of a signal that the working scale bends, on that scale."""
    few = np.union1d(knots[::MEAN_STRIDE], knots[-1])
    shifts = []
    for size in sizes:
        block = Posteriors.of(prior, noise.shape, few, np.full(len(few), size))
        means = block.moments_of(lambda v: frame.signals(noise.scale.inverse(support.held(v))))[0]
        shifts.append(np.interp(knots, few, noise.scale.forward(frame.standard(means)) - few))
    return knots + np.array(shifts)


def _held_means(
    prior: Prior, noise: Noise, support: Support, knots: Floats, sizes: Floats
) -> Floats:
    """Return the posterior means of a signal that is held within its bounds."""
    blocks = (Posteriors.of(prior, noise.shape, knots, np.full(len(knots), size)) for size in sizes)
    return np.array([block.moments(support.low, support.high)[0] for block in blocks])


def knots_over(sample: Sample, share: float) -> Floats:
    """Return this ``share`` of the usual number of knots, closest where the rows need them."""
    low = float(np.min(sample.values - MARGIN * sample.sigmas))
    high = float(np.max(sample.values + MARGIN * sample.sigmas))
    if not share:
        return np.linspace(low, high, LINEAR_KNOTS)
    most = MAX_KNOTS if sample.classes.min() == sample.classes.max() else MAX_KNOTS_PER_LEVEL
    # Precise rows need their knots closer together.
    need = replace(sample, weights=sample.weights / np.clip(sample.sigmas, 0.1, 10))
    warp = need.distinct.warp(low, high, KNOT_STEP * sample.sigmas.min(), round(share * most))
    return warp.points(round(warp.steps) + 1)


def _in_terms_of_y(found: Estimate, levels: Floats) -> Estimate:
    """Carry an estimate back from the noise's scale."""
    scale, u, sizes = found.noise.scale, found.knots, found.noise.sizes(levels)[:, None]
    if found.noise.from_estimate:  # no count is negative, and no share is above 1
        ends = scale.forward(found.noise.from_estimate.knots[[0, -1]])
        found = replace(found, law=Cdf(np.clip(found.law.x, *ends), found.law.p))
    if scale.is_plain:
        return found
    knots = scale.inverse(u)
    # A posterior's variance is s² times the slope of its mean, and a curved scale needs both.
    sds = sizes * np.sqrt(np.maximum(np.gradient(found.means, u, axis=1), 0))
    means = (scale.inverse(found.means - sds) + scale.inverse(found.means + sds)) / 2
    values, means = (
        increasing(
            np.array(
                [
                    np.interp(at, u, row)
                    for at, row in zip(scale.measured(knots, sizes), table, strict=True)
                ]
            )
        )
        for table in (scale.inverse(found.values), means)
    )
    law = Cdf(scale.inverse(found.law.x), found.law.p)
    return replace(found, knots=knots, values=values, means=means, law=law)

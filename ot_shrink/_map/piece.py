"""One part of the data: its noise checked, its prior fitted, and its map in the data's units."""

from dataclasses import dataclass, field, replace

import numpy as np

from ot_shrink._floats import finite
from ot_shrink._kernels._grids import increasing_from, resampled
from ot_shrink._laws.cdf import Cdf
from ot_shrink._map import findings
from ot_shrink._map.dealing import from_counts
from ot_shrink._map.estimate import Estimate, from_moments, from_prior, from_scores, pushed_law
from ot_shrink._map.guards import MAX_MOVE
from ot_shrink._map.method import Method
from ot_shrink._noise.check import Checked, checked
from ot_shrink._noise.dispersion import dispersion, shows_no_signal
from ot_shrink._noise.frame import Frame
from ot_shrink._noise.noise import Noise
from ot_shrink._notes import Note
from ot_shrink._posterior.region import Region
from ot_shrink._posterior.rows import updated
from ot_shrink._prior.search import fit_prior
from ot_shrink._prior.support import Support
from ot_shrink._summary.sample import Sample
from ot_shrink._types import Floats

INSET = 1 / 32  # in sigmas, from a part's bounds to its knots, so that two parts never share one
OUTER_KNOTS = 9  # on each side, for the highest levels
# Rows with under this share of the noise's variance can be narrower than a fitted law's own doubt.
UNDERDISPERSED = 0.2613  # not a round number, on which rounded data could fall


@dataclass(frozen=True)
class Piece:
    """The tables of one part, in the data's units. Rows of the arrays are levels of sigma."""

    knots: Floats
    values: Floats
    means: Floats
    spreads: Floats  # the factor that y brings into sigma at each knot
    law: Cdf
    region: Region
    order: float = 0
    detail: str = "rows too far apart to denoise"
    notes: list[Note] = field(default_factory=list)
    collapsed: bool = False  # noise alone explains the spread of the rows


def unchanged_piece(sample: Sample, levels: Floats, bounds: Floats) -> Piece:
    """Return the identity over the sample's range."""
    margin = sample.sigmas.min() / 4
    with np.errstate(over="ignore"):
        knots = np.clip(finite(sample.values[[0, -1]] + np.array([-margin, margin])), *bounds)
    values = np.tile(knots, (len(levels), 1))
    law = Cdf.of_values(sample.values, sample.weights)
    return Piece(
        knots, values, values, np.ones(2), law, Region(float(finite(bounds[0])), sample.count)
    )


def fitted_piece(
    sample: Sample, levels: Floats, bounds: Floats, method: Method, share: float
) -> Piece:
    """Fit in standard units, and keep the piece within its two ``bounds``.

    It gets this ``share`` of the usual number of knots; with none, it gets a linear map.
    """
    centre, unit = sample.standard_units
    sample = sample.rescaled(centre, unit)
    with np.errstate(over="ignore"):  # other parts may have levels of another magnitude
        levels = np.clip(levels / unit, 1e-40, 1e40)
        low, high = (bounds / 2 - centre / 2) / unit * 2 + np.array([INSET, -INSET])
    support = method.support.through(lambda x: (x / 2 - centre / 2) / unit * 2)
    reach = MAX_MOVE * sample.sigmas
    if not np.min(sample.values - reach) < (support.null or 0.0) < np.max(sample.values + reach):
        support = replace(support, null=None)
    frame = Frame(method.kind, centre, unit)
    stated = Noise(shape=method.kind.shape, misfit=method.kind.misfit)
    doubted = share and method.has_prior and method.order != 0 and method.kind.is_gaussian
    check = checked(sample, unit) if doubted else Checked(stated, sample, [])
    standard = check.noise.standardised(check.sample)
    if method.kind.is_exact:
        precisions = sample.weights / sample.sigmas**2
        standard = replace(sample, values=frame.linearised(sample.values, precisions))
    collapsed = shows_no_signal(standard)
    linear = dispersion(standard) < (1 + 1e-9 if method.needs_signal else UNDERDISPERSED)
    if linear and collapsed:
        check, share = check._replace(sample=standard) if method.kind.is_exact else check, 0
    found, notes = _estimate(check, levels, replace(method, support=support), share, frame)

    reach = MAX_MOVE * np.maximum(found.noise.sizes(levels) - standard.sigmas.max(), 0)
    outer = reach[-OUTER_KNOTS:] if share else reach[-1:]
    knots = found.knots
    if share and method.kind.is_exact:
        low, high = max(low, frame.edges[0]), min(high, frame.edges[1])
    final = np.unique(np.clip(np.r_[knots[0] - outer, knots, knots[-1] + outer], low, high))
    values, means = (
        _continued(table, knots, final, reach) for table in (found.values, found.means)
    )
    region = Region(
        float(finite(bounds[0])), sample.count, centre, unit, found.noise, found.prior, found.bins
    )
    if share and found.prior and not method.needs_signal and reach.any():
        link = frame if method.kind.is_linked else Frame()
        noisier = reach > 0
        means[noisier] = _outer_means(
            region, link, support, knots, final, levels[noisier], means[noisier]
        )
        if method.kind.is_exact:  # its values follow the means
            shifts = resampled(found.values - found.means, knots, final)
            values = increasing_from(means + shifts, int(np.argmin(np.abs(final))))
    if method.order == 0:
        values[:], found = final, replace(found, order=0, law=pushed_law(sample, knots, knots))

    spreads = 1 / found.noise.levels(final, np.ones(len(final)))

    def in_units(x: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.clip(finite(2 * (centre / 2 + unit * (x / 2))), *bounds)

    def signals(x: Floats) -> Floats:
        if support.null is None or method.support.null is None:
            return in_units(x)
        return np.where(np.abs(x - support.null) < 1e-9, method.support.null, in_units(x))

    final, values, means, x = in_units(final), signals(values), signals(means), signals(found.law.x)
    law, order = Cdf(x, found.law.p), min(found.order, method.highest_order)
    return Piece(final, values, means, spreads, law, region, order, found.detail, notes, collapsed)


def _estimate(
    check: Checked, levels: Floats, method: Method, share: float, frame: Frame
) -> tuple[Estimate, list[Note]]:
    noise, sample, notes, trend_limit, moments_only = check
    order = method.order or 1  # order 0 still has a posterior mean
    if moments_only or not share:
        return from_moments(sample, noise, method.support, levels, order), notes
    if not method.has_prior:
        return from_scores(sample, method.estimator, levels, order, share), notes
    blend = fit_prior(
        sample,
        replace(noise, exact=frame) if method.kind.is_exact else noise,
        method.support,
        trend_limit=trend_limit if method.trend else 0,
        any_form=method.kind.is_gaussian and not method.needs_signal,
    )
    notes = notes + blend.notes + findings.of_prior(blend, frame.unit, method.kind)
    if method.kind.is_exact:
        found, tied = from_counts(sample, blend, levels, order, share)
        return found, notes + findings.of_ties(tied)
    return from_prior(sample, blend, frame, levels, order, share), notes


def _outer_means(
    region: Region,
    frame: Frame,
    support: Support,
    knots: Floats,
    points: Floats,
    levels: Floats,
    means: Floats,
) -> Floats:
    """Return the ``means`` at the points, with a row's own posterior mean past the knots."""
    outer, noise = (points < knots[0]) | (points > knots[-1]), region.noise
    y, sizes = (a.ravel() for a in np.meshgrid(points[outer], noise.sizes(levels)))
    if not len(y):
        return means
    posteriors = updated(region, noise.scale.measured(y, sizes), sizes)
    signals = posteriors.moments_of(lambda v: frame.signals(support.held(noise.scale.inverse(v))))
    reach = MAX_MOVE * sizes * noise.scale.spread(y)
    means[:, outer] = np.clip(frame.standard(signals[0]), y - reach, y + reach).reshape(
        len(levels), -1
    )
    return increasing_from(means, int(np.argmin(np.abs(points))))


def _continued(table: Floats, knots: Floats, points: Floats, reach: Floats) -> Floats:
    """Return a table at other points, continued past its end knots.

    New rows that are noisier than any in the fit land far beyond its knots. So each level keeps
    its mean slope for as far as its ``reach``, and only then becomes a shift.
    """
    beyond = points - np.clip(points, knots[0], knots[-1])
    slopes = (table[:, -1:] - table[:, :1]) / (knots[-1] - knots[0])
    shrunk = np.clip(beyond, -reach[:, None], reach[:, None])
    return np.asarray(resampled(table, knots, points) + slopes * shrunk + (beyond - shrunk))

"""One part of the data: its noise checked, its prior fitted, and its map in the data's units."""

from dataclasses import dataclass, field, replace

import numpy as np

from ot_shrink._floats import finite
from ot_shrink._laws.cdf import Cdf
from ot_shrink._map import findings
from ot_shrink._map.dealing import from_counts
from ot_shrink._map.estimate import Estimate, from_moments, from_prior, from_scores, pushed_law
from ot_shrink._map.guards import MAX_MOVE
from ot_shrink._map.margins import with_margins
from ot_shrink._map.method import Method
from ot_shrink._noise.check import Checked, checked
from ot_shrink._noise.dispersion import dispersion, shows_no_signal
from ot_shrink._noise.frame import Frame
from ot_shrink._noise.noise import Noise
from ot_shrink._notes import Note
from ot_shrink._posterior.region import Region
from ot_shrink._prior.search import fit_prior
from ot_shrink._summary.sample import Sample
from ot_shrink._types import Floats

INSET = 1 / 32  # in sigmas, from a part's bounds to its knots, so that two parts never share one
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
    check, standard = _checked(sample, frame, doubted=share > 0 and method.checks_noise)
    collapsed = shows_no_signal(standard)
    if collapsed and dispersion(standard) < (1 + 1e-9 if method.needs_signal else UNDERDISPERSED):
        check, share = check._replace(sample=standard) if method.kind.is_exact else check, 0
    here = replace(method, support=support)
    found, notes = _estimate(check, levels, here, share, frame)
    region = Region(
        float(finite(bounds[0])), sample.count, centre, unit, found.noise, found.prior, found.bins
    )
    if method.order == 0:
        found = replace(found, order=0, law=pushed_law(sample, found.knots, found.knots))
    reach = MAX_MOVE * np.maximum(found.noise.sizes(levels) - standard.sigmas.max(), 0)
    found = with_margins(found, region, here, levels, reach, (low, high), is_linear=not share)
    if method.order == 0:
        found.values[:] = found.knots

    def in_units(x: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.clip(finite(2 * (centre / 2 + unit * (x / 2))), *bounds)

    def signals(x: Floats) -> Floats:
        if support.null is None or method.support.null is None:
            return in_units(x)
        return np.where(np.abs(x - support.null) < 1e-9, method.support.null, in_units(x))

    return Piece(
        in_units(found.knots),
        signals(found.values),
        signals(found.means),
        1 / found.noise.levels(found.knots, np.ones(len(found.knots))),
        Cdf(signals(found.law.x), found.law.p),
        region,
        min(found.order, method.highest_order),
        found.detail,
        notes,
        collapsed,
    )


def _checked(sample: Sample, frame: Frame, *, doubted: bool) -> tuple[Checked, Sample]:
    """Return the noise to fit under, and the rows on a scale where it is about Gaussian."""
    stated = Noise(shape=frame.kind.shape, misfit=frame.kind.misfit)
    check = checked(sample, frame.unit) if doubted else Checked(stated, sample, [])
    if frame.kind.is_exact:
        precisions = sample.weights / sample.sigmas**2
        return check, replace(sample, values=frame.linearised(sample.values, precisions))
    return check, check.noise.standardised(check.sample)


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

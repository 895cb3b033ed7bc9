"""The signal's law: fits from three families, weighted by their evidence."""

import math
from dataclasses import replace

import numpy as np

from ot_shrink._noise.noise import Noise
from ot_shrink._noise.scale import Scale
from ot_shrink._prior import bounded, conjugate, gaussians, logspline, null_forms, stretch
from ot_shrink._prior.bins import Bins
from ot_shrink._prior.blend import Blend
from ot_shrink._prior.family import CONTENDER, Fit, best
from ot_shrink._prior.noise_form import likelier_noise
from ot_shrink._prior.support import Support
from ot_shrink._prior.trend import Trend
from ot_shrink._summary.binning import Binning
from ot_shrink._summary.sample import Sample
from ot_shrink._types import Floats

# Bins of 0.7 sigma err by about 1e-4 in a log density, and the search's time grows with their
# number. Without added noise, a likelihood would take the two points of a wide bin for atoms;
# with more than this, it sees structure in how the added noise varies from bin to bin.
BINNING = Binning(width=0.7, per_group=80, in_all=480, least_noise=1.1)
# That many bins serve this many rows. More rows would show how wide ones ripple, so they get more.
BINNED_ROWS, DETAILS = 10_000, (0.7, 3.0)
# Low counts tell much by how many are 0, which pooling a wide range of exposures would blur.
LOW_COUNT = 7.0  # in sizes of noise, from an edge: about 12 events
EXACT_ROWS = 1e6  # the grid of an exact likelihood serves this many
MAX_ROWS = 1e9  # more would ask the likelihood for detail that the bins do not have
BLURRED_ROWS = 30_000  # the same for bins with added noise, whose likelihood is rougher
POOLED_ROWS = 200_000  # and for groups that pool unequal sigmas
COUNTED_ROWS = 25  # and for counts, times 4 events a row: their noise is only roughly Gaussian
NEGLIGIBLE = 0.02  # taken off each weight, so that a fit fades out instead of vanishing
SPARSE = 0.2  # an atom of this weight is pursued, even if Gaussians fit the rest badly
FINAL_STEPS = 300
HOPELESS = 30.0  # in log evidence: a trend, or the lack of one, so far behind is not pursued


def fit_prior(
    sample: Sample, noise: Noise, support: Support, *, trend_limit: float, any_form: bool
) -> Blend:
    """Search each family, and keep the fits that the data support.

    The law may follow the noise's size up to ``trend_limit``. The noise may turn out to be
    of ``any_form``; if not, it stays as given.
    """
    bins, notes = _likelihood_bins(sample, noise, trend_limit), []
    fits = _search(bins, _own_bounds(support, noise))

    def search_on(other: Bins, scale: Scale) -> list[Fit]:
        return _search(other, support.through(scale.forward))

    if any_form and (found := likelier_noise(noise, bins, fits, search_on)):
        noise, notes = found[0], [found[1]]
        bins = _likelihood_bins(sample, noise, trend_limit)
        fits = _search(bins, _own_bounds(support, noise))
    fits = [fit if fit.converged else _finished(fit) for fit in _supported(fits)[0]]
    return Blend(*_supported(fits), bins, noise, support.through(noise.scale.forward), notes)


def _own_bounds(support: Support, noise: Noise) -> Support:
    """Return the support on the noise's scale, without bounds that its likelihood keeps anyway."""
    if noise.exact:
        (low, high), slack = noise.exact.edges, 1e-9
        support = replace(
            support,
            low=support.low if support.low > low + slack else -math.inf,
            high=support.high if support.high < high - slack else math.inf,
        )
    return support.through(noise.scale.forward)


def _likelihood_bins(sample: Sample, noise: Noise, trend_limit: float) -> Bins:
    """Return bins whose counts are no larger than their accuracy warrants."""
    detail = min(max(math.sqrt(sample.count / BINNED_ROWS), DETAILS[0]), DETAILS[1])
    per_group, in_all = round(detail * BINNING.per_group), round(detail * BINNING.in_all)
    binning = replace(BINNING, per_group=per_group, in_all=in_all)
    if noise.exact:
        room = float(np.abs(noise.exact.edges - sample.mean).min())
        binning = replace(binning, unpooled_above=room / LOW_COUNT)
    bins = Bins.of(noise.standardised(sample), binning, noise.shape)
    blurred = bins.average(1 - bins.sigmas**2 / bins.variances)
    pooled = bins.inequality
    curved = 0.0
    if noise.from_estimate:
        curved = sample.average(noise.scale.change(sample.values, sample.sigmas) ** 2)
    errors = 1 / (EXACT_ROWS if noise.exact else MAX_ROWS) + blurred**2 / BLURRED_ROWS
    most = 1 / (errors + pooled / POOLED_ROWS + curved / COUNTED_ROWS + noise.misfit)
    bins = replace(bins, weights=bins.weights * min(most / bins.count, 1), trend_limit=trend_limit)
    return bins.seen_through(noise.exact) if noise.exact else bins


def _search(bins: Bins, support: Support) -> list[Fit]:
    """Return fits of each family: with and without any null, and within any bounds."""
    versions: list[Bins] = []
    fits: list[Fit] = []
    if support.null is not None:
        sparse, trend = null_forms.with_null(bins, support.null)
        fits += _laws(sparse, trend, -math.inf)
        fits += null_forms.search(sparse, best(fits))
        versions, bins = [sparse], replace(bins, log_odds=-null_forms.ABSENT_COST)
    fits += _laws(bins, bins.fitted_trend, best(fits).evidence if fits else -math.inf)
    return bounded.search([*versions, bins], fits, support) if support.is_bounded else fits


def _finished(fit: Fit) -> Fit:
    final = fit.family.fit(fit.bins, fit.theta, fit.penalty, FINAL_STEPS)
    return replace(final, evidence=final.evidence - fit.cost)


def _laws(bins: Bins, trend: Trend, to_beat: float) -> list[Fit]:
    fits = conjugate.search(bins) if bins.observed else []
    fits += stretch.search(bins, best(fits).evidence if fits else -math.inf)
    if not trend.terms:
        return fits + _other_families(bins, max(to_beat, best(fits).evidence))
    # A moving mean may be a moving law, or a changing mix of parts that stay put.
    moving = stretch.search(bins.without(trend))
    first, second = sorted([best(fits), best(moving)], key=lambda fit: -fit.evidence)
    fits += moving + gaussians.search(bins, first.evidence, sloped=True)
    fits += _other_families(first.bins, best(fits).evidence)
    # The stretched laws' verdict stands, as far as no other family has done better than they.
    doubt = min(CONTENDER / 2 + best(fits).evidence - first.evidence, HOPELESS)
    if second.evidence > first.evidence - doubt:
        fits += _other_families(second.bins, best(fits).evidence)
    return fits


def _other_families(bins: Bins, to_beat: float) -> list[Fit]:
    fits = gaussians.search(bins, to_beat)
    sparse = [fit for fit in fits if fit.family.atoms == 1 < fit.family.components]
    if sparse:
        guess, leader = best(sparse), best(fits).evidence
        if bins.observed or guess.law.weights[-1] < SPARSE:
            leader = max(leader, to_beat)
        if guess.evidence > leader - CONTENDER:
            fits += stretch.search_with_atom(bins, guess.law)
    splines = logspline.search(bins, max(to_beat, best(fits).evidence))
    if best(splines).evidence > max(to_beat, best(fits).evidence):
        fits += gaussians.search_from_humps(best(splines))
    return fits + splines


def _supported(fits: list[Fit]) -> tuple[list[Fit], Floats]:
    """Return the fits with more than a negligible posterior probability, and their weights."""
    odds = np.exp(np.array([fit.evidence for fit in fits]) - best(fits).evidence)
    weights = np.maximum(odds - NEGLIGIBLE * min(odds.sum(), 10), 0)
    kept = np.flatnonzero(weights)
    return [fits[k] for k in kept], weights[kept] / weights.sum()

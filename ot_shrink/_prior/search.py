"""The signal's law: fits from three families, weighted by their evidence."""

import math
import os
from dataclasses import dataclass, replace

import numpy as np

from ot_shrink._laws.mixture import Mixture
from ot_shrink._noise.noise import Noise
from ot_shrink._notes import Note
from ot_shrink._prior import gaussians, logspline, stretch
from ot_shrink._prior.bins import Bins
from ot_shrink._prior.family import ATOM, Fit, best
from ot_shrink._prior.noise_form import likelier_noise
from ot_shrink._prior.null import Null, slab_shares
from ot_shrink._prior.prior import Prior
from ot_shrink._prior.support import Support
from ot_shrink._prior.trend import Trend, fit_trend, inequality
from ot_shrink._summary.binning import Binning
from ot_shrink._summary.sample import Sample
from ot_shrink._types import Floats

# Bins of 0.7 sigma err by about 1e-4 in a log density, and the search's time grows with their
# number. Without added noise, a likelihood would take the two points of a wide bin for atoms;
# with more than this, it sees structure in how the added noise varies from bin to bin.
BINNING = Binning(width=0.7, per_group=64, in_all=360, least_noise=1.1)
MAX_ROWS = 1e9  # more would ask the likelihood for detail that the bins do not have
BLURRED_ROWS = 30_000  # the same for bins with added noise, whose likelihood is rougher
POOLED_ROWS = 200_000  # and for groups that pool unequal sigmas
COUNTED_ROWS = 25  # and for counts, times 4 events a row: their noise is only roughly Gaussian
NEGLIGIBLE = 0.02  # taken off each weight, so that a fit fades out instead of vanishing
FINAL_STEPS = 300
HOPELESS = 30.0  # in log evidence: a trend, or the lack of one, so far behind is not pursued
NO_NULL_COST = float(
    os.environ.get("NN", 1.0)
)  # in log evidence, for a law without the null that was allowed for
ALL_NULL_ODDS = 12.0  # the log odds that stand for a table of nothing but null rows
SLOPED_NULL_COST = 1.0
NEAR_NULL = 0.5  # in sds of the noise: an atom or a peak so close would pass for the null
LEAK_COST, MOST_LEAK_COST = 100.0, 8.0  # in log evidence, for each share of a law beyond a bound
NEAR_BOUND = 5.0  # in sds of the signal, from its mean: a farther bound shapes nothing
MAX_SIZES = 20  # at which a prior with a trend is stored


@dataclass(frozen=True)
class Blend:
    """The fits that the data support, under one noise."""

    fits: list[Fit]
    weights: Floats
    bins: Bins
    noise: Noise
    support: Support  # on the noise's scale
    notes: list[Note]  # on the noise

    @property
    def main(self) -> Fit:
        """The heaviest fit."""
        return self.fits[int(np.argmax(self.weights))]

    @property
    def converged(self) -> bool:
        """Whether most of the weight is on fits that reached their mode."""
        return bool(self.weights @ [fit.converged for fit in self.fits] > 0.5)

    @property
    def name(self) -> str:
        """The heaviest fit's family."""
        name = self.main.family.name
        return f"mostly {name}" if any(fit.family.name != name for fit in self.fits) else name

    def prior(self) -> Prior:
        """Return the fits as one mixture, at each size of noise that makes a difference."""
        sizes = np.ones(1)
        if any(fit.has_trend for fit in self.fits):
            sizes = np.unique(np.clip(self.bins.sigmas, *self.bins.span))
            sizes = sizes[np.unique(np.linspace(0, len(sizes) - 1, MAX_SIZES).round().astype(int))]
        return Prior.of(sizes, [self._law_at(size) for size in sizes], self.support.null)

    def _law_at(self, size: float) -> Mixture:
        laws = [fit.law_at(size) for fit in self.fits]
        if self.support.null is None:
            return Mixture.of(laws, self.weights)
        nulls = self.weights * [fit.null_share(size) for fit in self.fits]
        atom = Mixture(
            np.ones(1), np.array([self.support.null]), np.array([ATOM * self.bins.resolution])
        )
        return Mixture.of([*laws, atom], np.r_[self.weights - nulls, nulls.sum()])


def fit_prior(
    sample: Sample, noise: Noise, support: Support, *, trend_limit: float, any_form: bool
) -> Blend:
    """Search each family, and keep the fits that the data support.

    The law may follow the noise's size up to ``trend_limit``. The noise may turn out to be
    of ``any_form``; if not, it stays as given.
    """
    bins, notes = _likelihood_bins(sample, noise, trend_limit), []
    fits = _search(bins, support.through(noise.scale.forward))
    if any_form and (found := likelier_noise(noise, bins, fits)):
        noise, notes = found[0], [found[1]]
        bins = _likelihood_bins(sample, noise, trend_limit)
        fits = _search(bins, support.through(noise.scale.forward))
    fits = [fit if fit.converged else _finished(fit) for fit in _supported(fits)[0]]
    return Blend(*_supported(fits), bins, noise, support.through(noise.scale.forward), notes)


def _likelihood_bins(sample: Sample, noise: Noise, trend_limit: float) -> Bins:
    """Return bins whose counts are no larger than their accuracy warrants."""
    detail = float(np.clip((sample.count / BLURRED_ROWS) ** 0.3, 1, 2.5))
    per_group, in_all = round(detail * BINNING.per_group), round(detail * BINNING.in_all)
    binning = replace(BINNING, per_group=per_group, in_all=in_all)
    bins = Bins.of(noise.standardised(sample), binning, noise.shape)
    blurred = bins.average(1 - bins.sigmas**2 / bins.variances)
    pooled = inequality(bins.sigmas, bins.weights)
    curved = bool(noise.from_estimate) * sample.average(
        noise.scale.change(sample.values, sample.sigmas) ** 2
    )
    most = 1 / (
        1 / MAX_ROWS + blurred**2 / BLURRED_ROWS + pooled / POOLED_ROWS + curved / COUNTED_ROWS
    )
    return replace(bins, weights=bins.weights * min(most / bins.count, 1), trend_limit=trend_limit)


def _search(bins: Bins, support: Support) -> list[Fit]:
    """Return fits with and without the null, at odds that follow the ``support``."""
    versions = [(bins, _trend(bins))]
    if support.null is not None:
        versions = [
            _with_null(bins, support.null),
            (replace(bins, log_odds=-NO_NULL_COST), versions[0][1]),
        ]
    fits: list[Fit] = []
    for version, trend in versions:
        fits += _laws(version, trend, best(fits).evidence if fits else -math.inf)
        if version.null:
            fits += _other_nulls(version, best(fits))
    fits = [_weighed(fit, support) for fit in fits]
    if support.is_bounded:
        leader = best(fits)
        for bound, side in (support.low, 1), (support.high, -1):
            if abs(leader.law_at(1.0).mean - bound) < NEAR_BOUND * bins.scale:
                for version, _ in versions:
                    fits += [
                        _weighed(f, support)
                        for f in stretch.search_from_bound(version, bound, side)
                    ]
    return fits


def _trend(bins: Bins) -> Trend:
    return fit_trend(
        bins.values, bins.variances, bins.slab.weights, bins.sigmas, bins.scale, bins.span
    )


def _with_null(bins: Bins, null: float) -> tuple[Bins, Trend]:
    """Return the bins with a null, and the trend of the other rows. Each refines the other."""
    trend, positions = Trend(), np.full(len(bins), null)
    for _ in range(3):
        slab = slab_shares(bins.values, bins.variances, bins.weights, bins.sigmas, null, trend)
        bins = replace(bins, null=Null(positions, slab))
        if not (trend := _trend(bins)).terms:
            break
    return bins, trend


def _other_nulls(bins: Bins, leader: Fit) -> list[Fit]:
    """Fit a null that holds every row, and one whose share follows sigma."""
    assert bins.null
    assert leader.bins.null
    fits = [gaussians.normal(replace(bins, null=replace(bins.null, log_odds=ALL_NULL_ODDS)))]
    if bins.span[1] > bins.span[0] and inequality(bins.sigmas, bins.weights) > 0.1:
        null, log_odds = (
            replace(leader.bins.null, has_trend=True),
            leader.bins.log_odds - SLOPED_NULL_COST,
        )
        fits.append(
            leader.family.fit(
                replace(leader.bins, null=null, log_odds=log_odds), np.r_[leader.theta, 0]
            )
        )
    return fits


def _weighed(fit: Fit, support: Support) -> Fit:
    """Charge a fit for what it puts beyond a bound, and for a spike that mimics the null."""
    law, cost = fit.law_at(1.0), 0.0
    if support.is_bounded:
        # An atom may lie a hair beyond a bound, and then stands for one on it.
        blurred = law.with_noise(1e-9)
        slack = np.where(law.sds < 2 * ATOM * fit.bins.resolution, fit.bins.resolution / 4, 0)
        below = replace(blurred, means=law.means + slack).tails(
            np.array([max(support.low, -1e100)])
        )[0, 0]
        above = replace(blurred, means=law.means - slack).tails(
            np.array([min(support.high, 1e100)])
        )[1, 0]
        cost += min(LEAK_COST * (below + above) * (1 - fit.null_share(1.0)), MOST_LEAK_COST)
    if support.null is not None:
        near = np.hypot(law.means - support.null, law.sds) < NEAR_NULL * fit.bins.resolution
        cost += (
            float(os.environ.get("SP", 5))
            * float(law.weights @ near)
            * (fit.null_share(1.0) < 0.99)
        )
    return replace(fit, evidence=fit.evidence - cost, cost=cost)


def _finished(fit: Fit) -> Fit:
    final = fit.family.fit(fit.bins, fit.theta, FINAL_STEPS)
    return replace(final, evidence=final.evidence - fit.cost)


def _laws(bins: Bins, trend: Trend, to_beat: float) -> list[Fit]:
    fits = stretch.search(bins)
    if not trend.terms:
        return fits + _other_families(bins, max(to_beat, best(fits).evidence))
    # A moving mean may be a moving law, or a changing mix of parts that stay put.
    leaders = [best(fits), best(moving := stretch.search(bins.without(trend)))]
    fits += moving + gaussians.search(bins, best(leaders).evidence, sloped=True)
    for leader in leaders:
        if leader.evidence > best(leaders).evidence - HOPELESS:
            fits += _other_families(leader.bins, best(fits).evidence)
    return fits


def _other_families(bins: Bins, to_beat: float) -> list[Fit]:
    fits = gaussians.search(bins, to_beat)
    sparse = [fit for fit in fits if fit.family.atoms == 1 < len(fit.law.weights)]
    if sparse:
        fits += stretch.search_with_atom(bins, best(sparse).law)
    return fits + logspline.search(bins, max(to_beat, best(fits).evidence))


def _supported(fits: list[Fit]) -> tuple[list[Fit], Floats]:
    """Return the fits with more than a negligible posterior probability, and their weights."""
    odds = np.exp(np.array([fit.evidence for fit in fits]) - best(fits).evidence)
    weights = np.maximum(odds - NEGLIGIBLE * min(odds.sum(), 10), 0)
    kept = np.flatnonzero(weights)
    return [fits[k] for k in kept], weights[kept] / weights.sum()

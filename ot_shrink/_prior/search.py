"""The signal's law: fits from three families, weighted by their evidence."""

from dataclasses import dataclass, replace

import numpy as np

from ot_shrink._laws.mixture import Mixture
from ot_shrink._noise.noise import Noise
from ot_shrink._notes import Note
from ot_shrink._prior import gaussians, logspline, stretch
from ot_shrink._prior.bins import Bins
from ot_shrink._prior.family import Fit, best
from ot_shrink._prior.noise_form import likelier_noise
from ot_shrink._prior.prior import Prior
from ot_shrink._prior.trend import fit_trend, inequality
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
MAX_SIZES = 20  # at which a prior with a trend is stored


@dataclass(frozen=True)
class Blend:
    """The fits that the data support, under one noise."""

    fits: list[Fit]
    weights: Floats
    bins: Bins
    noise: Noise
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
        laws = [Mixture.of([fit.law_at(size) for fit in self.fits], self.weights) for size in sizes]
        return Prior.of(sizes, laws)


def fit_prior(sample: Sample, noise: Noise, *, trend_limit: float, any_form: bool) -> Blend:
    """Search each family, and keep the fits that the data support.

    The law may follow the noise's size up to ``trend_limit``. The noise may turn out to be
    of ``any_form``; if not, it stays as given.
    """
    bins, notes = _likelihood_bins(sample, noise, trend_limit), []
    fits = _search(bins)
    if any_form and (found := likelier_noise(noise, bins, fits)):
        noise, notes = found[0], [found[1]]
        bins = _likelihood_bins(sample, noise, trend_limit)
        fits = _search(bins)
    fits = [
        fit if fit.converged else fit.family.fit(fit.bins, fit.theta, FINAL_STEPS)
        for fit in _supported(fits)[0]
    ]
    return Blend(*_supported(fits), bins, noise, notes)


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


def _search(bins: Bins) -> list[Fit]:
    fits = stretch.search(bins)
    points = bins.values, bins.variances, bins.weights, bins.sigmas
    if not (trend := fit_trend(*points, bins.scale, bins.span)).terms:
        return fits + _other_families(bins, best(fits).evidence)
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

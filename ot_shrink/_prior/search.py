"""The signal's law: fits from three families, weighted by their evidence."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ot_shrink._prior import gaussians, logspline, stretch
from ot_shrink._prior.bins import Bins
from ot_shrink._prior.family import Fit, Mixture, best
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
NEGLIGIBLE = 0.02  # taken off each weight, so that a fit fades out instead of vanishing
FINAL_STEPS = 300
HOPELESS = 30.0  # in log evidence: a trend, or the lack of one, so far behind is not pursued

NOISE_GROWTH = 0.3  # the rival noise's sd changes by this share for each sd of the signal
DOUBT_COST = 4.0  # log prior odds for the noise being as stated
RIVAL_DEPTH = 4  # penalties tried with that noise: a very rough law could pass for anything
MAX_DOUBT = 0.8


@dataclass(frozen=True)
class Signal:
    """A blend of fitted laws."""

    fits: list[Fit]
    weights: Floats
    bins: Bins  # the data, less their trend in sigma if they have one

    @property
    def follows_sigma(self) -> bool:
        """Whether the law depends on a row's sigma."""
        return any(fit.follows_sigma for fit in self.fits)

    @property
    def converged(self) -> bool:
        """Whether most of the weight is on fits that reached their mode."""
        return bool(self.weights @ [fit.converged for fit in self.fits] > 0.5)

    def law_at(self, sigma: float) -> Mixture:
        """Return the law for rows with this sigma, as one mixture."""
        weights, means, sds = np.hstack([fit.law_at(sigma) for fit in self.fits])
        shares = np.repeat(self.weights, [len(fit.law.weights) for fit in self.fits])
        return Mixture(weights * shares, means, sds)

    def describe(self) -> str:
        """Name the heaviest fit."""
        main = self.fits[int(np.argmax(self.weights))]
        name = main.family.name
        lead = "mostly " if any(fit.family.name != name for fit in self.fits) else ""
        return f"signal law: {lead}{name}{', varying with sigma' if main.follows_sigma else ''}"

    def doubt(self) -> float:
        """Return the weight for a map that trusts only the noise's variance, not its shape.

        Real noise often grows toward the signal's long tail. The short side is then sharper than
        Gaussian noise allows, and a faithful deconvolution makes a cliff of it. The doubt follows
        the posterior probability of such noise.
        """
        bins = self.bins
        if len(bins.groups) == 1 and bins.resolution > 1.3 * bins.sigmas[0]:
            return 0.0  # the bins are too wide to show the noise's shape
        z = (bins.values - bins.normal[0]) / np.sqrt(bins.scale**2 + bins.noise)
        skew = float(bins.counts @ (z * z * z)) / bins.count
        rival = best(stretch.search(bins, NOISE_GROWTH * math.tanh(5 * skew), RIVAL_DEPTH))
        log_odds = rival.evidence - best(self.fits).evidence - DOUBT_COST
        return MAX_DOUBT * max((1 + math.tanh(log_odds / 2)) / 2 - NEGLIGIBLE, 0)


def fit_signal(sample: Sample, may_follow: bool = True) -> Signal:
    """Search each family, and keep the fits that the data support."""
    bins = _likelihood_bins(sample)
    fits = stretch.search(bins)
    trend = fit_trend(bins.values, bins.noise, bins.counts, bins.sigmas, bins.scale)
    if not (may_follow and trend.terms):
        fits += _other_families(bins, best(fits).evidence)
    else:
        # A moving mean may be a moving law, or a changing mix of parts that stay put.
        plain, bins = bins, bins.without(trend)
        leaders = [best(fits), best(moving := stretch.search(bins))]
        fits += moving + gaussians.search(plain, best(leaders).evidence, sloped=True)
        fits += stretch.search_tilted(plain)
        for leader in leaders:
            if leader.evidence > best(leaders).evidence - HOPELESS:
                fits += _other_families(leader.bins, best(fits).evidence)

    fits = [
        fit if fit.converged else fit.family.fit(fit.bins, fit.theta, FINAL_STEPS)
        for fit in _supported(fits)[0]
    ]
    return Signal(*_supported(fits), bins)


def _likelihood_bins(sample: Sample) -> Bins:
    """Return bins whose counts are no larger than their accuracy warrants."""
    detail = float(np.clip((sample.count / BLURRED_ROWS) ** 0.3, 1, 2.5))
    per_group, in_all = round(detail * BINNING.per_group), round(detail * BINNING.in_all)
    bins = Bins.of(sample, replace(BINNING, per_group=per_group, in_all=in_all))
    blurred = float(bins.counts @ (1 - bins.sigmas**2 / bins.noise)) / bins.count
    pooled = inequality(bins.sigmas, bins.counts)
    most = 1 / (1 / MAX_ROWS + blurred**2 / BLURRED_ROWS + pooled / POOLED_ROWS)
    return replace(bins, counts=bins.counts * min(most / bins.count, 1))


def _other_families(bins: Bins, rival: float) -> list[Fit]:
    fits = gaussians.search(bins, rival)
    sparse = [fit for fit in fits if fit.family.atoms == 1 < len(fit.law.weights)]
    if sparse:
        fits += stretch.search_with_atom(bins, best(sparse).law)
    return fits + logspline.search(bins, max(rival, best(fits).evidence))


def _supported(fits: list[Fit]) -> tuple[list[Fit], Floats]:
    """Return the fits with more than a negligible posterior probability, and their weights."""
    odds = np.exp(np.array([fit.evidence for fit in fits]) - best(fits).evidence)
    weights = np.maximum(odds - NEGLIGIBLE * min(odds.sum(), 10), 0)
    kept = np.flatnonzero(weights)
    return [fits[k] for k in kept], weights[kept] / weights.sum()

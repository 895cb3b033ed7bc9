"""The signal's law: fits from three families, weighted by their evidence."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ot_shrink._scores.mixture import gaussians, logspline, stretch
from ot_shrink._scores.mixture.bins import Bins
from ot_shrink._scores.mixture.family import Fit, Mixture, best
from ot_shrink._scores.mixture.trend import TERM_COST, Trend, fit_trend
from ot_shrink._summary.sample import Sample
from ot_shrink._types import Floats

MAX_BINS, MAX_BINS_PER_GROUP = 64, 28  # with equal noise, and with unequal
MAX_ROWS = 1e9  # more would ask the likelihood for detail that the bins do not have
NEGLIGIBLE = 0.02  # taken off each weight, so that a fit fades out instead of vanishing
FINAL_STEPS = 300

NOISE_GROWTH = 0.3  # the rival noise's sd changes by this share for each sd of the signal
DOUBT_COST = 4.0  # log prior odds for the noise being as stated
MAX_DOUBT = 0.8


@dataclass(frozen=True)
class Signal:
    """A blend of laws for U, where the signal is m(sigma) + s(sigma) U."""

    fits: list[Fit]
    weights: Floats
    trend: Trend
    bins: Bins  # the noisy values of U
    stretched_evidence: float  # the best of that family

    @property
    def law(self) -> Mixture:
        """The blend as one mixture."""
        weights, means, sds = np.hstack([fit.law for fit in self.fits])
        shares = np.repeat(self.weights, [len(fit.law.weights) for fit in self.fits])
        return Mixture(weights * shares, means, sds)

    @property
    def converged(self) -> bool:
        """Whether most of the weight is on fits that reached their mode."""
        return bool(self.weights @ [fit.converged for fit in self.fits] > 0.5)

    def describe(self) -> str:
        """Name the heaviest fit."""
        name = self.fits[int(np.argmax(self.weights))].family.name
        lead = "mostly " if any(fit.family.name != name for fit in self.fits) else ""
        return f"signal law: {lead}{name}{', following sigma' if self.trend.terms else ''}"

    def doubt(self) -> float:
        """Return the weight for a map that trusts only the noise's variance, not its shape.

        Real noise often grows toward the signal's long tail. The short side is then sharper than
        Gaussian noise allows, and a faithful deconvolution makes a cliff of it. The doubt is the
        posterior probability of such noise.
        """
        bins = self.bins
        z = (bins.values - bins.normal[0]) / np.sqrt(bins.scale**2 + bins.noise)
        skew = float(bins.counts @ (z * z * z)) / bins.count
        rival = best(stretch.search(bins, NOISE_GROWTH * math.tanh(5 * skew))).evidence
        log_odds = rival - max(best(self.fits).evidence, self.stretched_evidence) - DOUBT_COST
        probability = (1 + math.tanh(log_odds / 2)) / 2
        return MAX_DOUBT * max(probability - NEGLIGIBLE, 0)


def fit_signal(sample: Sample) -> Signal:
    """Search each family, and keep the fits that the data support."""
    equal = np.ptp(sample.classes) < 6
    bins = Bins.of(sample, MAX_BINS if equal else MAX_BINS_PER_GROUP, blur=True)
    bins = replace(bins, counts=bins.counts * min(MAX_ROWS / bins.count, 1))

    trend = fit_trend(bins)
    stretched, humps = _main_families(trend.removed_from(bins))
    if trend.terms:
        # A moving mean may be only a changing mix of parts that stay put, such as null effects.
        plain = _main_families(bins)
        if best(plain[0] + plain[1]).evidence > best(stretched + humps).evidence + trend.log_odds(bins):
            trend, (stretched, humps) = Trend(), plain
    bins = trend.removed_from(bins)

    fits = stretched + humps + logspline.search(bins)
    sparse = [fit for fit in humps if gaussians.has_atoms(fit) == 1 < len(fit.law.weights)]
    if sparse:
        fits += stretch.search_with_atom(bins, best(sparse).law)

    fits = [
        fit if fit.converged else fit.family.fit(bins, fit.theta, FINAL_STEPS)
        for fit in _supported(fits)[0]
    ]
    return Signal(*_supported(fits), trend, bins, best(stretched).evidence)


def _main_families(bins: Bins) -> tuple[list[Fit], list[Fit]]:
    stretched = stretch.search(bins)
    return stretched, gaussians.search(bins, rival=best(stretched).evidence)


def _supported(fits: list[Fit]) -> tuple[list[Fit], Floats]:
    """Return the fits with more than a negligible posterior probability, and their weights."""
    odds = np.exp([fit.evidence - best(fits).evidence for fit in fits])
    weights = odds / odds.sum() - min(NEGLIGIBLE, 0.5 / len(fits))
    kept = np.flatnonzero(weights > 0)
    return [fits[k] for k in kept], weights[kept] / weights[kept].sum()

"""The mean posterior law from bins, against one summed over the rows."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from ot_shrink._input.rows import checked_rows
from ot_shrink._posterior.average import sample_posterior
from ot_shrink._prior.bins import Bins
from ot_shrink._prior.search import BINNING, fit_signal
from ot_shrink._summary.passes import LocalSource, summarise


@pytest.mark.parametrize("sigmas", [[1.0], [0.6, 1.0, 2.0]])
def test_mean_posterior_matches_the_sum_over_rows(sigmas):
    rng = np.random.default_rng(0)
    sigma = rng.choice(sigmas, 400)
    y = rng.gamma(3, size=400) + 2 * np.log(sigma) + sigma * rng.normal(size=400)
    sample = summarise(LocalSource(checked_rows(y, sigma), 1))
    signal = fit_signal(sample)
    bins = Bins.of(sample, replace(BINNING, least_noise=0))
    x, p = sample_posterior(signal, bins, np.linspace(-12, 22, 700)).mean

    expected = np.zeros_like(x)
    for fit, share in zip(signal.fits, signal.weights, strict=True):
        for value, noise in zip(y, sigma, strict=True):
            weights, means, sds = fit.law_at(noise)
            kept = sds**2 / (sds**2 + noise**2)
            odds = weights * norm.pdf(value, means, np.hypot(sds, noise))
            cdfs = norm.cdf(x[::20, None], means + kept * (value - means), noise * np.sqrt(kept))
            expected[::20] += share * cdfs @ odds / odds.sum() / len(y)
    assert p[::20] == pytest.approx(expected[::20], abs=3e-4)

"""The mean posterior law from bins, against one summed over the rows."""

from dataclasses import astuple, replace

import numpy as np
import pytest
from scipy.stats import norm

from ot_shrink._input.rows import checked_rows
from ot_shrink._noise.noise import Noise
from ot_shrink._noise.shape import Shape
from ot_shrink._posterior.average import group_masses, mean_posterior
from ot_shrink._prior.bins import Bins
from ot_shrink._prior.search import BINNING, fit_prior
from ot_shrink._prior.support import ANYWHERE
from ot_shrink._summary.passes import LocalSource, summarise


@pytest.mark.parametrize("shape", [Shape.gaussian(), Shape.student(5)], ids=["normal", "Student"])
@pytest.mark.parametrize("sigmas", [[1.0], [0.6, 1.0, 2.0]])
def test_mean_posterior_matches_the_sum_over_rows(sigmas, shape):
    rng = np.random.default_rng(0)
    sigma = rng.choice(sigmas, 400)
    y = rng.gamma(3, size=400) + 2 * np.log(sigma) + sigma * rng.normal(size=400)
    sample = summarise(LocalSource(checked_rows(y, sigma), 1))
    prior = fit_prior(sample, Noise(shape=shape), ANYWHERE, trend_limit=9, any_form=False).prior
    bins = Bins.of(sample, replace(BINNING, least_noise=0), shape)
    grid = np.linspace(-12, 22, 700)
    found = mean_posterior(group_masses(prior, bins, grid), bins, grid)
    assert prior.has_trend == (len(sigmas) > 1)

    x, expected = found.x[::20], 0
    for value, size in zip(y, sigma, strict=True):
        weights, means, sds = astuple(prior.at(size))
        noise = size * shape.sds[:, None]
        kept = sds**2 / (sds**2 + noise**2)
        odds = np.outer(shape.shares, weights) * norm.pdf(value, means, np.hypot(sds, noise))
        cdfs = norm.cdf(x[:, None, None], means + kept * (value - means), noise * np.sqrt(kept))
        expected += np.sum(cdfs * odds, axis=(1, 2)) / odds.sum() / len(y)
    assert found.p[::20] == pytest.approx(expected, abs=3e-4)

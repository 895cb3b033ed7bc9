"""What the default estimator achieves, against exact maps and latent values."""

import math

import numpy as np
import pytest
from scipy import stats

import ot_shrink as ots
from ot_shrink._prior import family, search

HUMPS = ots.GaussianMixture([0.6, 0.4], [-1, 1.5], [0.6, 0.5])
SIGNALS = {
    "humps": lambda rng, n: HUMPS.sample(n, rng=rng),
    "skew": lambda rng, n: rng.exponential(size=n),
    "edges": lambda rng, n: rng.uniform(-2, 2, n),
    "tails": lambda rng, n: rng.standard_t(3, n),
    "sparse": lambda rng, n: (rng.random(n) < 0.15) * rng.laplace(0, 2, n),
}


def noisy(signal, n, sigma, seed=0):
    rng = np.random.default_rng(seed)
    x = SIGNALS[signal](rng, n)
    return x, x + sigma * rng.normal(size=n)


def linear(y, sigma):
    variance = y.var() - np.mean(np.square(sigma))
    return y.mean() + np.sqrt(variance / (variance + np.square(sigma))) * (y - y.mean())


def rms(errors):
    return np.sqrt(np.mean(errors**2))


@pytest.mark.parametrize("signal", SIGNALS)
def test_each_kind_of_shape_is_recovered_far_better_than_linearly(signal):
    x, y = noisy(signal, 20_000, 0.6)
    assert ots.wasserstein(ots.denoise(y, 0.6), x) < 0.5 * ots.wasserstein(linear(y, 0.6), x)


@pytest.mark.parametrize(
    ("signal", "name"),
    [("humps", "2 Gaussians"), ("skew", "stretched normal"), ("sparse", "1 atom")],
)
def test_the_denoiser_names_the_law_that_it_chose(signal, name):
    d = ots.fit(noisy(signal, 50_000, 0.4)[1], 0.4)
    assert (d.scores, d.order) == ("mixture", math.inf)
    assert name in repr(d)


def test_limit_map_and_posterior_mean_approach_the_exact_ones():
    d = ots.fit(noisy("humps", 400_000, 0.5)[1], 0.5, order=math.inf)
    points = np.linspace(-2.5, 2.5, 41)
    tweedie = points + 0.25 * HUMPS.with_noise(0.5).scores(points, 1)[0]
    assert d(points) == pytest.approx(ots.brenier_map(HUMPS, 0.5)(points), abs=0.015)
    assert d.posterior_mean(points) == pytest.approx(tweedie, abs=0.015)


def test_orders_are_those_of_the_hierarchy_and_tend_to_the_limit():
    _, y = noisy("humps", 400_000, 0.35)
    points = np.linspace(-2, 2.3, 41)
    scores = HUMPS.with_noise(0.35).scores(points, 1)
    maps = {k: ots.fit(y, 0.35, order=k)(points) for k in (1, 2, 4, 8, math.inf)}
    assert maps[1] == pytest.approx(ots.transport_series(points, scores, 0.35), abs=0.005)
    gaps = [rms(maps[k] - maps[math.inf]) for k in (1, 2, 4, 8)]
    assert gaps == sorted(gaps, reverse=True)
    assert gaps[-1] < gaps[0] / 10


def test_steering_beats_the_limit_map_on_the_rows_in_hand():
    draws = [noisy("humps", 2000, 0.2, seed) for seed in range(10)]
    steered, plain = (
        np.mean([ots.wasserstein(ots.denoise(y, 0.2, order=order), x) for x, y in draws])
        for order in ("auto", math.inf)
    )
    assert steered < 0.95 * plain


def test_steering_does_not_widen_spikes_that_the_fit_missed():
    rng = np.random.default_rng(0)
    x = rng.poisson(100, 50_000)
    y = x + 0.2 * rng.normal(size=x.size)
    assert ots.wasserstein(ots.denoise(y, 0.2), x) < 1.02 * ots.wasserstein(y, x)


def test_a_long_tail_does_not_strand_the_search():
    rng = np.random.default_rng(3)
    x = rng.lognormal(0, 0.9, 8000)
    y = x + 0.4 * rng.normal(size=x.size)
    d = ots.fit(y, 0.4)
    assert "stretched normal" in repr(d)
    assert ots.wasserstein(d(y), x) < 0.25 * ots.wasserstein(y, x)


NOISES = {
    "heavy tails": lambda rng, x: rng.standard_t(4, x.size) / np.sqrt(2),
    "skewed": lambda rng, x: (rng.gamma(4, size=x.size) - 4) / 2,
    "flat": lambda rng, x: rng.uniform(-np.sqrt(3), np.sqrt(3), x.size),
    "growing": lambda rng, x: x / rms(x) * rng.normal(size=x.size),
}


@pytest.mark.parametrize("noise", NOISES)
def test_roughly_gaussian_noise_does_not_make_it_worse_than_raw(noise):
    rng = np.random.default_rng(1)
    x = rng.gamma(9, 1 / 3, 10_000)
    y = x + 0.6 * NOISES[noise](rng, x)
    assert ots.wasserstein(ots.denoise(y, 0.6), x) < 0.8 * ots.wasserstein(y, x)


def test_data_far_narrower_than_their_noise_collapse_fully():
    y = np.random.default_rng(0).normal(0, 0.3, 40)
    with pytest.warns(UserWarning, match="collapse"):
        assert ots.denoise(y, 1.0).std() < 0.05 * y.std()


def test_a_fit_that_has_not_converged_warns(monkeypatch):
    monkeypatch.setattr(family, "TOLERANCE", 0.0)
    monkeypatch.setattr(search, "FINAL_STEPS", 2)
    with pytest.warns(UserWarning, match="did not converge"):
        ots.fit(noisy("skew", 500, 0.5)[1], 0.5)


@pytest.mark.parametrize("signal", ["humps", "skew"])
@pytest.mark.parametrize("slope", [-0.6, 0, 0.6])
def test_unequal_noise_may_follow_the_signal_either_way(signal, slope):
    rng = np.random.default_rng(2)
    x = SIGNALS[signal](rng, 10_000)
    sigma = 0.5 * np.exp(slope * stats.zscore(x).clip(-3, 3) + 0.7 * rng.normal(size=x.size))
    y = x + sigma * rng.normal(size=x.size)
    denoised = ots.denoise(y, sigma)
    assert ots.wasserstein(denoised, x) < 0.6 * ots.wasserstein(linear(y, sigma), x)
    assert rms(denoised - x) < rms(linear(y, sigma) - x)


def test_precise_rows_stay_put_among_very_noisy_ones():
    sigma = np.tile([0.02, 2.0], 5000)
    x, y = noisy("humps", 10_000, sigma)
    denoised = ots.denoise(y, sigma)
    assert np.abs(denoised - y)[::2].max() < 0.02
    assert ots.wasserstein(denoised, x) < 0.05


def test_a_sigma_computed_from_y_is_not_taken_for_a_trend():
    rng = np.random.default_rng(0)
    x = rng.gamma(25, 2, 5000)
    counts = rng.poisson(x)
    denoised = ots.denoise(counts, np.sqrt(counts))
    assert ots.wasserstein(denoised, x) < 0.4 * ots.wasserstein(counts, x)


@pytest.mark.parametrize(("n", "sigma"), [(10**5, 0.003), (10**5, 0.01), (10**6, 0.02)])
def test_an_edge_finer_than_the_bins_is_not_made_worse(n, sigma):
    x, y = noisy("edges", n, sigma)
    assert ots.wasserstein(ots.denoise(y, sigma), x) < 1.02 * ots.wasserstein(y, x)


def test_accuracy_keeps_growing_with_a_million_rows_of_very_unequal_noise():
    rng = np.random.default_rng(4)
    x, sigma = rng.gamma(4, 0.5, 10**6), np.geomspace(0.05, 5, 10**6)
    assert ots.wasserstein(ots.denoise(x + sigma * rng.normal(size=x.size), sigma), x) < 0.006


@pytest.mark.parametrize("law", ["normal", "uniform", "exponential"])
@pytest.mark.parametrize("typical", [0.01, 0.04])
def test_many_precise_rows_of_unequal_noise_get_no_ripples_from_the_bins(law, typical):
    rng = np.random.default_rng(0)
    x = getattr(rng, law)(size=50_000)
    sigma = typical * x.std() * rng.lognormal(0, 0.6, x.size)
    y = rng.normal(x, sigma)
    assert ots.wasserstein(ots.denoise(y, sigma), x) < ots.wasserstein(y, x)

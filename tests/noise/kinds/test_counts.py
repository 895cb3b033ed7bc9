"""Binomial and Poisson noise."""

import numpy as np
import pytest
from scipy import stats

import ot_shrink as ots
from ot_shrink._noise.kinds.binomial import BinomialKind
from ot_shrink._noise.kinds.poisson import PoissonKind
from ot_shrink._prior import conjugate


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize(
    ("kind", "log_pmf"),
    [
        (BinomialKind(), stats.binom.logpmf),
        (PoissonKind(), lambda k, n, x: stats.poisson.logpmf(k, n * x)),
    ],
)
def test_deviance_is_the_log_likelihood(kind, log_pmf):
    k, n, x = np.array([0.0, 1, 7, 12]), np.full(4, 12.0), np.linspace(0.01, 0.99, 9)[:, None]
    values, sizes = kind.measured(k, n)
    found = -kind.deviance(values, kind.forward(x)) / (2 * sizes**2)
    np.testing.assert_allclose(found, log_pmf(k, n, x) - log_pmf(k, n, k / n), atol=1e-12)


@pytest.mark.parametrize("kind", [ots.Binomial, ots.Poisson])
def test_posterior_is_the_conjugate_one_where_that_is_true(kind, rng):
    n, k, own = (
        rng.integers(1, 40, 200_000),
        np.array([0, 0, 1, 1, 4, 12]),
        np.array([1, 30, 2, 30, 9, 30]),
    )
    if kind is ots.Binomial:
        y, exact = rng.binomial(n, rng.beta(2, 6, len(n))), stats.beta(2 + k, 6 + own - k)
    else:
        y, exact = (
            rng.poisson(n * rng.gamma(2, 1 / 8, len(n))),
            stats.gamma(2 + k, scale=1 / (8 + own)),
        )
    p = ots.fit(y, kind(n)).posterior(k, kind(own))
    np.testing.assert_allclose([p.mean(), p.std()], [exact.mean(), exact.std()], rtol=0.03)
    np.testing.assert_allclose(p.interval(0.9), exact.interval(0.9), rtol=0.03, atol=0.002)


def test_equal_counts_get_the_mean_of_their_quantiles(rng):
    y = rng.poisson(rng.gamma(3, 0.4, 20_000))
    d = ots.fit(y, ots.Poisson())
    quantiles, counts = d.quantile((np.arange(len(y)) + 0.5) / len(y)), np.bincount(y)[:6]
    means = np.add.reduceat(quantiles, np.r_[0, counts.cumsum()])[:6] / counts
    np.testing.assert_allclose(d(np.arange(6)), means, rtol=2e-3)
    assert "use quantile" in " ".join(d.notes)


def test_law_follows_the_trials(rng):
    z = rng.normal(size=4000)
    x, trials = (
        1 / (1 + np.exp(1.2 - 0.5 * z)),
        np.ceil(15 * np.exp(z + 0.7 * rng.normal(size=4000))),
    )
    y = rng.binomial(trials.astype(int), x)
    free, flat = (ots.fit(y, ots.Binomial(trials), trend=trend) for trend in ("auto", False))
    errors = [ots.wasserstein(d(y, ots.Binomial(trials)), x) for d in (free, flat)]
    assert errors[0] < 0.5 * errors[1]
    assert "differs with the trials" in " ".join(free.notes)


@pytest.mark.parametrize("null", [None, 0])
def test_rates_that_are_truly_zero_come_back_as_zero(rng, null):
    x, exposure = rng.gamma(6, 0.3, 8000) * (rng.random(8000) < 0.6), rng.lognormal(0.5, 0.7, 8000)
    y = rng.poisson(x * exposure)
    d = ots.fit(y, ots.Poisson(exposure), null=null)
    assert d.cdf(0.3) == pytest.approx(0.4, abs=0.03)
    assert ots.wasserstein(d(y, ots.Poisson(exposure)), x) < 0.07 * x.std()
    chances = d.posterior([0, 3], ots.Poisson([5, 1])).cdf(0.01)
    assert chances[0] > 0.95
    assert chances[1] < 1e-3


def test_usual_laws_of_rates_help_with_few_events(monkeypatch):
    def error():
        errors = []
        for rng in map(np.random.default_rng, range(8)):
            x = rng.lognormal(0, 0.6, 1000)
            d = ots.fit(rng.poisson(0.7 * x), ots.Poisson(0.7))
            errors.append(ots.wasserstein(d.quantile((np.arange(1000) + 0.5) / 1000), x))
        return np.mean(errors)

    with_them = error()
    monkeypatch.setattr(conjugate, "search", lambda _: [])
    assert with_them < 0.95 * error()


@pytest.mark.parametrize("kind", [ots.Binomial, ots.Poisson])
@pytest.mark.parametrize("spread", [1e-6, 1e-2])
def test_counts_of_a_trillion(kind, spread, rng):
    x, n = 0.3 * (1 + spread * rng.normal(size=2000)), np.full(2000, 3e12)
    y = rng.binomial(n.astype(int), x) if kind is ots.Binomial else rng.poisson(n * x)
    d = ots.fit(y, kind(n))
    assert d(y, kind(n)).std() == pytest.approx(x.std(), rel=0.08)
    low, high = d.posterior(y, kind(n)).interval(0.9)
    assert np.mean((low < x) & (x < high)) == pytest.approx(0.9, abs=0.04)


@pytest.mark.parametrize(("y", "rate"), [(0, 0), (1, 1)])
def test_table_of_all_zeros_or_all_successes(y, rate, rng):
    trials = rng.integers(1, 30, 200)
    with pytest.warns(ots.FitWarning, match="no sign of a signal"):
        d = ots.fit(y * trials, ots.Binomial(trials))
    np.testing.assert_allclose(d(y * trials, ots.Binomial(trials)), rate, atol=1e-9)
    mean = d.summary().mean
    assert mean.low <= rate + 1e-9 <= mean.high + 2e-9
    assert 0.3 < (mean.high - mean.low) * trials.sum() < 30


@pytest.mark.filterwarnings("ignore:The noise is as large")
def test_equal_rates_collapse_to_their_pooled_rate(rng):
    exposure = rng.lognormal(0, 1, 3000)
    y = rng.poisson(0.4 * exposure)
    values = ots.denoise(y, ots.Poisson(exposure))
    assert values.mean() == pytest.approx(y.sum() / exposure.sum(), rel=0.02)
    assert values.std() < 0.06


def test_rows_without_trials_or_exposure_are_missing(rng):
    y, n = rng.binomial(9, rng.beta(2, 2, 300)), np.full(300, 9)
    y[0] = n[0] = 0
    for kind in ots.Binomial, ots.Poisson:
        values = ots.denoise(y, kind(n))
        assert np.isnan(values[0])
        np.testing.assert_allclose(values[1:], ots.denoise(y[1:], kind(n[1:])))


def test_units_of_exposure_only_scale_the_rates(rng):
    exposure = rng.lognormal(0, 1, 1000)
    y = rng.poisson(exposure * rng.gamma(2, 1, 1000))
    plain, scaled = (ots.denoise(y, ots.Poisson(unit * exposure)) * unit for unit in (1, 1e5))
    np.testing.assert_allclose(scaled, plain, rtol=2e-3)


def test_high_counts_with_a_hard_edge_still_gain(rng):
    x = rng.uniform(0, 50, 3000)
    y = rng.poisson(30 * x)
    assert ots.wasserstein(ots.denoise(y, ots.Poisson(30)), x) < 0.8 * ots.wasserstein(y / 30, x)


def test_tied_zeros_that_are_mostly_null_come_back_exactly(rng):
    y = rng.poisson(rng.gamma(8, 0.3, 5000) * (rng.random(5000) < 0.6))
    assert ots.denoise(y, ots.Poisson(), null=0)[y == 0].max() == 0


@pytest.mark.parametrize("is_fitted", [False, True])
def test_mean_of_a_surprising_small_row_lies_within_its_interval(rng, is_fitted):
    exposure = np.r_[0.02, 0.1, rng.uniform(1, 20, 1000)]
    y, rows = np.r_[2, 4, rng.poisson(exposure[2:] * rng.gamma(4, 0.25, 1000))], 2 * (1 - is_fitted)
    p = ots.fit(y[rows:], ots.Poisson(exposure[rows:])).posterior(y[:2], ots.Poisson(exposure[:2]))
    np.testing.assert_allclose(p.mean(), p.sample(20_000, rng=0).mean(0), rtol=0.15)


def test_one_event_leaves_the_other_rows_an_interval_about_the_pooled_rate():
    low, high = ots.fit(np.r_[1, np.zeros(199)], ots.Poisson()).posterior(0).interval(0.9)
    assert low < 0.002 < 0.008 < high


def test_mass_on_a_bound_is_exactly_there(rng):
    y = rng.poisson(5 * rng.gamma(4, 0.25, 1000).clip(0.6, 2))
    d = ots.fit(y, ots.Poisson(5), bounds=(0.6, 2))
    assert d.posterior(0).interval()[0] == d.quantile(0) == 0.6


@pytest.mark.parametrize("kind", [BinomialKind(), PoissonKind()])
def test_kernel_measures_as_the_formula_does_and_flags_every_fault(kind, rng, cpu_path):
    n = np.r_[0, np.nan, 7, 1e12, rng.integers(1, 50, 33)]
    y = np.r_[0, 1, np.nan, np.floor(n[3:] * rng.random(34))]
    with np.errstate(all="ignore"):
        np.testing.assert_array_equal(kind.quickly_measured(y, n), kind.measured(y, n))
    faults = [(-1, 5), (0.5, 5), (np.inf, 5), (1, -5)] + [(6, 5), (1, 2.5)] * (
        kind.name == "Binomial"
    )
    for row, (count, base) in enumerate(faults):
        assert (
            kind.quickly_measured(np.insert(y, 7 * row, count), np.insert(n, 7 * row, base)) is None
        )


def test_angles_match_the_arctangent(cpu_path):
    x = np.r_[np.linspace(0, 1, 1001), np.geomspace(1e-300, 1, 99), 1 - np.geomspace(1e-16, 1, 99)]
    forward = BinomialKind().forward
    np.testing.assert_allclose(forward(x), 2 * np.arctan2(np.sqrt(x), np.sqrt(1 - x)), rtol=1e-15)
    ends = forward(np.array([[-np.inf, -1, 0, np.nan], [1, 2, np.inf, np.nan]]))
    np.testing.assert_array_equal(ends, [[0, 0, 0, np.nan], [np.pi, np.pi, np.pi, np.nan]])


def rare_or_never(rng):
    rates = (rng.random(10_000) < 0.6) * rng.gamma(6, 0.003, 10_000)
    return rates, np.rint(20 * 100 ** rng.random(10_000))


def mostly_one_trial(rng):
    return rng.random(30_000), np.ceil(rng.lognormal(-0.5, 0.5, 30_000))


@pytest.mark.parametrize("case", [rare_or_never, mostly_one_trial])
def test_the_grid_at_an_edge_fakes_no_trend(case):
    for rng in map(np.random.default_rng, range(3)):
        rates, trials = case(rng)
        d = ots.fit(rng.binomial(trials.astype(int), rates), ots.Binomial(trials))
        assert "varying with" not in repr(d)


def test_many_high_counts_of_very_unequal_trials_still_gain(rng):
    rates, trials = rng.random(30_000), np.ceil(2000 * rng.lognormal(0, 1.3, 30_000))
    y = rng.binomial(trials.astype(int), rates)
    values = ots.denoise(y, ots.Binomial(trials))
    assert ots.wasserstein(values, rates) < ots.wasserstein(y / trials, rates)


def test_counts_that_are_always_zero_go_to_the_null():
    for rng in map(np.random.default_rng, range(3)):
        rates = (rng.random(3000) < 0.6) * rng.gamma(6, 0.7, 3000)
        y, noise = rng.poisson(rates), ots.Poisson(1)
        chances = ots.fit(y, noise, null=0).posterior(y, noise).null_probability()
        assert chances.mean() == pytest.approx(np.mean(rates == 0), abs=0.015)

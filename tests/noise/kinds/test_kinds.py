"""What every kind of noise must do."""

import pickle

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest

import ot_shrink as ots

N = 3000


def binomial(rng, x):
    trials = rng.integers(3, 60, len(x))
    return rng.binomial(trials, x), [trials]


def poisson(rng, x):
    exposure = rng.lognormal(2.5, 0.8, len(x))
    return rng.poisson(x * exposure), [exposure]


def student(rng, x):
    df = rng.integers(2, 7, len(x))
    sd = rng.lognormal(-1.4, 0.4, len(x)) / np.sqrt(df + 1)
    return rng.normal(x, sd), [sd * np.sqrt(rng.chisquare(df) / df), df]


def laplace(rng, x):
    sigma = rng.uniform(0.08, 0.2, len(x))
    return rng.laplace(x, sigma / np.sqrt(2)), [sigma]


def lognormal(rng, x):
    sigma = rng.uniform(0.2, 0.7, len(x))
    return x * rng.lognormal(0, sigma), [sigma]


DRAWS = {
    ots.Binomial: binomial,
    ots.Poisson: poisson,
    ots.Student: student,
    ots.Laplace: laplace,
    ots.LogNormal: lognormal,
}


class Case:
    def __init__(self, kind):
        rng = np.random.default_rng(0)
        self.x = 0.05 + 0.9 * rng.beta(1.5, 4, N)
        self.kind, (self.y, self.columns) = kind, DRAWS[kind](rng, self.x)
        self.noise = kind(*self.columns)
        self.d = ots.fit(self.y, self.noise)
        self.values = self.d(self.y, self.noise)

    def first(self, rows):
        return self.y[:rows], self.kind(*(c[:rows] for c in self.columns))


@pytest.fixture(scope="module", params=DRAWS, ids=lambda kind: kind.__name__)
def case(request):
    return Case(request.param)


def test_values_have_the_signals_law(case):
    raw = case.y / case.columns[0] if case.kind in (ots.Binomial, ots.Poisson) else case.y
    assert ots.wasserstein(case.values, case.x) < 0.35 * ots.wasserstein(raw, case.x)
    p = np.array([0.1, 0.5, 0.9])
    np.testing.assert_allclose(case.d.quantile(p), np.quantile(case.x, p), atol=0.02)
    np.testing.assert_allclose(case.d.cdf(case.d.quantile(p)), p, atol=1e-9)


def test_posteriors_are_calibrated(case):
    p = case.d.posterior(case.y, case.noise)
    low, high = p.interval(0.8)
    assert np.mean((low <= case.x) & (case.x <= high)) == pytest.approx(0.8, abs=0.03)
    assert np.mean((p.mean() - case.x) ** 2) == pytest.approx(np.mean(p.std() ** 2), rel=0.12)
    assert np.mean(p.cdf(0.3)) == pytest.approx(np.mean(case.x <= 0.3), abs=0.025)


def test_answers_agree_with_the_draws(case):
    p = case.d.posterior(*case.first(20))
    draws = p.sample(40_000, rng=0)
    np.testing.assert_allclose([p.mean(), p.std()], [draws.mean(0), draws.std(0)], atol=0.003)
    np.testing.assert_allclose(p.rank(), case.d.cdf(draws).mean(0), atol=0.01)


def test_summary_and_band_are_in_the_signals_units(case):
    s = case.d.summary(above=0.4, quantiles=0.5, level=0.99)
    truths = case.x.mean(), case.x.std(), np.median(case.x), np.mean(case.x > 0.4)
    figures = s.mean, s.sd, s.quantiles[0.5], s.share_above[0.4]
    for figure, truth in zip(figures, truths, strict=True):
        assert figure.low < truth < figure.high < figure.low + 0.7 * truth
    low, high = case.d.band(*case.first(50))
    assert (low <= case.values[:50]).all()
    assert (case.values[:50] <= high).all()
    assert 0.005 < np.median(high - low) < 0.08


def test_null_and_bounds_are_exact(case):
    rng = np.random.default_rng(1)
    x = np.where(rng.random(N) < 0.6, 0.1, rng.uniform(0.45, 0.7, N))
    y, columns = DRAWS[case.kind](rng, x)
    noise = case.kind(*columns)
    d = ots.fit(y, noise, null=0.1, bounds=(0.1, 0.7))
    p, values = d.posterior(y, noise), d(y, noise)
    assert np.mean(values == 0.1) == pytest.approx(0.6, abs=0.06)
    assert d.summary().null_share.estimate == pytest.approx(0.6, abs=0.06)
    assert np.mean(p.null_probability()[x == 0.1]) > 0.7
    for found in values, p.mean(), *p.interval(0.99), d.quantile([0, 1]):
        assert 0.1 <= found.min() < found.max() <= 0.7


def test_saving_and_pickling_keep_every_bit(case, tmp_path):
    case.d.save(tmp_path / "model.json")
    rows = case.first(40)
    for copy in ots.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(case.d)):
        assert np.array_equal(copy(case.y, case.noise), case.values)
        assert np.array_equal(copy.posterior(*rows).std(), case.d.posterior(*rows).std())
        assert copy.summary() == case.d.summary()


def test_containers_and_missing_rows(case):
    y, columns = case.y[:6].astype(float), [c[:6].astype(float) for c in case.columns]
    y[1] = columns[0][2] = np.nan
    expected = np.where(np.isin(range(6), [1, 2]), np.nan, case.values[:6])
    index = list("abcdef")
    found = case.d(pd.Series(y, index), case.kind(*(pd.Series(c, index) for c in columns)))
    pd.testing.assert_series_equal(found, pd.Series(expected, index))
    found = case.d(pl.Series(y), case.kind(*(pl.Series(c, nan_to_null=True) for c in columns)))
    assert found.is_null().to_list() == [False, False, True, False, False, False]
    assert case.d(y[0], case.kind(*(c[0] for c in columns))) == expected[0]
    with pytest.raises(ValueError, match="indexes"):
        case.d(pd.Series(y), case.kind(*(pd.Series(c, index) for c in columns)))


def test_dask_and_row_order_change_nothing(case):
    lazy = case.kind(*(da.from_array(c, 700) for c in case.columns))
    found = ots.denoise(da.from_array(case.y, 1100), lazy).compute()
    np.testing.assert_allclose(found, case.values, atol=1e-4)
    frame = dd.from_pandas(pd.DataFrame(np.column_stack([case.y, *case.columns])[::-1]), 3)
    noise = case.kind(*(frame[k + 1] for k in range(len(case.columns))))
    np.testing.assert_allclose(ots.denoise(frame[0], noise).compute()[::-1], case.values, atol=1e-4)


def test_model_refuses_another_kind_of_noise(case):
    other = ots.Poisson(1) if case.kind is ots.Laplace else ots.Laplace(1)
    for noise in other, 1.0, None:
        with pytest.raises(ValueError, match=f"ots.{case.kind.__name__}"):
            case.d(case.y, noise)
    with pytest.raises(ValueError, match="pass sigma"):
        ots.fit(case.x, 0.05)(case.y, case.noise)


@pytest.mark.parametrize("options", [{"scores": "kde"}, {"order": 2}])
def test_series_are_refused_with_the_cure(case, options):
    with pytest.raises(ValueError, match="scores='auto'"):
        ots.fit(case.y, case.noise, **options)


def test_one_number_may_be_left_out_but_not_changed(tmp_path):
    y = np.random.default_rng(0).binomial(20, np.linspace(0.1, 0.6, 500))
    ots.fit(y, ots.Binomial(20)).save(tmp_path / "model.json")
    d = ots.load(tmp_path / "model.json")
    assert "Binomial(20)" in repr(d)
    assert d(7) == d(7, ots.Binomial(20)) == d([7], ots.Binomial([20]))[0]
    with pytest.raises(ValueError, match="the fit was for trials = 20"):
        d(7, ots.Binomial(30))


@pytest.mark.parametrize(
    ("y", "noise", "message"),
    [
        ([1, 5, -1], ots.Binomial(3), r"y\[1\] is 5; .*more successes"),
        ([1, 2, 0.4], ots.Binomial(3), r"y\[2\] is 0.4; .*not their rate"),
        ([1, 2, 1], ots.Binomial([3, 2.5, 3]), r"trials\[1\] is 2.5"),
        ([0, 0, 0], ots.Binomial(0), "every row missing"),
        ([1, -2, 1], ots.Poisson(), r"y\[1\] is -2"),
        ([1, np.inf, 1], ots.Poisson(), r"y\[1\] is inf"),
        ([1, 2, 1], ots.Poisson([1, 1, -1]), r"exposure\[2\] is -1"),
        ([1, 2, 1], ots.Poisson([1, 1]), "exposure has 2 rows"),
        ([1, 0, 1], ots.LogNormal(1), r"y\[1\] is 0; a ratio is positive"),
        ([1, 2, 1], ots.Student([1, -1, 1], 3), r"sigma\[1\] is -1"),
        ([1, 2, 1], ots.Student(1, [1, -1, 1]), r"df\[1\] is -1"),
        ([1, 2, 1], ots.Student([0, 0, 0], 3), "no row has a positive sigma"),
        ([1, 2, 1], ots.Laplace(-1), "sigma is -1"),
        ([1, 2, 1], ots.Poisson, "call it"),
    ],
)
def test_impossible_input_is_refused_with_its_row(y, noise, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ots.fit(y, noise)


@pytest.mark.parametrize(
    ("noise", "options"),
    [
        (ots.Binomial(5), {"null": 2}),
        (ots.LogNormal(1), {"null": 0}),
        (ots.Poisson(), {"bounds": (None, 0)}),
    ],
)
def test_support_that_the_noise_rules_out_is_refused(noise, options):
    with pytest.raises(ValueError, match="cannot"):
        ots.fit([1, 2, 3], noise, **options)

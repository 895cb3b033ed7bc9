"""Each row's posterior, through the public interface."""

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

import ot_shrink as ots

QUESTIONS = {
    "mean": lambda p: p.mean(),
    "std": lambda p: p.std(),
    "interval": lambda p: p.interval(0.8)[0],
    "cdf": lambda p: p.cdf(0.5),
    "quantile": lambda p: p.quantile(0.3),
    "rank": lambda p: p.rank(),
    "null_probability": lambda p: p.null_probability(),
    "lfsr": lambda p: p.lfsr(),
    "s_value": lambda p: p.s_value(),
}
each_question = pytest.mark.parametrize("ask", QUESTIONS.values(), ids=QUESTIONS)


@pytest.fixture(scope="module")
def sparse():
    rng = np.random.default_rng(0)
    x, sigma = rng.normal(0.5, 2, 6000) * (rng.random(6000) < 0.4), rng.uniform(0.3, 1.2, 6000)
    y = x + sigma * rng.normal(size=6000)
    return x, y, sigma, ots.fit(y, sigma, null=0)


def test_normal_signal_gives_the_conjugate_posterior():
    rng = np.random.default_rng(0)
    sigma = rng.uniform(0.5, 2, 50_000)
    d = ots.fit(10 + rng.normal(size=50_000) * np.hypot(1, sigma), sigma)
    y, sigma = np.array([8.0, 10.0, 11.5]), np.array([0.5, 1.0, 2.0])
    exact = stats.norm(10 + (y - 10) / (1 + sigma**2), sigma / np.hypot(1, sigma))
    p = d.posterior(y, sigma)
    np.testing.assert_allclose([p.mean(), p.std()], [exact.mean(), exact.std()], atol=0.02)
    np.testing.assert_allclose(p.interval(0.9), exact.interval(0.9), atol=0.04)
    np.testing.assert_allclose(p.cdf(y), exact.cdf(y), atol=0.015)
    rank = stats.norm.cdf((exact.mean() - 10) / np.hypot(1, exact.std()))
    np.testing.assert_allclose(p.rank(), rank, atol=0.005)


def test_law_given_sigma_keeps_intervals_honest_where_the_mean_follows_it():
    rng = np.random.default_rng(1)
    sigma = rng.lognormal(0, 0.5, 5000)
    x = -2 * np.log(sigma) + 0.5 * rng.normal(size=5000)
    y = x + sigma * rng.normal(size=5000)
    low, high = ots.fit(y, sigma).posterior(y, sigma).interval(0.9)
    for rows in sigma < 0.7, sigma > 1.5:
        assert np.mean(((low <= x) & (x <= high))[rows]) == pytest.approx(0.9, abs=0.04)
    assert np.mean(high - low) < 3.29 * 0.5


def test_answers_agree_with_the_draws(sparse):
    _, y, sigma, d = sparse
    p = d.posterior(y[:30], sigma[:30])
    draws = p.sample(40_000, rng=0)
    assert np.array_equal(p.sample(3, rng=1), p.sample(3, rng=1))
    np.testing.assert_allclose([p.mean(), p.std()], [draws.mean(0), draws.std(0)], atol=0.025)
    np.testing.assert_allclose(p.null_probability(), np.mean(draws == 0, 0), atol=0.01)
    np.testing.assert_allclose(p.cdf(0), np.mean(draws <= 0, 0), atol=0.01)
    wrong = np.minimum(np.mean(draws <= 0, 0), np.mean(draws >= 0, 0))
    np.testing.assert_allclose(p.lfsr(), wrong, atol=0.01)
    ranks = (d.cdf(draws.ravel()) + d.cdf(draws.ravel() - 1e-12)) / 2
    np.testing.assert_allclose(p.rank(), ranks.reshape(draws.shape).mean(0), atol=0.01)


def test_few_signs_called_at_5_percent_are_false(sparse):
    x, y, sigma, d = sparse
    p = d.posterior(y, sigma)
    called = p.s_value() <= 0.05
    assert called.sum() > 1000
    assert 0.025 < np.mean(np.sign(p.mean()[called]) != np.sign(x[called])) < 0.07


@each_question
def test_missing_rows_and_containers_are_kept(sparse, ask):
    d, y, sigma = sparse[3], np.array([1.0, np.nan, -2, 3]), np.array([0.5, 1, np.inf, 0.7])
    plain = ask(d.posterior(y, sigma))
    assert np.isnan(plain).tolist() == [False, True, True, False]
    series = ask(d.posterior(pd.Series(y, list("abcd"), name="y"), sigma))
    pd.testing.assert_series_equal(series, pd.Series(plain, list("abcd"), name="y"))
    np.testing.assert_array_equal(ask(d.posterior(pl.Series(y), sigma)).to_numpy(), plain)
    assert np.ndim(ask(d.posterior(1.0, 0.5))) == 0
    assert len(ask(d.posterior([], []))) == 0


@each_question
def test_dask_is_lazy_and_agrees(sparse, ask):
    _, y, sigma, d = sparse
    lazy = ask(d.posterior(da.from_array(y[:900], 400), da.from_array(sigma[:900], 250)))
    assert isinstance(lazy, da.Array)
    np.testing.assert_allclose(lazy.compute(), ask(d.posterior(y[:900], sigma[:900])), rtol=1e-12)


@each_question
def test_saved_model_gives_the_same_answers(sparse, ask, tmp_path):
    _, y, sigma, d = sparse
    d.save(tmp_path / "model.json")
    loaded = ots.load(tmp_path / "model.json")
    first, second = (ask(model.posterior(y[:50], sigma[:50])) for model in (d, loaded))
    assert np.array_equal(first, second)


def test_each_row_may_have_its_own_threshold(sparse):
    _, y, sigma, d = sparse
    y, sigma = y[np.abs(y) > 4], sigma[np.abs(y) > 4]
    q = np.linspace(0.05, 0.95, len(y))
    for rows in y, da.from_array(y, 100), dd.from_pandas(pd.Series(y), 3):
        p = d.posterior(rows, sigma)
        np.testing.assert_allclose(np.asarray(p.cdf(p.quantile(q))), q, atol=0.02)
        np.testing.assert_allclose(np.asarray(p.quantile(q)), d.posterior(y, sigma).quantile(q))


def test_exact_row_is_an_atom(sparse):
    p = sparse[3].posterior([0.0, 1.5], [0.0, 0.0])
    assert np.array_equal(p.interval(), [[0, 1.5], [0, 1.5]])
    assert [p.std().tolist(), p.cdf(1.5).tolist()] == [[0, 0], [1, 1]]
    assert [p.null_probability().tolist(), p.lfsr().tolist()] == [[1, 0], [1, 0]]


def test_row_far_from_all_others_keeps_about_its_own_interval(sparse):
    low, high = sparse[3].posterior(1e3, 1.0).interval(0.9)
    assert 995 < low < high < 1003
    assert high - low == pytest.approx(3.29, rel=0.3)


def test_stray_rows_get_their_own_normal_law_within_the_bounds():
    y = np.array([0.5, 100.0, 200.0, 300.0])
    p = ots.fit(y, 1.0, bounds=(0, None)).posterior(y)
    np.testing.assert_allclose(p.quantile(0.05), np.maximum(y - 1.6449, 0), atol=1e-3)
    held = np.maximum(stats.norm.ppf(np.linspace(0, 1, 100_001)[1:-1], 0.5), 0)
    np.testing.assert_allclose(p.std(), [held.std(), 1, 1, 1], atol=1e-3)


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_answers_follow_the_units(sparse, unit):
    _, y, sigma, _ = sparse
    y, sigma = y[:500], sigma[:500]
    one, other = (ots.fit(k * y, k * sigma, null=0).posterior(k * y, k * sigma) for k in (1, unit))
    np.testing.assert_allclose(other.std() / unit, one.std(), atol=2e-3)
    np.testing.assert_allclose(other.lfsr(), one.lfsr(), atol=2e-3)


@pytest.mark.parametrize("question", ["null_probability", "lfsr", "s_value"])
def test_sign_rates_need_a_null(sparse, question):
    y = sparse[1][:300]
    with pytest.raises(ValueError, match="null=0"):
        getattr(ots.fit(y, 0.5).posterior(y), question)()


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda p: p.interval(90), "level"),
        (lambda p: p.quantile([0.5, 1.5]), r"q\[1\]"),
        (lambda p: p.cdf([1, 2, 3]), "x has 3 rows"),
        (lambda p: p.sample(-1), "size"),
    ],
)
def test_bad_questions_are_refused(sparse, ask, message):
    with pytest.raises(ValueError, match=message):
        ask(sparse[3].posterior([1.0, 2.0], 0.5))


def test_model_without_a_prior_says_how_to_get_one(sparse):
    d = ots.fit(sparse[1], 0.5, scores="kde")
    for ask in lambda: d.posterior(1.0), d.summary:
        with pytest.raises(ValueError, match="scores='auto'"):
            ask()


@pytest.mark.filterwarnings("ignore:The noise is as large")
@pytest.mark.parametrize("share", [0.8, 1.0])
def test_intervals_reach_an_atom_whose_place_is_only_estimated(share):
    covered = []
    for rng in map(np.random.default_rng, range(8)):
        x = 2 + rng.normal(0, 4, 2000) * (rng.random(2000) > share)
        y = x + rng.normal(size=2000)
        low, high = ots.fit(y, 1.0).posterior(y).interval(0.9)
        covered.append(np.mean((low <= x) & (x <= high)))
    assert np.mean(covered) > 0.8


def test_mean_of_a_new_noisy_outlier_lies_within_its_interval():
    rng = np.random.default_rng(0)
    sigma = rng.uniform(0.1, 0.5, 3000)
    d = ots.fit(0.3 * rng.standard_t(3, 3000) + sigma * rng.normal(size=3000), sigma)
    p = d.posterior([-14.0, -9, 9, 12, 20], [2.0, 1.5, 1.0, 2.4, 3.5])
    low, high = p.interval(0.9)
    assert ((low < p.mean()) & (p.mean() < high)).all()


def test_the_chance_below_a_missing_threshold_is_missing():
    posterior = ots.fit(np.random.default_rng(0).normal(size=200), 0.5).posterior([1.0, 1.0])
    assert np.isnan(posterior.cdf([np.nan, 0])).tolist() == [True, False]

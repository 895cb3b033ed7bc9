"""What the joint fit gains, and a case for each of its mechanisms."""

import math
import warnings

import numpy as np
import pytest

import ot_shrink as ots
from ot_shrink._vectors import fit, sample
from ot_shrink._vectors.mixture import Points, VectorMixture


def by_column(y, sigma):
    sigma = np.broadcast_to(sigma, y.shape)
    return np.column_stack([ots.denoise(*column) for column in zip(y.T, sigma.T, strict=True)])


def rms(errors):
    return np.sqrt(np.nanmean(errors**2))


def test_joint_law_and_rows_beat_column_by_column(curve, sliced):
    x, y, sigma = curve
    joint, alone = ots.denoise(y, sigma), by_column(y, sigma)
    assert sliced(joint, x) < 0.7 * sliced(alone, x)
    assert rms(joint - x) < 0.9 * rms(alone - x)


def test_a_step_with_equal_noise_is_that_of_em(rng):
    y, noise = rng.normal(size=(300, 2)) * [2, 3], np.array([[0.5, 0.2], [0.2, 0.4]])
    start = VectorMixture(
        np.array([0.4, 0.6]), rng.normal(size=(2, 2)), np.stack([9 * np.eye(2)] * 2)
    )
    gaps = y[:, None] - start.means
    r = start.weights * np.exp(-np.sum(gaps @ np.linalg.inv(9 * np.eye(2) + noise) * gaps, 2) / 2)
    r /= r.sum(axis=1, keepdims=True)
    found = start.fitted(Points(y, noise[None], np.ones(300)), 1)
    assert found.weights == pytest.approx(r.mean(axis=0), abs=1e-3)
    for k in range(2):
        assert found.means[k] == pytest.approx(np.average(y, 0, r[:, k]), abs=1e-3)
        spread = np.cov(y.T, aweights=r[:, k], ddof=0)
        assert found.covariances[k] == pytest.approx(spread - noise, abs=1e-2)


@pytest.mark.parametrize("order", [1, 2, math.inf])
def test_a_normal_signal_gets_the_linear_map_of_each_order(order, rng):
    signal = np.array([[1.0, 0.7], [0.7, 1.0]])
    y = rng.multivariate_normal([0, 0], signal + 0.49 * np.eye(2), size=3000)
    d = ots.fit(y, 0.7, order=order)
    variances, axes = np.linalg.eigh(np.cov(y.T, ddof=0))
    t = 0.49 / variances
    slopes = {1: 1 - t / 2, 2: 1 - t / 2 - t**2 / 8, math.inf: np.sqrt(1 - t)}[order]
    expected = y.mean(axis=0) + (y - y.mean(axis=0)) @ (axes * slopes) @ axes.T
    assert d.order == order
    assert "one bell curve" in d.notes[0]
    assert rms(d(y) - expected) < 1e-3


def test_first_order_is_halfway_to_the_posterior_mean(curve):
    _, y, sigma = curve
    d = ots.fit(y, sigma, order=1)
    assert d(y, sigma) == pytest.approx((y + d.posterior_mean(y, sigma)) / 2, abs=1e-9)
    assert (ots.denoise(y, sigma, order=0) == y).all()


def test_correlated_errors_are_not_taken_for_signal(rng):
    x, r = rng.normal(size=(3000, 2)), rng.uniform(0.5, 0.9, size=3000)
    matrices = r[:, None, None] + (1 - r[:, None, None]) * np.eye(2)
    y = x + (np.linalg.cholesky(matrices) @ rng.normal(size=(3000, 2, 1)))[:, :, 0]
    assert np.cov(ots.denoise(y, ots.Covariance(matrices)).T) == pytest.approx(np.eye(2), abs=0.1)


def test_hard_edges_are_as_sharp_as_column_by_column(rng):
    x = rng.uniform(-2, 2, size=(5000, 4))
    y = x + 0.6 * rng.normal(size=x.shape)
    errors = [
        rms(np.sort(found, 0) - np.sort(x, 0))
        for found in (ots.denoise(y, 0.6), by_column(y, 0.6), ots.denoise(y, 0.6, order=math.inf))
    ]
    assert errors[0] < 1.2 * errors[1] < 0.7 * errors[2]


def test_sparse_effects_keep_their_null_rows_near_zero(rng):
    pattern = rng.integers(10, size=(3000, 1))
    x = 2 * rng.normal(size=(3000, 1)) * ((pattern == 0) | (pattern == 1) & (np.arange(6) < 3))
    found = ots.denoise(x + rng.normal(size=x.shape), 1.0)
    assert np.median(np.abs(found[pattern[:, 0] > 1])) < 0.05


def test_noise_that_grows_with_the_signal_still_gains(rng, sliced):
    x = rng.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], size=2000)
    sigma = 0.5 * np.exp(x / 2)
    y = x + sigma * rng.normal(size=x.shape)
    assert sliced(ots.denoise(y, sigma), x) < 0.8 * sliced(by_column(y, sigma), x)


def test_columns_go_alone_where_their_errors_say_more(rng):
    x = rng.uniform(-2, 2, size=(2000, 2))
    sigma = 0.25 + 0.35 * np.abs(x)
    y = x + sigma * rng.normal(size=x.shape)
    d = ots.fit(y, sigma)
    assert "denoised alone" in d.notes[0]
    assert d(y, sigma) == pytest.approx(by_column(y, sigma))


def test_errors_that_are_wrongly_called_independent_draw_a_warning(rng):
    y = rng.normal(0, 2, size=(500, 2))
    y = np.column_stack([y, y.sum(axis=1)])
    with pytest.warns(ots.FitWarning, match="errors are probably correlated"):
        assert ots.denoise(y, 1.0) == pytest.approx(by_column(y, 1.0))


def test_a_column_of_pure_noise_is_named_and_spoils_no_other(curve, rng):
    _, y, sigma = curve
    with pytest.warns(ots.FitWarning, match="Column 3: The noise is as large"):
        found = ots.denoise(np.c_[y, rng.normal(0, 0.5, len(y))], np.c_[sigma, np.ones(len(y))])
    assert found[:, :3] == pytest.approx(ots.denoise(y, sigma), abs=0.15)


@pytest.mark.parametrize("far", [40, 1e4, 1e200])
def test_an_outlier_stays_and_leaves_the_bulk_alone(far, curve, sliced):
    x, y, sigma = curve
    y = np.vstack([y, [far, 0, 0], [0, -far, 1]])
    found = ots.denoise(y, np.vstack([sigma, sigma[:2]]))
    assert found[[-2, -1], [0, 1]] == pytest.approx([far, -far], rel=0.01)
    assert sliced(found[:-2], x) < 1.15 * sliced(ots.denoise(y[:-2], sigma), x)


def test_a_new_row_far_from_the_law_is_not_dragged_to_it(rng):
    d = ots.fit(rng.normal(size=(1000, 1)) + 0.5 * rng.normal(size=(1000, 2)), 0.5)
    assert d([20, -20]) == pytest.approx([20, -20], abs=0.5)


def test_a_sample_of_the_rows_serves_and_ignores_their_order(curve, sliced, monkeypatch, rng):
    x, y, sigma = curve
    for module in sample, fit:
        monkeypatch.setattr(module, "MAX_ROWS", 600)
    assert "a sample of 600 rows" in ots.fit(y, sigma).notes[0]
    monkeypatch.setattr(sample, "BLOCK_CELLS", 900)
    found, order = ots.denoise(y, sigma), rng.permutation(len(y))
    assert ots.denoise(y[order], sigma[order]) == pytest.approx(found[order], abs=1e-6)
    assert sliced(found, x) < 0.8 * sliced(by_column(y, sigma), x)


def test_intervals_hold_their_share_of_the_cells(curve):
    x, y, sigma = curve
    p = ots.fit(y, sigma).posterior(y, sigma)
    low, high = p.interval(0.9)
    assert np.mean((low < x) & (x < high), axis=0) == pytest.approx([0.9] * 3, abs=0.04)
    assert np.std((x - p.mean()) / p.std()) == pytest.approx(1, abs=0.1)
    assert p.cdf(low) == pytest.approx(0.05, abs=1e-6)
    assert p.quantile([0.05, 0.95, 0.05])[:, 1] == pytest.approx(high[:, 1])


def test_summary_has_the_signals_moments_and_correlations(curve):
    x, y, sigma = curve
    s = ots.fit(y, sigma).summary(above=[0], level=0.999)
    for figure, truth in (
        (s.mean, x.mean(axis=0)),
        (s.sd, x.std(axis=0)),
        (s.quantiles[0.5], np.median(x, axis=0)),
        (s.share_above[0], np.mean(x > 0, axis=0)),
        (s.correlation, np.corrcoef(x.T).round(12)),
    ):
        assert figure.estimate.shape == truth.shape
        assert ((figure.low <= truth) & (truth <= figure.high)).all()
        assert (figure.high - figure.low < 0.5).all()
    assert "correlation of column 0 and column 2" in repr(s)


def test_precise_cells_hardly_move_when_their_column_is_mended(rng):
    x, sigma = (
        rng.uniform(-2, 2, size=(3000, 2)),
        np.where(np.arange(3000) % 10, 0.7, 0.01)[:, None],
    )
    y = x + sigma * rng.normal(size=x.shape)
    assert rms((ots.denoise(y, sigma, trend=False) - y)[::10]) < 0.3 * 0.01


def test_a_strong_trend_leaves_each_columns_law_as_its_own_fit_has_it(rng):
    x = rng.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], size=2000)
    sigma = 0.25 + 0.35 * np.abs(x)
    y = x + sigma * rng.normal(size=x.shape)
    d = ots.fit(y, sigma)
    assert "denoised together" in d.notes[0]
    assert rms(np.sort(d(y, sigma), 0) - np.sort(by_column(y, sigma), 0)) < 0.02


def covered(x, y, sigma):
    low, high = ots.fit(y, sigma).posterior(y, sigma).interval(0.9)
    return np.mean(((low <= x) & (x <= high))[np.broadcast_to(sigma, x.shape) > 0])


def test_exact_zeros_do_not_draw_the_noisy_cells_to_them(rng):
    x = 3 * rng.normal(size=(3000, 3)) * (rng.random((3000, 3)) < 0.3)
    sigma = 1.0 * (x != 0)
    y = rng.normal(x, sigma)
    assert rms(ots.denoise(y, sigma) - x) < 1.02 * rms(by_column(y, sigma) - x)


def test_a_very_precise_column_informs_the_rest_as_an_exact_one_does(curve):
    x, y, _ = curve
    y = np.c_[x[:, 0], y[:, 1:]]
    exact, precise = (ots.denoise(y, [sd, 0.6, 0.6]) for sd in (0, 1e-7))
    assert rms(precise - exact) < 0.03


def test_intervals_allow_for_a_spread_that_the_noise_hides():
    for rng in map(np.random.default_rng, range(3)):
        x = rng.normal(size=(4000, 1)) + rng.normal(0, [0, 0.1], size=(4000, 2))
        assert covered(x, rng.normal(x, [0, 1]), np.array([0.0, 1])) > 0.85


def test_intervals_hold_where_errors_come_from_skewed_counts():
    rng = np.random.default_rng(0)
    x = np.exp(1.4 + 1.5 * rng.normal(size=(4000, 2)))
    y = 1.0 * rng.poisson(x)
    with warnings.catch_warnings(action="ignore", category=ots.FitWarning):
        assert covered(x, y, np.sqrt(y + 0.5)) > 0.85


@pytest.mark.filterwarnings("ignore::ot_shrink.FitWarning")
@pytest.mark.parametrize("case", ["rounded", "trend", "no signal", "outliers"])
def test_parts_and_their_sum_keep_the_relation_and_gain(case, rng):
    x, mixing = rng.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 3000), np.eye(2, 3)
    mixing[:, 2] = 1
    x = {"no signal": x * [1, 0], "outliers": rng.standard_cauchy(x.shape)}.get(case, x)
    sigma = 0.25 + 0.7 * np.abs(x) if case == "trend" else np.ones(x.shape)
    y = (rng.normal(x, sigma) @ mixing).round(2 if case == "rounded" else 12)
    noise = ots.Covariance(np.einsum("ni,ij,ik->njk", sigma**2, mixing, mixing))
    d = ots.fit(y, noise)
    assert "correlated" not in d.notes[0]
    for found in d(y, noise), d.posterior_mean(y, noise):
        assert (found - y) @ [1, 1, -1] == pytest.approx(0, abs=1e-8)
        assert rms(found[:, :2] - x) < (1 if case == "outliers" else 0.8) * rms(y[:, :2] - x)
    if case == "rounded":
        assert "one bell curve" in d.notes[0]


def test_rounded_rows_follow_their_units_and_the_order_of_columns(curve):
    y, sigma = curve[1].round(), curve[2] + 0.2
    found = ots.denoise(10 * y[:, ::-1], 10 * sigma[:, ::-1])[:, ::-1] / 10
    assert found == pytest.approx(ots.denoise(y, sigma), abs=1e-3)


@pytest.mark.parametrize("cut", [-1.5, 0])
def test_the_correlation_holds_where_one_column_decides_what_is_measured(cut, rng):
    y = rng.multivariate_normal([0, 0], [[2, 0.6], [0.6, 2]], 20_000)
    y[y[:, 0] < cut, 1] = np.nan
    r, low, high = (part[0, 1] for part in ots.fit(y, 1.0).summary().correlation)
    assert r == pytest.approx(0.6, abs=0.06)
    assert low < 0.6 < high < low + 0.15


def test_one_wild_cell_does_not_decide_the_correlation(rng):
    y = rng.multivariate_normal([0, 0], [[2, 0.8], [0.8, 2]], 4000)
    y[0, 0] = -999
    assert ots.fit(y, 1.0).summary().correlation.estimate[0, 1] == pytest.approx(0.8, abs=0.08)

"""Errors that are too large for their rows, or vary more than the noise does."""

import numpy as np
import pytest

import ot_shrink as ots
from ot_shrink._noise import check


def test_simulated_genes_in_an_unbalanced_experiment(outcome, rng):
    """Log2 fold changes between 12 samples and 3, with many genes barely expressed."""
    n, before, after = 12_000, 12, 3
    level, dispersion = 10 ** rng.uniform(-2, 3.5, n), 0.05 + 0.1 * rng.random(n)
    x, hit = rng.normal(0, 0.1, n), rng.random(n) < 0.02
    x[hit] = np.where(rng.random(hit.sum()) < 0.85, -1, 1) * rng.uniform(1, 5, hit.sum())

    def mean_count(mean, samples):
        return rng.poisson(rng.gamma(1 / dispersion, mean * dispersion, (samples, n))).mean(0)

    a, b = mean_count(level, before), mean_count(level * 2**x, after)
    seen = a + b > 0
    a, b = np.maximum(a, 0.25 / before), np.maximum(b, 0.25 / after)
    se = np.sqrt((1 / a + dispersion) / before + (1 / b + dispersion) / after) / np.log(2)
    x, y, se = x[seen], np.log2(b / a)[seen], se[seen]

    found, strong, weak = outcome(y, se), np.abs(y / se) > 6, np.abs(y / se) < 1
    assert np.median(found.values[strong] / x[strong]) > 0.93
    large, truly = (np.sum(np.abs(v[weak]) > np.log2(1.5)) for v in (found.values, x))
    assert large < 3 * truly
    assert "agree more closely" in found.warned


def test_strong_rows_survive_overstated_errors_on_the_noisiest_rows(outcome, rng):
    n = 8000
    se = np.exp(rng.uniform(np.log(0.1), np.log(3), n))
    x, hit = rng.normal(0, 0.12, n), rng.random(n) < 0.015
    x[hit] = -rng.uniform(1, 6, hit.sum())
    y = x + np.minimum(se, 0.6) * rng.normal(size=n)
    strong = np.abs(y / se) > 6
    errors = (outcome(y, se).values - x)[strong]
    assert np.linalg.norm(errors) < 1.3 * np.linalg.norm((y - x)[strong])


@pytest.mark.parametrize(("share", "factor"), [(0.33, 5), (0.8, 10)])
def test_errors_above_a_knee_are_scaled_down(outcome, honest, rng, share, factor):
    x, y, se = honest
    found = outcome(y, se * np.where(rng.random(len(y)) < share, factor, 1))
    assert found.share(x) < 0.6
    assert "up are overstated" in found.warned
    assert "to match: an error of" in found.warned


@pytest.mark.parametrize("factor", [1.96, 3])
def test_errors_that_share_one_wrong_factor_are_scaled_down(outcome, honest, factor):
    x, y, se = honest
    found = outcome(y, factor * se)
    assert found.share(x) < 0.6
    assert "all were multiplied by 0." in found.warned


def test_variances_in_place_of_errors_are_named(outcome, honest):
    x, y, se = (5 * column for column in honest)
    found = outcome(y, se**2)
    assert found.share(x) < 0.8
    assert "not variances" in found.warned


def test_one_sigma_that_the_bulk_contradicts_is_scaled_down(outcome, rng):
    x = (rng.random(3000) < 0.1) * rng.normal(0, 6, 3000)
    found = outcome(x + 0.4 * rng.normal(size=3000), 1.0)
    assert found.share(x) < 0.6
    assert "only a guess" in found.warned


def test_cells_far_wider_than_the_true_noise_are_left_out(outcome, rng, monkeypatch):
    x, se = rng.normal(rng.choice([-1, 1], 20_000), 0.3), np.geomspace(0.1, 100, 20_000)
    y = rng.normal(x, np.minimum(se, 0.5))
    without = outcome(y, se).share(x)
    monkeypatch.setattr(check, "COARSE", np.inf)
    assert without < 0.9 * outcome(y, se).share(x)


def test_failed_fits_that_stay_near_their_start_have_no_say(outcome, honest, rng):
    x, y, se = honest
    found = outcome(np.r_[y, rng.normal(0, 0.3, 2000)], np.r_[se, rng.normal(3.5, 0.1, 2000)])
    assert found.share(x) < 1.5 * outcome(y, se).share(x)
    assert "2,000 rows with standard errors from 3" in found.warned


@pytest.mark.parametrize("df", [2, 4])
@pytest.mark.parametrize("sd", [0, 0.2])
def test_errors_from_few_repeats_do_not_invent_effects(outcome, rng, df, sd):
    y = np.hypot(sd, 0.5) * rng.normal(size=8000)
    found = outcome(y, 0.5 * np.sqrt(rng.chisquare(df, 8000) / df))
    assert found.values.std() == pytest.approx(sd, abs=0.1)
    assert "degrees of freedom" in found.warned


@pytest.mark.parametrize("n", [10, 100, 3000, 30_000])
@pytest.mark.parametrize("share", [0.05, 1])
def test_honest_errors_draw_no_warning(n, share):
    """Rows that are nearly all noise agree as closely as honest ones can."""
    for seed in range(3):
        rng = np.random.default_rng([n, seed])
        se = np.exp(rng.normal(-0.7, 0.8, n))
        x = (np.arange(n) < max(share * n, 3)) * rng.choice([-3, 3], n) * rng.gamma(8, 1 / 8, n)
        ots.fit(x + se * rng.normal(size=n), se)


def test_overstated_errors_of_sparse_effects_do_not_turn_noise_into_discoveries(rng):
    se = rng.lognormal(-0.7, 0.6, 5000)
    x = rng.standard_t(3, 5000) * (rng.random(5000) < np.where(se < 0.4, 0.35, 0.06))
    y = x + np.where(se > 0.5, 0.7, 1) * se * rng.normal(size=5000)
    with pytest.warns(ots.FitWarning, match="agree more closely"):
        called = ots.fit(y, se, null=0).posterior(y, se).s_value() <= 0.05
    assert np.mean(x[called] == 0) < 0.12

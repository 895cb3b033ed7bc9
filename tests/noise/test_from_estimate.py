"""Errors that were worked out from the same data as the estimate."""

import pickle

import numpy as np
import pytest
from scipy.optimize import nnls

import ot_shrink as ots
from ot_shrink._input.rows import checked_rows
from ot_shrink._noise.from_estimate import GRID, ORIGINS, scale_of_errors
from ot_shrink._summary.passes import LocalSource, summarise

N = 3000


def counts(rng):
    x = rng.gamma(4, 1.25, N)
    y = rng.poisson(x)
    return x, y, np.sqrt(y + 0.5)


def rates_with_rough_errors(rng):
    x, exposure = rng.gamma(6, 1e-3, N), rng.lognormal(7.5, 0.3, N)
    events = rng.poisson(x * exposure)
    return x, events / exposure, np.sqrt(events) / exposure * rng.lognormal(0, 0.2, N)


def shares(rng):
    x = rng.beta(20, 20, N)
    y = rng.binomial(20, x) / 20
    return x, y, np.sqrt(y * (1 - y) / 20)


def correlations(rng):
    z, sd = rng.normal(0.6, 0.35, N), rng.integers(7, 37, N) ** -0.5
    y = np.tanh(rng.normal(z, sd))
    return np.tanh(z), y, (1 - y**2) * sd


def relative_errors(rng):
    x = rng.lognormal(0, 0.5, N)
    y = x * rng.normal(1, 0.2, N)
    return x, y, 0.2 * np.abs(y)


@pytest.mark.parametrize(
    "kind", [counts, rates_with_rough_errors, shares, correlations, relative_errors]
)
def test_the_link_is_removed_and_the_mean_is_kept(outcome, rng, kind):
    x, y, se = kind(rng)
    found = outcome(y, se)
    assert found.share(x) < 0.6
    assert found.values.mean() == pytest.approx(y.mean(), abs=0.05 * x.std())
    assert "follow the estimates" in found.noted
    assert not found.warned


def test_survey_counts_keep_their_mean(outcome, rng):
    """Weighted counts are unbiased. Their error grows with the count, and zeros get a fixed one."""
    x, weight = rng.gamma(2, 24, 4000), 25 * np.exp(rng.normal(0, 0.3, 4000))
    sampled = rng.poisson(x / weight)
    found = outcome(np.round(sampled * weight), np.where(sampled, weight * np.sqrt(sampled), 7.3))
    assert found.values.mean() == pytest.approx(x.mean(), rel=0.1)
    assert found.share(x) < 1


@pytest.mark.parametrize("seed", range(5))
def test_two_odd_errors_do_not_undo_a_fit_to_counts(outcome, seed):
    rng = np.random.default_rng(seed)
    x = rng.gamma(6, 1, 5000)
    y = rng.poisson(x)
    assert outcome(y, np.sqrt(y + 0.5) * np.r_[2, 2, np.ones(4998)]).share(x) < 0.5


def test_rare_event_rates_with_the_textbook_error(outcome, rng):
    """With sqrt(p (1 - p) / n), a unit without events has an error of 0."""
    size, x = rng.integers(10, 60, 2000), rng.beta(1, 30, 2000)
    y = rng.binomial(size, x) / size
    found = outcome(y, np.sqrt(y * (1 - y) / size))
    assert found.share(x) < 1.1
    assert not found.values[y == 0].any()
    assert "For a count of 0 that error is too small" in found.warned
    assert "ots.Binomial" in found.warned


def test_low_counts_get_only_their_moments_put_right(outcome, rng):
    x = rng.gamma(4, 0.5, N)
    y = rng.poisson(x)
    found = outcome(y, np.sqrt(y + 0.5))
    assert found.share(x) < 0.6
    assert found.values.min() >= 0
    assert "With counts this low" in found.warned
    assert "--exposure-column" in found.warned


def test_honest_errors_that_follow_the_signal_are_a_trend(outcome, rng):
    x = rng.normal(size=N)
    se = 0.5 * np.exp(0.4 * x + 0.3 * rng.normal(size=N))
    found = outcome(x + se * rng.normal(size=N), se)
    assert "follow the estimates" not in found.noted
    assert "its mean rises" in found.noted


def test_the_curve_on_the_grid_is_the_regression_on_all_points(rng):
    """A long tail crowds the rows into the grid's first few steps."""
    y = (0.1 + rng.pareto(3, N)) * rng.lognormal(0, 0.25, N)
    sample = summarise(LocalSource(checked_rows(y, y / 4), 1))
    t, root = (sample.values - y.min()) / np.ptp(y), np.sqrt(sample.weights)

    def terms(at, a, b):
        return np.column_stack([np.log(at + a), np.log(1 - at + b), at**0, -(at**0)])

    fits = {
        (a, b): nnls(root[:, None] * terms(t, a, b), root * np.log(sample.sigmas))
        for a in ORIGINS
        for b in ORIGINS
    }
    best = min(fits, key=lambda pair: fits[pair][1])
    found = np.log(scale_of_errors(sample, contradicted=False).spreads)
    assert np.ptp(found - terms(GRID, *best) @ fits[best][0]) < 0.02


@pytest.mark.filterwarnings("ignore::ot_shrink.FitWarning")
def test_a_few_heavy_rows_get_no_wild_curve_through_them():
    y, sigma = np.array([0, 1, 1.001, 1.002, 2]), np.array([1, 0.3, 1, 3, 1])
    d = ots.fit(y, sigma, weights=[1, 1e12, 1, 1e12, 1])
    assert np.isfinite(pickle.loads(pickle.dumps(d))(y, sigma)).all()


@pytest.mark.parametrize("sign", [1, -1])
def test_honest_errors_in_proportion_to_a_skewed_signal_are_a_trend(outcome, rng, sign):
    x = sign * rng.lognormal(0, 1, N)
    found = outcome(rng.normal(x, abs(x) / 2), abs(x) / 2)
    assert "follow the estimates" not in found.noted + found.warned
    assert np.std(found.values - x) < 0.7 * np.sqrt(np.mean(x**2)) / 2

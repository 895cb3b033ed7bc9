"""Sampling weights: they shape the law, and add no certainty."""

import pickle

import dask.array as da
import numpy as np
import pytest

import ot_shrink as ots

RANKS = np.array([0.16, 0.5, 0.84])


@pytest.fixture
def survey(rng):
    """Standard normal signals, of which only a fifth of the positive ones were sampled."""
    x = rng.normal(size=8000)
    x = x[rng.random(len(x)) < np.where(x > 0, 0.2, 1)]
    return x, x + 0.4 * rng.normal(size=len(x)), np.where(x > 0, 5.0, 1.0)


def test_weights_restore_the_population_whatever_their_scale(survey):
    _, y, weights = survey
    laws = [
        ots.fit(y, 0.4, sampling_weights=k * weights).quantile(RANKS) for k in (1, 1e300, 1e-300)
    ]
    np.testing.assert_allclose(laws[0], [-1, 0, 1], atol=0.1)
    np.testing.assert_allclose(laws[1:], [laws[0]] * 2, atol=1e-6)


def test_weights_go_with_counts_covariates_and_dask(survey, rng):
    x, y, weights = survey
    events = rng.poisson(5 * np.exp(x / 2))
    counted = ots.fit(events, ots.Poisson(5), sampling_weights=weights)
    np.testing.assert_allclose(2 * np.log(counted.quantile(RANKS)), [-1, 0, 1], atol=0.2)
    known = x + rng.normal(size=len(x))
    d = ots.fit(y, 0.4, sampling_weights=weights, covariates=known)
    np.testing.assert_allclose(d.quantile(RANKS), [-1, 0, 1], atol=0.1)
    lazy = ots.fit(y, 0.4, sampling_weights=da.from_array(weights, 2000), covariates=known)
    np.testing.assert_allclose(lazy.quantile(RANKS), d.quantile(RANKS), atol=1e-6)


def test_frequencies_count_as_copies_of_a_weighted_row(survey, rng):
    _, y, weights = survey
    counts = rng.integers(3, size=len(y))
    d = ots.fit(y, 0.4, weights=counts, sampling_weights=weights)
    copied = ots.fit(y.repeat(counts), 0.4, sampling_weights=weights.repeat(counts))
    np.testing.assert_allclose(d.quantile(RANKS), copied.quantile(RANKS), atol=1e-6)


def test_intervals_have_the_effective_count_and_the_repr_the_true_one(rng):
    y, weights = rng.normal(size=4000), np.where(np.arange(4000) < 250, 1e6, 1)
    d = pickle.loads(pickle.dumps(ots.fit(y, 0.3, sampling_weights=weights)))
    assert "n=4000" in repr(d)
    assert "as much as 250 equal ones" in d.notes[-1]
    mean = d.summary().mean
    assert mean.high - mean.low == pytest.approx(2 * 1.645 / 250**0.5, rel=0.25)


def test_heavy_weights_in_the_tails_are_not_taken_for_copies(rng):
    y = rng.normal(size=3000)
    weights = np.where(np.abs(y) > 2.6, 8.0, 1.0)
    with pytest.warns(ots.FitWarning, match="sampling_weights="):
        ots.fit(y, 0.5, weights=weights * weights.sum() / (weights @ weights))
    assert "rarest" not in str(ots.fit(y, 0.5, sampling_weights=weights).notes)


@pytest.mark.parametrize(
    ("weights", "problem"),
    [
        ([1, 1, -2, 1], r"sampling_weights\[2\] is -2"),
        ([1, np.nan, 1, 1], r"sampling_weights\[1\] is nan"),
        ([1, 1, 1], "sampling_weights has 3 rows"),
        ([0, 0, 0, 0], "at least 2 usable rows"),
        (3.0, "sampling_weights is a single number"),
    ],
)
def test_bad_weights_are_refused(weights, problem):
    with pytest.raises(ValueError, match=problem):
        ots.fit([1.0, 2, 4, 8], 0.5, sampling_weights=weights)

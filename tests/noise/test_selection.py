"""Tables that are not one noisy row for each unit."""

import numpy as np
import pytest


@pytest.mark.parametrize("cut", [1.64, 2.5, 5.45])
@pytest.mark.parametrize("side", [np.abs, np.negative], ids=["both sides", "one side"])
def test_significant_rows_alone_get_a_warning(outcome, rng, cut, side):
    se = rng.uniform(0.3, 0.6, 20_000)
    y = rng.normal(0, np.hypot(1, se))
    kept = side(y / se) > cut
    assert "only significant rows" in outcome(y[kept], se[kept]).warned


@pytest.mark.parametrize("mean", [4, 6, 9])
def test_a_signal_that_is_clear_of_zero_is_not_selection(outcome, rng, mean):
    assert not outcome(rng.normal(mean, 1.2, 1000), 1.0).warned


@pytest.mark.parametrize("copies", [5, 1000])
def test_repeated_rows_get_a_warning(outcome, honest, copies):
    _, y, se = (np.repeat(column[:300], copies) for column in honest)
    assert f"about {copies:,} times each" in outcome(y, se).warned


def test_survey_weights_given_as_frequencies_get_a_warning(outcome, rng):
    y, weights = rng.normal(0, 2**0.5, 5000), rng.lognormal(10, 0.9, 5000)
    assert "survey weights" in outcome(y, 1.0, weights=weights).warned
    assert not outcome(y, 1.0, weights=weights / weights.mean()).warned


def test_a_frequency_table_of_rounded_values_is_not_repetition(outcome, rng):
    y, counts = np.unique(rng.normal(0, 2, 500_000).clip(-6, 6).round(1), return_counts=True)
    assert not outcome(y, 1.0, weights=counts).warned


@pytest.mark.parametrize(("sign", "end"), [(1, "least"), (-1, "largest")])
def test_rows_piled_on_a_limit_are_named_as_that_and_not_as_selection(outcome, rng, sign, end):
    warned = outcome(sign * rng.normal(4.6, 1, 3000).clip(min=4), 0.5).warned
    assert f"Many rows lie on the {end} value" in warned
    assert "significant" not in warned


def test_coarse_rounding_and_exact_spikes_are_not_piles(outcome, rng):
    assert not outcome(rng.normal(0, 1.3, 300).round(), 1.01).warned
    assert "Many rows lie" not in outcome(rng.integers(0, 5, 1000) * 1.0, 0.1).warned

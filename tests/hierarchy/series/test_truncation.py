import numpy as np
import pytest

import ot_shrink as ots
from ot_shrink._hierarchy.series.terms import partial_sums
from ot_shrink._hierarchy.series.truncation import guarded_sum


def sums_of(terms):
    return np.cumsum(np.array(terms, dtype=float).reshape(len(terms), -1), axis=0)


@pytest.mark.parametrize("order", [1, 2, 5, 12])
def test_convergent_series_is_left_exactly_as_it_is(order):
    y = np.linspace(-6, 6, 101)
    sums = partial_sums(y, ots.GaussianMixture([1], [0], [1.2]).scores(y, 2 * order - 1), 0.5)
    assert np.array_equal(guarded_sum(sums), sums[-1])


def test_order_zero_is_the_identity():
    assert guarded_sum(sums_of([3.0])) == 3


def test_divergent_series_is_cut_at_its_smallest_term():
    assert guarded_sum(sums_of([1, 0.5, -0.2, 0.1, -2, 30, 0.01])) == pytest.approx(1.4)


def test_a_term_that_passes_through_zero_does_not_end_the_series():
    sums = sums_of([1, 0, 0.4, 0, 0.2, 0.1])
    assert guarded_sum(sums) == sums[-1]


@pytest.mark.parametrize("bad", [np.inf, -np.inf, np.nan, 1e308])
def test_overflow_falls_back_to_the_last_sound_order(bad):
    assert guarded_sum(np.array([[1.0], [1.5], [bad], [-bad]])) == 1.5


def test_result_is_continuous_as_a_term_grows():
    last = np.linspace(-3, 3, 6001)
    result = guarded_sum(sums_of(np.broadcast_arrays(0, 0.5, 0.2, last, 0.1)))
    assert np.abs(np.diff(result)).max() < 0.005
    assert result[0] == result[-1] == pytest.approx(0.7)


def test_guard_beats_the_plain_sum_between_far_humps():
    signal = ots.GaussianMixture([1, 1], [-2.5, 2.5], [0.5, 0.5])
    y = np.linspace(-4, 4, 200)
    sums = partial_sums(y, signal.with_noise(1).scores(y, 23), 0.5)
    assert np.abs(sums[-1] - y).max() > 10
    assert np.abs(guarded_sum(sums) - y).max() < 2.5

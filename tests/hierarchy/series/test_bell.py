from functools import cache
from math import comb, factorial

import numpy as np
import pandas as pd
import pytest
from scipy.special import stirling2

import ot_shrink as ots


def by_recurrence(x):
    @cache
    def bell(n, k):
        if n == 0 or k == 0:
            return float(n == k)
        return sum(comb(n - 1, i - 1) * x[i - 1] * bell(n - i, k - 1) for i in range(1, n - k + 2))

    return bell


def test_ones_give_stirling_numbers(cpu_path):
    for n in range(25):
        for k in range(n + 2):
            expected = stirling2(n, k, exact=True)
            assert ots.partial_bell(n, k, [1] * 24) == pytest.approx(expected, rel=1e-13, abs=0)


def test_factorials_give_lah_numbers():
    x = [factorial(i) for i in range(1, 16)]
    for k in range(1, 16):
        lah = comb(14, k - 1) * factorial(15) // factorial(k)
        assert ots.partial_bell(15, k, x) == pytest.approx(lah, rel=1e-13)


@pytest.mark.parametrize("size", [1, 7, 33, 100])
def test_tables_match_the_recurrence(cpu_path, size):
    x = np.random.default_rng(size).normal(size=(15, size))
    bell, magnitude = by_recurrence(x), by_recurrence(np.abs(x))
    for n in range(1, 16):
        for k in range(1, n + 1):
            assert (abs(ots.partial_bell(n, k, x) - bell(n, k)) <= 1e-13 * magnitude(n, k)).all()


def test_entries_past_the_last_needed_are_ignored():
    assert ots.partial_bell(3, 2, [2, 5, np.nan, "text"]) == 30


def test_the_result_has_the_shape_of_the_entries():
    assert np.ndim(ots.partial_bell(3, 2, [2, 5])) == 0
    assert ots.partial_bell(3, 2, [2, [5, 1]]).tolist() == [30, 6]
    assert ots.partial_bell(0, 0, np.zeros((1, 3))).tolist() == [1, 1, 1]
    assert ots.partial_bell(2, 3, np.ones((1, 2))).tolist() == [0, 0]
    assert ots.partial_bell(0, 0, []) == 1
    assert ots.partial_bell(2, 1, np.ones((2, 0))).shape == (0,)


def test_series_come_back_as_series():
    x = pd.Series([1.0, 2.0], index=["a", "b"])
    pd.testing.assert_series_equal(ots.partial_bell(2, 2, [x]), x**2)


@pytest.mark.parametrize(
    ("n", "k", "x", "error", "message"),
    [
        (25, 2, [1] * 25, ValueError, "limit is 24"),
        (-1, 0, [], ValueError, "n is -1"),
        (2.5, 1, [1, 1], TypeError, "n must be an integer"),
        (4, 2, [1, 1], ValueError, "needs 3"),
        (3, 2, [[1, 2], [1, 2, 3]], ValueError, "one length"),
        (3, 2, [1, "a"], TypeError, r"x\[1\]"),
        (1, 1, 3.0, TypeError, "x must be a sequence"),
    ],
)
def test_bad_input_is_named(n, k, x, error, message):
    with pytest.raises(error, match=message):
        ots.partial_bell(n, k, x)

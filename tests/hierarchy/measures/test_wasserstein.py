import numpy as np
import ot
import pytest
from scipy import special, stats

import ot_shrink as ots

NORMAL = ots.GaussianMixture([1], [0], [1])


@pytest.mark.parametrize("r", [1, 2, 3])
@pytest.mark.parametrize(("n", "m"), [(1, 7), (60, 90), (500, 500), (5000, 3001)])
def test_samples_match_pot(n, m, r):
    rng = np.random.default_rng(n)
    a, b = rng.normal(size=n), rng.exponential(size=m).round(1)
    expected = ot.wasserstein_1d(a, b, p=r) ** (1 / r)
    assert ots.wasserstein(a, b, r=r) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("unit", [1e-300, 1e300])
def test_large_orders_and_units_do_not_overflow(unit):
    distance = ots.wasserstein([0, 0, 0], [0, 3 * unit], r=1000)
    assert distance / unit == pytest.approx(3 * 0.5**0.001)


def test_missing_values_are_left_out_and_the_rest_untouched():
    a = np.array([3, np.nan, 1])
    assert ots.wasserstein(a, np.ma.array([1, 3, 99], mask=[0, 0, 1], dtype=np.uint8)) == 0
    np.testing.assert_array_equal(a, [3, np.nan, 1])


@pytest.mark.parametrize(
    ("a", "b", "r", "expected"),
    [
        (NORMAL, stats.norm(3, 5), 2, 5),
        (stats.Normal(), stats.norm(1), 1e6, 1),
        (NORMAL, NORMAL.with_noise(0.75), 1, 0.25 * np.sqrt(2 / np.pi)),
        (stats.cauchy(), stats.cauchy(1), 2, 1),
        ([0], NORMAL, 200, np.sqrt(2) * (special.gamma(100.5) / np.sqrt(np.pi)) ** 0.005),
        ([0], stats.uniform(), 5000, 5001 ** (-1 / 5000)),
        ([0], stats.gamma(0.5), 2, 0.75**0.5),
        ([0], stats.pareto(2.01), 2, 201**0.5),
        ([0], stats.cauchy(), 1, np.inf),
        ([-100, 100], ots.GaussianMixture([1, 1], [-100, 100], [1, 1]), 2, 1),
        ([0, 1, 2], ots.GaussianMixture([1, 1], [0, 2], [0, 0]), 1, 1 / 3),
        ((np.arange(999) + 0.5) / 999, stats.uniform(), 1, 1 / (4 * 999)),
    ],
)
def test_laws_match_closed_forms(a, b, r, expected):
    assert ots.wasserstein(a, b, r=r) == pytest.approx(expected, rel=1e-10)


def test_large_sample_against_a_law_matches_its_partial_means():
    x = np.sort(np.random.default_rng(0).normal(0.1, size=20_001))
    partial_means = -np.diff(stats.norm.pdf(stats.norm.ppf(np.linspace(0, 1, len(x) + 1))))
    expected = np.sqrt(np.mean(x**2) - 2 * x @ partial_means + 1)
    assert ots.wasserstein(stats.norm(), x) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(
    ("a", "r", "error", "message"),
    [
        ([1], 0.5, ValueError, "r is 0.5"),
        (stats.norm(), 5000, ValueError, "smaller r"),
        ([np.nan], 2, ValueError, "a has no values"),
        ([0, np.inf], 2, ValueError, r"a\[1\] is inf"),
        ([[0, 1]], 2, ValueError, "one-dimensional"),
        ([0, "x"], 2, TypeError, r"a\[1\]"),
        (stats.poisson(1), 2, TypeError, "discrete"),
    ],
)
def test_bad_input_is_named(a, r, error, message):
    with pytest.raises(error, match=message):
        ots.wasserstein(a, [0], r=r)

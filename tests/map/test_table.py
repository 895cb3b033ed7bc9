import sys

import numpy as np
import pytest

from ot_shrink._input.rows import checked_rows
from ot_shrink._kernels import _cpu
from ot_shrink._map.table import Table

RNG = np.random.default_rng(0)
KNOTS = {
    "one": np.array([2.0]),
    "even": np.linspace(-3, 5, 200),
    "clustered": np.sort(np.r_[RNG.normal(size=300) ** 5, 1e3 + 1e-6 * RNG.random(50)]),
}
LEVELS = {"one": np.array([0.5]), "many": np.r_[0, 1e-3, 1, 1 + 1e-12, np.geomspace(2, 50, 9)]}
LARGEST = sys.float_info.max


def case(knots, levels):
    rng = np.random.default_rng(1)
    values = np.sort(knots + rng.normal(size=(len(levels), len(knots))), axis=1)
    y = np.r_[knots, np.nextafter(knots, -np.inf), 4 * rng.standard_cauchy(1500)]
    sigma = np.r_[levels[levels > 0], rng.lognormal(0, 3, len(y))][: len(y)]
    return Table(knots, levels, values), y, sigma


def slow_map(table, y, sigma):
    inside = np.clip(y, table.knots[0], table.knots[-1])
    at_levels = np.array([np.interp(y, table.knots, row) + (y - inside) for row in table.values])
    return [np.interp(s, table.levels, at) for s, at in zip(sigma, at_levels.T, strict=True)]


@pytest.mark.parametrize("levels", LEVELS)
@pytest.mark.parametrize("knots", KNOTS)
def test_table_matches_the_slow_twin_with_the_same_bits_on_every_path(cpu_path, knots, levels):
    table, y, sigma = case(KNOTS[knots], LEVELS[levels])
    x = table(checked_rows(y, sigma))
    np.testing.assert_allclose(x, slow_map(table, y, sigma), rtol=1e-12, atol=1e-12)
    with _cpu.forced_path("baseline"):
        assert table(checked_rows(y, sigma)).tobytes() == x.tobytes()


@pytest.mark.parametrize("levels", LEVELS)
def test_map_never_falls_even_by_rounding(cpu_path, levels):
    table, y, _ = case(KNOTS["clustered"], LEVELS[levels])
    y = np.sort(np.r_[y, np.nextafter(y, np.inf)])
    for sigma in (0.3, 1.7, 99.0):
        assert (np.diff(table(checked_rows(y, sigma))) >= 0).all()


@pytest.mark.parametrize("levels", LEVELS)
def test_exact_missing_and_invalid_rows(cpu_path, levels):
    table = case(KNOTS["even"], LEVELS[levels])[0]
    x = table(checked_rows([0.1, 0.2, np.nan, 1, 1, 1], [0, -0.0, 1, np.nan, np.inf, -np.inf]))
    np.testing.assert_array_equal(x, [0.1, 0.2] + [np.nan] * 4)
    with pytest.raises(ValueError, match=r"y\[600\] is -inf"):
        table(checked_rows(np.r_[np.ones(600), -np.inf], 1.0))
    with pytest.raises(ValueError, match=r"sigma\[1\] is -2"):
        table(checked_rows([1, 1], [1, -2]))


@pytest.mark.parametrize("knots", [[-1.7e308, 1.6e308], [1e308, 1.7e308], [5e-324, 1e-323, 1]])
def test_identity_is_exact_over_all_floats(cpu_path, knots):
    y = np.array([-LARGEST, -1e308, -0.1, 0, 5e-324, 1e-323, 0.3, 1.5e308, LARGEST])
    table = Table(np.array(knots), np.ones(1), np.array([knots]))
    np.testing.assert_array_equal(table(checked_rows(y, 1.0)), y)


def test_a_shift_past_the_largest_float_stops_there(cpu_path):
    table = Table(np.array([-1e308, 1e308]), np.ones(1), np.array([[1.5e308, 1.5e308]]))
    assert table(checked_rows([9e307, LARGEST], 1.0)).tolist() == [1.5e308, LARGEST]

import numpy as np
import pytest

from ot_shrink._posterior.patches import Patches

EDGES = np.array([-3.0, -1, 0.5, 3]), np.array([0.5, 1, 2])
RNG = np.random.default_rng(0)
Y, SIGMA = RNG.uniform(-3.1, 3.1, 200_000), RNG.uniform(0.5, 2, 200_000)
FUNCTIONS = {
    "smooth": lambda y, s: np.sin(2 * y / s),
    "bent": lambda y, s: np.maximum(y - s, 0),
    "stepped": lambda y, s: np.where(y > s * s, y + 1, y),
    "partly infinite": lambda y, s: np.where(y > s, y / s, -np.inf),
    "partly missing": lambda y, s: np.where(y > -2.5, y * s, np.nan),
}


def counted(function, rows=30_000):
    calls = []

    def spy(y, sigma):
        calls.append(len(y))
        return function(y, sigma)

    return Patches(spy, EDGES, np.full((3, 2), float(rows))), calls


@pytest.mark.parametrize("function", FUNCTIONS.values(), ids=FUNCTIONS)
def test_patches_match_the_function_from_far_fewer_points(cpu_path, function):
    patches, calls = counted(function)
    np.testing.assert_allclose(patches(Y, SIGMA), function(Y, SIGMA), rtol=0, atol=1e-5)
    assert sum(calls) < len(Y) / 4


def test_a_plateau_keeps_its_exact_value(cpu_path):
    patches, _ = counted(lambda y, s: np.maximum(y - s, 0.1))
    np.testing.assert_array_equal(patches(Y, SIGMA) == 0.1, Y - SIGMA <= 0.1)


def test_rows_on_and_off_the_edges(cpu_path):
    y = np.array([-3, 3, 0.5, np.nan, 1, 1, 1, 1e308])
    sigma = np.array([0.5, 2, 1, 1, 0, np.nan, np.inf, 1])
    np.testing.assert_allclose(counted(np.add)[0](y, sigma), y + sigma, rtol=1e-12)


def test_a_cell_with_few_rows_gets_the_function_itself():
    patches, calls = counted(FUNCTIONS["smooth"], rows=100)
    np.testing.assert_array_equal(patches(Y, SIGMA), FUNCTIONS["smooth"](Y, SIGMA))
    assert calls == [len(Y)]

import numpy as np
import pytest

from ot_shrink._laws.cdf import MAX_POINTS, Cdf

# Half is uniform on (0, 2), a quarter is an atom at 2, and a quarter is uniform on (4, 5).
X, P = np.array([0.0, 2, 2, 4, 5]), np.array([0, 0.5, 0.75, 0.75, 1])


@pytest.mark.parametrize("unit", [1, 1e-300, 3e307])
def test_three_views_of_a_law_with_an_atom_and_a_gap(unit):
    law = Cdf(unit * X, P)
    x = np.array([-np.inf, -1, 1, 2, 3, 4.5, 5, np.inf, np.nan])
    np.testing.assert_allclose(law.cdf(unit * x), [0, 0, 0.25, 0.75, 0.75, 0.875, 1, 1, np.nan])
    np.testing.assert_allclose(unit * law.pdf(unit * x), [0, 0, 0.25, 0, 0, 0.25, 0, 0, np.nan])
    p = np.array([0, 0.25, 0.6, 0.875, 1, np.nan])
    np.testing.assert_allclose(law.quantile(p) / unit, [0, 1, 2, 4.5, 5, np.nan])


def test_a_law_may_span_all_floats():
    law = Cdf(np.array([-1.6e308, 1.6e308]), np.array([0.0, 1]))
    assert law.cdf(np.array([0.8e308])) == pytest.approx(0.75)
    assert law.quantile(np.array([0.75, 1])) == pytest.approx([0.8e308, 1.6e308])


def test_mixing_keeps_atoms():
    atom = Cdf.of_values(np.array([0.0]), np.array([10.0]))
    mixed = Cdf(X, P).mixed_with(atom, 0.2)
    assert mixed.cdf(np.array([-1e-9, 0, 2 - 1e-9, 2])) == pytest.approx([0, 0.2, 0.6, 0.8])


def test_many_laws_in_a_row_share_a_bounded_number_of_points():
    p = np.linspace(0, 1, 1000)
    law = Cdf.in_a_row([Cdf(2 * k + p, p) for k in range(100)], np.ones(100))
    assert len(law.x) <= MAX_POINTS
    assert law.cdf(np.array([20.5, 101.5])) == pytest.approx([0.105, 0.51])

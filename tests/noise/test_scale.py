"""The scale for a count's noise, g = √x, against its closed form and against quadrature."""

import numpy as np
import pytest
from scipy.integrate import quad

from ot_shrink._noise.scale import Scale

KNOTS = np.linspace(-15, 60, 301)
ROOT = Scale(KNOTS, np.sqrt(KNOTS + 16))  # x is a count, less 16


def test_forward_is_the_integral_within_the_knots_and_beyond():
    x = np.array([-40, -15, -9.1, 0, 3.3, 60, 200])
    expected = [quad(lambda t: np.clip(t + 16, 1, 76) ** -0.5, 0, end)[0] for end in x]
    assert ROOT.forward(x) == pytest.approx(expected, abs=2e-3)
    assert ROOT.inverse(ROOT.forward(x)) == pytest.approx(x)


def test_measured_removes_the_bias_of_the_curve():
    z, weights = np.polynomial.hermite_e.hermegauss(21)
    y, weights = 4 + np.sqrt(20) * z, weights / weights.sum()
    exact = 2 * np.sqrt(20) - 8
    assert weights @ ROOT.forward(y) < exact - 0.05
    assert weights @ ROOT.measured(y, 1.0) == pytest.approx(exact, abs=0.005)


def test_log_slope_is_that_of_measured():
    scale, y, sizes = Scale(KNOTS, np.exp(KNOTS / 20)), np.linspace(-5, 20, 9), np.full(9, 2.0)
    slopes = (scale.measured(y + 0.25, sizes) - scale.measured(y - 0.25, sizes)) / 0.5
    assert scale.log_slope(y, sizes) == pytest.approx(np.log(slopes), abs=2e-3)


def test_change_is_the_rise_of_log_g_within_one_sd():
    assert ROOT.change(np.array([9.0]), np.array([5.0])) == pytest.approx(np.log(30 / 25) / 2)

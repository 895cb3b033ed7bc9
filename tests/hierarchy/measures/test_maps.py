import math

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import ot_shrink as ots

NORMAL = ots.GaussianMixture([1], [0], [3])
BIMODAL = ots.GaussianMixture([1, 1], [-2, 2], [1, 1])
LINE = (-math.inf, math.inf)


def identity(y):
    return y


@pytest.mark.parametrize("signal", [NORMAL, stats.norm(0, 3)])
@pytest.mark.parametrize("r", [1, 2.5])
def test_restricted_distance_matches_its_integral(signal, r):
    def integrand(y):
        return abs(math.atan(y) - 0.6 * y) ** r * stats.norm.pdf(y, 0, 5)

    expected = integrate.quad(integrand, 2.5, 7, epsabs=1e-13)[0] ** (1 / r)
    distance = ots.restricted_wasserstein(math.atan, signal, 4, (2.5, 7), r=r)
    assert distance == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("support", [LINE, (-1e6, 1e6)])
@pytest.mark.parametrize("signal", [BIMODAL, ots.GaussianMixture([1, 1], [-1, 2], [0, 0])])
def test_on_the_whole_line_it_is_the_wasserstein_distance(signal, support):
    expected = ots.wasserstein(signal, signal.with_noise(0.5))
    distance = ots.restricted_wasserstein(identity, signal, 0.5, support)
    assert distance == pytest.approx(expected, rel=1e-8)


def test_density_with_a_pole_keeps_its_mass():
    signal = stats.gamma(0.5)
    exact = ots.brenier_map(signal, 1)

    def chance(t):  # the signal is t²/2, for a standard normal t
        return stats.norm.pdf(t) * (stats.norm.cdf(2 - t**2 / 2) - stats.norm.cdf(-1 - t**2 / 2))

    mass = 2 * integrate.quad(chance, 0, 12)[0]
    shifted = ots.restricted_wasserstein(lambda y: exact(y) + 1, signal, 1, (-1, 2), r=1)
    assert shifted == pytest.approx(mass, rel=1e-9)


def test_exact_map_has_no_error():
    def exact(y):
        return 0.6 * y

    assert ots.restricted_wasserstein(exact, NORMAL, 4, LINE) < 1e-14
    assert ots.monge_ampere_residual(exact, NORMAL, 4, [-9, 0, 2]).max() < 1e-15


@pytest.mark.parametrize("order", [1, 2, 3])
def test_both_measures_fall_as_eta_to_the_order_plus_one(order):
    def errors(sigma):
        def series(y):
            scores = BIMODAL.with_noise(sigma).scores(y, 2 * order - 1)
            return ots.transport_series(y, scores, sigma)

        residual = ots.monge_ampere_residual(series, BIMODAL, sigma, np.linspace(-3, 3, 13))
        return np.array(
            [ots.restricted_wasserstein(series, BIMODAL, sigma, (-3, 3)), max(residual)]
        )

    assert np.log(errors(0.12) / errors(0.06)) / np.log(4) == pytest.approx(order + 1, abs=0.2)


@pytest.mark.parametrize("signal", [NORMAL, stats.norm(0, 3)])
def test_residual_keeps_both_tails(signal):
    y = pd.Series([-100, -1, np.nan, 2, 100], name="y")
    expected = stats.norm.cdf(-abs(y) / 5) - stats.norm.cdf(-abs(y) / 3)
    residual = ots.monge_ampere_residual(identity, signal, 4, y)
    pd.testing.assert_series_equal(residual, pd.Series(expected, name="y"), rtol=1e-11, atol=0)


def test_residual_counts_an_atom_as_reached():
    coin = ots.GaussianMixture([1, 1], [-1, 1], [0, 0])
    residual = ots.monge_ampere_residual(np.sign, coin, 1, [-1, 1])
    noisy = coin.with_noise(1)
    assert residual == pytest.approx([0.5 - noisy.cdf(-1), 1 - noisy.cdf(1)])


def test_without_noise_the_exact_map_is_the_identity():
    assert ots.restricted_wasserstein(lambda y: 2 * y, NORMAL, 0, LINE) == pytest.approx(3)
    assert not ots.monge_ampere_residual(identity, NORMAL, 0, [-1, 1]).any()


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"transport": [1]}, TypeError, "transport must be a function"),
        ({"transport": lambda y: y[:2]}, ValueError, "return one for each"),
        ({"transport": lambda y: y * np.nan}, ValueError, "narrow support"),
        ({"support": (1, 0)}, ValueError, "low below high"),
        ({"support": (0, 1, 2)}, ValueError, r"pass \(low, high\)"),
        ({"sigma": -1}, ValueError, "sigma is -1"),
        ({"r": 0}, ValueError, "r is 0"),
    ],
)
def test_bad_input_is_named(change, error, message):
    arguments = {"transport": identity, "signal": NORMAL, "sigma": 1, "support": (0, 1)}
    with pytest.raises(error, match=message):
        ots.restricted_wasserstein(**arguments | change)

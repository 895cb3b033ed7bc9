import pickle

import mpmath
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ot_shrink as ots


def test_mixtures_match_the_reference(mixture_case):
    x = ots.brenier_map(mixture_case["signal"], mixture_case["sigma"])(mixture_case["y"])
    np.testing.assert_allclose(x, mixture_case["limit"], rtol=0, atol=1e-14)


@pytest.mark.parametrize("sigma", [1e-6, 1, 100])
@pytest.mark.parametrize("law", [ots.GaussianMixture([1], [0], [1]), stats.norm(), stats.Normal()])
def test_normal_map_is_linear_far_into_both_tails(law, sigma):
    y = np.array([-1e5, -60, -9, -0.5, 0, 2, 9, 60, 1e5])
    x = ots.brenier_map(law, sigma)(y)
    np.testing.assert_allclose(x, y / np.hypot(1, sigma), rtol=1e-13, atol=1e-14)


def test_far_groups_are_mapped_as_if_alone():
    law = ots.GaussianMixture([1, 3], [-500, 500], [3, 3])
    offsets = np.array([-100, -1, 1, 100])
    for mean in law.means:
        x = ots.brenier_map(law, 4)(mean + offsets)
        np.testing.assert_allclose(x, mean + 0.6 * offsets, rtol=1e-15)


def test_quadrature_agrees_with_the_closed_form():
    y = np.linspace(-30, 30, 31)
    parts = [stats.Normal(mu=0, sigma=0.05), stats.Normal(mu=1.5, sigma=2)]
    by_quadrature = ots.brenier_map(stats.Mixture(parts, weights=[0.75, 0.25]), 1)(y)
    exact = ots.brenier_map(ots.GaussianMixture([0.75, 0.25], [0, 1.5], [0.05, 2]), 1)(y)
    np.testing.assert_allclose(by_quadrature, exact, rtol=1e-12, atol=1e-13)


def test_bounded_law_keeps_relative_accuracy_at_its_edge():
    def ramp(z):
        return z * mpmath.ncdf(z) + mpmath.npdf(z)

    y = [-15, -3, 0, 0.4, 0.9, 2.5]
    with mpmath.workdps(40):
        expected = [float(ramp(2 * mpmath.mpf(t)) - ramp(2 * mpmath.mpf(t) - 2)) / 2 for t in y]
    np.testing.assert_allclose(ots.brenier_map(stats.uniform(), 0.5)(y), expected, rtol=1e-11)


@pytest.mark.parametrize(
    ("law", "cdf", "rough"),
    [
        (stats.gamma(0.5), lambda x: mpmath.erf(mpmath.sqrt(max(x, 0))), 0),
        (stats.laplace(), lambda x: mpmath.exp(x) / 2 if x < 0 else 1 - mpmath.exp(-x) / 2, 0),
        (stats.cauchy(1), lambda x: 0.5 + mpmath.atan(x - 1) / mpmath.pi, 1),
    ],
    ids=["pole", "kink", "heavy tails"],
)
def test_map_solves_its_equation(law, cdf, rough):
    y = [-3, 0.2, 1, 25]
    with mpmath.workdps(28):
        for point, x in zip(y, ots.brenier_map(law, 1)(y), strict=True):
            ends = sorted([-12, 0, 12, np.clip(rough - point, -12, 12)])
            level = mpmath.quad(lambda z, y=point: cdf(y + z) * mpmath.npdf(z), ends)
            assert abs(cdf(mpmath.mpf(x)) - level) < 1e-12 * min(level, 1 - level)


def test_tail_holds_where_the_laws_own_survival_function_underflows():
    # In an exponential tail, noise multiplies the survival function by exp(σ²/2).
    assert ots.brenier_map(stats.gamma(1), 1)(2000) == pytest.approx(1999.5, rel=1e-14)


def test_skew_normal_stays_in_its_family():
    # Noise turns the slant's δ = a/√(1 + a²) into δ/√(1 + σ²).
    delta, y = 0.8 / np.sqrt(2), np.array([-3.0, 0.5, 6.0])
    noisy = stats.skewnorm(delta / np.sqrt(1 - delta**2), scale=np.sqrt(2))
    signal = stats.skewnorm(4 / 3)
    np.testing.assert_allclose(ots.brenier_map(signal, 1)(y), signal.ppf(noisy.cdf(y)), rtol=1e-9)


def test_atoms_are_hit_exactly():
    coin = ots.GaussianMixture([1, 1], [-1, 1], [0, 0])
    assert ots.brenier_map(coin, 0.01)([-90, -1e-9, 1e-9, 90]).tolist() == [-1, -1, 1, 1]
    spiked, y = ots.GaussianMixture([9, 1], [0, 0], [0, 3]), np.linspace(-6, 6, 25)
    expected = spiked.quantile(spiked.with_noise(1).cdf(y))
    np.testing.assert_allclose(ots.brenier_map(spiked, 1)(y), expected, rtol=1e-12)


def test_no_noise_is_the_identity():
    assert ots.brenier_map(stats.uniform(), 0)([-1, 0.3]).tolist() == [-1, 0.3]


def test_map_survives_pickling_and_keeps_series_and_gaps():
    transport = pickle.loads(pickle.dumps(ots.brenier_map(stats.norm(0, 3), 4)))
    y = pd.Series([5, np.nan], index=["a", "b"], name="y")
    pd.testing.assert_series_equal(transport(y), 0.6 * y)
    assert transport([]).shape == (0,)


@pytest.mark.parametrize(
    ("signal", "sigma", "y", "error", "message"),
    [
        ([1, 2], 1, 0, TypeError, "signal must be a GaussianMixture"),
        (stats.poisson(2), 1, 0, TypeError, "discrete"),
        (stats.gamma, 1, 0, TypeError, "family"),
        (stats.gamma(-1), 1, 0, ValueError, "invalid parameters"),
        (stats.norm([0, 1]), 1, 0, ValueError, "one law at a time"),
        (stats.norm(), -1, 0, ValueError, "sigma is -1"),
        (stats.norm(), 1, [0, np.inf], ValueError, r"y\[1\] is inf"),
        (stats.norm(), 1, [[0]], ValueError, "one-dimensional"),
    ],
)
def test_bad_input_is_named(signal, sigma, y, error, message):
    with pytest.raises(error, match=message):
        ots.brenier_map(signal, sigma)(y)


def test_point_beyond_the_laws_own_range_is_refused():
    class Logistic(stats.rv_continuous):
        def _pdf(self, x):
            return np.exp(-abs(x)) / (1 + np.exp(-abs(x))) ** 2

        def _cdf(self, x):
            return 1 / (1 + np.exp(-x))

    transport = ots.brenier_map(Logistic(), 1)
    assert transport(200) == pytest.approx(199.5, rel=1e-14)
    with pytest.raises(ValueError, match="logpdf underflows"):
        transport(5000)

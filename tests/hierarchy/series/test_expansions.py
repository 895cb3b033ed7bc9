import numpy as np
import pandas as pd
import pytest
from scipy.special import binom, factorial

import ot_shrink as ots
from ot_shrink._hierarchy.series.terms import partial_sums

NORMAL = ots.GaussianMixture([1], [0], [1])


@pytest.mark.parametrize(
    ("terms", "given", "expected"), [(ots.h_terms, "scores_q", "h"), (ots.g_terms, "scores_p", "g")]
)
def test_terms_match_the_reference(cpu_path, mixture_case, terms, given, expected):
    error = abs(terms(mixture_case[given]) - mixture_case[expected]).max(axis=1)
    assert (error <= 1e-11 * abs(mixture_case[expected]).max(axis=1)).all()


@pytest.mark.parametrize("size", [0, 1, 31, 32, 77])
def test_first_terms_match_their_formulas(cpu_path, size):
    s1, s2, s3, s4, s5 = scores = np.random.default_rng(0).normal(size=(5, size))
    h2 = -s3 + 2 * s2 * s1 - s1**3
    h3 = s5 - 3 * s4 * s1 + 3 * s3 * s1**2 + 3 * s2 * h2 - s2 * s1**3 - 3 * s1**2 * h2
    np.testing.assert_allclose(ots.h_terms(scores), [s1, h2, h3], atol=1e-11)
    g2 = s3 - s1**3
    g3 = s5 - 3 * s1**2 * g2 - s2 * s1**3
    np.testing.assert_allclose(ots.g_terms(scores), [s1, g2, g3], atol=1e-11)


def test_normal_law_gives_taylor_coefficients_up_to_the_limit(cpu_path):
    y, k = np.array([-1.5, 0.3, 1.0]), np.arange(1, 17)[:, None]
    scores = NORMAL.scores(y, 31)
    h, g = y * binom(0.5, k) * (-2) ** k, y * binom(-0.5, k) * 2**k
    np.testing.assert_allclose(ots.h_terms(scores) / factorial(k), h, rtol=1e-7)
    np.testing.assert_allclose(ots.g_terms(scores) / factorial(k), g, rtol=1e-7)


def test_one_expansion_may_diverge_where_the_other_converges():
    noisy = NORMAL.with_noise(1.2).scores([1], 23)
    assert ots.transport_series([1], noisy, 1.2) == pytest.approx(2.44**-0.5, abs=1e-4)
    diverged = ots.transport_series([1], NORMAL.scores([1], 23), 1.2, expansion="F")
    assert diverged == pytest.approx(8.07, abs=0.01)


@pytest.mark.parametrize("expansion", ["G", "F"])
@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_error_falls_as_eta_to_the_order_plus_one(mixture_case, expansion, order):
    signal, y = mixture_case["signal"], mixture_case["y"]

    def error(sigma):
        law = signal.with_noise(sigma) if expansion == "G" else signal
        series = ots.transport_series(y, law.scores(y, 2 * order - 1), sigma, expansion=expansion)
        return abs(series - ots.brenier_map(signal, sigma)(y)).max()

    assert np.log(error(0.12) / error(0.06)) / np.log(4) == pytest.approx(order + 1, abs=0.2)


def test_partial_sums_are_the_series_at_each_order():
    y = np.linspace(-2, 2, 9)
    scores = NORMAL.scores(y, 7)
    expected = [y] + [ots.transport_series(y, scores[: 2 * k - 1], 0.5) for k in range(1, 5)]
    np.testing.assert_allclose(partial_sums(y, scores, 0.125), expected, atol=1e-15)


def test_each_row_has_its_own_noise_and_its_own_gaps():
    y = pd.Series([1, 2, np.nan, 4, 5], index=list("abcde"), name="y")
    x = ots.transport_series(y, [[-1, np.nan, 1, 1, 1]], [1, 0, 1, np.nan, np.inf])
    expected = pd.Series([0.5, 2, np.nan, np.nan, np.nan], index=y.index, name="y")
    pd.testing.assert_series_equal(x, expected)


def test_layout_and_dtype_of_the_scores_do_not_matter():
    scores = np.random.default_rng(0).integers(-100, 100, size=(20, 5), dtype=np.int8).T[:, ::2]
    scores.flags.writeable = False
    assert np.array_equal(ots.h_terms(scores), ots.h_terms(scores.astype(float).tolist()))


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"scores": np.ones((2, 2))}, ValueError, "odd number of rows"),
        ({"scores": np.ones((33, 2))}, ValueError, "limit is 31"),
        ({"scores": np.ones(3)}, ValueError, "a row for each order"),
        ({"scores": np.ones((1, 3))}, ValueError, "3 columns but points has 2"),
        ({"scores": [[1, 2j]]}, TypeError, r"scores\[0, 1\]"),
        ({"points": [0, np.inf]}, ValueError, r"points\[1\] is inf"),
        ({"points": [[0, 1]]}, ValueError, "one-dimensional"),
        ({"sigma": [1, -1]}, ValueError, r"sigma\[1\] is -1"),
        ({"sigma": np.nan}, ValueError, "sigma is nan"),
        ({"sigma": [1, 1, 1]}, ValueError, "sigma has shape"),
        ({"expansion": "H"}, ValueError, "expansion is 'H'"),
    ],
)
def test_bad_input_is_named(change, error, message):
    with pytest.raises(error, match=message):
        ots.transport_series(**{"points": [0, 1], "scores": [[1, 1]], "sigma": 1} | change)

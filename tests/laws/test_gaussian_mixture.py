import pickle

import mpmath
import numpy as np
import polars as pl
import pytest
from scipy import stats

import ot_shrink as ots

SMOOTH = ots.GaussianMixture([3, 1], [0, 1.5], [0.75, 2])
SPIKED = ots.GaussianMixture([1, 2, 1], [0, 1, 3], [0, 1, 0])


def exact_scores(mixture, y, max_order):
    with mpmath.workdps(50):
        derivatives = [
            sum(
                w * mpmath.npdf(y, mu, s) * mpmath.hermite(m, (mu - y) / c) / c**m
                for w, mu, s in zip(mixture.weights, mixture.means, mixture.sds, strict=True)
                for c in [s * mpmath.sqrt(2)]
            )
            for m in range(max_order + 1)
        ]
        return [float(d / derivatives[0]) for d in derivatives[1:]]


def test_scores_match_the_reference(cpu_path, mixture_case):
    signal = mixture_case["signal"]
    for law, key in (signal, "scores_p"), (signal.with_noise(mixture_case["sigma"]), "scores_q"):
        error = abs(law.scores(mixture_case["y"], 15) - mixture_case[key]).max(axis=1)
        assert (error <= 1e-12 * abs(mixture_case[key]).max(axis=1)).all()


def test_scores_hold_where_the_density_underflows(cpu_path):
    rng = np.random.default_rng(0)
    law = ots.GaussianMixture([0, *rng.random(14)], rng.normal(size=15), rng.uniform(0.3, 1, 15))
    y = [-1e6, -50.0, 0.1, 300.0]
    expected = [exact_scores(law, mpmath.mpf(point), 32) for point in y]
    np.testing.assert_allclose(law.scores(y, 32).T, expected, rtol=1e-10)


def test_pdf_and_cdf_are_weighted_sums(cpu_path):
    x = np.linspace(-60, 60, 41)
    for name in "pdf", "cdf":
        normal = getattr(stats.norm, name)
        expected = 0.75 * normal(x, 0, 0.75) + 0.25 * normal(x, 1.5, 2)
        np.testing.assert_allclose(getattr(SMOOTH, name)(x), expected, rtol=1e-12)


def test_quantile_inverts_the_cdf_in_both_tails():
    p = np.array([1e-300, 1e-20, 0.3, 0.5, 0.9])
    np.testing.assert_allclose(SMOOTH.cdf(SMOOTH.quantile(p)), p, rtol=1e-12)
    symmetric = ots.GaussianMixture([1, 1], [-2, 2], [1, 1])
    assert symmetric.quantile(1 - 2.0**-50) == pytest.approx(-symmetric.quantile(2.0**-50), 1e-15)


def test_ends_and_gaps_pass_through():
    np.testing.assert_array_equal(SMOOTH.quantile([0, 1, np.nan]), [-np.inf, np.inf, np.nan])
    np.testing.assert_array_equal(SMOOTH.cdf([-np.inf, np.inf, np.nan]), [0, 1, np.nan])
    np.testing.assert_array_equal(SMOOTH.pdf([-np.inf, 1e300, np.nan]), [0, 0, np.nan])
    assert np.isnan(SMOOTH.scores([0, np.nan], 2)).tolist() == [[False, True]] * 2


def test_atoms_are_hit_exactly():
    assert SPIKED.quantile([0.1, SPIKED.cdf(0), 0.9]).tolist() == [0, 0, 3]
    assert SPIKED.cdf(0) - SPIKED.cdf(-1e-300) == pytest.approx(0.25)
    assert SPIKED.pdf([0, 1]) == pytest.approx([np.inf, 0.5 * stats.norm.pdf(0)])
    dice = ots.GaussianMixture(np.ones(6), np.arange(1, 7), np.zeros(6))
    assert dice.quantile([0, *dice.cdf(dice.means)]).tolist() == [1, 1, 2, 3, 4, 5, 6]


def test_draws_follow_the_law_and_the_seed():
    assert stats.kstest(SMOOTH.sample(5000, rng=0), SMOOTH.cdf).pvalue > 0.01
    assert np.mean(SPIKED.sample(5000, rng=0) == 3) == pytest.approx(0.25, abs=0.02)
    assert np.array_equal(SMOOTH.sample(9, rng=1), SMOOTH.sample(9, rng=np.random.default_rng(1)))


def test_a_mixture_is_an_immutable_value():
    means = np.array([0.0, 1.0])
    law = ots.GaussianMixture([1, 2], means, [1, 1])
    means[0] = 5
    copy = pickle.loads(pickle.dumps(law))
    assert {copy} == {law} == {ots.GaussianMixture([2, 4], [0, 1], [1, 1])} != {SMOOTH}
    with pytest.raises(ValueError, match="read-only"):
        copy.means[0] = 1
    with pytest.raises(AttributeError):
        law.means = means


def test_results_take_the_form_of_the_input():
    assert np.ndim(SMOOTH.cdf(0)) == 0
    assert SMOOTH.pdf(np.zeros((2, 3))).shape == (2, 3)
    assert SMOOTH.quantile([]).shape == (0,)
    series = SMOOTH.cdf(pl.Series("x", [0.0, None]))
    assert (series.name, series.to_list()) == ("x", [SMOOTH.cdf(0), None])


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: ots.GaussianMixture([1, -1], [0, 0], [1, 1]), ValueError, r"weights\[1\] is -1"),
        (lambda: ots.GaussianMixture([0], [0], [1]), ValueError, "no positive entry"),
        (lambda: ots.GaussianMixture([1], [np.nan], [1]), ValueError, r"means\[0\] is nan"),
        (lambda: ots.GaussianMixture([1], [0], [-1]), ValueError, r"sds\[0\] is -1"),
        (lambda: ots.GaussianMixture([1], [0, 1], [1]), ValueError, "lengths 1, 2 and 1"),
        (lambda: ots.GaussianMixture([1], ["a"], [1]), TypeError, r"means\[0\]"),
        (lambda: SMOOTH.quantile([0.5, 2]), ValueError, r"p\[1\] is 2"),
        (lambda: SMOOTH.with_noise(-1), ValueError, "sigma is -1"),
        (lambda: SMOOTH.scores([0], 33), ValueError, "limit is 32"),
        (lambda: SMOOTH.sample(-1), ValueError, "n is -1"),
        (lambda: SPIKED.scores([0], 1), ValueError, "with_noise"),
    ],
)
def test_bad_input_is_named(call, error, message):
    with pytest.raises(error, match=message):
        call()

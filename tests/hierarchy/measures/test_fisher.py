import math

import numpy as np
import pytest
from scipy import stats

import ot_shrink as ots

HUMPS = ots.GaussianMixture([0.6, 0.4], [-1, 1.5], [0.8, 0.7])


@pytest.mark.parametrize("order", [0, 1, 2, 7, 32])
@pytest.mark.parametrize("sd", [1e-3, 1, 50])
def test_normal_law_has_its_closed_form(order, sd):
    information = ots.fisher_information(ots.GaussianMixture([1], [1e6], [sd]), order)
    assert information == pytest.approx(math.factorial(order) / sd ** (2 * order), rel=1e-11, abs=0)


@pytest.mark.parametrize("order", [1, 2, 5])
@pytest.mark.parametrize(
    "law",
    [
        HUMPS,
        ots.GaussianMixture([0.9, 0.1], [0, 0.7], [1, 0.02]),
        ots.GaussianMixture([0.5, 0.5], [-4, 4], [0.5, 1]),
    ],
)
def test_mixture_matches_a_fine_grid(law, order):
    y, step = np.linspace(-20, 20, 100_001, retstep=True)
    expected = step * law.scores(y, order)[-1] ** 2 @ law.pdf(y)
    assert ots.fisher_information(law, order) == pytest.approx(expected, rel=1e-9)


def test_an_atom_has_infinite_information():
    assert ots.fisher_information(ots.GaussianMixture([1, 1], [0, 1], [1, 0]), 1) == math.inf


@pytest.mark.parametrize(("order", "tolerance"), [(0, 0), (1, 0.03), (2, 0.1), (3, 0.2)])
def test_estimate_from_a_sample_is_near_the_exact_value(order, tolerance):
    estimate = ots.fisher_information(1e3 * HUMPS.sample(100_000, rng=0), order) * 1e6**order
    assert estimate == pytest.approx(ots.fisher_information(HUMPS, order), rel=tolerance)


def test_estimate_copes_with_heavy_tails():
    draws = np.random.default_rng(0).standard_cauchy(50_000)
    assert ots.fisher_information(draws, 1) == pytest.approx(0.5, rel=0.1)


def test_other_laws_are_refused_with_advice():
    with pytest.raises(TypeError, match="pass draws from that law"):
        ots.fisher_information(stats.norm(), 1)

"""The public estimates of the scores: kde_scores and score_matching."""

import math
import pickle

import numpy as np
import pytest
from numpy.polynomial import HermiteE

import ot_shrink as ots

LAW = ots.GaussianMixture([0.6, 0.4], [-1, 1.5], [0.8, 0.7])
DRAWS = LAW.sample(500, rng=0)
POINTS = np.linspace(-3, 3, 25)


@pytest.fixture(params=[ots.kde_scores, ots.score_matching])
def estimator(request):
    return request.param


def plain_kde_scores(draws, points, bandwidths):
    def derivative(m, b):
        u = (points[:, None] - draws) / b
        return np.mean(HermiteE.basis(m)(u) * np.exp(-(u**2) / 2), axis=1) / (-b) ** m / b

    stack = np.array([derivative(m, b) for m, b in enumerate(bandwidths)])
    return stack[1:] / stack[0]


def test_automatic_bandwidths_follow_the_papers_rule():
    bandwidths = [
        DRAWS.std() * (math.sqrt(8 / math.pi) * math.factorial(m) / L / 500) ** (1 / (2 * m + 5))
        for m, L in enumerate([0.39894228, 0.55058784, 1.19682684, 2.30710593])
    ]
    expected = plain_kde_scores(DRAWS, POINTS, bandwidths)
    assert ots.kde_scores(DRAWS, 3)(POINTS) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("bandwidth", [0.5, [0.4, 0.5, 0.4, 0.7]])
def test_given_bandwidths_are_obeyed_far_into_the_tails(bandwidth):
    points = np.linspace(-13, 13, 53)
    expected = plain_kde_scores(DRAWS, points, np.broadcast_to(bandwidth, 4))
    assert ots.kde_scores(DRAWS, 3, bandwidth=bandwidth)(points) == pytest.approx(expected)


def test_kernel_scores_survive_where_the_density_underflows():
    assert ots.kde_scores([0, 0], 1, bandwidth=1)([100]) == pytest.approx(-100)


@pytest.mark.parametrize("bandwidth", ["scott", 0, -1, np.nan, [1, 1]])
def test_a_bad_bandwidth_is_refused_at_once(bandwidth):
    with pytest.raises(ValueError, match="bandwidth"):
        ots.kde_scores(DRAWS, 3, bandwidth=bandwidth)


def relative_errors(draws):
    fresh = LAW.sample(4000, rng=1)
    exact = LAW.scores(fresh, 3)
    return np.mean((ots.score_matching(draws, 3)(fresh) - exact) ** 2, 1) / np.mean(exact**2, 1)


def test_matched_scores_converge():
    few, many = (relative_errors(LAW.sample(n, rng=2)) for n in (1000, 100_000))
    assert (many < few / 4).all()
    assert (many < [0.01, 0.05, 0.15]).all()


def test_matched_scores_stay_tame_beyond_a_small_sample():
    worst = np.max([relative_errors(LAW.sample(100, rng=seed)) for seed in range(40)], axis=0)
    assert (worst < 3).all()


@pytest.mark.parametrize("outlier", [1e4, 1e300])
def test_far_outlier_leaves_matched_scores_of_the_bulk_alone(outlier):
    assert relative_errors(np.r_[LAW.sample(20_000, rng=2), outlier])[0] < 0.03


def test_matching_does_not_chase_the_steps_of_rounded_data():
    assert relative_errors(np.round(4 * LAW.sample(20_000, rng=2)) / 4)[0] < 0.03


@pytest.mark.parametrize("unit", [-1.0, 1e-30, 3e40])
def test_scores_follow_units_offset_sign_and_row_order(estimator, unit):
    changed = estimator(unit * (DRAWS[::-1] + 7), 3)(unit * (POINTS + 7))
    restored = changed * unit ** np.arange(1, 4)[:, None]
    assert restored == pytest.approx(estimator(DRAWS, 3)(POINTS), abs=1e-6)


def test_a_pickled_estimate_gives_the_same_bits(estimator):
    scores = estimator(DRAWS, 4)
    assert np.array_equal(pickle.loads(pickle.dumps(scores))(POINTS), scores(POINTS))


def test_later_changes_to_the_samples_do_not_reach_the_estimate(estimator):
    draws = DRAWS.copy()
    scores = estimator(draws, 2)
    draws[:] = 0
    assert np.array_equal(scores(POINTS), estimator(DRAWS, 2)(POINTS))


def test_missing_samples_are_left_out_and_missing_points_come_back_missing(estimator):
    scores = estimator([*DRAWS, None], 3)([*POINTS, np.nan])
    assert np.isnan(scores[:, -1]).all()
    assert scores[:, :-1] == pytest.approx(estimator(DRAWS, 3)(POINTS))


@pytest.mark.parametrize("max_order", [0, 1, 32])
@pytest.mark.parametrize("draws", [DRAWS, [0, 1], [0] * 50 + [1]], ids=["many", "two", "tied"])
@pytest.mark.parametrize("points", [[], [0.5], [0, 1]])
def test_result_has_a_row_for_each_order(estimator, draws, max_order, points):
    scores = estimator(draws, max_order)(points)
    assert scores.shape == (max_order, len(points))
    assert np.isfinite(scores).all()


@pytest.mark.parametrize(
    ("samples", "max_order", "message"),
    [
        ([1, np.inf, 2], 1, r"samples\[1\] is inf"),
        ([1, np.nan], 1, "at least 2 usable rows"),
        ([3, 3, 3], 1, "every value of samples is 3"),
        (3, 1, "single number"),
        (np.eye(3), 1, "one-dimensional"),
        (DRAWS, 33, "the limit is 32"),
    ],
)
def test_bad_input_is_refused(estimator, samples, max_order, message):
    with pytest.raises(ValueError, match=message):
        estimator(samples, max_order)

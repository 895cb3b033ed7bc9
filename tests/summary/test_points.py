import numpy as np
import pytest

import ot_shrink as ots
from ot_shrink._summary.points import Points

RNG = np.random.default_rng(0)
POINTS = Points(np.sort(RNG.gamma(2, size=5000)), RNG.uniform(0.5, 2, 5000))


def test_thinned_points_give_the_same_kernel_sums():
    thinned, y = POINTS.thinned(0.7), np.linspace(-1, 9, 60)
    full, few = (
        ots.kde_derivatives(p.values, y, 8, 0.7, weights=p.weights) for p in (POINTS, thinned)
    )
    assert len(thinned.values) < 200
    assert (np.abs(few - full).max(axis=1) < 1e-3 * np.abs(full).max(axis=1)).all()


def test_near_keeps_just_the_points_within_reach():
    centres = np.array([0.5, 0.7, 4.0])
    within = np.abs(POINTS.values[:, None] - centres).min(axis=1) < 0.3
    assert np.array_equal(POINTS.near(centres, 0.3).values, POINTS.values[within])


def test_sharing_among_knots_keeps_the_count_and_the_mean():
    knots = np.geomspace(1e-3, 30, 20)
    rows = POINTS.shared_among(knots)
    assert rows.sum() == pytest.approx(POINTS.weights.sum())
    assert rows @ knots == pytest.approx(POINTS.weights @ POINTS.values)

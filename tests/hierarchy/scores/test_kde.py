import numpy as np
import pytest

import ot_shrink as ots
from ot_shrink._hierarchy.scores import kde
from ot_shrink._summary.points import Points

KNOTS = np.linspace(-8, 8, 129)
EVERYWHERE = np.ones(len(KNOTS), bool)


def moves(y, bandwidth, knots=KNOTS):
    points = Points(np.sort(y), np.ones(len(y)))
    return kde.rung(points, bandwidth, knots, EVERYWHERE).terms.sum(axis=0)


def test_one_bandwidth_gives_the_composition_of_two_series():
    y, b = np.random.default_rng(0).normal(0, 3, 2000), 2.5
    u = np.linspace(-7, 7, 2001)
    scores = ots.GaussianMixture(np.ones(len(y)), y, np.full(len(y), b)).scores(u, 23)
    to_signal = ots.transport_series(u, scores, np.hypot(1, b))
    to_noisy = ots.transport_series(u, scores, b)
    expected, middle = np.interp(KNOTS, to_noisy, to_signal), np.abs(KNOTS) < 4
    assert (KNOTS + moves(y, b))[middle] == pytest.approx(expected[middle], abs=5e-4)


def test_variance_of_the_detail_matches_simulation():
    rng, density = np.random.default_rng(0), 500
    knots = np.linspace(-60, 60, len(KNOTS))
    samples = rng.uniform(-100, 100, (12, 200 * density))
    details = [moves(y, 2.0, knots) - moves(y, 3.0, knots) for y in samples]
    assert density * np.var(details) == pytest.approx(kde.detail_variance(3.0, 2.0), rel=0.2)


def test_bandwidth_narrows_only_when_there_is_detail_to_see():
    rng = np.random.default_rng(0)
    smooth = rng.normal(0, 3, 20_000)
    humps = rng.choice([-3, 3], 20_000) + rng.standard_normal(20_000)
    wide, narrow = (
        float(repr(ots.fit(y, 1.0, scores="kde")).split("about ")[1].split()[0])
        for y in (smooth, humps)
    )
    assert wide > 2 * narrow

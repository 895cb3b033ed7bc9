"""How the signal's law follows sigma, and where it stops."""

import numpy as np
import pytest
from scipy.interpolate import make_smoothing_spline

import ot_shrink as ots
from ot_shrink._prior import trend

SHAPES = {
    "its mean rises": lambda u, t: 0.5 * u + t,
    "its mean rises and falls": lambda u, t: 0.4 * u + np.cos(2.5 * t),
    "its spread rises": lambda u, t: u * np.exp(0.7 * t),
}


def table(shape, n=5000):
    rng = np.random.default_rng(0)
    t = rng.normal(0, 0.6, n)
    x, se = SHAPES[shape](rng.normal(size=n), t), 0.6 * np.exp(t)
    return x, x + se * rng.normal(size=n), se


@pytest.mark.parametrize("shape", SHAPES)
def test_a_trend_is_named_and_beats_none(shape):
    x, y, se = table(shape)
    d, level = ots.fit(y, se), ots.fit(y, se, trend=False)
    assert f"{shape} as the noise grows" in " ".join(d.notes)
    assert ots.wasserstein(d(y, se), x) < 0.6 * ots.wasserstein(level(y, se), x)


def test_without_a_trend_every_row_is_shrunk_toward_one_law():
    _, y, se = table("its mean rises")
    d, level = ots.fit(y, se), ots.fit(y, se, trend=False)
    centre = level.quantile(0.5)
    assert np.ptp(level.posterior_mean([centre] * 3, [0.2, 0.6, 2])) < 0.1
    assert np.ptp(d.posterior_mean([centre] * 3, [0.2, 0.6, 2])) > 1
    assert "varying with sigma" in repr(d)
    assert "sigma" not in " ".join(level.notes)
    assert np.array_equal(ots.denoise(y, se, trend=False), level(y, se))


@pytest.mark.parametrize("value", [True, None, 0, "no"])
def test_other_values_of_trend_are_refused(value):
    with pytest.raises(ValueError, match="pass 'auto' or False"):
        ots.fit([1, 2, 6], 1, trend=value)


def test_the_noisiest_row_does_not_become_the_largest():
    """An estimate of 0 with an error of 4, where no true value reaches 2.5."""
    rng, n = np.random.default_rng(0), 5000
    se = np.exp(rng.normal(-1.5, 0.7, n)).clip(max=1.5)
    x = rng.normal(0, 0.15, n) + 2 * np.maximum(se - 0.5, 0)
    y = x + se * rng.normal(size=n)
    y[0], se[0] = 0, 4
    assert ots.denoise(y, se)[0] <= x.max()


def test_a_trend_is_level_past_the_rows_that_show_it():
    rng = np.random.default_rng(0)
    se = np.r_[np.geomspace(0.1, 1, 2000), 4, 6, 9, 14, 20]
    y = rng.normal(np.log(np.minimum(se, 1)), np.hypot(0.3, se))
    assert np.abs(ots.fit(y, se).posterior_mean(y, se)[-5:]).max() < 0.3


def test_spline_is_the_penalised_least_squares_one():
    """Under a flat prior on the slope, one prior variance for the bends is one penalty."""
    rng = np.random.default_rng(0)
    t, weights = np.sort(rng.uniform(0, 4, 15)), rng.uniform(20, 60, 15)
    target = np.sin(2 * t) + 1e4 * t + rng.normal(size=15) / np.sqrt(weights)
    found, terms = trend._spline(t, target, weights, trend.BARS, 1.0)

    def smoother(penalty):
        return np.array([make_smoothing_spline(t, e, weights, penalty)(t) for e in np.eye(15)]).T

    low, high = -9.0, 9.0
    for _ in range(30):  # the penalty that has the same degrees of freedom
        middle = (low + high) / 2
        low, high = (middle, high) if np.trace(smoother(10**middle)) > terms + 1 else (low, middle)
    assert 3 < terms < 10
    assert found == pytest.approx(smoother(10**low) @ target, abs=1e-3)


def test_spline_through_noise_alone_is_flat():
    t, target = np.linspace(0, 4, 15), np.resize([1.0, -1.0], 15)
    found, terms = trend._spline(t, target, np.ones(15), trend.BARS, 1.0)
    assert terms == 0
    assert found == pytest.approx(target.mean())

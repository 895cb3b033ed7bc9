import numpy as np
import pytest

import ot_shrink as ots
from ot_shrink._map import band

SIGNAL = ots.GaussianMixture([0.7, 0.3], [0, 1.5], [0.8, 1.0])
POINTS = SIGNAL.with_noise(0.5).quantile(np.linspace(0.05, 0.95, 15))


def fitted(n, seed=0, **options):
    return ots.fit(SIGNAL.with_noise(0.5).sample(n, rng=seed), 0.5, **options)


def width(denoiser, *arguments, **options):
    low, high = denoiser.band(*arguments, **options)
    return np.mean(high - low)


def test_band_covers_the_exact_map_without_being_too_wide():
    exact = ots.brenier_map(SIGNAL, 0.5)(POINTS)
    fits = [fitted(2000, seed) for seed in range(10)]
    low, high = np.stack([d.band(POINTS, rng=k) for k, d in enumerate(fits)], axis=1)
    error = np.sqrt(np.mean([(d(POINTS) - exact) ** 2 for d in fits]))
    assert np.mean((low <= exact) & (exact <= high)) >= 0.82
    assert np.mean(high - low) < 2 * 3.29 * error


def test_band_between_its_knots_is_that_of_the_points_themselves(monkeypatch):
    d = fitted(2000)
    found = np.array(d.band(POINTS))
    assert np.array(d.band(POINTS[3:5])) == pytest.approx(found[:, 3:5], abs=1e-9)
    monkeypatch.setattr(band, "KNOT_STEP", 1e-3)
    monkeypatch.setattr(band, "MAX_KNOTS", 10_000)
    assert found - d(POINTS) == pytest.approx(d.band(POINTS) - d(POINTS), rel=0.1)


def test_band_narrows_with_more_rows_and_less_confidence():
    few = fitted(500)
    assert width(fitted(50_000), POINTS) < width(few, POINTS) / 3
    assert width(few, POINTS, level=0.5) < width(few, POINTS) / 2


@pytest.mark.parametrize("scores", ["auto", "kde", "matching"])
def test_band_surrounds_the_map_and_repeats_with_its_seed(scores):
    d = fitted(300, scores=scores)
    low, high = d.band(POINTS, rng=1)
    assert (low < d(POINTS)).all()
    assert (d(POINTS) < high).all()
    assert np.array_equal(d.band(POINTS, rng=1), (low, high))


def test_band_is_wider_for_noisier_rows_and_empty_for_exact_ones():
    rng = np.random.default_rng(0)
    sigma = rng.choice([0.2, 1.0], 1000)
    d = ots.fit(SIGNAL.sample(1000, rng=rng) + sigma * rng.normal(size=1000), sigma, order=np.inf)
    low, high = d.band([1.0, 1.0, 1.0, 1.0], [0.0, 0.2, 1.0, np.nan])
    exact, precise, rough, missing = high - low
    assert 0 == exact < precise < rough
    assert np.isnan(missing)


def test_band_admits_ignorance_far_from_the_data():
    assert width(fitted(300), [50.0]) > 3 * 0.5


@pytest.mark.parametrize("level", [0, 1, 90])
def test_level_must_be_a_probability(level):
    with pytest.raises(ValueError, match="level"):
        fitted(50).band(POINTS, level=level)


def test_band_stays_finite_near_the_largest_float():
    y = np.random.default_rng(0).uniform(-1, 1, 200) * 1.79e308
    assert np.isfinite(ots.fit(y, 1e307).band(y)).all()


def test_band_allows_for_humps_that_the_noise_hides():
    signal = ots.GaussianMixture([0.3, 0.4, 0.3], [-1.3, 0, 1.2], [0.3, 0.25, 0.3])
    noisy = signal.with_noise(0.55)
    points = noisy.quantile(np.linspace(0.05, 0.95, 19))
    exact = ots.brenier_map(signal, 0.55)(points)
    bands = [ots.fit(noisy.sample(2000, rng=seed), 0.55).band(points) for seed in range(6)]
    low, high = np.stack(bands, axis=1)
    assert np.mean((low <= exact) & (exact <= high)) > 0.7

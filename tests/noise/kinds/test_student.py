import numpy as np
import pytest
from scipy import stats

import ot_shrink as ots
from ot_shrink._noise.kinds.student import StudentKind
from ot_shrink._noise.shape import Shape


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_prior_of_the_variances_is_recovered(rng):
    df = rng.integers(1, 8, 20_000)
    sd = 0.7 * np.sqrt(5 / rng.chisquare(5, len(df)) / (df + 1))
    se = sd * np.sqrt(rng.chisquare(df) / df)
    kind = ots.fit(
        rng.normal(size=len(df)) * np.hypot(1, sd), ots.Student(se, df)
    )._state.method.kind
    assert kind.prior_df == pytest.approx(5, rel=0.12)
    np.testing.assert_allclose(kind.prior_sigma(np.array([1, 7])), 0.7 / np.sqrt([2, 8]), rtol=0.04)


def test_error_of_zero_is_moderated_like_any_other(rng):
    repeats = rng.normal(size=(2000, 1)) + rng.normal(size=(2000, 3))
    y, se = repeats.mean(1), repeats.std(1, ddof=1) / np.sqrt(3)
    d = ots.fit(y, ots.Student(se, 2))
    p = d.posterior([2.0, 2.0], ots.Student([0, 1e-3], 2))
    assert p.std()[0] == pytest.approx(p.std()[1], rel=1e-3)
    assert p.std()[0] > 0.4


def test_errors_too_alike_to_be_estimates_are_taken_as_students_scale(rng):
    x = rng.uniform(-2, 2, 5000)
    y = x + 0.5 * rng.standard_t(4, 5000)
    for sigma in 0.5, np.full(5000, 0.5):
        assert ots.wasserstein(ots.denoise(y, ots.Student(sigma, 4)), x) < 0.08


def test_few_coarse_ratings_do_not_pass_for_a_shape_of_the_signal(monkeypatch):
    def error():
        errors = []
        for rng in map(np.random.default_rng, range(5)):
            x, repeats = rng.normal(0.55, 0.14, (800, 1)).clip(0.05, 0.95), rng.integers(2, 7, 800)
            ratings = rng.binomial(4, rng.beta(3 * x, 3 * (1 - x), (800, 6))) / 4
            ratings[np.arange(6) >= repeats[:, None]] = np.nan
            y, se = np.nanmean(ratings, 1), np.nanstd(ratings, 1, ddof=1) / np.sqrt(repeats)
            errors.append(ots.wasserstein(ots.denoise(y, ots.Student(se, repeats - 1)), x[:, 0]))
        return np.mean(errors)

    wary = error()
    monkeypatch.setattr(StudentKind, "misfit", 1e-12)
    assert wary < 0.85 * error()


def test_laplace_shape_follows_laplaces_law():
    shape, x = Shape.laplace(), np.linspace(0, 4, 41)
    found = stats.norm.sf(x[:, None] / shape.sds) @ shape.shares
    np.testing.assert_allclose(found, stats.laplace.sf(x, scale=np.sqrt(0.5)), rtol=0.04)


def test_result_follows_a_change_of_sign(rng):
    sigma = rng.uniform(0.4, 1.2, 600)
    y, noise = rng.normal(size=600) + sigma * rng.standard_t(4, 600), ots.Student(sigma, 4)
    np.testing.assert_allclose(ots.denoise(y, noise), -ots.denoise(-y, noise), atol=5e-3)

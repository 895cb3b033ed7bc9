"""What covariates gain, and that they do no harm."""

import numpy as np
import pandas as pd
import pytest

import ot_shrink as ots


def error(a, b):
    return np.sqrt(np.mean((a - b) ** 2))


def w2(a, b):
    return error(np.sort(a), np.sort(b))


def covered(posterior, truth):
    low, high = posterior.interval(0.9)
    return np.mean((low <= truth) & (truth <= high))


def test_a_normal_model_gets_its_known_answers(rng):
    x = rng.normal(size=20_000)
    y = 5 + 2 * x + rng.normal(size=len(x)) + rng.normal(size=len(x))
    d = ots.fit(y, 1.0, covariates=x)
    points, at = np.array([3.0, 5, 9]), np.array([-1.5, 0.5, 1])
    p, means = d.posterior(points, covariates=at), (points + 5 + 2 * at) / 2
    np.testing.assert_allclose(p.mean(), means, atol=0.05)
    np.testing.assert_allclose(p.std(), 0.5**0.5, rtol=0.05)
    np.testing.assert_allclose(p.cdf(means + 0.5**0.5), 0.841, atol=0.03)
    np.testing.assert_allclose(p.sample(4000, rng=0).mean(axis=0), means, atol=0.08)
    np.testing.assert_allclose(p.rank(), [0.143, 0.584, 0.9], atol=0.015)
    dealt = 5 + (means - 5) * (5 / 4.5) ** 0.5
    np.testing.assert_allclose(d(points, covariates=at), dealt, atol=0.08)
    low, high = d.band(points, covariates=at)
    assert ((low < d(points, covariates=at)) & (high - low > 0.01) & (high - low < 0.4)).all()
    assert d.quantile(0.841) == pytest.approx(5 + 5**0.5, abs=0.08)
    assert 5**0.5 - 0.1 < d.summary().sd.low < d.summary().sd.high < 5**0.5 + 0.1


def test_useless_covariates_change_nothing(rng):
    y = rng.choice([-1, 1], 1000) + 0.7 * rng.normal(size=1000)
    known = pd.DataFrame(rng.normal(size=(1000, 10))).assign(
        tiny=rng.integers(300, size=1000).astype(str), name=np.arange(1000).astype(str), one=7.0
    )
    d = ots.fit(y, 0.7, covariates=known)
    np.testing.assert_array_equal(d(y, covariates=known), ots.denoise(y, 0.7))
    assert "want of evidence" in str(d.notes)
    assert "only names the rows" in str(d.notes)


def test_thousands_of_tiny_categories_keep_the_spread_and_the_coverage(rng):
    codes = rng.integers(3000, size=6000)
    truth = rng.normal(size=3000)[codes] + 0.5 * rng.normal(size=6000)
    y, known = truth + 0.8 * rng.normal(size=6000), codes.astype(str)
    d = ots.fit(y, 0.8, covariates=known)
    assert d(y, covariates=known).std() == pytest.approx(truth.std(), rel=0.025)
    assert covered(d.posterior(y, covariates=known), truth) == pytest.approx(0.9, abs=0.025)
    assert error(d.posterior_mean(y, covariates=known), truth) < 0.59  # .65 without them


def test_copies_and_constants_among_the_columns_are_harmless(rng):
    x = rng.normal(size=1000)
    y = x + 0.9 * rng.normal(size=1000)
    known = np.column_stack([x, 3 - 2 * x, np.full(1000, 0.1), np.full(1000, np.nan)])
    assert error(ots.denoise(y, 0.7, covariates=known), ots.denoise(y, 0.7, covariates=x)) < 0.02


def test_covariates_that_explain_everything_draw_no_warning(rng):
    x = rng.normal(size=2000)
    y = x + 0.97 * rng.normal(size=2000)
    d = ots.fit(y, 1.0, covariates=x)
    assert error(d(y, covariates=x), x) < 0.2
    assert d.posterior(y, covariates=x).std().min() > 0.1  # a small residual cannot be ruled out


def test_no_posterior_is_much_wider_than_the_noise(rng):
    x = rng.normal(size=300)
    d = ots.fit(x, 1e-9, covariates=x)
    assert d.posterior(x, covariates=x).std().max() < 1.5e-9
    assert np.abs(d(x, covariates=x) - x).max() < 1e-8


def test_a_curved_mean_is_followed_as_far_as_the_data_go(rng):
    x = rng.uniform(-2, 2, 2000)
    d = ots.fit(x**2 + rng.normal(size=2000), 0.95, covariates=x)
    means = d.posterior_mean([0, 4, 4, 4], covariates=[0, -2, 3, 300])
    np.testing.assert_allclose(means, [0, 4, 4, 4], atol=0.25)


def test_a_mean_of_the_wrong_form_does_not_spoil_the_law(rng):
    known = rng.normal(size=(8000, 2))
    truth = np.exp(0.5 * known.sum(axis=1)).clip(max=6)
    values = ots.denoise(truth + 0.8 * rng.normal(size=8000), 0.8, covariates=known)
    assert w2(values, truth) < 0.09


def test_outliers_and_placeholders_leave_the_other_rows_alone(rng):
    x, sigma = rng.normal(size=2000), np.full(2000, 0.8)
    y = x + 0.5 * rng.normal(size=2000) + sigma * rng.normal(size=2000)
    clean = ots.fit(y[500:], sigma[500:], covariates=x[500:])
    y[:2], y[2:500], sigma[2:500] = [1e6, -1e12], 0, 1e5
    values = ots.denoise(y, sigma, covariates=x)
    assert error(values[500:], clean(y[500:], sigma[500:], covariates=x[500:])) < 0.05
    np.testing.assert_allclose(values[:2], y[:2], rtol=1e-5)


def test_precise_and_exact_rows_stay(rng):
    x, sigma = rng.normal(size=3000), rng.choice([0, 0.01, 2], 3000)
    y = x + rng.normal(size=3000) + sigma * rng.normal(size=3000)
    moves = np.abs(ots.denoise(y, sigma, covariates=x) - y)
    assert moves[sigma == 0].max() == 0
    assert moves[sigma == 0.01].max() < 0.003


def test_rows_with_an_unknown_covariate_are_shrunk_less(rng):
    codes = rng.integers(40, size=4000)
    truth = 3 * rng.normal(size=40)[codes] + 0.2 * rng.normal(size=4000)
    y, names = truth + 0.5 * rng.normal(size=4000), codes.astype(str).astype(object)
    names[:400] = None
    d = ots.fit(y, 0.5, covariates=names)
    assert "missing in 400 rows" in str(d.notes)
    with pytest.warns(ots.FitWarning, match="never saw, such as 'new'"):
        unseen = d.posterior(y[:400], covariates=["new"] * 400)
    for p in d.posterior(y[:400], covariates=names[:400]), unseen:
        assert covered(p, truth[:400]) == pytest.approx(0.9, abs=0.05)
    assert error(d(y, covariates=names)[:400], truth[:400]) < 0.56


def repeats(rng, records):
    groups = np.tile(np.arange(records.shape[1]), len(records))
    found = ots.group_means(records.ravel(), groups)
    return found.means, found.noise


NOISES = {
    "laplace": lambda rng, x: (x + rng.laplace(0, 0.5, len(x)), ots.Laplace(0.5 * 2**0.5)),
    "student": lambda rng, x: (x + 0.6 * rng.standard_t(6, len(x)), ots.Student(0.6, 6)),
    "lognormal": lambda rng, x: (x * rng.lognormal(0, 0.5, len(x)), ots.LogNormal(0.5)),
    "few events": lambda rng, x: (rng.poisson(x), ots.Poisson()),
    "many events": lambda rng, x: (rng.poisson(12 * x), ots.Poisson(12)),
    "level records": lambda rng, x: repeats(rng, x + rng.normal(size=(3, len(x)))),
    "skewed records": lambda rng, x: repeats(rng, rng.gamma(2, x / 2, (3, len(x)))),
}


@pytest.mark.parametrize("name", [*NOISES, "binomial"])
def test_every_noise_gains(rng, name):
    x = rng.normal(size=2000)
    truth = np.exp(0.45 * x + 0.2 * rng.normal(size=2000))
    if name == "binomial":
        truth /= 1 + truth
        y, noise = rng.binomial(6, truth), ots.Binomial(6)
    else:
        y, noise = NOISES[name](rng, truth)
    d = ots.fit(y, noise, covariates=x)
    p = d.posterior(y, noise, covariates=x)
    assert error(p.mean(), truth) < 0.9 * error(ots.fit(y, noise).posterior_mean(y, noise), truth)
    assert w2(d(y, noise, covariates=x), truth) < 0.2 * truth.std()
    assert covered(p, truth) > 0.75


def test_nothing_passes_the_bounds(rng):
    x = rng.normal(size=2000)
    truth = np.clip(0.5 + 0.4 * x + 0.1 * rng.normal(size=2000), 0, 1)
    y = truth + 0.3 * rng.normal(size=2000)
    d = ots.fit(y, 0.3, covariates=x, bounds=(0, 1))
    p = d.posterior(y, covariates=x)
    answers = (
        d(y, covariates=x),
        p.mean(),
        *p.interval(),
        *d.band(y, covariates=x),
        d.quantile([0, 1]),
    )
    assert all(answer.min() >= 0 and answer.max() <= 1 for answer in answers)
    assert error(p.mean(), truth) < 0.12


def test_a_few_very_noisy_rows_do_not_widen_the_whole_law():
    rng = np.random.default_rng(0)
    known, sigma = rng.normal(size=600), np.r_[np.full(3, 25.0), rng.lognormal(0, 0.6, 597)]
    x = 0.5 * known**3 / 3 + np.log(sigma.clip(0, 4)) + 0.4 * rng.normal(size=600)
    d = ots.fit(x + sigma * rng.normal(size=600), sigma, covariates=known)
    assert np.abs(d.quantile([1e-4, 1 - 1e-4])).max() < 1.5 * np.abs(x).max()

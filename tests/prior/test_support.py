"""A null and bounds."""

import numpy as np
import pytest

import ot_shrink as ots


def noisy(x, sigma, rng):
    return x + sigma * rng.normal(size=len(x))


@pytest.mark.parametrize("null", [0, 7.3])
@pytest.mark.parametrize("unequal", [False, True])
def test_null_share_of_the_column_comes_back_exactly(null, unequal):
    rng = np.random.default_rng(0)
    x = null + rng.gamma(6, 0.6, 5000) * (rng.random(5000) < 0.4)
    sigma = rng.uniform(0.3, 1.2, 5000) if unequal else 0.7
    y = noisy(x, sigma, rng)
    d = ots.fit(y, sigma, null=null)
    share = d.summary().null_share
    assert np.mean(d(y, sigma) == null) == pytest.approx(share.estimate, abs=0.01)
    assert share.estimate == pytest.approx(0.6, abs=0.08)
    assert share.low < np.mean(x == null) < share.high


@pytest.mark.parametrize("mean", [0, 3])
def test_null_does_no_harm_where_there_are_no_zeros(mean):
    errors = []
    for rng in map(np.random.default_rng, range(5)):
        x = mean + rng.normal(size=3000)
        y = noisy(x, 0.5, rng)
        errors.append([ots.wasserstein(ots.denoise(y, 0.5, null=null), x) for null in (0, None)])
    with_null, without = np.mean(errors, axis=0)
    assert with_null < 1.15 * without


def test_null_share_follows_sigma():
    rng = np.random.default_rng(0)
    sigma = rng.lognormal(-0.5, 0.5, 8000)
    x = rng.normal(0, 4, 8000) * (rng.random(8000) < 1 / (1 + (sigma / 0.6) ** 3))
    d = ots.fit(noisy(x, sigma, rng), sigma, null=0)
    precise, rough = d.posterior([0, 0], [0.25, 1.4]).null_probability()
    assert precise < 0.75 < 0.95 < rough


def test_narrow_peak_does_not_get_intervals_of_no_width():
    covered = []
    for rng in map(np.random.default_rng, range(5)):
        x = rng.normal(size=1000) * np.where(rng.random(1000) < 0.75, 0.25, 2.5)
        y = noisy(x, 1, rng)
        low, high = ots.fit(y, 1, null=0).posterior(y).interval(0.9)
        covered.append(np.mean((low <= x) & (x <= high)))
    assert np.mean(covered) > 0.78


@pytest.mark.filterwarnings("ignore:The noise is as large")
def test_table_of_pure_noise_makes_no_discoveries():
    for rng in map(np.random.default_rng, range(4)):
        y = rng.normal(size=3000)
        d = ots.fit(y, 1, null=0)
        assert d.posterior(y).s_value().min() > 0.05
        assert np.mean(d(y) == 0) > 0.9


@pytest.mark.parametrize(
    ("law", "bounds"),
    [
        (lambda rng: rng.exponential(size=2000), (0, None)),
        (lambda rng: 5 - rng.gamma(0.7, size=2000), (None, 5)),
        (lambda rng: 3 * rng.beta(0.6, 0.9, size=2000), (0, 3)),
    ],
    ids=["positive", "capped", "both"],
)
def test_bounds_hold_and_help(law, bounds):
    errors, ends = [], np.array([-1e9 if bounds[0] is None else bounds[0], bounds[1] or 1e9])
    for rng in map(np.random.default_rng, range(4)):
        x = law(rng)
        y = noisy(x, 0.7, rng)
        d = ots.fit(y, 0.7, bounds=bounds)
        errors.append([ots.wasserstein(values, x) for values in (d(y), ots.denoise(y, 0.7))])
    y = np.r_[y[:200], -50, 50]
    p, s = d.posterior(y), d.summary(quantiles=[1e-3, 0.999])
    results = [d(y), p.mean(), *p.interval(0.999), *p.sample(3, rng=0), *d.band(y)]
    for values in [*results, d.quantile([0, 1]), *s.quantiles.values()]:
        assert ends[0] <= np.min(values) <= np.max(values) <= ends[1]
    assert d.cdf(ends - [1e-9, 0]).tolist() == [0, 1]
    bounded, free = np.mean(errors, axis=0)
    assert bounded < free


def test_far_bound_changes_nothing():
    y = np.random.default_rng(0).normal(size=500)
    np.testing.assert_allclose(
        ots.denoise(y, 0.5, bounds=(-100, None)), ots.denoise(y, 0.5), atol=1e-6
    )


def test_null_may_lie_on_a_bound():
    rng = np.random.default_rng(0)
    x = rng.gamma(5, 0.5, 3000) * (rng.random(3000) < 0.5)
    values = ots.denoise(noisy(x, 0.5, rng), 0.5, null=0, bounds=(0, None))
    assert values.min() == 0
    assert np.mean(values == 0) == pytest.approx(0.5, abs=0.06)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bounds": (1, 0)}, "lower must be below"),
        ({"bounds": 0}, r"pass \(low, high\)"),
        ({"bounds": (np.nan, 1)}, r"bounds\[0\]"),
        ({"null": np.inf}, "null"),
        ({"null": -1, "bounds": (0, None)}, "outside the bounds"),
        ({"null": 0, "scores": "kde"}, "scores='auto'"),
        ({"bounds": (2, None)}, r"y\[0\].*within the bounds"),
    ],
)
def test_impossible_support_is_refused(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ots.fit([1.0, 2.0, 3.0, 4.0], [0.0, 0.5, 0.5, 0.5], **options)


def test_slight_bias_in_the_estimates_does_not_give_null_rows_a_sign():
    rng = np.random.default_rng(0)
    x = rng.normal(0, 4, 20_000) * (rng.random(20_000) < 0.1)
    y = noisy(x - 0.3, 1, rng)
    d = ots.fit(y, 1, null=0)
    called = d.posterior(y).s_value() <= 0.05
    assert np.mean(x[called] == 0) < 0.12
    assert "counted as null" in " ".join(d.notes)


def test_exact_row_leaves_the_null_share_alone():
    rng = np.random.default_rng(0)
    y = noisy(rng.normal(0, 4, 3000) * (rng.random(3000) < 0.2), 1, rng)
    sigma = np.r_[0, np.ones(2999)]
    shares = [ots.fit(y[k:], sigma[k:], null=0).summary().null_share.estimate for k in (0, 1)]
    assert shares[0] == pytest.approx(shares[1], abs=0.01)


@pytest.mark.filterwarnings("ignore:The noise is as large")
def test_pure_noise_leaves_the_null_share_open():
    for rng in map(np.random.default_rng, range(3)):
        assert ots.fit(rng.normal(size=300), 1, null=0).summary().null_share.low < 0.5


def test_positive_signal_that_grows_with_sigma_keeps_honest_intervals():
    covered = []
    for rng in map(np.random.default_rng, range(12)):
        sigma = rng.lognormal(0, 0.35, 100)
        x = sigma**1.5 * rng.gamma(3, 0.5, 100)
        y = noisy(x, sigma, rng)
        low, high = ots.fit(y, sigma, bounds=(0, None)).posterior(y, sigma).interval(0.9)
        covered.append(np.mean((low <= x) & (x <= high)))
    assert np.mean(covered) > 0.8


def test_bounds_that_the_data_contradict_draw_a_warning():
    y = np.random.default_rng(0).normal(0, 1.4, 500)
    with pytest.warns(ots.FitWarning, match="contradict the bounds"):
        assert ots.denoise(y, 1, bounds=(3, 60)).min() >= 3


def test_null_share_leaves_room_for_what_the_noise_could_hide():
    y = np.random.default_rng(0).normal(0, 3, 3000)
    share = ots.fit(y, 1, null=0).summary().null_share
    assert share.estimate < 0.03 < 0.06 < share.high < 0.2

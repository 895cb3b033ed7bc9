"""The noise that `group_means` learns from the records."""

import dataclasses
import pickle

import numpy as np
import pytest
from scipy.integrate import quad

import ot_shrink as ots
from ot_shrink._noise.growth import Curve
from ot_shrink._noise.kinds.records import RecordsKind


def skewed(rng, x):
    return x * rng.gamma(4, 0.25, len(x))


def episodic(rng, x):
    return (rng.random(len(x)) < x / (1 + x)) * skewed(rng, 1 + x)


def drawn(records, size=2000, count=2, seed=0):
    """Return each unit's level, the records, and the unit of each."""
    rng = np.random.default_rng(seed)
    levels, unit = rng.lognormal(0, 0.5, size), np.repeat(np.arange(size), count)
    return levels, records(rng, levels[unit]), unit


def kind_of(records, **design):
    return ots.group_means(*drawn(records, **design)[1:]).noise._kind


def denoised(values, unit):
    groups = ots.group_means(values, unit)
    return ots.denoise(groups.means, groups.noise)


@pytest.mark.parametrize("count", [2, 6])
def test_growth_is_learned_although_a_mean_and_its_variance_share_their_records(count):
    gamma = kind_of(lambda rng, x: rng.exponential(x), size=6000, count=count)
    assert gamma.power > 1.85
    assert gamma.edge == 0
    assert gamma.dispersion == pytest.approx(1, rel=0.1)  # the ratios alone give 2/3 for pairs
    counts = kind_of(lambda rng, x: rng.poisson(x), count=count)
    assert (counts.power, counts.edge) == (1, 0)
    assert counts.dispersion * counts.far == pytest.approx(1, rel=0.1)


def test_normal_records_show_no_growth_and_no_differences():
    kinds = [kind_of(lambda rng, x: rng.normal(x), size=300, seed=seed) for seed in range(20)]
    assert sum(kind.power > 0 for kind in kinds) <= 1
    assert sum(kind.prior_df < 1000 for kind in kinds) <= 2


@pytest.mark.parametrize("power", [1.2, 1.6])
def test_expected_variances_are_those_of_compound_poisson_records(power):
    rng, shape = np.random.default_rng(0), (2 - power) / (power - 1)
    records = rng.gamma(shape * rng.poisson(1 / (2 * (2 - power)), (100_000, 2)), 2 * (power - 1))
    means, sds = records.mean(axis=1), records.std(axis=1, ddof=1)
    ratios = Curve(power, dispersion=2).ratios(means, sds, np.array(2.0))
    for rows in (means > 0) & (means < 0.5), means > 2:
        assert ratios[rows].mean() == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("power", [1, 1.3, 1.99])
@pytest.mark.parametrize("sign", [1, -1])
def test_deviance_and_slope_follow_their_definitions(power, sign):
    kind = RecordsKind(power, 5, 5 + 2 * sign)
    for y, x in (0.3, 1.7), (2.0, 0.4), (0.0, 0.5 if power < 1.5 else 0.0):
        value, u = kind.forward(5 + 2 * sign * np.array([y, x]))
        integral = 2 * quad(lambda t, y=y: (y - t) / t**power, x, y)[0] if x != y else 0
        assert kind.deviance(value, u) == pytest.approx(integral, rel=1e-6, abs=1e-12)
    u = kind.forward(np.array(5.0 + sign))
    assert kind.slope(u) == pytest.approx((kind.inverse(u + 1e-6) - (5 + sign)) / 1e-6, rel=1e-4)


@pytest.mark.parametrize(("shift", "factor"), [(0, 1), (0, -1), (-40, 1), (1e6, 1), (7, -1)])
def test_skewed_records_get_no_false_floor_wherever_they_lie(shift, factor):
    levels, values, unit = drawn(skewed)
    found = (denoised(shift + factor * values, unit) - shift) / factor
    assert np.quantile(found, 0.05) == pytest.approx(np.quantile(levels, 0.05), abs=0.04)
    assert found.mean() == pytest.approx(levels.mean(), rel=0.02)
    assert ots.wasserstein(found, levels) < 0.5 * ots.wasserstein(
        values.reshape(-1, 2).mean(1), levels
    )


def test_frequent_zeros_give_no_floor_and_no_atom():
    levels, values, unit = drawn(episodic, size=5000)
    groups = ots.group_means(values, unit)
    model, shares = ots.fit(groups.means, groups.noise), [0.05, 0.15, 0.25, 0.5]
    assert model(groups.means, groups.noise).min() > 0
    np.testing.assert_allclose(model.quantile(shares), np.quantile(levels, shares), atol=0.15)


def test_records_of_two_values_are_binomial():
    _, values, unit = drawn(lambda rng, x: rng.random(len(x)) < x / (1 + x), count=4)
    rates = ots.denoise(np.bincount(unit, values), ots.Binomial(4))
    np.testing.assert_allclose(denoised(3 + 2 * values, unit), 3 + 2 * rates, atol=0.01)


def test_ratings_stay_on_their_scale():
    _, values, unit = drawn(lambda rng, x: np.clip(np.rint(rng.normal(3 + x, 1.5)), 1, 5), count=3)
    groups = ots.group_means(values, unit)
    model = ots.fit(groups.means, groups.noise)
    assert any("between 1 and 5" in note for note in model.notes)
    low, high = model.posterior(groups.means, groups.noise).interval(0.99)
    assert 1 <= low.min() < high.max() <= 5


@pytest.mark.parametrize("records", [skewed, lambda rng, x: rng.normal(x, 0.5)])
def test_a_slip_in_one_record_does_not_change_what_is_learned(records):
    _, values, unit = drawn(records)
    before = denoised(values, unit)
    values[0] = 1e7
    assert np.abs(denoised(values, unit) - before)[1:].mean() < 0.02


@pytest.mark.parametrize("grows", [False, True])
def test_a_group_that_varies_more_is_trusted_less(grows):
    rng, unit = np.random.default_rng(0), np.repeat(np.arange(600), 12)
    levels, factors = rng.lognormal(0, 0.4, 600), rng.lognormal(-1.2, 0.4, 600)
    shapes = factors[unit] ** -2
    values = (
        levels[unit] * rng.gamma(shapes, 1 / shapes)
        if grows
        else rng.normal(levels[unit], factors[unit])
    )
    groups = ots.group_means(values, unit)
    sds = ots.fit(groups.means, groups.noise).posterior(groups.means, groups.noise).std()
    assert np.corrcoef(sds / levels**grows, factors)[0, 1] > 0.7


@pytest.mark.parametrize("records", [skewed, episodic, lambda rng, x: rng.normal(x)])
@pytest.mark.parametrize("scale", [2.0**-1000, 2.0**1000])
def test_units_do_not_matter(records, scale):
    _, values, unit = drawn(records, size=300)
    np.testing.assert_allclose(
        denoised(scale * values, unit) / scale, denoised(values, unit), atol=2e-3
    )


@pytest.mark.parametrize("records", [skewed, lambda rng, x: rng.normal(x, 0.5)])
def test_an_empty_group_is_missing_and_a_single_record_is_noisiest(records):
    _, values, unit = drawn(records, size=500, count=3)
    values[:9] = [np.nan] * 3 + [1.5, np.nan, np.nan] + [1.1, 1.5, 1.9]
    groups = ots.group_means(values, unit)
    sds = ots.fit(groups.means, groups.noise).posterior(groups.means, groups.noise).std()
    assert np.flatnonzero(np.isnan(sds)).tolist() == [0]
    assert sds[1] > 1.1 * sds[2]


def test_a_saved_model_serves_other_groups_with_what_it_learned(tmp_path):
    groups = ots.group_means(*drawn(skewed)[1:])
    model = ots.fit(groups.means, groups.noise)
    model.save(tmp_path / "model.json")
    few = ots.group_means(drawn(skewed)[1][:6], [0, 0, 1, 1, 2, 2])
    assert not few.noise._kind.power
    found = ots.load(tmp_path / "model.json")(few.means, few.noise)
    np.testing.assert_allclose(found, model(groups.means, groups.noise)[:3], rtol=1e-9)
    with pytest.raises(ValueError, match=r"group_means\(values, groups\).noise"):
        model(few.means, few.standard_errors)


def test_intervals_cover_and_the_band_holds_the_map():
    levels, values, unit = drawn(skewed)
    groups = ots.group_means(values, unit)
    model = ots.fit(groups.means, groups.noise)
    low, high = model.posterior(groups.means, groups.noise).interval(0.9)
    assert np.mean((low < levels) & (levels < high)) == pytest.approx(0.9, abs=0.025)
    assert model.summary(level=0.99).sd.low < levels.std() < model.summary(level=0.99).sd.high
    low, high = model.band(groups.means, groups.noise)
    found = model(groups.means, groups.noise)
    assert ((low <= found) & (found <= high) & (low < high)).all()


def test_a_null_and_bounds_are_kept():
    _, values, unit = drawn(episodic, size=1000, count=8)
    groups = ots.group_means(values * (unit >= 300), unit)
    model = ots.fit(groups.means, groups.noise, null=0, bounds=(None, 2))
    chances = model.posterior(groups.means, groups.noise).null_probability()
    assert chances[:300].min() > 0.6
    assert chances[groups.means > 0].max() < 0.05
    assert model(groups.means, groups.noise).max() <= 2 < groups.means.max()


def test_the_result_is_still_its_four_arrays():
    groups = ots.group_means(*drawn(skewed, size=200)[1:])
    plain = type(groups)(*dataclasses.astuple(groups))
    np.testing.assert_array_equal(plain.noise, groups.standard_errors)
    assert pickle.loads(pickle.dumps(groups)).noise._kind == groups.noise._kind


def test_the_extremes_of_a_small_table_are_not_taken_for_limits():
    kinds = [kind_of(lambda rng, x: rng.normal(x), size=15, seed=seed) for seed in range(10)]
    assert sum(kind.power > 0 for kind in kinds) <= 1


def test_a_few_erratic_groups_do_not_place_an_edge():
    rng, unit = np.random.default_rng(0), np.repeat(np.arange(600), 5)
    dips = rng.lognormal(-2, 1.3, 600)[unit] * rng.exponential(size=3000)
    assert ots.group_means(rng.normal(0, 0.3, 600)[unit] - dips, unit).noise._kind.power == 0


def test_share_who_never_consume_is_left_open_by_two_records():
    rng = np.random.default_rng(1)
    x, person = rng.gamma(2, 100, 3000) * (rng.random(3000) < 0.7), np.arange(6000) // 2
    g = ots.group_means(x[person] * (rng.random(6000) < 0.6) * rng.gamma(3, 1 / 1.8, 6000), person)
    assert 0.3 < ots.fit(g.means, g.noise, null=0).summary().null_share.high < 0.45

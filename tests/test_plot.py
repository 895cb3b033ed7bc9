import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import ot_shrink as ots
from ot_shrink.plot import check, distributions, law, rows, transport_map

Y = np.random.default_rng(0).normal(0, 2, 400)
RNG = np.random.default_rng(1)
SIGMA = RNG.uniform(0.4, 1.6, 1500)
NOISY = RNG.normal(0, 1.5, 1500) + SIGMA * RNG.normal(size=1500)
SPARSE = RNG.normal(0, 4, 3000) * (RNG.random(3000) < 0.2) + RNG.normal(size=3000)


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture(scope="module")
def unequal():
    return ots.fit(NOISY, SIGMA)


def drawn(ax):
    """Return what the legend names."""
    handles, labels = ax.get_legend_handles_labels()
    return dict(zip(labels, handles, strict=True))


def band_ends(band, x):
    vertices = band.get_paths()[0].vertices
    found = [vertices[vertices[:, 0] == at, 1] for at in x]
    return np.array([[ends.min(), ends.max()] for ends in found]).T


def test_law_is_the_density_inside_its_band_over_the_raw_histogram(ax, unequal):
    assert law(unequal, ax=ax) is ax
    x, density = drawn(ax)["signal"].get_data()
    np.testing.assert_allclose(density, unequal.pdf(x), atol=0.01)
    heights, edges, _ = drawn(ax)["raw values (1,500)"].get_data()
    np.testing.assert_allclose(heights, np.histogram(NOISY, edges, density=True)[0], atol=0.01)
    bulk = x[np.abs(x) < 3]
    low, high = band_ends(drawn(ax)["90% band"], bulk)
    truth = stats.norm.pdf(bulk, 0, 1.5)
    assert ((low < truth) & (truth < high)).all()
    narrow = band_ends(drawn(law(unequal, level=0.5, ax=Figure().subplots()))["50% band"], bulk)
    assert np.ptp(narrow, axis=0).sum() == pytest.approx(0.41 * np.sum(high - low), rel=0.15)
    assert (ax.get_xscale(), ax.get_yscale()) == ("linear", "linear")


def test_few_rows_get_enough_bars_and_a_mark_each(ax):
    law(ots.fit(Y[:97], 1.0), ax=ax)
    assert len(drawn(ax)["raw values (97)"].get_data().values) >= 20
    marks = ax.lines[-1].get_xdata()
    assert np.abs(Y[:97, None] - marks).min(axis=1).max() < 0.03


def test_null_is_a_stem_and_the_density_holds_the_rest(ax):
    d = ots.fit(SPARSE, 1.0, null=0)
    share = d.summary().null_share.estimate
    found = drawn(law(d, ax=ax))
    assert list(found[f"{share:.0%} at exactly 0"].get_xdata()) == [0, 0]
    x, density = found["signal"].get_data()
    assert np.trapezoid(density, x) == pytest.approx(1 - share, abs=0.005)
    assert band_ends(found["90% band"], x).max() < 5 * density.max()


def test_spike_leaves_the_tails_visible(ax):
    d = ots.fit(SPARSE, 1.0)
    law(d, ax=ax)
    floor, tail = (ax.transData + ax.transAxes.inverted()).transform([[4, 0], [4, d.pdf(4.0)]])
    assert tail[1] - floor[1] > 0.04
    assert "square-root" in ax.get_ylabel()


def test_density_ends_at_a_bound_with_its_height(ax):
    rng = np.random.default_rng(0)
    y = rng.exponential(size=3000) + rng.normal(0, 0.3, 3000)
    x, density = drawn(law(ots.fit(y, 0.3, bounds=(0, None)), ax=ax))["signal"].get_data()
    assert 0 <= x[0] < 0.05
    assert density[0] > 0.6


def test_rounded_rows_make_no_comb_under_the_law(ax):
    y = np.random.default_rng(0).normal(0, 3, 20_000).round()
    heights, edges, _ = law(ots.fit(y, 1.0), ax=ax).patches[0].get_data()
    np.testing.assert_allclose(np.diff(edges), 1)
    np.testing.assert_allclose(heights, np.histogram(y, edges, density=True)[0], atol=1e-3)


@pytest.mark.parametrize("draw", [lambda d, y, ax: law(d, ax=ax), rows])
def test_far_values_are_in_view_and_leave_the_bulk_its_room(ax, draw):
    y = np.r_[Y, -3e4, 1e9]
    draw(ots.fit(y, 1.0), y, ax=ax)
    assert "axis squeezed" in drawn(ax)
    points = np.c_[[-3e4, Y.min(), 0, 1, 2, Y.max(), 1e9], np.zeros(7)]
    along = (ax.transData + ax.transAxes.inverted()).transform(points)[:, 0]
    assert (np.diff(np.r_[0, along, 1]) > 0).all()
    assert along[-2] - along[1] > 0.4
    assert along[3] - along[2] == pytest.approx(along[4] - along[3])
    np.testing.assert_allclose(
        ax.transData.inverted().transform(ax.transData.transform(points))[:, 0],
        points[:, 0],
        atol=1e-6,
    )


def test_rows_are_the_results_coloured_by_sigma(ax, unequal):
    assert rows(unequal, np.r_[NOISY, np.nan, 1, 2], np.r_[SIGMA, 1, np.nan, 0], ax=ax) is ax
    dots = ax.collections[0]
    found = np.c_[dots.get_offsets(), dots.get_array()]
    expected = np.c_[NOISY, unequal(NOISY, SIGMA), SIGMA]
    np.testing.assert_array_equal(found[found[:, 0].argsort()], expected[NOISY.argsort()])
    assert dots.colorbar is not None
    assert drawn(ax)["σ = 0"].get_offsets().tolist() == [[2, 2]]


def test_many_rows_are_sampled_but_keep_their_extremes(ax, unequal):
    y = np.random.default_rng(0).normal(0, 2, 200_000)
    shown = np.sort(rows(unequal, y, 1.0, ax=ax).collections[0].get_offsets()[:, 0])
    assert f"{len(shown):,} of 200,000 rows" == ax.get_legend().get_title().get_text()
    assert len(shown) < 21_000
    np.testing.assert_array_equal(shown[[0, 99, -100, -1]], np.sort(y)[[0, 99, -100, -1]])


def test_check_draws_each_rows_rank_under_the_law_plus_its_noise(ax, unequal):
    y, sigma = NOISY[:60], SIGMA[:60]
    signals = unequal.quantile((np.arange(4000) + 0.5) / 4000)
    ranks = stats.norm.cdf(y[:, None], signals, sigma[:, None]).mean(axis=1)
    assert check(unequal, y, sigma, ax=ax) is ax
    expected, observed = drawn(ax)["rows"].get_data()
    np.testing.assert_allclose(observed, np.sort(stats.norm.ppf(ranks)), atol=0.05)
    np.testing.assert_allclose(expected, stats.probplot(y, fit=False)[0], atol=0.01)


def test_check_tells_which_rows_the_model_gets_wrong(ax, unequal):
    found = drawn(check(unequal, np.where(SIGMA > 1.2, 2 * NOISY, NOISY), SIGMA, ax=ax))
    slopes = [
        np.polyfit(*found[f"{name} σ"].get_data(), 1)[0]
        for name in ("smallest", "middling", "largest")
    ]
    assert slopes == pytest.approx([1, 1, 2], rel=0.15)


def test_check_takes_far_groups_each_by_its_own_model(ax):
    y = np.r_[Y, 1e4 + 3 * Y]
    expected, observed = drawn(check(ots.fit(y, 1.0), y, ax=ax))["rows"].get_data()
    assert np.abs(observed - expected)[np.abs(expected) < 2].max() < 0.5


def test_model_without_a_prior_is_drawn_without_the_laws_band():
    d = ots.fit(Y, 1.0, scores="kde")
    left, right = Figure().subplots(1, 2)
    assert list(drawn(law(d, ax=left))) == ["raw values (400)", "signal"]
    assert np.polyfit(*drawn(check(d, Y, ax=right))["rows"].get_data(), 1) == pytest.approx(
        [1, 0], abs=0.1
    )


@pytest.mark.parametrize("name", ["default", "far_groups", "per_row"])
def test_models_in_format_1_are_drawn(name):
    d = ots.load(next(Path(__file__).parent.glob(f"data/released/*/{name}.model.json")))
    rng, sigma = np.random.default_rng(0), d._typical_sigma
    y = d.quantile(rng.random(2000)) + rng.normal(0, sigma, 2000)
    left, right = Figure().subplots(1, 2)
    assert "signal" in drawn(law(d, ax=left))
    expected, observed = drawn(check(d, y, sigma, ax=right))["rows"].get_data()
    assert np.abs(observed - expected)[np.abs(expected) < 2].max() < 0.2


@pytest.mark.parametrize(
    ("y", "sigma"),
    [
        ([1.0, 2.0], 0.1),
        (np.ones(9), 0.0),
        (Y * 1e6, 1.0),
        (Y * 1e-200, np.resize([1e-200, 2e-200], 400)),
        (np.r_[Y, -1.7e308, 1.7e308], 1.0),
    ],
)
def test_odd_tables_are_drawn_without_warnings(y, sigma):
    d, figure = ots.fit(y, sigma), Figure()
    first, second, third = figure.subplots(1, 3)
    law(d, ax=first), rows(d, y, sigma, ax=second), check(d, y, sigma, ax=third)
    figure.savefig(io.BytesIO(), dpi=20)
    for ax in first, second:
        assert ax.get_xlim()[0] < np.median(y) < ax.get_xlim()[1]


def test_histograms_are_densities_of_the_values_present(ax):
    assert distributions(np.r_[Y, np.nan], np.r_[Y / 2, np.nan], ax=ax) is ax
    for patch, values in zip(ax.patches, (Y, Y / 2), strict=True):
        heights, edges, _ = patch.get_data()
        np.testing.assert_allclose(heights, np.histogram(values, edges, density=True)[0])


def test_far_outlier_is_counted_but_does_not_squeeze_the_view(ax):
    distributions(np.r_[Y, 1e6], Y, ax=ax)
    assert ax.get_xlim()[1] < 10
    assert ax.get_legend_handles_labels()[1] == ["raw (1 out of view)", "denoised"]


def test_rounded_values_leave_no_gaps(ax):
    y = np.repeat(np.arange(12.0), 5000)
    heights = distributions(y, y, ax=ax).patches[0].get_data().values
    assert heights[heights > 0] == pytest.approx(1 / 12)
    assert (heights[:12] > 0).all()


@pytest.mark.parametrize(
    "y", [np.zeros(5), np.full(5, 1e300), np.r_[np.ones(99), 2], [1, 1 + 2e-16]]
)
def test_tied_values_are_all_drawn(ax, y):
    heights, edges, _ = distributions(y, y, ax=ax).patches[0].get_data()
    assert heights @ np.diff(edges) == pytest.approx(1)


def test_series_name_is_not_read_as_mathematics(ax):
    distributions(pd.Series(Y, name=r"$\oops$"), Y, ax=ax).figure.savefig(io.BytesIO())
    assert ax.get_xlabel() == r"$\oops$"


def test_map_and_band_are_the_denoisers(ax):
    d = ots.fit(Y, np.resize([0.7, 1.2], len(Y)))
    assert transport_map(d, sigma=0.7, level=0.8, ax=ax) is ax
    points, curve = ax.lines[0].get_data()
    np.testing.assert_array_equal(curve, d(points, 0.7))
    outline = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert set(outline) == set(np.ravel(d.band(points, 0.7, level=0.8, rng=0)))


def test_new_figure_is_made_when_no_axes_are_given():
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    ax = distributions(Y, Y)
    assert ax is pyplot.gca()
    pyplot.close(ax.figure)


def test_bad_input_is_refused(ax):
    with pytest.raises(ValueError, match="y has no values"):
        distributions([np.nan], [1], ax=ax)
    with pytest.raises(ValueError, match=r"denoised\[0\] is inf"):
        distributions([1], [np.inf], ax=ax)
    with pytest.raises(TypeError, match="pass the result of"):
        transport_map(Y, ax=ax)


def test_bad_rows_and_levels_are_refused(ax, unequal):
    with pytest.raises(TypeError, match="pass the result of"):
        law(Y, ax=ax)
    with pytest.raises(ValueError, match="level"):
        law(unequal, level=90, ax=ax)
    with pytest.raises(ValueError, match="sigma is needed"):
        rows(unequal, Y, ax=ax)
    with pytest.raises(ValueError, match="y has no values"):
        check(unequal, [np.nan], [1], ax=ax)

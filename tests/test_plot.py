import io

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import ot_shrink as ots
from ot_shrink.plot import distributions, transport_map

Y = np.random.default_rng(0).normal(0, 2, 400)


@pytest.fixture
def ax():
    return Figure().subplots()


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

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import ot_shrink as ots
from ot_shrink import plot


def test_raw_pairs_lie_above_the_diagonal_and_denoised_ones_below(curve):
    x, y, _ = curve
    figure = plot.pairs(pd.DataFrame(y, columns=["a", "$b", "c"]), x, figure=Figure())
    axes = np.reshape(figure.axes, (3, 3))
    assert (axes[0, 2].collections[0].get_offsets() == y[:, [2, 0]]).all()
    assert (axes[2, 1].collections[0].get_offsets() == x[:, [1, 2]]).all()
    assert [ax.get_xlabel() for ax in axes[-1]] == ["a", "$b", "c"]
    assert [ax.get_title() for ax in axes[1]] == ["denoised", "", "raw"]
    assert axes[1, 1].patches[0].get_data().values.sum() == len(y)


def test_denoised_columns_go_by_name(curve):
    y = pd.DataFrame(curve[1], columns=[2019, 2020, 2021])
    axes = np.reshape(plot.pairs(y, y.iloc[:, ::-1], figure=Figure()).axes, (3, 3))
    assert (axes[2, 0].collections[0].get_offsets() == curve[1][:, [0, 2]]).all()
    assert axes[2, 0].get_xlabel() == "2019"


def test_the_legend_counts_the_rows_that_are_not_shown(rng):
    y = rng.normal(size=(6000, 2))
    y[::2, 0], y[1::600, 1] = np.nan, 1e9
    figure = plot.pairs(y, y, figure=Figure())
    hidden = np.sum(figure.axes[1].collections[0].get_offsets()[:, 0] == 1e9)
    assert figure.legends[0].get_title().get_text() == f"5,000 of 6,000 rows ({hidden} out of view)"
    assert figure.axes[1].get_xlim()[1] < 20


def test_pictures_say_what_they_refuse(curve):
    _, y, _ = curve
    with pytest.raises(ValueError, match="does not extend to vectors; use pairs"):
        plot.law(ots.fit(y[:200], 0.3))
    with pytest.raises(ValueError, match="they must agree"):
        plot.pairs(y, y[:, :2])
    with pytest.raises(ValueError, match="pass rows of 1 to 16 columns"):
        plot.pairs(y[:, 0], y[:, 0])

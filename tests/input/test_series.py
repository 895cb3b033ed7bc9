import numpy as np
import polars as pl

import ot_shrink as ots


def test_polars_null_in_any_input_gives_a_null_and_nan_gives_nan():
    y = pl.Series([None, 1.0, np.nan, 1.0, *np.linspace(-9, 9, 40)])
    sigma = pl.Series([1.0, None, 1.0, np.nan, *np.ones(40)])
    assert ots.denoise(y, sigma).is_nan().to_list()[:5] == [None, None, True, True, False]

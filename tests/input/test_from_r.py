"""What reticulate sends: a double for each number, a list for a vector, and its own integer NA."""

import numpy as np
import pandas as pd
import pytest

import ot_shrink as ots

Y = np.random.default_rng(0).integers(0, 30, 60)
NA, DOUBLE_NA = -(2**31), 0x7FF00000000007A2


@pytest.fixture(scope="module")
def denoiser():
    return ots.fit(Y, 3)


@pytest.mark.parametrize(
    "call",
    [
        lambda d, two: ots.denoise(Y, 3, order=two, workers=two),
        lambda d, two: d.posterior(Y).sample(two, rng=two),
        lambda d, two: d.band(Y, rng=two),
        lambda d, two: ots.GaussianMixture([1], [0], [1]).sample(two, rng=two),
        lambda d, two: ots.kde_derivatives(Y, [10], two, 1, workers=two),
        lambda d, two: ots.partial_bell(two, two, [3]),
    ],
    ids=["fit", "sample", "band", "mixture", "kde", "bell"],
)
def test_a_whole_float_is_taken_for_an_integer(denoiser, call):
    np.testing.assert_array_equal(call(denoiser, 2.0), call(denoiser, 2))


@pytest.mark.parametrize("workers", [1.5, np.inf, np.nan, True])
def test_no_other_float_is(workers):
    with pytest.raises(TypeError, match="workers must be an integer"):
        ots.fit(Y, 3, workers=workers)


@pytest.mark.parametrize("container", [np.ndarray.tolist, np.asarray, pd.Series])
def test_an_integer_na_is_missing_with_a_warning(denoiser, container):
    with pytest.warns(ots.FitWarning, match="y holds -2147483648, which is R's integer NA"):
        values = ots.denoise(container(np.append(Y, NA).astype(np.int32)), 3)
    np.testing.assert_allclose(values, np.append(denoiser(Y), np.nan))


def test_an_integer_na_among_trials_is_not_refused_as_negative():
    with pytest.warns(ots.FitWarning, match="trials holds -2147483648"):
        rates = ots.denoise(Y, ots.Binomial([NA] + [40] * 59))
    assert np.flatnonzero(np.isnan(rates)).tolist() == [0]


def test_an_integer_na_is_no_group():
    with pytest.warns(ots.FitWarning, match="groups holds -2147483648"):
        found = ots.group_means([1, 2, 4, 7, 9], [1, 1, 2, 2, NA])
    assert found.labels.tolist() == [1, 2]


@pytest.mark.parametrize("column", range(3), ids=["y", "sigma", "covariate"])
def test_a_double_na_draws_no_warning_though_it_is_a_signalling_nan(column):
    table = np.array([Y, np.full(60, 3), Y + np.random.default_rng(1).normal(0, 9, 60)])
    table.view(np.uint64)[column, 0] = DOUBLE_NA
    values = ots.denoise(table[0], table[1], covariates=table[2])
    assert np.isnan(values).tolist() == [column < 2] + [False] * 59


@pytest.mark.parametrize("holder", ["y", "sds", "matrices"])
def test_nor_does_it_in_a_matrix(holder):
    y, sds = np.c_[Y, Y[::-1]].astype(float), np.full((60, 2), 3.0)
    tables = {"y": y, "sds": sds, "matrices": sds[:, None] ** 2 * np.eye(2)}
    tables[holder].view(np.uint64).flat[0] = DOUBLE_NA
    values = ots.denoise(y, ots.Covariance(tables[holder]) if holder == "matrices" else sds)
    assert np.flatnonzero(np.isnan(values)).tolist() == [0]

import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import ot_shrink as ots
from ot_shrink.sklearn import DistributionShrinker

X = np.random.default_rng(0).normal(0, 2, (200, 2))


# The checks' own data have less spread than the default sigma.
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_passes_scikit_learns_checks():
    results = check_estimator(DistributionShrinker(), on_skip=None)
    assert sum(result["status"] == "passed" for result in results) > 40


def test_each_column_gets_its_own_fit():
    table = np.ma.masked_array(X, np.arange(X.size).reshape(X.shape) == 6)
    found = DistributionShrinker([1.0, 0.0], order=2).fit_transform(table)
    np.testing.assert_array_equal(found[:, 0], ots.denoise(table[:, 0], 1.0, order=2))
    np.testing.assert_array_equal(found[:, 1], X[:, 1])
    assert np.isnan(found[3, 0])


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_pipeline_keeps_the_column_names(library):
    pipeline = make_pipeline(DistributionShrinker(), StandardScaler(with_std=False))
    found = pipeline.set_output(transform=library).fit_transform(
        pd.DataFrame(X, columns=["a", "b"])
    )
    assert type(found).__module__.startswith(library)
    assert list(found.columns) == ["a", "b"]
    denoised = ots.denoise(X[:, 1], 1.0)
    np.testing.assert_allclose(found["b"], denoised - denoised.mean(), atol=1e-12)


@pytest.mark.parametrize(
    ("names", "sigma"),
    [
        ("ab", pd.Series({"b": 0.0, "a": 1.0})),
        ("ab", pd.Series({"c": 5.0, "b": 0.0, "a": 1.0})),
        ("ab", {"b": 0.0, "a": 1.0}),
        ([1, 0], pd.Series([0.0, 1.0])),
        ("ab", pd.Series({"a_se": 1.0, "b_se": 0.0})),
        ([1, 2], pd.Series([1.0, 0.0])),
    ],
)
def test_sigma_is_matched_by_name_where_its_labels_name_the_columns(names, sigma):
    found = DistributionShrinker(sigma).fit_transform(pd.DataFrame(X, columns=list(names)))
    np.testing.assert_array_equal(found, np.c_[ots.denoise(X[:, 0], 1.0), X[:, 1]])


@pytest.mark.parametrize(
    ("sigma", "table", "message"),
    [
        ([1, 2, 3], X, "X has 2 columns"),
        ({"a": 1, "b": 1}, X, "X has no column names"),
        (pd.Series(1, ["b", "c"]), pd.DataFrame(X, columns=["a", "b"]), "0 entries for .* 'a'"),
        ([1, -2], X, r"sigma\[1\] is -2"),
        (1, [[1, 2], [np.inf, 3]], r"X\[1, 0\] is inf"),
        (1, [[np.nan, 2], [1, 3]], "column 0 of X has fewer than 2"),
    ],
)
def test_bad_input_is_refused(sigma, table, message):
    with pytest.raises(ValueError, match=message):
        DistributionShrinker(sigma).fit(table)

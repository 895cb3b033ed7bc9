import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import ot_shrink as ots


def records(sds, size, seed=0):
    groups = np.repeat(np.arange(len(sds)), size)
    return np.random.default_rng(seed).normal(groups, np.asarray(sds)[groups]), groups


def test_large_groups_get_the_textbook_figures():
    values, groups = records([1, 2, 5, 0.5], 5000)
    result, by = ots.group_means(values, groups), pd.Series(values).groupby(groups)
    np.testing.assert_allclose(result.means, by.mean(), atol=1e-12)
    np.testing.assert_allclose(result.standard_errors, by.sem(), rtol=5e-3)
    np.testing.assert_array_equal(result.counts, 5000)


@pytest.mark.parametrize("spread", [0, 0.3, 0.6])
def test_small_groups_beat_their_own_variances_without_bias(spread):
    sds = np.exp(spread * np.random.default_rng(1).normal(size=4000))
    values, groups = records(sds, 3)
    errors, truth = ots.group_means(values, groups).standard_errors, sds / np.sqrt(3)
    own = pd.Series(values).groupby(groups).sem()
    assert np.std(np.log(errors / truth)) < 0.75 * np.std(np.log(own / truth))
    assert np.mean(errors**2) == pytest.approx(np.mean(truth**2), rel=0.1)


def test_single_and_constant_groups_borrow_from_the_rest():
    values, groups = records(np.full(200, 2.0), 5)
    result = ots.group_means([*values, 7, *[0.1] * 3], [*groups, 200, *[201] * 3])
    assert result.standard_errors[-2:] == pytest.approx([2, 2 / np.sqrt(3)], rel=0.15)


def test_yes_or_no_records_get_binomial_errors():
    values = np.random.default_rng(0).random(6000) < 0.2
    errors = ots.group_means(values, np.arange(6000) // 3).standard_errors
    assert errors == pytest.approx(np.sqrt(0.2 * 0.8 / 3), rel=0.05)


def test_one_wild_group_leaves_the_others_alone():
    values, groups = records(np.ones(200), 4)
    values[0] = 1e6
    errors = ots.group_means(values, groups).standard_errors
    assert np.median(errors) == pytest.approx(0.5, rel=0.25)


@pytest.mark.parametrize(("unit", "offset"), [(1e-200, 0), (-1e200, 0), (1, 1e9)])
def test_units_offset_and_row_order_do_not_matter(unit, offset):
    values, groups = records([1, 2, 3, 1], 4)
    plain = ots.group_means(values, groups)
    moved = ots.group_means((unit * values + offset)[::-1], groups[::-1])
    np.testing.assert_allclose((moved.means - offset) / unit, plain.means, atol=1e-6)
    np.testing.assert_allclose(moved.standard_errors / abs(unit), plain.standard_errors, 1e-6)


LABELS = ["b", "b", None, "a", "a", "c"]


@pytest.mark.parametrize(
    "groups",
    [
        LABELS,
        [label or np.nan for label in LABELS],
        [label or pd.NA for label in LABELS],
        pd.Series(LABELS, dtype="category"),
        pl.Series(LABELS),
        pa.array(LABELS),
        np.array(LABELS, np.dtypes.StringDType(na_object=None)),
        np.array([label or np.nan for label in LABELS], np.dtypes.StringDType(na_object=np.nan)),
        np.array([2, 2, np.nan, 1, 1, 3]),
        np.ma.masked_equal([2, 2, 0, 1, 1, 3], 0),
        pd.Series([2, 2, None, 1, 1, 3], dtype="Int64"),
        np.array(["2002", "2002", "NaT", "2001", "2001", "2003"], "datetime64[Y]"),
    ],
)
def test_missing_labels_and_values_are_left_out(groups):
    result = ots.group_means([1, 3, 100, 5, None, np.nan], groups)
    np.testing.assert_array_equal(result.labels, [np.asarray(groups, object)[i] for i in (3, 0, 5)])
    np.testing.assert_array_equal(result.means, [5, 2, np.nan])
    np.testing.assert_array_equal(result.counts, [1, 2, 0])
    assert np.isnan(result.standard_errors).tolist() == [False, False, True]


@pytest.mark.parametrize(
    "make",
    [
        list,
        pa.array,
        lambda ids: pa.chunked_array([ids[:3], ids[3:]]).dictionary_encode(),
        lambda ids: pa.array(ids).dictionary_encode(null_encoding="encode"),
        lambda ids: pd.array(ids, "Int64"),
        lambda ids: pd.Index(ids, dtype="Int64"),
        lambda ids: pd.Categorical(pd.array(ids, "Int64")),
        lambda ids: pd.Series(ids, dtype="int64[pyarrow]"),
        lambda ids: dd.from_pandas(pd.Series(ids, dtype="Int64"), npartitions=2),
        pl.Series,
        lambda ids: pl.Series(ids, dtype=pl.Int128),
    ],
)
def test_long_labels_stay_apart_beside_a_missing_one(make):
    result = ots.group_means([1, 2, 100, 5, 7], make([2**60, 2**60, None, 2**60 + 1, 2**60 + 1]))
    assert (result.labels.tolist(), result.means.tolist()) == ([2**60, 2**60 + 1], [1.5, 6])


def test_labels_that_fit_no_one_integer_type_come_back_whole():
    labels = [-1, 2**63, 2**63 + 1]
    assert ots.group_means(range(6), labels * 2).labels.tolist() == labels


def test_null_among_arrows_encoded_values_is_missing():
    values = pa.chunked_array([[1.0, None], [3.0]]).dictionary_encode()
    assert ots.group_means(values, list("aaa")).counts.tolist() == [2]


def test_labels_of_different_types_stay_apart():
    assert ots.group_means([1, 2, 3], ["1", 1, 1]).labels.tolist() == ["1", 1]


@pytest.mark.parametrize(
    ("values", "groups", "message"),
    [
        ([1, np.inf], "aa", r"values\[1\] is inf"),
        ([1, "x"], "aa", r"values\[1\] is 'x'"),
        ([1, 2, 3], "aa", "3 rows but groups has 2"),
        ([[1, 2]], "a", "one-dimensional"),
        ([1, 1, 2], "aab", "no group has two different values"),
        ([], "", "no group"),
        ([1, 2], [{}, {}], "groups must hold labels"),
        (pd.Series([1, 2]), pd.Series([1, 1], [1, 0]), "indexes of values and groups differ"),
    ],
)
def test_bad_input_is_refused(values, groups, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ots.group_means(values, list(groups) if isinstance(groups, str) else groups)

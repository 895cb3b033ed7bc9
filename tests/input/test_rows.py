"""The input rules that concern kinds of columns, at each door through which rows come."""

import tracemalloc
from decimal import Decimal
from fractions import Fraction
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pytest

import ot_shrink as ots
from ot_shrink._map import refits

Y = np.random.default_rng(0).integers(0, 30, 60).astype(float)
SIGMA = np.full(60, 3.0)
SCORES = ["kde", "matching", "mixture"]


@pytest.fixture(scope="module")
def denoiser():
    return ots.fit(Y, SIGMA)


@pytest.fixture(params=[*SCORES, "call", "posterior_mean", "band"])
def door(request, denoiser, monkeypatch):
    """A function of y and sigma that returns one value for each row."""
    monkeypatch.setattr(refits, "REFITS", 1)
    members = {
        "call": denoiser,
        "posterior_mean": denoiser.posterior_mean,
        "band": lambda y, sigma: denoiser.band(y, sigma)[1],
    }
    return members.get(request.param) or partial(ots.denoise, scores=request.param)


def read_only(values):
    return np.frombuffer(values.tobytes())


FORMS = [
    np.ndarray.tolist,
    read_only,
    lambda a: a.astype(np.uint8),
    lambda a: a.astype(np.float16),
    lambda a: a.astype(np.longdouble),
    lambda a: a.astype(">f8"),
    lambda a: np.repeat(a[::-1], 2)[::-2],
    lambda a: np.frombuffer(b"x" + a.tobytes(), offset=1),
    lambda a: (Decimal(a[0]), *map(Fraction, a[1:])),
]


def test_any_real_column_is_its_float64_copy(door):
    y, sigma = Y.copy(), SIGMA.copy()
    expected = door(y, sigma)
    assert np.array_equal(y, Y)
    assert np.array_equal(sigma, SIGMA)
    for form in FORMS:
        x = door(form(Y), form(SIGMA))
        assert x.dtype == np.float64
        assert np.array_equal(x, expected)


def test_missing_rows_are_left_out_and_come_back_nan(door):
    y = np.ma.array(np.r_[Y, 1e6, np.nan, 5, 5, 5], mask=np.arange(65) == 60)
    sigma = [*SIGMA, 3, 3, None, np.inf, np.nan]
    np.testing.assert_array_equal(door(y, sigma), np.r_[door(Y, SIGMA), [np.nan] * 5])


def test_exact_rows_come_back_unchanged(door):
    y = Y + 0.1
    assert np.array_equal(door(y, 0), y)
    assert np.array_equal(door(y, np.zeros(60)), y)
    assert np.array_equal(door(y, np.r_[0, 0, SIGMA[2:]])[:2], y[:2])


@pytest.mark.parametrize(
    ("dtype", "result"),
    [("float32", "float64"), ("Int64", "Float64"), ("double[pyarrow]", "double[pyarrow]")],
)
def test_pandas_series_keep_index_name_and_nulls(door, dtype, result):
    index = pd.Index([f"row {k % 50}" for k in range(61)], name="id")
    y = pd.Series([*Y, None], index, dtype, name="z")
    expected = pd.Series([*door(Y, SIGMA), None], index, result, name="z")
    pd.testing.assert_series_equal(door(y, pd.Series(3, index, dtype)), expected, check_exact=True)


@pytest.mark.parametrize("dtype", [pl.Float32, pl.UInt8, pl.Decimal(10, 2), pl.Int128])
def test_polars_series_keep_name_and_nulls(door, dtype):
    x = door(pl.Series("z", [*Y, None]).cast(dtype), pl.Series([3] * 61).cast(dtype))
    assert (x.name, x.dtype, x.to_list()) == ("z", pl.Float64, [*door(Y, SIGMA), None])


@pytest.mark.parametrize(
    ("y", "sigma", "error", "message"),
    [
        ([1, 2, np.inf, np.inf], 1, ValueError, r"NAME\[2\] is inf"),
        ([1, 2, 3], [1, -0.2, -1], ValueError, r"sigma\[1\] is -0.2; standard errors cannot"),
        ([1, 2, 3], -1, ValueError, "sigma is -1"),
        ([1, 2, 3], np.nan, ValueError, "sigma is nan"),
        ([1, 2, 3], "1", TypeError, r"sigma is '1' \(text\)"),
        ([1, 2, 3], [1, 1], ValueError, "sigma has 2 rows and NAME has 3"),
        ([1, 2, "3"], 1, TypeError, r"NAME\[2\] is '3' \(text\)"),
        (pl.Series(["1", "2"]), 1, TypeError, r"NAME\[0\] is '1' \(text\)"),
        ([1, 2j, 3], 1, TypeError, r"NAME\[1\] is 2j \(complex\)"),
        ([1, 10**400], 1, ValueError, r"NAME\[1\] is too large"),
        (np.arange(3).astype("M8[D]"), 1, TypeError, "NAME holds dates"),
        (np.ones((3, 2, 2)), 1, ValueError, "NAME has shape .* one column at a time"),
        ([[1, 2], [3]], 1, ValueError, "NAME has rows of unequal length"),
        (
            pd.Series([1, 2, 3], pd.array([None, 1, 2], "Int64")),
            pd.Series([1, 1, 1], pd.array([None, 1, 5], "Int64")),
            ValueError,
            "indexes of NAME and sigma differ, first at row 2",
        ),
    ],
)
def test_bad_column_is_named_with_its_first_bad_row(door, request, y, sigma, error, message):
    name = "points" if request.node.callspec.params["door"] == "band" else "y"
    with pytest.raises(error, match=message.replace("NAME", name)):
        door(y, sigma)


@pytest.mark.parametrize("member", ["quantile", "cdf", "pdf"])
def test_members_of_the_law_follow_the_same_rules(denoiser, member):
    view = getattr(denoiser, member)
    expected = view(np.array([0.0, 1.0, np.nan]))
    assert np.isnan(expected).tolist() == [False, False, True]
    assert isinstance(view(1), float)
    assert view(1) == expected[1]
    assert view([]).shape == (0,)
    assert view(pl.Series("a", [0, 1, None])).to_list() == [*expected[:2], None]
    series = pd.Series([0, 1, None], [7, 8, 9], "Int8", name="a")
    pd.testing.assert_series_equal(view(series), pd.Series(expected, [7, 8, 9], "Float64", "a"))
    with pytest.raises(TypeError, match=r"\[1\] is 'a'"):
        view([0.5, "a"])


def test_bad_row_is_numbered_across_blocks_and_threads():
    y = np.zeros(2_500_000, np.float32)
    y[[1_200_000, 2_400_000]] = np.inf
    with pytest.raises(ValueError, match=r"y\[1200000\] is inf"):
        ots.fit(y, 1.0, workers=3)


@pytest.mark.parametrize("dtype", ["f8", ">f4", "i2", "u1"])
def test_memory_maps_are_never_copied_whole(tmp_path, dtype):
    n = 12_000_000 // np.dtype(dtype).itemsize
    columns = [np.memmap(tmp_path / name, dtype, "w+", shape=n) for name in "ysw"]
    y, sigma, weights = columns
    y[:], sigma[:], weights[:] = np.resize(Y.astype(dtype), n), 1, 2
    ots.fit(Y, SIGMA)  # imports are not to be counted
    tracemalloc.start()
    try:
        d = ots.fit(y, sigma, weights=weights, workers=1)
        fit_peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.reset_peak()
        output = d(y, sigma).nbytes
        call_peak = tracemalloc.get_traced_memory()[1] - output
    finally:
        tracemalloc.stop()
    assert max(fit_peak, call_peak) < y.nbytes

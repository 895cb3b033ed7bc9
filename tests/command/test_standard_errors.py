"""Results tables as their programs and agencies write them."""

import io
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ot_shrink as ots
from ot_shrink._command.tables import text_reader
from ot_shrink._command.tables.meanings import meaning
from ot_shrink._noise.kinds.kind import GAUSSIAN
from ot_shrink._noise.kinds.stated import Given

RNG = np.random.default_rng(0)
SE = RNG.uniform(0.3, 1, 200).round(4)
Y = RNG.normal(RNG.normal(size=len(SE)), SE).round(4)
DF = RNG.integers(3, 9, len(SE))
T, Z95 = Y / SE, stats.norm.isf(0.025)
LOW, HIGH = Y - Z95 * SE, Y + Z95 * SE
INTERVAL = "--lower-column a --upper-column b"


@pytest.fixture
def run(command, monkeypatch):
    """Run on a table whose values are in y. The result tells what reached the fit."""
    fit, given = ots.fit, {}

    def recorded(y, stated, **_):
        kind, sigma = Given.of(stated).kind, Given.of(stated).columns.get("sigma", np.nan)
        given.update(y=y[:], sigma=sigma if isinstance(sigma, float) else sigma[:])
        if kind != GAUSSIAN:
            return fit(y, stated)
        return fit(Y, 1.0, order=0) if isinstance(sigma, float) else fit(Y, SE, order=0)

    def run(columns, flags, status=0, name="in.csv"):
        frame = pd.DataFrame({"y": Y} | columns)
        (frame.to_csv if name == "in.csv" else frame.to_parquet)(name, index=False)
        column = "" if "--column" in flags else "--column y"
        result = command(f"denoise {name} {column} {flags}", status)
        vars(result).update(
            given, said="\n".join(re.findall("(?:warning|error): (.*)", result.err))
        )
        return result

    monkeypatch.setattr(ots, "fit", recorded)
    monkeypatch.setattr(text_reader, "BLOCK", 1500)
    return run


def with_cells(values, cells):
    column = list(values)
    for row, cell in cells.items():
        column[row] = cell
    return column


def without(values, *rows):
    return np.where(np.isin(np.arange(len(values)), rows), np.nan, values)


@pytest.mark.parametrize(
    ("columns", "flags", "line"),
    [
        ({"a": SE**2}, "--variance-column a", "the variances in 'a'"),
        ({"a": T}, "--t-column a", "the t statistics in 'a'"),
        ({"a": abs(T)}, "--t-column a --df 4", "the t statistics"),
        ({"a": 2 * stats.norm.sf(abs(T))}, "--p-column a", "by a normal law"),
        ({"a": 2 * stats.t.sf(abs(T), 4)}, "--p-column a --df 4", "Student's t, df 4"),
        ({"a": 2 * stats.t.sf(abs(T), DF), "n": DF}, "--p-column a --df-column n", "df 'n'"),
        ({"a": LOW, "b": HIGH}, INTERVAL, "at 95% confidence"),
        ({"a": stats.norm.isf(0.05) * SE}, "--margin-column a --confidence 0.9", "at 90% conf"),
        (
            {"a": stats.t.isf(0.1, DF) * SE, "n": DF},
            "--margin-column a --confidence 80% --df-column n",
            "at 80% confidence, by Student's",
        ),
    ],
)
def test_error_comes_from_another_column(run, columns, flags, line):
    result = run(columns, flags)
    np.testing.assert_allclose(result.sigma, SE, rtol=1e-6)
    assert line in result.err
    assert not result.said


def test_fit_and_saved_model_take_the_same_flags(command):
    frame = pd.DataFrame({"y": Y, "t": with_cells(T, {3: "SUPP"}), "arm": np.arange(len(Y)) % 2})
    frame.to_csv("in.csv", index=False)
    flags = "in.csv --column y --t-column t --missing SUPP --where arm=1"
    out = command(f"denoise {flags} --save model.json").out
    expected = ots.denoise(np.where(frame.arm, without(Y, 3), np.nan), SE)
    np.testing.assert_allclose(pd.read_csv(io.StringIO(out)).y_denoised, expected, atol=1e-3)
    assert command(f"apply model.json {flags}").out == out
    assert "--t-column t" in command("apply model.json in.csv --column y", 2).err


@pytest.mark.parametrize("df", ["", "--df 5"])
def test_extreme_p_and_estimates_of_zero_are_told(run, df):
    p = with_cells(np.full(len(Y), 0.2), {0: 0, 1: 1, 3: 1e-300, 4: np.nan})
    result = run({"y": with_cells(Y, {2: 0}), "p": p}, f"--p-column p {df}")
    np.testing.assert_array_equal(result.sigma[[0, 1, 2, 4]], [0, np.nan, np.nan, np.nan])
    assert 0 <= result.sigma[3] < abs(Y[3]) / 37
    assert "on line 2, p is 0" in result.said
    assert "on line 3 and 1 more, the value is 0 or p is 1" in result.said


@pytest.mark.parametrize(
    ("columns", "flags"),
    [
        ({"y": map("{}**".format, Y), "a": map("({})".format, SE)}, "--sigma-column a"),
        ({"a": map("[{}]*".format, SE)}, "--sigma-column a"),
        ({"a": map("({})".format, T)}, "--t-column a"),
        ({"a": map("+/-{}".format, Z95 * SE)}, "--margin-column a"),
        ({"y": map("{} ± {}".format, Y, SE)}, "--sigma-column y"),
        ({"y": map("{}* ({})".format, Y, SE)}, "--sigma-column y"),
        ({"y": map("{} ({}, {})".format, Y, LOW, HIGH)}, "--lower-column y --upper-column y"),
        ({"a": map("{}–{}".format, LOW, HIGH)}, "--lower-column a --upper-column a"),
        ({"a": map("[{} to {}]".format, LOW, HIGH)}, "--lower-column a --upper-column a"),
        ({"a": map("({},".format, LOW), "b": map("{})".format, HIGH)}, INTERVAL),
    ],
)
def test_numbers_are_read_as_tables_print_them(run, columns, flags):
    result = run({name: list(cells) for name, cells in columns.items()}, flags)
    np.testing.assert_array_equal(result.y, Y)
    np.testing.assert_allclose(result.sigma, SE)


@pytest.mark.parametrize("cell", ["1.234(5)", "100 ± 5%", "1.5 (0.9, 2.1)"])
def test_error_in_a_cell_is_not_guessed_at(run, cell):
    assert "line 2" in run({"y": [cell] * 3}, "--sigma-column y", 2).said


@pytest.mark.parametrize(
    ("value", "error"),
    [("SUPP", "SUPP"), ("NP", "Not Available"), ("<5", "*"), ("-666666666", "-222222222")],
)
@pytest.mark.parametrize("rows", [(10, 150), (0, 199)])
def test_one_message_lists_the_marks_and_its_cure_works(run, value, error, rows):
    columns = {
        "y": with_cells(Y.astype(str), dict.fromkeys(rows, value)),
        "se": with_cells(SE.astype(str), dict.fromkeys(rows, error)),
    }
    cure = run(columns, "--sigma-column se", 2).said.partition(", pass ")[2]
    assert set(shlex.split(cure)) == {f"--missing={value}", f"--missing={error}"}
    result = run(columns, f"--sigma-column se {cure}")
    np.testing.assert_array_equal([result.y, result.sigma], [without(Y, *rows), without(SE, *rows)])
    assert result.out.count(f"\n{value},{error},\n") == 2
    assert not result.said


@pytest.mark.parametrize("name", ["in.csv", "in.parquet"])
@pytest.mark.parametrize("code", ["-666666666", "9999", "-99", "-999.9"])
def test_code_for_missing_gets_a_warning(run, name, code):
    columns = {"y": with_cells(Y, {7: float(code)})}
    assert f"--missing={code}" in run(columns, "--sigma 1", name=name).said
    result = run(columns, f"--sigma 1 --missing NP {code}", name=name)
    np.testing.assert_array_equal(result.y, without(Y, 7))


def test_number_like_a_code_among_its_like_is_data(run):
    assert "--missing" not in run({"y": with_cells(Y * 500, {7: 999})}, "--sigma 1").said


def test_mark_in_brackets_is_not_also_a_negative_number(run):
    result = run({"y": with_cells(Y, {3: "(1)", 4: -1})}, "--sigma 1 --missing '(1)'")
    np.testing.assert_array_equal(result.y[3:5], [np.nan, -1])


def test_infinite_estimate_without_an_error_is_skipped(run):
    columns = {"y": with_cells(Y, {9: "-Inf"}), "se": with_cells(SE, {9: "NA"})}
    np.testing.assert_array_equal(run(columns, "--sigma-column se").y, without(Y, 9))
    assert "not finite" in run(columns | {"se": SE}, "--sigma-column se", 2).said


@pytest.mark.parametrize("name", ["in.csv", "in.parquet"])
def test_where_takes_any_value_of_a_column_and_every_column(run, name):
    test, year = np.resize(["ADD", "AGE", "DOM"], len(Y)), np.resize([2020.0, 2021.0], len(Y))
    columns = {"y": np.where(test == "AGE", "text", Y), "test": test, "year": year}
    result = run(columns, "--sigma 1 --where test=ADD year=2020.0 --where Test=DOM", name=name)
    np.testing.assert_array_equal(result.y, np.where((test != "AGE") & (year == 2020), Y, np.nan))
    assert len(result.out.splitlines()) == len(Y) + 1


def test_where_and_missing_pick_the_records_of_groups(run):
    columns = {"g": np.resize([*"abcd", "NA"], len(Y)), "keep": np.arange(len(Y)) % 5 != 1}
    result = run(columns, "--by g --where keep=True --missing NA")
    assert pd.read_csv(io.StringIO(result.out)).g.tolist() == list("acd")
    assert "skipped the records labelled 'NA'" in result.said


RATIO, ERROR = np.exp(Y / 2), SE / 2


@pytest.mark.parametrize(
    ("columns", "flags", "warning"),
    [
        ({"Margin of Error": SE}, "--sigma-column margin_of_error", "--margin-column"),
        ({"vi": SE}, "--sigma-column vi", "--variance-column"),
        ({"n": DF}, "--sigma-column n", "--trials-column"),
        ({"padj": SE / 2}, "--p-column padj", "adjusted"),
        ({"y": [f"{v}%" for v in Y], "se": SE}, "--sigma-column se", "no percent signs"),
        ({"a": LOW + 9, "b": HIGH + 9}, INTERVAL, "outside its interval"),
        ({"OR": RATIO, "SE": ERROR}, "--column OR --sigma-column SE", "--noise lognormal"),
        ({"y": RATIO, "t": T}, "--t-column t", "lognormal"),
        ({"y": RATIO, "a": np.exp(LOW / 2), "b": np.exp(HIGH / 2)}, INTERVAL, "lognormal"),
        ({"y": np.exp(Y), "se": SE}, "--sigma-column se", "lognormal"),
    ],
)
def test_column_that_seems_to_be_something_else_gets_a_warning(run, columns, flags, warning):
    assert warning in run(columns, flags).said


def test_positive_values_with_added_noise_are_no_ratios(run):
    assert not run({"y": 1 + Y / 9, "a": 1 + LOW / 9, "b": 1 + HIGH / 9}, INTERVAL).said
    assert not run({"y": 1 + Y / 9, "se": SE / 9}, "--sigma-column se").said
    assert not run({"HR": 70 + Y, "se": SE}, "--column HR --sigma-column se").said


@pytest.mark.parametrize(
    ("names", "advice"),
    [
        ("AveExpr,t,P.Value,adj.P.Val,B", "--t-column t, or --p-column P.Value"),
        ("logCPM,F,PValue,FDR", "--p-column PValue"),
        (
            "lfcSE,stat,pvalue,padj",
            "--sigma-column lfcSE, or --t-column stat, or --p-column pvalue",
        ),
        ("conf.low,conf.high", "--lower-column conf.low --upper-column conf.high"),
        ("NAME,B19013_001M", "--margin-column B19013_001M"),
        ("team,At Bats", "--trials-column 'At Bats'"),
        ("n,person_years", "--trials-column n, or --exposure-column person_years"),
        ("n,se", "--sigma-column se"),
        ("Std. Error", "--sigma-column 'Std. Error'"),
    ],
)
def test_likely_columns_are_suggested(run, names, advice):
    assert run(dict.fromkeys(names.split(","), SE), "", 2).said.endswith(f"suggest {advice}")


@pytest.mark.parametrize(
    "name", ["sd", "se_beta", "sem", "s_white", "stderr", "error", "SE of mean"]
)
def test_usual_names_of_a_standard_error_draw_no_warning(name):
    assert meaning(name) in (None, "sigma", "estimate")


@pytest.mark.parametrize(
    ("columns", "flags", "message"),
    [
        ({"a": SE + 0.5}, "--p-column a", "is not from 0 to 1"),
        ({"a": -SE}, "--variance-column a", "line 2, column 'a'"),
        ({"a": HIGH, "b": LOW}, INTERVAL, "is above the interval's upper end"),
        ({"a": SE, "n": DF - 3}, "--margin-column a --df-column n", "'0' is not positive"),
        ({"a": SE}, "--lower-column a", "go together"),
        ({"a": SE}, "--sigma-column a --confidence 0.9", "--confidence is that of"),
        ({"a": SE}, "--margin-column a --confidence 95", "0.9 or 90%"),
        ({"a": SE}, "--sigma-column a --t-column a", "not allowed with"),
        ({"a": ["ADD"] * len(Y)}, "--sigma 1 --where a=add", "first values are 'ADD'"),
        ({"a": DF, "b": DF}, "--sigma 1 --where a=3 b=4", "no row meets every --where"),
        ({"a": DF}, "--sigma 1 --where a", "NAME=VALUE"),
        ({"a": [f"g{i}" for i in range(len(Y))]}, "--sigma-column a", "over 20 other kinds"),
    ],
)
def test_impossible_request_is_refused_with_its_cause(run, columns, flags, message):
    assert message in run(columns, flags, 2).said

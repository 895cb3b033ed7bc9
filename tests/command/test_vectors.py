import json
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow.csv
import pytest

import ot_shrink as ots
from ot_shrink._command import vectors

BOTH = "t.csv --columns a b --sigma-columns sa sb"


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    sigma = rng.uniform(0.3, 0.8, size=(300, 2))
    y = rng.multivariate_normal([0, 5], [[1, 0.8], [0.8, 1]], 300) + sigma * rng.normal(
        size=(300, 2)
    )
    frame = pd.DataFrame(np.c_[y, sigma].round(3), columns=["a", "b", "sa", "sb"])
    frame["kind"] = np.where(np.arange(300) % 3, "x", "y")
    frame.loc[3, "a"] = frame.loc[4, "sb"] = np.nan
    frame.loc[5, ["a", "b"]] = np.nan
    frame.to_csv("t.csv", index=False)
    return frame


def read(name):
    return pyarrow.csv.read_csv(name).to_pandas()


def test_columns_get_what_python_gives(table, command, monkeypatch):
    monkeypatch.setattr(vectors, "BLOCK_ROWS", 128)
    asked = "--add mean,sd,interval --above 1 --level 0.8 --summary s.json --plot p.png"
    printed = command(f"denoise {BOTH} {asked} -o out.csv").err
    y, sigma, out = table[["a", "b"]], table[["sa", "sb"]], read("out.csv")
    d = ots.fit(y, sigma)
    p, s = d.posterior(y, sigma), d.summary(above=[1], level=0.8)
    for ending, expected in {
        "denoised": d(y, sigma),
        "posterior_mean": p.mean(),
        "posterior_sd": p.std(),
        "posterior_low": p.interval(0.8)[0],
        "posterior_high": p.interval(0.8)[1],
    }.items():
        np.testing.assert_array_equal(out[[f"a_{ending}", f"b_{ending}"]], expected)
    np.testing.assert_allclose(out[["a_above_1", "b_above_1"]], 1 - p.cdf(1), atol=1e-12)
    pd.testing.assert_frame_equal(out[table.columns], table)

    document = json.loads(Path("s.json").read_text())
    assert (document["columns"], document["rows"]) == (["a", "b"], 299)
    assert document["correlation"]["low"] == s.correlation.low.tolist()
    assert document["share_above"]["1"]["estimate"] == s.share_above[1].estimate.tolist()
    shown = printed.split("'a' and 'b' have correlation ")[1].split()[0]
    assert float(shown) == pytest.approx(s.correlation.estimate[0, 1], abs=0.005)
    assert "rows:    299 used (2 with missing cells), 1 skipped as missing" in printed
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("flags", ["--sigma 0.5", "--sigma-column sa"])
def test_one_error_may_serve_all_columns(flags, table, command):
    command(f"denoise t.csv --columns a b {flags} --where kind=x --order 2 -o out.csv")
    picked, found = table.kind == "x", read("out.csv")[["a_denoised", "b_denoised"]]
    sigma = 0.5 if "0.5" in flags else table[["sa"]][picked]
    expected = ots.denoise(table[["a", "b"]][picked], sigma, order=2)
    np.testing.assert_allclose(found[picked], expected, atol=1e-9)
    assert found[~picked].isna().all(axis=None)


def test_apply_matches_columns_by_name_or_else_by_position(table, command):
    command(f"denoise {BOTH} --save m.json -o out.csv")
    table.rename(columns={"a": "c"}).to_csv("renamed.csv", index=False)
    command("apply m.json t.csv --columns b a --sigma-columns sb sa -o turned.csv")
    command("apply m.json renamed.csv --columns c b --sigma-columns sa sb -o other.csv")
    expected = read("out.csv")[["a_denoised", "b_denoised"]]
    np.testing.assert_array_equal(read("turned.csv")[expected.columns], expected)
    np.testing.assert_array_equal(read("other.csv")[["c_denoised", "b_denoised"]], expected)
    printed = command("apply m.json renamed.csv --columns b c --sigma-columns sb sa", 2).err
    assert "--columns has 'b' in the place of the column 'a'" in printed


def test_apply_refuses_flags_that_do_not_suit_the_model(table, command):
    command(f"denoise {BOTH} --save rows.json")
    expected = command("denoise t.csv --columns a b --sigma 0.5 --save one.json").out
    command("denoise t.csv --column a --sigma 0.5 --save scalar.json")
    for flags in ("", "--sigma 0.5"):
        assert command(f"apply one.json t.csv --columns a b {flags}").out == expected
    matrices = table.sa.to_numpy()[:, None, None] ** 2 * np.eye(2)
    ots.fit(table[["a", "b"]], ots.Covariance(matrices)).save("matrices.json")
    for line, message in {
        f"matrices.json {BOTH}": "apply it in Python",
        "rows.json t.csv --column a --sigma-column sa": "vectors of 2 columns ('a', 'b'); pass",
        "rows.json t.csv --columns a b": "pass --sigma-columns",
        "one.json t.csv --columns a b --sigma 1": "leave out --sigma",
        f"one.json {BOTH}": "leave out --sigma-columns",
        "scalar.json t.csv --columns a b": "pass it as --column",
    }.items():
        assert message in command(f"apply {line}", 2).err


def test_other_formats_keep_their_ways(table, command):
    table.to_csv("comma.csv", index=False, sep=";", decimal=",")
    table.to_excel("t.xlsx", index=False)
    command(f"denoise {BOTH} -o out.parquet")
    command(f"denoise {BOTH.replace('t.csv', 'comma.csv')} -o comma.csv")
    command(f"denoise {BOTH.replace('t.csv', 't.xlsx')} -o t.xlsx")
    expected = pd.read_parquet("out.parquet")
    assert (expected.dtypes[["a", "b", "sa", "sb"]] == "float64").all()
    found = pd.read_csv("comma.csv", sep=";", decimal=",").b_denoised
    np.testing.assert_allclose(found, expected.b_denoised)
    assert openpyxl.load_workbook("t.xlsx").active["G2"].value == pytest.approx(found[0])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--columns a b", "pass --sigma-columns, or --sigma"),
        ("--columns a b --sigma-columns sa", "give one for each"),
        ("--column a --sigma-columns sa", "goes with --columns"),
        ("--columns a A --sigma 1", "'A' is given twice"),
        ("--columns a b --sigma-columns b sb", "'b' is given twice"),
        ("--columns a c --sigma 1", "there is no column 'c'"),
        ("--columns a b --sigma-columns sa sb --missing 0 --where kind=z", "kind"),
        (f"--columns {'a ' * 17} --sigma 1", "at most 16"),
        ("--columns a b --trials 9", "--trials does not extend to vectors"),
        ("--columns a b --variance-column sa", "--variance-column does not extend"),
        ("--columns a b --by kind", "--by does not extend"),
        ("--columns a b --sigma 1 --null 0", "--null does not extend"),
        ("--columns a b --sigma 1 --min 0", "--min does not extend"),
        ("--columns a b --sigma 1 --covariate kind", "--covariate does not extend"),
        ("--columns a b --sigma 1 --add rank", "--add rank does not extend"),
        ("--columns a b --sigma 1 --order 3", "--order 3 does not extend"),
        ("--columns a b --sigma 1 --scores kde", "--scores kde does not extend"),
    ],
)
def test_refusals_name_the_cause_and_write_nothing(flags, message, table, command):
    assert message in command(f"denoise t.csv {flags} -o out.csv", 2).err
    assert not Path("out.csv").exists()


def test_a_bad_cell_of_any_column_is_refused_with_its_line(table, command):
    table.loc[9, "sb"] = -0.5
    table.to_csv("t.csv", index=False)
    printed = command(f"denoise {BOTH}", 2).err
    assert all(part in printed for part in ("line 11", "'sb'", "is negative"))

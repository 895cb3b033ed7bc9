"""Covariates and sampling weights, from a table's columns to the library's own results."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ot_shrink as ots
from ot_shrink._command import spool
from ot_shrink._command.tables import text_reader

RNG, ROWS = np.random.default_rng(0), 300
AGE, KIND = RNG.normal(size=ROWS).round(3), RNG.integers(3, size=ROWS)
X, N = 0.8 * AGE + KIND + RNG.normal(0, 0.5, ROWS), RNG.integers(5, 40, ROWS)
FRAME = pd.DataFrame(
    {
        "y": RNG.normal(X, 0.7).round(3),
        "hits": RNG.binomial(N, 1 / (1 + np.exp(-X / 2))),
        "n": N,
        "age": np.where(np.arange(ROWS) == 5, np.nan, AGE),
        "cover": np.where(np.arange(ROWS) == 9, None, np.array(["None", "é", "full"])[KIND]),
        "w": np.where(X > 1, 4.0, 1.0),
    }
)
KNOWN = FRAME[["age", "cover"]]
PLAIN = "in.csv --column y --sigma 0.7"


@pytest.fixture(autouse=True)
def _table(_in_empty_folder, monkeypatch):
    FRAME.to_csv("in.csv", index=False)
    monkeypatch.setattr(text_reader, "BLOCK", 2000)
    monkeypatch.setattr(spool, "_BLOCK_ROWS", 130)


def result(name="y_denoised"):
    return pd.read_csv("out.csv", engine="pyarrow")[name]


def write(**columns):
    FRAME.assign(**columns).to_csv("in.csv", index=False)


def with_cell(column, line, cell):
    return column.astype(object).mask(column.index == line - 2, cell)


def test_counts_with_covariates_are_the_librarys_and_apply_repeats_them(command):
    flags = "in.csv --column hits --trials-column n --add sd"
    fit = "--covariate age --covariate cover --save m.json --plot p.svg -o out.csv"
    assert "'age' as numbers, 'cover' as 3 categories" in command(f"denoise {flags} {fit}").err
    rows = FRAME.hits, ots.Binomial(N)
    d = ots.fit(*rows, covariates=KNOWN)
    np.testing.assert_allclose(result("hits_denoised"), d(*rows, covariates=KNOWN), 1e-9)
    expected = d.posterior(*rows, covariates=KNOWN).std()
    np.testing.assert_allclose(result("hits_posterior_sd"), expected, 1e-9)
    again = command(f"apply m.json {flags} --covariate Cover age")
    assert again.out == Path("out.csv").read_text("utf-8")
    for flag in "", "--covariate age", "--covariate age cover w":
        said = command(f"apply m.json {flags} {flag}", 2).err
        assert "pass exactly --covariate age --covariate cover" in said


def test_model_decides_how_a_new_table_is_read(command):
    write(grade=np.array(["1", "2", "3+"])[KIND])
    command(f"denoise {PLAIN} --covariate grade --save m.json -o out.csv")
    fitted = result()
    write(grade=np.where(KIND < 2, KIND + 1, 7))
    assert (
        "never saw, such as '7'"
        in command(f"apply m.json {PLAIN} --covariate grade -o out.csv").err
    )
    np.testing.assert_array_equal(result()[KIND < 2], fitted[KIND < 2])


def test_model_of_unnamed_columns_takes_them_in_order(command):
    known = np.c_[AGE, KIND]
    d = ots.fit(FRAME.y, 0.7, covariates=known)
    d.save("m.json")
    write(b=AGE, a=KIND)
    command(f"apply m.json {PLAIN} --covariate b a -o out.csv")
    np.testing.assert_allclose(result(), d(FRAME.y, covariates=known))


@pytest.mark.parametrize(
    ("cells", "flags", "reading"),
    [
        (np.array(["01", "02", "10"])[KIND], "", "as 3 categories"),
        (np.array(["a", " a ", "NA"])[KIND], "", "as 1 category"),
        (np.array(["a", "b", "Refused"])[KIND], "--missing refused", "as 2 categories"),
        ([f"{age:.2f}".replace(".", ",") for age in AGE], "", "as numbers"),
        (with_cell(FRAME.age, 250, "SUPP"), "--missing SUPP", "as numbers"),
        (np.where(KIND, AGE, "words"), "--where w=4.0 cover=full", "as numbers"),
    ],
)
def test_cells_tell_categories_from_numbers(command, cells, flags, reading):
    write(x=cells)
    assert f"'x' {reading}" in command(f"denoise {PLAIN} --covariate x {flags} -o out.csv").err


def test_types_tell_categories_from_numbers(command):
    known = pd.DataFrame({"code": KIND.astype(str), "old": AGE > 0, "n": N})
    known.assign(y=FRAME.y).to_parquet("in.parquet")
    d = ots.fit(FRAME.y, 0.7, covariates=known)
    d.save("m.json")
    for verb in "denoise", "apply m.json":
        flags = "in.parquet --column y --sigma 0.7 --covariate code old n -o out.csv"
        assert "warning" not in command(f"{verb} {flags}").err
        np.testing.assert_allclose(result(), d(FRAME.y, covariates=known), 1e-9)


def test_doubtful_covariates_get_a_warning(command):
    write(
        school_id=KIND, age=with_cell(FRAME.age, 40, -999), cover=with_cell(FRAME.cover, 7, "FULL.")
    )
    said = command(f"denoise {PLAIN} --covariate school_id age cover -o out.csv").err
    assert "'school_id' is taken as a number" in said
    assert "--missing=-999" in said
    assert "which count as two categories" in said


def test_weights_are_the_librarys_and_a_missing_one_has_no_say(command):
    write(w=with_cell(FRAME.w, 2, ""))
    said = command(f"denoise {PLAIN} --sampling-weight-column w -o out.csv --plot p.svg").err
    weights = np.r_[0, FRAME.w[1:]]
    np.testing.assert_allclose(result(), ots.denoise(FRAME.y, 0.7, sampling_weights=weights))
    assert "no weight for 1 of the rows" in said
    assert f"sd {np.cov(FRAME.y, aweights=weights, ddof=0) ** 0.5:.4g} before" in said


def test_groups_have_the_covariates_and_weights_of_their_records(command):
    records = FRAME.assign(g=FRAME.index).loc[np.tile(FRAME.index, 2)].reset_index(drop=True)
    records["y"] = np.random.default_rng(1).normal(X[records.g], 1).round(3)
    records.loc[[0, ROWS + 1], ["age", "cover", "w"]] = None
    records.to_csv("in.csv", index=False)
    flags = "denoise in.csv --column y --by g --covariate age cover --sampling-weight-column w"
    command(f"{flags} -o out.csv")
    g = ots.group_means(records.y, records.g)
    expected = ots.denoise(g.means, g.noise, covariates=KNOWN, sampling_weights=FRAME.w)
    np.testing.assert_allclose(result(), expected, atol=1e-6)
    records.loc[ROWS + 7, "cover"] = "other"
    records.to_csv("in.csv", index=False)
    assert "'cover' differs within the group '7'" in command(flags, 2).err


@pytest.mark.parametrize(
    ("columns", "flags", "message"),
    [
        ({"age": with_cell(FRAME.age, 250, "SUPP")}, "--covariate age", "pass --missing=SUPP"),
        ({"age": with_cell(FRAME.age, 250, "inf")}, "--covariate age", "line 250, column 'age'"),
        ({"w": with_cell(FRAME.w, 250, -0.5)}, "--sampling-weight-column w", "line 250, column"),
        ({"w": 0}, "--sampling-weight-column w", "with a positive weight"),
        ({}, "--covariate y", "given twice"),
        ({}, "--covariate height", "'height'"),
        ({}, "--covariate age --null 0", "one or the other"),
        ({}, "--covariate age --scores kde", "leave out --scores kde"),
    ],
)
def test_impossible_request_is_refused_with_its_cause(command, columns, flags, message):
    write(**columns)
    assert message in command(f"denoise {PLAIN} {flags}", 2).err

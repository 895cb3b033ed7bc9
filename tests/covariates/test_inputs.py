"""Covariates in every container, and what is refused."""

import json
import pickle

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest

import ot_shrink as ots
from ot_shrink._input import rows
from ot_shrink._input.covariates import Coded

KNOWN = ["region", "income", "urban"]


@pytest.fixture(scope="module")
def table():
    rng, n = np.random.default_rng(0), 600
    table = pd.DataFrame(
        {
            "region": rng.choice(["north", "south", "east"], n),
            "income": rng.normal(50, 10, n),
            "urban": rng.random(n) < 0.4,
            "se": rng.uniform(0.4, 1, n),
        }
    )
    mean = table.income / 10 + (table.region == "east") - table.urban
    table["y"] = mean + np.hypot(0.6, table.se) * rng.normal(size=n)
    table.loc[3, "region"], table.loc[4, "income"], table.loc[5, "y"] = None, np.nan, np.nan
    return table


@pytest.fixture(scope="module")
def fitted(table):
    return ots.fit(table.y, table.se, covariates=table[KNOWN])


@pytest.fixture(scope="module")
def expected(table, fitted):
    return fitted(table.y, table.se, covariates=table[KNOWN]).to_numpy()


def coded(table):
    codes, labels = table.region.factorize()
    region, urban = Coded(codes, list(labels)), Coded(table.urban.to_numpy(int), ["False", "True"])
    return {"region": region, "income": table.income.to_numpy(), "urban": urban}


CONTAINERS = {
    "polars": lambda table: pl.from_pandas(table[KNOWN]),
    "objects": lambda table: table[KNOWN].to_numpy(),
    "lists": lambda table: table[KNOWN].to_numpy().tolist(),
    "categorical": lambda table: table[KNOWN].astype({"region": "category"}),
    "nullable": lambda table: table[KNOWN].convert_dtypes(),
    "dask": lambda table: dd.from_pandas(table[KNOWN], npartitions=2),
    "coded": coded,
}


@pytest.mark.parametrize("name", CONTAINERS)
def test_the_container_changes_nothing(table, fitted, expected, name):
    known = CONTAINERS[name](table)
    np.testing.assert_array_equal(fitted(table.y, table.se, covariates=known), expected)
    np.testing.assert_allclose(
        ots.denoise(table.y, table.se, covariates=known), expected, atol=1e-6
    )


def test_row_order_blocks_and_units_change_nothing(table, expected, monkeypatch):
    monkeypatch.setattr(rows, "BLOCK_ROWS", 100)
    monkeypatch.setattr(rows, "TASK_ROWS", 200)
    t = table.sample(frac=1, random_state=0).assign(income=lambda t: 1e100 * (7 - t.income))
    values = ots.denoise(1e-90 * (t.y + 100), 1e-90 * t.se, covariates=t[KNOWN[::-1]], workers=2)
    np.testing.assert_allclose(values.sort_index() / 1e-90 - 100, expected, atol=1e-4)


def test_dask_rows_give_the_same_lazily(table, fitted, expected):
    frame = dd.from_pandas(table, npartitions=3)
    values = ots.denoise(frame.y, frame.se, covariates=frame[KNOWN])
    np.testing.assert_allclose(values.compute(), expected, atol=1e-6)
    y, known = da.from_array(table.y.to_numpy(), 250), table[KNOWN]
    np.testing.assert_array_equal(fitted(y, table.se, covariates=known).compute(), expected)
    ranks = fitted.posterior(frame.y, frame.se, covariates=frame).rank().compute()
    np.testing.assert_allclose(ranks, fitted.posterior(table.y, table.se, covariates=known).rank())


def test_columns_are_matched_by_name_and_a_row_stands_alone(table, fitted, expected):
    shuffled = table[table.columns[::-1]].assign(day=pd.Timestamp("2020-01-01"))
    np.testing.assert_array_equal(fitted(table.y, table.se, covariates=shuffled), expected)
    row = table.iloc[0]
    assert fitted(row.y, row.se, covariates=dict(row)) == expected[0]
    assert np.flatnonzero(np.isnan(expected)).tolist() == [5]


def test_saving_keeps_the_bits(table, fitted, expected, tmp_path):
    fitted.save(tmp_path / "model.json")
    rows = table.y, table.se
    for copy in ots.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(fitted)):
        np.testing.assert_array_equal(copy(*rows, covariates=table), expected)
        sds = (d.posterior(*rows, covariates=table).std() for d in (copy, fitted))
        np.testing.assert_array_equal(*sds)
        assert (copy.notes, copy.summary()) == (fitted.notes, fitted.summary())


@pytest.mark.parametrize(
    ("damage", "problem"),
    [
        (lambda d: d.pop("adjustment"), '"adjustment" is missing'),
        (lambda d: d.pop("covariates"), "checksum"),
        (lambda d: d["covariates"]["terms"][0]["labels"].reverse(), "checksum"),
        (lambda d: d["covariates"]["terms"][0]["effects"].pop(), "wrong length"),
        (lambda d: d["covariates"]["terms"][1].update(sd=0), "impossible range"),
        (lambda d: d["adjustment"]["dealt"].reverse(), "does not increase"),
    ],
)
def test_a_damaged_file_is_refused(fitted, tmp_path, damage, problem):
    fitted.save(path := tmp_path / "model.json")
    damage(document := json.loads(path.read_text()))
    path.write_text(json.dumps(document))
    with pytest.raises(ValueError, match=problem):
        ots.load(path)


@pytest.mark.parametrize(
    ("change", "problem"),
    [
        (lambda t: None, "covariates are needed"),
        (lambda t: t[KNOWN[:2]], "no column 'urban'"),
        (lambda t: t[KNOWN[:2]].to_numpy(), "has 2 columns, and the fit had 3"),
        (lambda t: t[:-1], "has 599 rows and y has 600"),
        (lambda t: t[::-1], "indexes of y and covariates"),
        (lambda t: t.assign(income=t.income.mask(t.index == 7, np.inf)), r"'income'\]\[7\] is inf"),
        (lambda t: t.assign(income="high"), "holds categories, but in the fit, numbers"),
    ],
)
def test_unsuitable_covariates_are_refused(table, fitted, change, problem):
    with pytest.raises((ValueError, TypeError), match=problem):
        fitted(table.y, table.se, covariates=change(table))


def test_a_covariate_that_was_never_missing_warns_at_the_call(table, fitted):
    with pytest.warns(ots.FitWarning, match="'urban' is missing") as caught:
        fitted(table.y, table.se, covariates=table.assign(urban=None))
    assert caught[0].filename == __file__


def test_options_that_do_not_go_with_covariates_are_refused(table):
    for options, problem in ({"null": 0}, "with bounds"), ({"order": 2}, "order='auto'"):
        with pytest.raises(ValueError, match=problem):
            ots.fit(table.y, 0.5, covariates=table.income, **options)
    with pytest.raises(ValueError, match="the fit had no covariates"):
        ots.fit(table.y, 0.5)(table.y, covariates=table.income)

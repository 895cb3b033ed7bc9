"""Counts, ratios and other noise, from flags to the library's own results."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ot_shrink as ots
from ot_shrink._command import spool
from ot_shrink._command.tables import text_reader

RNG, ROWS = np.random.default_rng(0), 300
N, YEARS = RNG.integers(5, 60, ROWS), RNG.uniform(1, 9, ROWS).round(2)
RATE, SE, DF = RNG.beta(3, 7, ROWS), RNG.uniform(0.2, 0.5, ROWS), RNG.integers(3, 9, ROWS)
Y = RNG.normal(RNG.normal(0, 0.6, ROWS), SE)
Z, T = stats.norm.isf(0.025), stats.t.isf(0.025, DF)
FRAME = pd.DataFrame(
    {
        "arm": np.resize(["a", "a", "b"], ROWS),
        "hits": RNG.binomial(N, RATE),
        "of20": RNG.binomial(20, RATE),
        "n": N,
        "events": RNG.poisson(3 * RATE * YEARS),
        "years": YEARS,
        "y": Y,
        "se": SE,
        "estimated": SE * np.sqrt(RNG.chisquare(DF) / DF),
        "df": DF,
        "ratio": np.exp(Y),
        "low": np.exp(Y - Z * SE),
        "high": np.exp(Y + Z * SE),
        "t": Y / SE,
        "p": 2 * stats.norm.sf(np.abs(Y / SE)),
        "student_p": 2 * stats.t.sf(np.abs(Y / SE), DF),
        "student_margin": T * SE,
        "laplace_margin": stats.laplace.isf(0.025, scale=SE / 2**0.5),
    }
)
HITS = "hits --trials-column n"


@pytest.fixture(autouse=True)
def _table(_in_empty_folder, monkeypatch):
    FRAME.to_csv("in.csv", index=False)
    monkeypatch.setattr(text_reader, "BLOCK", 9000)
    monkeypatch.setattr(spool, "_BLOCK_ROWS", 130)


def read(name="out.csv"):
    return pd.read_csv(name, engine="pyarrow")


def write_with(**cells):
    """Write the table with some cells changed, each given by its column and its line."""
    frame = FRAME.astype(object)
    for column, (line, cell) in cells.items():
        frame.loc[line - 2, column] = cell
    frame.to_csv("in.csv", index=False)


@pytest.mark.parametrize(
    ("flags", "kind", "noise"),
    [
        (HITS, "", ots.Binomial(N)),
        ("of20 --trials 20", "", ots.Binomial(20)),
        ("events --exposure-column years", "", ots.Poisson(YEARS)),
        ("events --exposure 2.5", "", ots.Poisson(2.5)),
        ("y --sigma-column estimated --df-column df", "", ots.Student(FRAME.estimated, DF)),
        ("y --sigma 0.3 --df 4", "", ots.Student(0.3, 4)),
        ("y --sigma-column se", "--noise laplace", ots.Laplace(SE)),
        ("ratio --sigma-column se", "--noise lognormal", ots.LogNormal(SE)),
    ],
)
def test_columns_are_the_librarys_and_apply_repeats_them(command, flags, kind, noise):
    name, common = flags.split()[0], f"in.csv --column {flags} --add mean,interval --above 0.4"
    fitted = command(f"denoise {common} {kind} -o out.csv --save model.json")
    assert "warning" not in fitted.err
    y, out = FRAME[name], read()
    d = ots.fit(y, noise)
    p = d.posterior(y, noise)
    np.testing.assert_array_equal(out[f"{name}_denoised"], d(y, noise))
    np.testing.assert_allclose(
        out.iloc[:, -4:].T, [p.mean(), *p.interval(), 1 - p.cdf(0.4)], 1e-6, 1e-9
    )
    assert command(f"apply model.json {common}").out == Path("out.csv").read_text()


@pytest.mark.parametrize(
    ("flags", "noise"),
    [
        ("ratio --lower-column low --upper-column high --noise lognormal", ots.LogNormal(SE)),
        ("ratio --t-column t --noise lognormal", ots.LogNormal(SE)),
        ("ratio --p-column p --noise lognormal", ots.LogNormal(SE)),
        ("ratio --p-column student_p --df-column df --noise lognormal", ots.LogNormal(SE)),
        ("y --p-column student_p --df-column df", ots.Student(SE, DF)),
        ("y --margin-column student_margin --df-column df", ots.Student(SE, DF)),
        ("y --margin-column laplace_margin --noise laplace", ots.Laplace(SE)),
    ],
)
def test_tests_and_intervals_are_read_by_the_noises_own_law(command, flags, noise):
    assert "warning" not in command(f"denoise in.csv --column {flags} -o out.csv").err
    expected = ots.denoise(FRAME[flags.split()[0]], noise)
    np.testing.assert_allclose(read().iloc[:, -1], expected, atol=1e-4)


def test_counts_take_a_null_bounds_picked_rows_and_marks(command):
    write_with(hits=(2, "SUPP"), n=(3, "-99"))
    flags = "--null 30% --min 0.1 --max 0.6 --where arm=a --missing SUPP -99 --add lfsr"
    said = command(f"denoise in.csv --column {HITS} {flags} -o out.csv --summary s.json").err
    y = FRAME.hits.where((FRAME.arm == "a") & (FRAME.index > 1))
    d = ots.fit(y, ots.Binomial(N), null=0.3, bounds=(0.1, 0.6))
    np.testing.assert_array_equal(read().hits_denoised, d(y, ots.Binomial(N)))
    assert "198 used, 2 skipped" in said


def test_summary_of_counts_is_of_their_rates(command):
    said = command(f"denoise in.csv --column {HITS} -o out.csv").err
    rates = (FRAME.hits / N).to_numpy()
    assert f"sd of the rates {rates.std():.4g} before" in said
    share = int(re.search(r"noise: +(\d+)% of the variance", said)[1]) / 100
    assert share == pytest.approx(np.mean(RATE * (1 - RATE) / N) / rates.var(), abs=0.03)


def test_summary_of_ratios_has_their_median_and_the_spread_of_their_logarithms(command):
    said = command("denoise in.csv --column ratio --sigma-column se --noise lognormal").err
    assert f"sd of the logarithms {Y.std():.4g} before" in said
    assert f"{np.mean(SE**2) / Y.var():.0%} of the variance" in said
    assert float(re.search(r"median: +(\S+)", said)[1]) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("flags", ["--trials 20", "--exposure 1", "--sigma 1 --noise lognormal"])
def test_rows_without_a_signal_are_all_noise(command, flags):
    pd.DataFrame({"k": np.resize([4, 5, 6], 90)}).to_csv("in.csv", index=False)
    assert "all of the variance" in command(f"denoise in.csv --column k {flags}").err


@pytest.mark.parametrize(
    ("cells", "flags", "message"),
    [
        ({"hits": (250, 61)}, HITS, "line 250, column 'hits': '61' is impossible: there cannot"),
        ({"of20": (250, 21)}, "of20 --trials 20", "line 250, column 'of20'"),
        ({"hits": (9, 0.25)}, HITS, "line 9, column 'hits': '0.25' is impossible: a count is"),
        ({"hits": (9, 0.25), "n": (8, 70.5)}, HITS, "line 8, column 'n'"),
        ({"hits": (9, -9)}, HITS, "is negative, which a count cannot be; correct it, or if"),
        ({"hits": (251, 61)}, f"{HITS} --where arm=a", "line 251"),
        ({"years": (7, -0.5)}, "events --exposure-column years", "line 7, column 'years'"),
        ({"df": (7, -1)}, "y --sigma-column se --df-column df", "line 7, column 'df'"),
        ({"ratio": (200, 0)}, "ratio --p-column p --noise lognormal", "line 200, column 'ratio'"),
        ({}, "y --sigma 1 --noise lognormal", "for logarithms, leave out --noise"),
        ({}, "ratio --lower-column y --upper-column high --noise lognormal", "ratio's own"),
    ],
)
def test_impossible_row_is_refused_with_its_line(command, cells, flags, message):
    write_with(**cells)
    assert message in command(f"denoise in.csv --column {flags}", 2).err


def test_ratios_whose_error_is_unknown_are_skipped_and_told(command):
    write_with(low=(5, 0), ratio=(6, 1))
    ratios = "denoise in.csv --column ratio --noise lognormal -o out.csv"
    said = command(f"{ratios} --lower-column low --upper-column high").err
    assert "on line 5, the interval starts at 0" in said
    assert np.flatnonzero(read().ratio_denoised.isna()).tolist() == [3]
    assert "on line 6, the value is 1" in command(f"{ratios} --t-column t").err
    assert np.flatnonzero(read().ratio_denoised.isna()).tolist() == [4]


def test_estimated_error_of_zero_is_not_exact(command):
    write_with(estimated=(2, 0), y=(2, 3))
    command("denoise in.csv --column y --sigma-column estimated --df 5 --max 2 -o out.csv")
    assert read().y_denoised[0] <= 2


@pytest.mark.parametrize(
    ("flags", "cure"),
    [
        (f"{HITS} --df 3", "pass it with --sigma-column"),
        ("y --by arm --noise laplace", "the records give the noise"),
        ("y --df 3", "pass those too"),
        ("y --sigma 1 --df 3 --noise laplace", "leave out one"),
        ("ratio --sigma 1 --df 3 --noise lognormal", "a column of the logarithms"),
        ("ratio --margin-column se --noise lognormal", "--lower-column and --upper-column"),
        ("hits --noise binomial", "pass --trials"),
        ("hits --trials 2.5", "a whole number"),
        ("hits --trials n", "use --trials-column"),
        ("hits --exposure 0", "positive"),
        ("hits --trials-column hits", "given twice"),
        (f"{HITS} --scores kde", "--trials-column needs the fitted law's own map"),
        ("y --sigma 1 --df 3 --order 2", "leave out --order 2"),
        (f"{HITS} --min 5", "--min is 5, but the signal is a rate"),
        ("events --exposure 1 --null -1", "--null is -1"),
        ("ratio --sigma 1 --noise lognormal --null 0", "1 for no effect"),
        ("ratio --sigma 1 --noise lognormal --add lfsr", "--null 1"),
        ("hits", "suggest --trials-column n, or --exposure-column years"),
    ],
)
def test_flags_that_cannot_work_name_some_that_can(command, flags, cure):
    assert cure in command(f"denoise in.csv --column {flags}", 2).err


def test_apply_takes_only_the_models_kind_of_noise(command):
    command(f"denoise in.csv --column {HITS} --save rows.json")
    for flags in "", "--sigma-column se", "--exposure 1", "--by arm":
        said = command(f"apply rows.json in.csv --column hits {flags}", 2).err
        assert "successes out of trials; pass --trials or --trials-column" in said
    said = command("apply rows.json in.csv --column y --sigma 1 --noise laplace", 2).err
    assert "the model's" in said
    command("apply rows.json in.csv --column of20 --trials 20 -o out.csv")
    expected = ots.load("rows.json")(FRAME.of20, ots.Binomial(20))
    np.testing.assert_array_equal(read().of20_denoised, expected)


def test_model_remembers_one_number_of_trials(command):
    fitted = command("denoise in.csv --column of20 --trials 20 --save one.json").out
    assert command("apply one.json in.csv --column of20").out == fitted
    for flag in "--trials 30", "--trials-column n":
        said = command(f"apply one.json in.csv --column of20 {flag}", 2).err
        assert f"fitted with trials 20; leave out {flag.split()[0]}" in said
    assert "line" in command("apply one.json in.csv --column n", 2).err

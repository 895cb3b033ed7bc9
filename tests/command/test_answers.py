import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ot_shrink as ots
from ot_shrink._command import spool
from ot_shrink._command.tables import text_reader

RNG = np.random.default_rng(0)
SE = RNG.uniform(0.4, 0.9, 300).round(2)
Z = (RNG.normal(0, 3, 300) * (RNG.random(300) < 0.4) + SE * RNG.normal(size=300)).round(3)
Z[7] = np.nan
FRAME = pd.DataFrame(
    {"g": np.arange(300) // 3, "arm": np.resize(["a", "b"], 300), "z": Z, "se": SE}
)
ROWS = "in.csv --column z --sigma-column se"
EVERYTHING = "--add mean,sd,interval,rank --add null,lfsr,s-value --above 2 -1e-1 --level 80%"


@pytest.fixture(autouse=True)
def _table(_in_empty_folder):
    FRAME.to_csv("in.csv", index=False)


@pytest.fixture(scope="module")
def fitted():
    return ots.fit(Z, SE, null=0)


def read(name):
    return pd.read_csv(name, engine="pyarrow")


def answers(d, y, sigma):
    p = d.posterior(y, sigma)
    low, high = p.interval(0.8)
    return {
        "z_denoised": d(y, sigma),
        "z_posterior_mean": p.mean(),
        "z_posterior_sd": p.std(),
        "z_posterior_low": low,
        "z_posterior_high": high,
        "z_rank": p.rank(),
        "z_null_probability": p.null_probability(),
        "z_lfsr": p.lfsr(),
        "z_s_value": p.s_value(),
        "z_above_2": 1 - p.cdf(2),
        "z_above_-1e-1": 1 - p.cdf(-0.1),
    }


def test_streamed_columns_are_the_librarys_and_apply_repeats_them(command, monkeypatch, fitted):
    monkeypatch.setattr(text_reader, "BLOCK", 900)
    monkeypatch.setattr(spool, "_BLOCK_ROWS", 70)
    command(f"denoise {ROWS} --null 0 {EVERYTHING} -o out.csv --save model.json")
    expected = FRAME.assign(**answers(fitted, Z, SE))
    pd.testing.assert_frame_equal(read("out.csv"), expected, rtol=1e-9, atol=1e-12)
    again = command(f"apply model.json {ROWS} {EVERYTHING}")
    assert again.out == Path("out.csv").read_text()
    assert "its own fit, to 299 rows" in again.err


@pytest.mark.parametrize("suffix", ["xlsx", "parquet"])
def test_typed_files_take_many_new_columns(command, fitted, suffix):
    FRAME.to_excel("in.xlsx", index=False)
    FRAME.to_parquet("in.parquet")
    command(f"denoise {ROWS.replace('csv', suffix)} --null 0 {EVERYTHING} -o out.{suffix}")
    name = f"out.{suffix}"
    found = pd.read_excel(name, engine="openpyxl") if suffix == "xlsx" else pd.read_parquet(name)
    pd.testing.assert_frame_equal(found, FRAME.assign(**answers(fitted, Z, SE)), atol=1e-12)


def test_groups_get_the_answers_for_their_means(command):
    records = FRAME.assign(z=np.repeat(Z[200:], 3) + SE * 3 - 2)
    records.to_csv("in.csv")
    command(f"denoise in.csv --column z --by g --null 0 {EVERYTHING} -o o.csv --summary s.json")
    found = read("o.csv")
    noise = ots.group_means(records.z, records.g).noise
    d = ots.fit(found.z_mean, noise, null=0)
    pd.testing.assert_frame_equal(found, found.assign(**answers(d, found.z_mean, noise)))
    assert json.loads(Path("s.json").read_text())["rows"] == 100


def test_summary_is_the_librarys_on_file_and_on_screen(command, fitted):
    err = command(f"denoise {ROWS} --null 0 --above 2 -50% --level 0.8 --summary s.json").err
    s = fitted.summary(above=[2, -0.5], level=0.8)
    assert json.loads(Path("s.json").read_text()) == {
        "mean": s.mean._asdict(),
        "sd": s.sd._asdict(),
        "null_share": s.null_share._asdict(),
        "quantiles": {str(p): figure._asdict() for p, figure in s.quantiles.items()},
        "share_above": {"2": s.share_above[2]._asdict(), "-0.5": s.share_above[-0.5]._asdict()},
        "level": 0.8,
        "rows": 299,
        "notes": list(fitted.notes),
    }
    lines = err.splitlines()
    assert lines[0] == "signal:  sd {:.2f} (80% interval {:.2f} to {:.2f})".format(*s.sd)
    labels = [line.partition(":")[0] for line in lines[1:9]]
    assert labels == ["mean", "null", "share", "share", "rows", "spread", "noise", "note"]
    assert "at most" in lines[2]
    assert "is above -50%" in lines[4]


def test_bounds_may_be_negative_and_hold_every_value(command):
    command(f"denoise {ROWS} --min -4e0 --max 450% --add mean,interval -o o.csv --summary s.json")
    found = read("o.csv").filter(like="z_")
    np.testing.assert_array_equal(found.z_denoised, ots.denoise(Z, SE, bounds=(-4, 4.5)))
    assert np.nanmin(Z) < -4 <= found.min(axis=None)
    assert np.nanmax(Z) > 4.5 >= found.max(axis=None)
    assert json.loads(Path("s.json").read_text())["null_share"] is None


def test_rows_outside_where_are_not_called_missing(command):
    assert "149 used, 1 skipped as missing" in command(f"denoise {ROWS} --where arm=b").err
    err = command("denoise in.csv --column z --by g --where arm=a").err
    assert "150 used in 100 groups, 0 skipped\n" in err


def test_model_without_a_prior_gives_means_but_no_intervals(command):
    line = "in.csv --column z --add mean -o out.csv"
    err = command(f"denoise {line} --sigma 0.6 --scores kde --save kde.json").err
    assert err.startswith("signal:  sd ")
    assert "no intervals" in err
    means = ots.fit(Z, 0.6, scores="kde").posterior_mean(Z)
    np.testing.assert_array_equal(read("out.csv").z_posterior_mean, means)
    err = command("apply kde.json absent.csv --column z --add lfsr", 2).err
    assert "fit again with denoise --save, using --scores auto and --null 0" in err


def test_saved_model_without_a_null_refuses_signs(command):
    ots.fit(Z, 0.6).save("model.json")
    assert "--null 0" in command("apply model.json absent.csv --column z --add s-value", 2).err


def test_exact_value_outside_the_bounds_is_refused_by_its_line(command):
    Path("in.csv").write_text("z,se\n-1,1\n2,0\n-3,0\n")
    assert "line 4, column 'z': '-3' is below --min 0" in command(f"denoise {ROWS} --min 0", 2).err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--add mean,lfsr", "--add lfsr needs a value that a share"),
        ("--add null", "pass --null 0"),
        ("--add median", "'median' is not one of mean,sd,"),
        ("--add sd --scores kde", "--add sd needs a fitted law"),
        ("--above 1 --scores matching", "use --scores auto"),
        ("--summary s.json --scores kde", "--summary needs a fitted law"),
        ("--above inf", "--above: it is inf, but must be finite"),
        ("--level 90", "such as 0.9 or 90%"),
        ("--null nan", "must be finite"),
        ("--min nan", "for no bound"),
        ("--min 1 --max -1", "--min is 1 and --max is -1"),
        ("--min 1 --null 0", "--null 0 is below --min 1"),
        ("--null 0 --order 2", "leave out --order 2"),
        ("--max 0 --scores kde", "leave out --scores kde"),
        ("--summary absent.csv", "both the input and the summary"),
        ("--summary o.csv -o o.csv", "both the output and the summary"),
        ("--summary m.json --save m.json", "both the model and the summary"),
        ("--summary absent/s.json", "absent/s.json: No such file"),
        ("--summary -", "/dev/stdout"),
    ],
)
def test_bad_flags_are_refused_before_the_table_is_opened(command, flags, message):
    assert message in command(f"denoise absent.csv --column z --sigma 1 {flags}", 2).err
    assert list(Path().iterdir()) == [Path("in.csv")]


def test_picture_of_a_streamed_table_has_the_answer_and_the_extremes(command, monkeypatch):
    figures = []
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda f, *_, **__: figures.append(f))
    monkeypatch.setattr("ot_shrink._command.picture.MOST_ROWS", 50)
    monkeypatch.setattr("ot_shrink._plots.rows.EXTREMES", 2)
    monkeypatch.setattr(spool, "_BLOCK_ROWS", 70)
    err = command(f"denoise {ROWS} --null 0 --level 0.8 --plot out.png").err
    law, rows, check, _ = figures[0].axes
    assert law.get_title() == f"The {' '.join(err.splitlines()[0].split())}"
    assert {"raw values (299)", "80% band"} < set(law.get_legend_handles_labels()[1])
    shown = np.sort(rows.collections[0].get_offsets()[:, 0])
    assert len(shown) <= 54
    assert abs(np.ma.median(rows.collections[0].get_array()) - np.median(SE)) < 0.1
    np.testing.assert_array_equal(shown[[0, 1, -2, -1]], np.sort(FRAME.z.dropna())[[0, 1, -2, -1]])
    assert check.get_legend().get_title().get_text() == "50 of 299 rows"


def test_failed_table_leaves_the_old_summary(command, monkeypatch):
    def fail(*args):
        raise OSError(28, "No space left on device")

    Path("s.json").write_text("old")
    monkeypatch.setattr("ot_shrink._command.run.write_table", fail)
    command(f"denoise {ROWS} --summary s.json -o out.csv", 2)
    assert Path("s.json").read_text() == "old"

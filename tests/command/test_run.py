import datetime
import decimal
import io
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import ot_shrink as ots
from ot_shrink._command import spool, terminal
from ot_shrink._command.tables import parquet_reader, text_reader, workbook_writer

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {
        "id": [f"{i:04d}" for i in range(120)],
        "team": RNG.choice(list("qwertyuiopasdfghjkl"), 120),
        "z": RNG.normal(0, 2, 120).round(4),
        "se": RNG.uniform(0.5, 1.2, 120).round(2),
    }
)
FRAME["z"] = (FRAME.z + FRAME.team.map(ord) / 4).round(4)
FRAME.loc[5, "z"] = np.nan
# At order 0 the values come back as they went in, which suits tests of the other cells.
UNCHANGED = "--column z --sigma 0.01 --order 0"


@pytest.fixture(autouse=True)
def _table(_in_empty_folder):
    FRAME.to_csv("in.csv", index=False)


def parse(source, sep=","):
    source = io.StringIO(source) if "\n" in source else source
    frame = pd.read_csv(source, sep=sep, dtype=str)
    # Python's float gives the same bits back in every version of pandas.
    return frame.assign(**{c: frame[c].map(float) for c in frame if c.startswith(("z", "se"))})


def sheet_rows(name):
    return list(openpyxl.load_workbook(name).active.iter_rows())


@pytest.fixture(scope="module")
def expected():
    return FRAME.assign(z_denoised=ots.denoise(FRAME.z, 1.0))


@pytest.mark.parametrize("source", ["in.csv", "in.xlsx", "in.parquet"])
@pytest.mark.parametrize("target", ["o.csv", "o.tsv", "o.csv.gz", "o.XLSX", "o.parquet"])
def test_every_format_in_and_out_gives_the_librarys_bits(command, expected, source, target):
    FRAME.to_excel("in.xlsx", index=False)
    FRAME.to_parquet("in.parquet")
    Path(source).rename("misnamed.txt")
    command(f"denoise misnamed.txt --column z --sigma 1 -o {target}")
    if target == "o.XLSX":
        found = pd.read_excel(target, dtype={"id": str}, engine="openpyxl")
    elif target == "o.parquet":
        found = pd.read_parquet(target)
    else:
        found = parse(target, sep="\t" if target == "o.tsv" else ",")
    pd.testing.assert_frame_equal(found, expected, check_exact=True)


@pytest.mark.parametrize("source", ["in.csv", "in.parquet"])
def test_streaming_changes_no_bit(command, monkeypatch, source):
    FRAME.to_parquet("in.parquet")
    monkeypatch.setattr(text_reader, "BLOCK", 600)
    monkeypatch.setattr(parquet_reader, "BATCH_ROWS", 25)
    monkeypatch.setattr(spool, "_BLOCK_ROWS", 17)
    rows = command(f"denoise {source} --column z --sigma-column SE")
    denoised = ots.denoise(FRAME.z, FRAME.se)
    np.testing.assert_array_equal(parse(rows.out).z_denoised, denoised)
    assert f"sd {FRAME.z.std(ddof=0):.4g} before, {denoised.std(ddof=0):.4g} after" in rows.err
    share = (FRAME.se.drop(5) ** 2).mean() / FRAME.z.var(ddof=0)
    assert f"{share:.0%} of the variance" in rows.err
    assert "119 used, 1 skipped" in rows.err

    groups = parse(command(f"denoise {source} --column z --by team").out)
    assert groups.team.tolist() == FRAME.team.unique().tolist()
    means = ots.group_means(FRAME.z, FRAME.team)
    groups = groups.set_index("team").loc[means.labels]
    np.testing.assert_array_equal(groups.z_n, means.counts)
    np.testing.assert_array_equal(groups.z_mean, means.means)
    np.testing.assert_allclose(groups.z_se, means.standard_errors, rtol=1e-12)
    denoised = ots.denoise(means.means, means.noise)
    np.testing.assert_allclose(groups.z_denoised, denoised, atol=1e-3)


def test_labels_are_trimmed_and_blank_ones_skipped(command):
    Path("in.csv").write_text("g,z\n01,1\n01 ,2\n,50\n1,11\n1,12\nNA,30\n")
    result = command("denoise in.csv --column z --by g")
    groups = [line.split(",")[:3] for line in result.out.split()[1:]]
    assert groups == [["01", "2", "1.5"], ["1", "2", "11.5"], ["NA", "1", "30"]]
    assert "5 used in 3 groups, 1 skipped" in result.err
    assert "'NA' counts as a group" in result.err


@pytest.mark.parametrize(
    ("noise", "right", "wrong"),
    [("--sigma 1", "", "--sigma-column se"), ("--sigma-column se", "--sigma-column se", "")],
)
def test_saved_model_gives_the_same_table(command, noise, right, wrong):
    fitted = command(f"denoise in.csv --column z {noise} --save model.json")
    assert command(f"apply model.json in.csv --column z {right}").out == fitted.out
    assert "--sigma-column" in command(f"apply model.json in.csv --column z {wrong}", 2).err


def test_order_and_scores_reach_the_fit(command):
    result = command("denoise in.csv --column z --sigma 1 --order 2 --scores mixture")
    denoised = ots.denoise(FRAME.z, 1.0, order=2, scores="mixture")
    np.testing.assert_array_equal(parse(result.out).z_denoised, denoised)
    assert "note:    The map is the series of order 2, for a fitted law" in result.err


def test_text_keeps_its_cells_and_its_style(command):
    lines = ["id;z;note", '0042;1.234,50;"a;""b"""', "=1+1;2,5; x ", "31.01.2024;n/a;"]
    Path("in.csv").write_text("\n".join(lines), "utf-8-sig")
    command(f"denoise in.csv {UNCHANGED} -o out.csv")
    added = ["z_denoised", "1234,5", "2,5", ""]
    expected = "".join(f"{line};{cell}\n" for line, cell in zip(lines, added, strict=True))
    assert Path("out.csv").read_text("utf-8") == "\ufeff" + expected


def test_formula_like_text_stays_text(command):
    texts = ["=1+1", "@x", "-2+3", "{=A1}", "<r>x</r>", "https://example.org", "-1.5"]
    pq.write_table(pa.table({"=name": texts, "z": -np.arange(7.0)}), "in.parquet")
    command(f"denoise in.parquet {UNCHANGED} -o out.xlsx")
    cells = [row[0] for row in sheet_rows("out.xlsx")]
    assert [(c.value, c.data_type) for c in cells] == [(t, "s") for t in ["=name", *texts]]
    for source in ("in.parquet", "out.xlsx"):
        found = parse(command(f"denoise {source} {UNCHANGED}").out)
        assert found["'=name"].tolist() == ["'=1+1", "'@x", "'-2+3", *texts[3:]]
        assert found.z.tolist() == [0, -1, -2, -3, -4, -5, -6]


def test_workbook_cells_keep_their_kinds_and_formats(command):
    book = openpyxl.Workbook()
    cells = [42, "42", datetime.datetime(2024, 1, 31, 9, 30), datetime.time(9), False, 0.25]
    for row in [["any", "z"], *([cell, i] for i, cell in enumerate(cells))]:
        book.active.append(row)
    book.active["A2"].number_format, book.active["A7"].number_format = "0000", "0%"
    book.save("in.xlsx")
    command(f"denoise in.xlsx {UNCHANGED} -o out.xlsx")
    before, after = (
        [(row[0].value, row[0].data_type, row[0].number_format) for row in sheet_rows(name)]
        for name in ("in.xlsx", "out.xlsx")
    )
    assert after == before


def test_parquet_types_pass_through_or_are_spelled_out(command):
    moment = datetime.datetime(2024, 1, 31, 9, 30)
    table = pa.table(
        {
            "long": [2**60 + 1, None],
            "when": pa.array([moment, None], pa.timestamp("ns")),
            "zoned": pa.array([moment, None], pa.timestamp("ms", "UTC")),
            "list": [[1, 2], None],
            "bytes": [b"\xff", None],
            "kind": pa.array(["a", None]).dictionary_encode(),
            "ok": [True, None],
            "z": [decimal.Decimal("0.1"), decimal.Decimal("7.5")],
        }
    )
    pq.write_table(table, "in.parquet")
    command(f"denoise in.parquet {UNCHANGED} -o out.parquet")
    assert pq.read_table("out.parquet") == table.append_column("z_denoised", [[0.1, 7.5]])
    command(f"denoise in.parquet {UNCHANGED} -o out.xlsx")
    assert [[cell.value for cell in row] for row in sheet_rows("out.xlsx")[1:]] == [
        [str(2**60 + 1), moment, "2024-01-31 09:30:00.000Z", "[1, 2]", "ff", "a", True, 0.1, 0.1],
        [None] * 7 + [7.5, 7.5],
    ]


def test_parquet_views_are_labels_and_durations_are_not_numbers(command):
    labels, waits = pa.array(list("aabb"), pa.string_view()), pa.array([1] * 4, pa.duration("ms"))
    pq.write_table(pa.table({"g": labels, "wait": waits, "z": [1, 2, 8, 9]}), "in.parquet")
    assert parse(command("denoise in.parquet --column z --by g").out).z_mean.tolist() == [1.5, 8.5]
    assert "'1 ms' is not a number" in command("denoise in.parquet --column wait --sigma 1", 2).err


def test_text_becomes_numbers_only_where_nothing_is_lost(command):
    Path("in.csv").write_text("a,a,b,c,z\n1,1,1,NA,1\n2,02,12345678901234567,2E5,2.5\n")
    command(f"denoise in.csv {UNCHANGED} -o out.parquet")
    assert pq.read_table("out.parquet").drop_columns("z_denoised").to_pydict() == {
        "a": [1, 2],
        "a#2": ["1", "02"],
        "b": ["1", "12345678901234567"],
        "c": ["NA", "2E5"],
        "z": [1.0, 2.5],
    }


def test_second_run_in_place_replaces_its_own_column(command, expected):
    command("denoise in.csv --column z --sigma 0.5 -o in.csv")
    assert "replaced" in command("denoise in.csv --column z --sigma 1 -o in.csv").err
    pd.testing.assert_frame_equal(parse("in.csv"), expected)


def test_library_warning_is_one_plain_line(command):
    err = command("denoise in.csv --column z --sigma 100").err
    assert err.startswith("ot-shrink: warning: ")
    assert err.splitlines()[1].startswith("signal:")
    assert "all of the variance" in err


def test_picture_shows_the_name_as_text(command):
    FRAME.rename(columns={"z": r"$\oops$"}).to_csv("in.csv")
    command(r"denoise in.csv --column '$\oops$' --sigma 1 --plot out.svg")
    assert r"$\oops$, denoised" in Path("out.svg").read_text()


def test_progress_shows_only_on_a_terminal(command, monkeypatch):
    monkeypatch.setattr(terminal, "PROGRESS_INTERVAL", 0)
    assert "\r" not in command(f"denoise in.csv {UNCHANGED} -o out.csv").err
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    err = command(f"denoise in.csv {UNCHANGED} -o out.csv").err
    assert "\rreading 100%" in err
    assert "\rwriting 100%" in err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("in.csv --column z", "--sigma --sigma-column --by"),
        ("in.csv --column z --sigma -1", "not negative"),
        ("in.csv --column z --sigma se", "use --sigma-column"),
        ("in.csv --column z --sigma 1 --order 99", "limit"),
        ("in.csv --column z --sigma 1 --order inf --scores kde", "mixture"),
        ("in.csv --column z --sigma 1 --encoding hex", "not a known encoding"),
        ("in.csv --column z --sigma 1 --sheet a", "not a workbook"),
        ("in.csv --column z --sigma-column sd", "in.csv: there is no column 'sd'"),
        ("in.csv --column z --sigma-column Z", "given twice"),
        ("in.csv --column z --by id", "no group has two different values"),
        ("in.csv --column team --sigma 1", "line 2, column 'team'"),
        ("bad.csv --column z --sigma-column se", "line 4, column 'se': '-0.2' is negative"),
        ("bad.csv --column one --sigma 1", "at least 2 usable rows, but column 'one' has 1"),
        ("cut.parquet --column z --sigma 1", "damaged or incomplete Parquet"),
        ("absent.csv --column z --sigma 1", "absent.csv: No such file"),
        (". --column z --sigma 1", "Is a directory"),
        ("in.csv --column z --sigma 1 -o out.xls", "cannot write a table as .xls"),
        ("in.csv --column z --sigma 1 -o out.xlsx --save new.json", "a sheet holds only 99"),
        ("in.csv --column z --by team -o in.csv", "give the output another name"),
        ("in.csv --column z --sigma 1 --save ./in.csv", "both the input and the model"),
        ("in.csv --column z --sigma 1 --plot out.txt", "must end in .png"),
        ("in.csv --column z --sigma 1 --plot absent/out.png", "absent/out.png: No such file"),
    ],
)
def test_bad_input_gets_one_message_and_changes_no_file(command, monkeypatch, arguments, message):
    monkeypatch.setattr(workbook_writer, "SHEET_ROWS", 100)
    Path("bad.csv").write_text("z,se,one\n1,1,1\n\n2,-0.2,\n")
    Path("cut.parquet").write_bytes(FRAME.to_parquet()[:-20])
    Path("old.csv").write_text("old")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    result = command(f"denoise -o old.csv {arguments}", 2)
    assert message in result.err
    assert (result.out, len(result.err.splitlines())) == ("", 1)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_failed_picture_leaves_no_table(command, monkeypatch):
    def fail(*args, **options):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("matplotlib.figure.Figure.savefig", fail)
    err = command(f"denoise in.csv {UNCHANGED} -o out.csv --plot out.png", 2).err
    assert "out.png: No space left" in err
    assert list(Path().iterdir()) == [Path("in.csv")]

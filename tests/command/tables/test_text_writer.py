"""Every cell that the command did not add comes back as it went in."""

import bz2
import csv
import gzip
import io
import lzma
import struct
import zipfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from ot_shrink._command.tables import text_reader

UNCHANGED = "--column z --sigma 0"
PIECES = [*"ab1 ,;|\t\"'é語=", "NA", "007", "1.50", "\n", "\r\n"]
UNPACK = {
    "": bytes,
    ".gz": gzip.decompress,
    ".bgz": gzip.decompress,
    ".bz2": bz2.decompress,
    ".xz": lzma.decompress,
    ".zst": lambda data: pa.input_stream(pa.py_buffer(data), compression="zstd").read(),
    ".zip": lambda data: zipfile.ZipFile(io.BytesIO(data)).read("out.txt"),
}


def random_table(rng, gap):
    """Return rows of cells, and each row as text in which some cells have needless quotes."""
    pieces = PIECES[: rng.choice([3, len(PIECES) - 2, len(PIECES)])]
    width, quoting = rng.integers(2, 6), rng.choice([0, 0.3, 1])
    position = rng.integers(width)
    rows = [[f"c{i}" for i in range(width)]]
    for _ in range(rng.integers(5, 60)):
        rows.append(["".join(rng.choice(pieces, rng.integers(4))) for _ in range(width)])
    for row, value in zip(rows, ["z", *rng.normal(size=len(rows)).round(4)], strict=False):
        row[position] = str(value)

    def written(cell):
        is_quoted = rng.random() < quoting or set(cell) & set(f'"\r\n{gap}')
        return '"' + cell.replace('"', '""') + '"' if is_quoted else cell

    return rows, [gap.join(map(written, row)) for row in rows]


@pytest.mark.parametrize("seed", range(42))
def test_random_table_comes_back_as_it_went_in(command, monkeypatch, seed):
    rng = np.random.default_rng(seed)
    monkeypatch.setattr(text_reader, "BLOCK", rng.choice([50, 400, 2**20]))
    gap, suffix = rng.choice(list(",;\t|")), list(UNPACK)[seed % len(UNPACK)]
    rows, lines = random_table(rng, gap)
    ends = rng.choice([["\n"], ["\r\n"], ["\r"], ["\n", "\r\n"]][rng.integers(4)], len(lines))
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16"])
    Path("in.txt").write_bytes("".join(map(str.__add__, lines, ends)).encode(encoding))

    command(f"denoise in.txt {UNCHANGED} -o out.txt{suffix}")
    position = rows[0].index("z")
    added = ["z_denoised", *(row[position].removesuffix(".0") for row in rows[1:])]
    expected = "".join(map(f"{{}}{gap}{{}}{{}}".format, lines, added, ends))
    assert UNPACK[suffix](Path(f"out.txt{suffix}").read_bytes()).decode("utf-8-sig") == expected

    # A second run replaces the column, here under another delimiter.
    name, other = ("again.csv", ",") if gap in "\t|" else ("again.tsv", "\t")
    command(f"denoise out.txt{suffix} {UNCHANGED} -o {name}")
    with open(name, encoding="utf-8-sig", newline="") as file:
        found = list(csv.reader(file, delimiter=other))
    assert found == [[*row, cell] for row, cell in zip(rows, added, strict=True)]


@pytest.mark.parametrize(
    ("name", "before", "after"),
    [
        ("o.txt", 'z\tt\n1\t5" nail\n2\t"a" b\n', 'z\tt\t!\n1\t5" nail\t1\n2\t"a" b\t2\n'),
        ("o.csv", 'z,t\n1,"a\\"b"\n2,\n', 'z,t,!\n1,"a\\"b",1\n2,,2\n'),
        ("o.csv", 'z, t\n1, "a, b"\n2,  c', 'z, t, !\n1, "a, b", 1\n2,  c, 2\n'),
        ("o.tsv", '"z",t\r\n1,"NA"\r\n2,""\r\n', '"z"\tt\t!\r\n1\t"NA"\t1\r\n2\t""\t2\r\n'),
        ("o.csv", 'z,!,t\n1,9,"a"\n2,9,b\n', 'z,!,t\n1,1,"a"\n2,2,b\n'),
        ("o.csv", 'z\r\n"1"\r\n\r\n2\r\n', 'z,!\r\n"1",1\r\n,\r\n2,2\r\n'),
        (
            "o.txt",
            '"z" "t"\n"a" 1 "b c"\n"d" 2 NA\n',
            '\t"z"\t"t"\t!\n"a"\t1\t"b c"\t1\n"d"\t2\tNA\t2\n',
        ),
    ],
)
def test_quotes_padding_and_line_ends_stay(command, name, before, after):
    Path("in.csv").write_bytes(before.replace("!", "z_denoised").encode())
    command(f"denoise in.csv {UNCHANGED} -o {name}")
    assert Path(name).read_bytes().decode() == after.replace("!", "z_denoised")


def test_bgz_is_in_blocks_that_state_their_size(command):
    Path("in.csv").write_text("z,t\n" + "".join(f"{i},{'x' * 9000}\n" for i in range(20)))
    command(f"denoise in.csv {UNCHANGED} -o out.tsv.bgz")
    data, sizes = Path("out.tsv.bgz").read_bytes(), []
    while data:
        assert data[12:14] == b"BC"
        stop = struct.unpack("<H", data[16:18])[0] + 1
        sizes.append(len(gzip.decompress(data[:stop])))
        data = data[stop:]
    assert sum(sizes) > 180_000
    assert max(sizes) < 2**16
    assert sizes[-1] == 0


def test_mark_added_against_formulas_is_told(command):
    pq.write_table(pa.table({"z": [1, 2], "genotype": ["-/-", "+/+"]}), "in.parquet")
    assert "put ' before text" in command(f"denoise in.parquet {UNCHANGED}").err

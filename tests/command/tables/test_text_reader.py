import bz2
import codecs
import csv
import gzip
import io
import lzma
import zipfile
from unittest import mock

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ot_shrink._command.tables import compression, decoding, odd_lines, text_reader
from ot_shrink._command.tables.splitting import Dialect

CLEAN = "id,z,name\n0042,1.5,Zoë\n0043,-2.25,Al\n0044,1234.5,Bo\n"
VALUES = [1.5, -2.25, 1234.5]


@pytest.fixture(params=[7, text_reader.BLOCK], ids=["streamed", "whole"], autouse=True)
def _block(request, monkeypatch):
    monkeypatch.setattr(text_reader, "BLOCK", request.param)


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


def in_two_parts(compress):
    return compress(CLEAN[:20].encode()) + compress(CLEAN[20:].encode())


FORMS = {
    "gzip in parts": in_two_parts(gzip.compress),
    "bzip2": in_two_parts(bz2.compress),
    "xz": in_two_parts(lzma.compress),
    "zstd": in_two_parts(lambda data: pa.compress(data, "zstd", asbytes=True)),
    "zip": zipped({"a/t.csv": CLEAN, "__MACOSX/a/._t.csv": "x", "README.txt": "z"}),
    "tabs among spaces": CLEAN.replace(",", " \t", 3).replace(",", " "),
    "spaces over tabs": CLEAN.replace(",", " ", 2).replace(",", "\t"),
    "a tab and a space": "".join(
        line.replace(",", "\t", 1) + "\n" for line in CLEAN.split()
    ).replace(",", " "),
    "trailing commas": CLEAN.replace("\n", ",\n").replace(",\n", "\n", 1),
    "trailing tabs": CLEAN.replace("\n", ",\n").replace(",\n", "\n", 1).replace(",", "\t"),
    "trailing spaces": CLEAN.replace("\n", ",\n").replace(",\n", "\n", 1).replace(",", " "),
    "joined": CLEAN.replace("Al\n", "Al\nid,z,name\n"),
    "joined with titles": "Results\n# run 1\n"
    + CLEAN.replace("Al\n", "Al\nResults\n# run 2\nid,z,name\n"),
    "joined with marks": CLEAN.replace("Al\n", 'Al\n\ufeff"id","z","name"\r\n'),
    "joined with units": CLEAN.replace("Al\n", "Al\nid,z,name\n").replace(
        "name\n", "name\n,(mm),\n"
    ),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252": CLEAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "bars": CLEAN.replace(",", "|"),
    "aligned by spaces": CLEAN.replace(",", "   ").replace("\n", " \n "),
    "numpy header": "# " + CLEAN.replace(",", " "),
    "padded": CLEAN.replace(",", ", "),
    "sep line": "sep=:\n" + CLEAN.replace(",", ":"),
    "title": "Values of z, by name\n\n" + CLEAN,
    "title that is the name": "z\n" + CLEAN,
    "title with an open quote": '"Results\n' + CLEAN,
    "metadata": "column,z\nrows,3\n\n" + CLEAN,
    "units": CLEAN.replace("name\n", "name\n,(mm),\n"),
    "empty rows": CLEAN.replace("Al\n", "Al\n\n,,\n  \n") + ",,\n\n",
    "total": CLEAN + "Total,1233.75,\nmeasured in May,,\n",
    "footnote": CLEAN + "\nmeasured in May\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_as_the_clean_file(read, form):
    table = read(FORMS[form])
    assert table.names == ["id", "z", "name"]
    assert table.rows == [line.split(",") for line in CLEAN.split()[1:]]
    assert table.values == VALUES


@pytest.mark.parametrize(
    ("form", "note"),
    [
        ("title", "above the header on line 3"),
        ("empty rows", "empty rows, starting with line 4"),
        ("units", "left out line 2"),
        ("total", "footer, from line 5: 'Total'"),
        ("joined", "copies of the header, starting with line 4"),
        ("zip", "read 'a/t.csv', and left out the rest"),
        ("cp1252", "'Zoë' looks wrong, pass --encoding"),
    ],
)
def test_what_is_assumed_or_left_out_is_reported(read, form, note):
    assert note in read(FORMS[form]).notes
    assert not read(CLEAN).notes


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("cp1250", ["Wartość", "Łódź", "Gdańsk"]),
        ("cp1251", ["Оценка", "Москва", "Нижний Новгород", "Екатеринбург"]),
        ("cp1253", ["Βαθμός", "Αθήνα", "Θεσσαλονίκη", "Ηράκλειο"]),
        ("cp932", ["得点", "東京のすし屋", "大阪ビル", "さっぽろ"]),
        ("gbk", ["分数", "北京市第一中学", "上海人民医院", "广州大学"]),
        ("cp949", ["점수", "서울특별시", "부산광역시", "대한민국"]),
    ],
)
def test_other_code_pages_are_recognised(read, encoding, words):
    text = f"id,{words[0]}\n" + "".join(f"{word},1.5\n" for word in words[1:])
    table = read(text.encode(encoding), words[0])
    assert [row[0] for row in table.rows] == words[1:]
    assert "--encoding" in table.notes


def test_script_is_recognised_without_a_name_to_go_by(read):
    content = "city,z\nМосква,1\nНижний Новгород,2\n".encode("cp1251")
    assert read(content).rows == [["Москва", "1"], ["Нижний Новгород", "2"]]


def test_value_in_the_data_is_not_taken_for_a_name(read):
    content = "sex,2023,2024\nmale,2024,7\nfemale,2,8\nmale,3,9\nmale,4,9\n"
    assert read(content, "2024").values == [7, 8, 9, 9]
    for name in ("2", "female"):
        with pytest.raises(ValueError, match="The columns are 'sex', '2023', '2024'"):
            read(content, name)


def test_named_encoding_is_obeyed_and_checked(read):
    content = "city,z\nŁódź,1\n".encode("cp1250")
    assert read(content, encoding="cp1250").rows == [["Łódź", "1"]]
    with pytest.raises(ValueError, match="not valid utf-8"):
        read(content, encoding="utf-8")


def test_code_page_that_shows_only_deep_in_the_file(read, monkeypatch):
    monkeypatch.setattr(decoding, "_SAMPLE_BYTES", 8)
    assert read(CLEAN.encode("cp1252")).rows[0][2] == "Zoë"


def test_one_column_keeps_decimal_commas_and_missing_values(read):
    assert read("z\n1,5\n\n-2,25\n \n3\n\n\n").values == [1.5, None, -2.25, None, 3]
    assert read("z, mm\n1,5\n2,5\n", "z, mm").values == [1.5, 2.5]


def test_comma_in_a_name_does_not_split_a_table_of_semicolons(read):
    content = "z, kg;id\n1,5;a\n2,5;b\n"
    assert read(content, "z, kg").values == [1.5, 2.5]
    with pytest.raises(ValueError, match="did you mean 'z, kg'"):
        read(content)


@pytest.mark.parametrize("gap", [" ", "\t"])
@pytest.mark.parametrize("more", ["", ' "se"'])
def test_row_names_from_r_do_not_shift_the_columns(read, gap, more):
    cell = more and " 9"
    content = f'"z"{more}\n"1" 0.5{cell}\n"2" 0.7{cell}\n"3" 0.9{cell}\n'
    assert read(content.replace(" ", gap)).values == [0.5, 0.7, 0.9]


@pytest.mark.parametrize("gap", " \t,;")
@pytest.mark.parametrize("lasts", [("0.5", "0.1", "0.2"), ("", "0.1", ""), ("", "", "")])
@pytest.mark.parametrize("quote", ["", '"'])
def test_row_names_survive_blank_last_cells(read, gap, lasts, quote):
    rows = [f"'g{i}' 10{i} {i}.5 {last}\n" for i, last in enumerate(lasts)]
    content = "".join(["'baseMean' 'z' 'padj'\n", *rows]).replace("'", quote).replace(" ", gap)
    table = read(content)
    assert table.values == [0.5, 1.5, 2.5]
    assert [row[3] for row in table.rows] == list(lasts)
    assert read(content * 2).values == table.values * 2


def test_row_names_that_may_be_a_first_column_are_never_passed_over(read):
    content = "x,z,w\na,1.5,2.5,\nb,3.5,4.5,\nc,5.5,6.5,\n"
    assert "row names" in read(content).notes
    with pytest.raises(ValueError, match="row names"):
        read(content.replace(",", "\t"))
    assert read(content.replace(",", "\t"), "w").values == [2.5, 4.5, 6.5]


def test_footnote_does_not_turn_tabs_into_spaces(read):
    assert read("id\tz\na\t1\nb\t2\nc\t3\n\nSource: x\n").values == [1, 2, 3]


def test_table_in_a_zip_of_several_is_named(read):
    content = zipped({"a.csv": "z\n1\n", "more/b.csv": "z\n2\n"})
    assert read(content, sheet="b.csv").values == [2]
    with pytest.raises(ValueError, match=r"'a.csv', 'more/b.csv'; name the table with --sheet"):
        read(content)


@pytest.mark.parametrize("name", ["Effect Size", " effect size ", "EFFECT_SIZE", '"effect\nsize"'])
def test_names_match_in_any_case_and_spacing(read, name):
    assert read(f"id,{name}\na,1\n", "effect size").values == [1]


def test_header_may_start_like_parquet(read):
    assert read("PAR1,z\n1,2\n").values == [2]


def test_exact_name_wins_and_repeats_are_told_apart(read):
    assert read("Z,z\n1,2\n").values == [2]
    assert read("z,,z\n1,,2\n", "z#2").values == [2]


def test_lines_are_counted_through_quoted_line_breaks(read):
    table = read('note,z\n"a\n\nb, ""c""",1\n\nd,2\n')
    assert table.rows == [['a\n\nb, "c"', "1"], ["d", "2"]]
    assert table.lines == [2, 6]


def test_stray_quote_swallows_no_rows(read):
    table = read('size,z\n"big,1\n5" nail,2\n"a" or "b",3\n"c, d",4\n')
    assert table.values == [1, 2, 3, 4]
    assert [row[0] for row in table.rows] == ['"big', '5" nail', '"a" or "b"', "c, d"]
    assert "quotes join lines 2 to 3" in read('z,same\n1,"\n2,"\n3,no\n').notes


def test_short_rows_are_padded_with_a_note(read):
    table = read("id,z,note\na,1\nb,2,x\nc\n")
    assert table.values == [1, 2, None]
    assert "line 2 has 2" in table.notes


def test_total_that_may_be_data_is_kept_with_a_note(read):
    table = read("sex,z\nMen,1\nTotal,2\nMen,3\nTotal,4\n")
    assert table.values == [1, 2, 3, 4]
    assert "line 3 is labelled 'Total'" in table.notes
    assert "sum of the others" in read("z\n" + "1.5\n" * 10 + "15\n").notes


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("\n \n", "empty"),
        ("1.5\n2.5\n", "add a line of column names"),
        ("Report\n\nid,zz,se\na,1,2\nb,1,2\n", "did you mean 'zz'.*'id', 'zz', 'se'"),
        ("z,z\n1,2\n", "2 columns are named 'z'; pass 'z#1'"),
        ("id,z\na,1,5\nb,2,5\n", "line 2 has 3"),
        ("id z se\na 1 2\nb 2\nc 1 2\nd 1 2\n", "line 3 has 2"),
        ("id,z\na,oops\nb,1\nc,2\n", "line 2, column 'z': 'oops' is not a number"),
        ("z,id\n1,a\n2,b\n3,c\noops,\n", "line 5, column 'z': 'oops'"),
        ("id,z\na,1\nb,2\nz,id\n3,c\n", "line 4, column 'z': 'id'.*in the same order"),
        ("z\n1\n1e999\n", "line 3, column 'z': '1e999' is not finite"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "damaged or incomplete gzip"),
        (FORMS["bzip2"][:-12], "damaged or incomplete bzip2"),
        (FORMS["xz"][:-12], "damaged or incomplete xz"),
        (FORMS["zstd"][:-12], "damaged or incomplete zstd"),
        pytest.param(gzip.compress(FORMS["zip"]), "not plain text; unpack it first", id="twice"),
        (bytes(range(256)), "not text"),
        (b"\xd0\xcf\x11\xe0 and so on", "old .xls"),
    ],
)
def test_bad_file_is_refused_with_its_cause(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_endless_line_is_refused(read):
    with pytest.raises(ValueError, match="longer than the limit"):
        read(gzip.compress(b"z" * (decoding.LONGEST_LINE + 1), 1))


def test_file_that_unpacks_without_end_is_refused(read, monkeypatch):
    monkeypatch.setattr(compression, "_SMALL_BYTES", 1000)
    with pytest.raises(ValueError, match="limit of 1,000 times its size"):
        read(bz2.compress(b"z\n" + b"1\n" * 10**6))


def test_short_lines_under_a_wide_header_are_refused(read, monkeypatch):
    monkeypatch.setattr(odd_lines, "_MOST_ODD_CELLS", 50)
    with pytest.raises(ValueError, match="by more than the limit"):
        read("z" + ",a" * 100 + "\n1\n2\n")


def test_freak_line_is_read_but_not_searched_for_the_header(read, monkeypatch):
    monkeypatch.setattr(text_reader, "_LONG_LINE", 1000)
    freak = '"' + "x " * 1000
    with mock.patch.object(text_reader, "sniff", wraps=text_reader.sniff) as sniff:
        assert read(f"z,t\n1,{freak}\n5,a\n").rows == [["1", freak], ["5", "a"]]
    assert max(map(len, sniff.call_args.args[0])) < 1000


def test_quotes_that_never_close_are_followed_only_once():
    class Counted(list):
        reads = 0

        def __getitem__(self, index):
            self.reads += 1
            return super().__getitem__(index)

    lines = Counted(['a","b\n'] * 500)
    assert len(list(Dialect(",").split_records(lines))) == 500
    assert lines.reads < 10 * len(lines)


TROUBLE = st.text('ab1 ,;\t|"\r\né', max_size=6)


@settings(max_examples=30)
@given(
    st.lists(st.tuples(TROUBLE, st.floats(allow_nan=False, allow_infinity=False)), min_size=2),
    st.sampled_from(",;\t|"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(["", "Report on z\r\n\r\n", "date,today\r\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_any_written_table_is_read_back(read, rows, delimiter, quoting, title, encoding):
    file = io.StringIO()
    csv.writer(file, delimiter=delimiter, quoting=quoting).writerows([("note", "z"), *rows])
    table = read((title + file.getvalue()).encode(encoding), decimal=".")
    assert table.values == [value for _, value in rows]
    assert [row[0] for row in table.rows] == [note for note, _ in rows]


def outcome(read, content):
    try:
        return vars(read(content))
    except ValueError as error:
        assert type(error) is ValueError  # noqa: PT017
        return str(error)


@settings(max_examples=80)
@given(
    st.sampled_from(["", "z\n", "a,z\n", "z;a\n", "a z\n", "a, z\n"]),
    st.lists(st.sampled_from([*'z12,.;\t "\n\r#\0\ufeff', "Total", "\n1,2", "sep="]), max_size=25),
)
def test_the_fast_and_the_plain_splitter_agree_on_any_text(read, header, pieces):
    content = header + "".join(pieces)
    with mock.patch.object(Dialect, "split_regular", return_value=None):
        plain = outcome(read, content)
    assert outcome(read, content) == plain


@pytest.mark.parametrize("dialect", [Dialect(","), Dialect(",", True), Dialect(" ", True)])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_regular_block_is_split_as_its_records_are(dialect, end):
    rng = np.random.default_rng(0)
    cells = ["a", "é1", "1.5", '"a"', '""', '"a, b"', '"a""b"', '"\t"'] * 9 + ["", " a", 'a"', '"']
    gaps = [" ", "\t", " \t "] if dialect.delimiter == " " else [","]
    regular = 0
    for _ in range(150):
        widths = rng.choice([0, 2, 3], 4, p=[0.1, 0.02, 0.88])
        lines = [rng.choice(gaps).join(rng.choice(cells, width)) + end for width in widths]
        if found := dialect.split_regular("".join(lines).encode(), 3):
            regular += 1
            rows = [row for row in dialect.split_records(lines) if row.cells]
            fast = found[0].take(np.flatnonzero(np.isin(found[1], [row.start for row in rows])))
            assert [c.to_pylist() for c in fast] == [[r.cells[i] for r in rows] for i in range(3)]
            for i in range(3):
                assert fast.written(i, i).strings().to_pylist() == [row.written[i] for row in rows]
    assert regular > 50

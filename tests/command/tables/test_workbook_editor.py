import datetime
import io
import random
import re
import zipfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter
from python_calamine import CalamineWorkbook

from ot_shrink._command.extension import extended
from ot_shrink._command.spool import Spool
from ot_shrink._command.tables.formats import read_table, write_table
from ot_shrink._command.tables.table import Request

Z = [1.5, -2.0, 4.25, 9.0]
# At order 0 the values come back as they went in.
UNCHANGED = "--column z --sigma 0.01 --order 0"
RUN = f"denoise in.xlsx {UNCHANGED} --sheet Trial"
SHEET = "xl/worksheets/sheet1.xml"
# Pieces of text that XML or Excel treats specially.
PIECES = [*"=<>&\"' \n\r\t\x01é😀_", "_x0001", "_x000D_", "x005F_", "<r>", "</r>", "]]>", "1", "a"]


@contextmanager
def new_book(*names):
    with xlsxwriter.Workbook("in.xlsx") as book:
        sheet = book.add_worksheet("Trial")
        sheet.write_row(0, 0, ["z", *names], book.add_format({"bold": True}))
        sheet.write_column(1, 0, Z)
        yield book, sheet


def parts(name):
    with zipfile.ZipFile(name) as archive:
        return {part: archive.read(part) for part in archive.namelist()}


def change_part(part, change):
    contents = parts("in.xlsx")
    contents[part] = change(contents.get(part, b"").decode())
    with zipfile.ZipFile("in.xlsx", "w") as archive:
        for name, content in contents.items():
            archive.writestr(name, content)


def result(name="out.xlsx"):
    return openpyxl.load_workbook(name)["Trial"]


def column(sheet, letter):
    return [cell.value for cell in sheet[letter]]


def random_text(rng):
    return "".join(rng.choices(PIECES, k=rng.randint(1, 5)))


@pytest.mark.parametrize("seed", range(12))
def test_every_cell_and_part_of_a_random_workbook_comes_back(command, seed):
    rng = random.Random(seed)
    top, left, z = rng.randint(0, 3), rng.randint(0, 30), [rng.gauss() for _ in range(25)]
    with xlsxwriter.Workbook("in.xlsx", {"date_1904": seed % 2}) as book:
        sheet, styles = book.add_worksheet("Trial"), [None]
        styles += (book.add_format({"num_format": n}) for n in (14, 22, 31, 44, 55, "0000"))
        book.add_worksheet("Notes").write("A1", "keep")
        sheet.write_row(top, left, ["z", "a", "b", "c"])
        sheet.write_column(top + 1, left, z)
        for _ in range(60):
            place = top + rng.randint(1, 25), left + rng.randint(1, 3)
            write, *content = rng.choice(
                [
                    (sheet.write_string, random_text(rng)),
                    (sheet.write_number, rng.uniform(1, 50_000), rng.choice(styles)),
                    (sheet.write_boolean, True),
                    (sheet.write_blank, None, rng.choice(styles)),
                    (sheet.write_formula, "=Notes!A1", None, "keep"),
                    (sheet.write_url, "https://example.org"),
                    (sheet.write_comment, "check"),
                ]
            )
            write(*place, *content)
        chart = book.add_chart({"type": "line"})
        chart.add_series({"values": ["Trial", top + 1, left, top + 25, left]})
        sheet.insert_chart("A40", chart)
    assert "without" not in command(f"{RUN} -o out.xlsx").err

    before, after = parts("in.xlsx"), parts("out.xlsx")
    assert after | {SHEET: b""} == before | {SHEET: b""}
    assert after[SHEET].split(b"</sheetData>")[1] == before[SHEET].split(b"</sheetData>")[1]
    old, new = result("in.xlsx"), result()
    for cell in (cell for row in old for cell in row):
        same = new[cell.coordinate]
        assert (same.value, same.data_type, same.style_id) == (
            cell.value,
            cell.data_type,
            cell.style_id,
        )
    saved = [
        CalamineWorkbook.from_path(n).get_sheet_by_index(0).to_python()
        for n in ("in.xlsx", "out.xlsx")
    ]
    assert [row[:-1] for row in saved[1]] == saved[0]
    assert [row[-1] for row in saved[1]] == ["z_denoised", *(row[0] for row in saved[0][1:])]


@pytest.mark.parametrize("seed", range(6))
def test_every_text_and_float_comes_back_from_a_new_workbook(command, seed):
    rng = random.Random(seed)
    texts = [random_text(rng) for _ in range(200)] + ["<r>_x0001_\x01</r>"]
    table = pa.table({"t": texts, "z": [rng.gauss() for _ in texts]})
    pq.write_table(table, "in.parquet")
    command(f"denoise in.parquet {UNCHANGED} -o out.xlsx")
    command(f"denoise out.xlsx {UNCHANGED} -o out.parquet")
    assert pq.read_table("out.parquet").drop_columns("z_denoised").to_pydict() == table.to_pydict()


def test_text_too_long_for_excel_is_refused_and_not_cut(command):
    pq.write_table(pa.table({"t": ["😀" * 20_000] * 4, "z": Z}), "in.parquet")
    assert "32,767 characters" in command(f"denoise in.parquet {UNCHANGED} -o out.xlsx", 2).err


def test_time_too_fine_for_excel_becomes_text(command):
    times = pa.array([0, 10**6, 1, None], pa.timestamp("ns"))
    pq.write_table(pa.table({"t": times, "z": Z}), "in.parquet")
    command(f"denoise in.parquet {UNCHANGED} -o out.xlsx")
    found = column(openpyxl.load_workbook("out.xlsx").active, "A")
    assert found[2:] == [
        datetime.datetime(1970, 1, 1, 0, 0, 0, 1000),
        "1970-01-01 00:00:00.000000001",
        None,
    ]


def test_results_go_beside_their_rows_among_titles_gaps_and_totals(command):
    with xlsxwriter.Workbook("in.xlsx") as book:
        sheet = book.add_worksheet("Trial")
        sheet.merge_range("A1:H1", "Report", None)
        rows = [["id", "z"], ["", "(kg)"], ["a", 1], [], ["b", None], ["c", 5], ["Total", 6]]
        for r, row in enumerate(rows):
            sheet.write_row(r + 2, 1, row, book.add_format({"bold": not r}))
    command(f"{RUN} -o in.xlsx")
    sheet = result("in.xlsx")
    assert column(sheet, "D") == [None, None, "z_denoised", None, 1, None, None, 5, None]
    assert (sheet["A1"].value, sheet["C9"].value, sheet["D3"].font.b) == ("Report", 6, True)


@pytest.mark.parametrize(
    ("fill", "letter"),
    [
        (
            lambda book, sheet: sheet.write_blank("B3", None, book.add_format({"num_format": 14})),
            "B",
        ),
        (lambda book, sheet: sheet.write_formula("B3", '=""', None, ""), "C"),
        (lambda book, sheet: sheet.merge_range("B3:D4", "", book.add_format()), "E"),
        (lambda book, sheet: sheet.set_column("B:XFD", None, None, {"hidden": True}), "B"),
    ],
    ids=["styled blank", "empty formula", "merged cells", "hidden columns"],
)
def test_new_column_is_the_first_that_is_free_and_can_be_seen(command, fill, letter):
    with new_book() as (book, sheet):
        fill(book, sheet)
    command(f"{RUN} -o out.xlsx")
    sheet = result()
    assert column(sheet, letter) == ["z_denoised", *Z]
    assert not sheet.column_dimensions[letter].hidden
    assert sheet.column_dimensions["C"].hidden == result("in.xlsx").column_dimensions["B"].hidden


def test_filter_takes_in_the_new_column(command):
    with new_book() as (_, sheet):
        sheet.autofilter("A1:A5")
    command(f"{RUN} -o out.xlsx")
    assert result().auto_filter.ref == "A1:B5"
    assert b"Trial!$A$1:$B$5" in parts("out.xlsx")["xl/workbook.xml"]


def test_excel_table_takes_in_the_new_column_or_a_warning_says_not(command):
    with new_book() as (_, sheet):
        sheet.add_table("A1:A5", {"columns": [{"header": "z"}]})
    assert "warning" not in command(f"{RUN} -o out.xlsx").err
    table = result().tables["Table1"]
    assert (table.ref, table.autoFilter.ref) == ("A1:B5", "A1:B5")
    assert [(c.id, c.name) for c in table.tableColumns] == [(1, "z"), (2, "z_denoised")]

    with new_book("aside") as (_, sheet):
        sheet.add_table("A1:A5", {"columns": [{"header": "z"}]})
    assert "A1:A5 does not take in 'z_denoised'" in command(f"{RUN} -o out.xlsx").err


def test_several_columns_are_replaced_and_added_at_once():
    with new_book("old", "t") as (book, sheet):
        sheet.write_formula("B2", "=A2", book.add_format({"num_format": "0.0"}), 1.5)
        sheet.write_row("B3", ["stale", "keep"])
    change_part("xl/calcChain.xml", lambda _: "<calcChain/>")
    link = '<Relationship Id="c" Type="calcChain" Target="calcChain.xml"/></Relationships>'
    change_part("xl/_rels/workbook.xml.rels", lambda xml: xml.replace("</Relationships>", link))
    change_part("xl/workbook.xml", lambda xml: re.sub("<calcPr.*?>", "", xml))
    added = {"a & <b>": [1, 2, 3, np.inf], "old": [5, np.nan, 7, 8], "c": [0, 0, 0, 0.1]}
    with ExitStack() as stack:
        spools = {name: Spool(stack) for name in added}
        for name, spool in spools.items():
            spool.append(np.array(added[name]))
        table = read_table(io.BytesIO(Path("in.xlsx").read_bytes()), Request("z"))
        write_table(extended(table, spools), 4, Path("out.xlsx"), "out.xlsx")
    assert [column(result(), letter) for letter in "BCDE"] == [
        ["old", 5, None, 7, 8],
        ["t", None, "keep", None, None],
        ["a & <b>", 1, 2, 3, "inf"],
        ["c", 0, 0, 0, 0.1],
    ]
    assert result()["B2"].number_format == "0.0"
    contents = parts("out.xlsx")
    assert b"calcChain" not in b"".join([*contents.values(), *map(str.encode, contents)])
    assert b'</sheets><calcPr fullCalcOnLoad="1"/>' in contents["xl/workbook.xml"]


def test_formula_that_other_cells_share_is_not_replaced(command):
    with new_book("z_denoised", "t") as (_, sheet):
        sheet.write_array_formula("B2:C2", "{=A2:A3}", None, 1)
    assert "also serves B2:C2" in command(f"{RUN} -o out.xlsx", 2).err


@pytest.mark.parametrize(
    "respell",
    [
        lambda xml: re.sub(r"<(/?)(?=\w)", r"<\1x:", xml).replace("xmlns=", "xmlns:x="),
        lambda xml: re.sub(r' r="\w+"', "", xml),
        lambda xml: re.sub(r"><(?=c |row|/c|/row)", ">\n  <", xml).replace('"', "'"),
        lambda xml: xml.replace("UTF-8", "UTF-16").encode("utf-16"),
        lambda xml: xml.replace("<v>9", "<!-- </row> --><v><![CDATA[9]]>"),
        lambda xml: xml.replace('ref="A1:A5"', 'ref="A1"'),
    ],
    ids=["prefixes", "no places", "indented", "UTF-16", "comment", "wrong size"],
)
def test_any_spelling_of_the_xml_is_edited(command, respell):
    with new_book():
        pass
    change_part(SHEET, respell)
    command(f"{RUN} -o out.xlsx")
    assert list(result().values) == [("z", "z_denoised"), *zip(Z, Z, strict=True)]
    assert b'ref="A1:B5"' in parts("out.xlsx")[SHEET]


def test_macros_are_left_out_with_a_warning(command):
    with new_book() as (book, _):
        book.add_vba_project(io.BytesIO(b"code"), is_stream=True)
    assert "left out the workbook's macros" in command(f"{RUN} -o out.xlsx").err
    contents = parts("out.xlsx")
    assert "xl/vbaProject.bin" not in contents
    assert b"macroEnabled" not in contents["[Content_Types].xml"]
    assert b"vbaProject" not in contents["xl/_rels/workbook.xml.rels"]


@pytest.mark.parametrize("target", ["-", "out.parquet"])
def test_other_formats_say_what_they_leave_behind(command, target):
    with new_book("t") as (book, sheet):
        pass
    assert "warning" not in command(f"{RUN} -o {target}").err
    with new_book("t") as (book, sheet):
        sheet.write_formula("B2", "=A2*2", None, 3)
        sheet.write_url("B3", "https://example.org")
        sheet.write_comment("A2", "check")
        sheet.merge_range("B4:B5", "both", None)
        sheet.set_column("B:B", None, None, {"hidden": True})
        book.add_worksheet()
    lost = "formulas, links, comments, merged cells, hiding of columns and other sheets"
    assert lost in command(f"{RUN} -o {target}").err


def test_groups_get_a_new_workbook_with_their_labels_built_in_format(command):
    with new_book("day") as (book, sheet):
        days = [datetime.date(2024, 1, day) for day in (1, 1, 2, 2)]
        sheet.write_column(1, 1, days, book.add_format({"num_format": 14}))
    assert "another name" in command("denoise in.xlsx --column z --by day -o in.xlsx", 2).err
    command("denoise in.xlsx --column z --by day -o out.xlsx")
    assert column(openpyxl.load_workbook("out.xlsx").active, "B") == ["z_n", 2, 2]
    assert b'<xf numFmtId="14"' in parts("out.xlsx")["xl/styles.xml"]

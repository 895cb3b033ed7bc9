import datetime
import io
import random
import zipfile
from pathlib import Path

import openpyxl
import pytest
import xlsxwriter
import xlwt

from ot_shrink._command.tables import workbook_reader

TABLE = [["id", "z"], ["a", 1.5], ["b", 2.5]]


def workbook(formats=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    for cell, code in dict(formats).items():
        sheet[cell].number_format = code
    book.save(file := io.BytesIO())
    return file.getvalue()


def edited(content, old, new):
    with zipfile.ZipFile(io.BytesIO(content)) as source:
        parts = {name: source.read(name) for name in source.namelist()}
    assert any(old in part for part in parts.values())
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as target:
        for name, part in parts.items():
            target.writestr(name, part.replace(old, new))
    return file.getvalue()


def test_table_is_found_among_titles_margins_and_totals(read):
    rows = [["Report"], [], *([None, *row] for row in TABLE), [], [None, "Total", 4]]
    table = read(workbook(data=rows))
    assert (table.names, table.values, table.lines) == (["id", "z"], [1.5, 2.5], [4, 5])


def test_sheet_with_the_column_is_chosen_unless_there_are_several(read):
    assert read(workbook(notes=[["z", "the score"]], data=TABLE)).values == [1.5, 2.5]
    content = workbook(May=TABLE, June=[["z"], [7]])
    with pytest.raises(ValueError, match=r"'May', 'June' all have.*--sheet"):
        read(content)
    assert read(content, sheet="june").values == [7]
    with pytest.raises(ValueError, match="no sheet 'July', only 'May', 'June'"):
        read(content, sheet="July")


def test_stored_numbers_ignore_the_decimal_mark_of_typed_ones(read):
    table = read(workbook(data=[["z"], [1.234], ["2,5"], [None], ["#DIV/0!"], [3]]))
    assert table.values == [1.234, 2.5, None, None, 3]
    assert "'#DIV/0!' on row 5" in table.notes


def test_cells_read_as_they_are_shown(read):
    rows = [["id", "day", "ok", "z"], [42, datetime.date(2024, 1, 31), True, 0.05]]
    table = read(workbook({"A2": "0000", "D2": "0%"}, data=rows))
    assert table.rows == [["0042", "2024-01-31", "TRUE", "0.05"]]
    assert "5% is 0.05" in table.notes


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        (datetime.date(2024, 1, 5), "'2024-01-05' is not a number"),
        (True, "'TRUE' is not a number"),
        ("=B2*2", "no saved result"),
    ],
)
def test_cell_that_is_no_number_names_its_row(read, cell, message):
    with pytest.raises(ValueError, match=f"row 4, column 'z'.*{message}"):
        read(workbook(data=[*TABLE, ["c", cell]]))


def test_formulas_give_their_saved_results(read):
    content = workbook(data=[["z"], ["=1+1"]])
    assert read(edited(content, b"<v />", b"<v>2</v>")).values == [2]
    assert "never calculated" in read(edited(content, b"<v />", b"<v>0</v>")).notes


def test_wrongly_declared_size_hides_no_rows(read):
    assert read(edited(workbook(data=TABLE), b'ref="A1:B3"', b'ref="A1:A1"')).values == [1.5, 2.5]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"<sheetData>", b"<sheetData>" + b" " * 2**25, "unpacks to .* over the limit"),
        (b'<row r="3"', b'<row r="3000000000"', "over the limit of 1,000 rows"),
        (b"</sheetData>", b"", "damaged workbook"),
    ],
    ids=["expands", "far row", "cut short"],
)
def test_outsized_or_damaged_workbook_is_refused(read, monkeypatch, old, new, message):
    monkeypatch.setattr(workbook_reader, "SHEET_ROWS", 1000)
    with pytest.raises(ValueError, match=message):
        read(edited(workbook(data=TABLE), old, new))


def test_too_many_cells_are_refused(read, monkeypatch):
    monkeypatch.setattr(workbook_reader, "MAX_CELLS", 5)
    with pytest.raises(ValueError, match="5 cells; save the sheet as CSV"):
        read(workbook(data=TABLE))


def written(fill, **options):
    with xlsxwriter.Workbook(file := io.BytesIO(), options) as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, ["z", 1.5, 2.5])
        sheet.write(0, 1, "t")
        fill(book, sheet)
    return file.getvalue()


@pytest.mark.parametrize("inline", [False, True])
@pytest.mark.parametrize("text", ["Site_x0020_Name", "a_x0001_b", "ax005F_b", "a\x01\r", "\uffff"])
def test_text_that_is_or_looks_escaped_reads_as_typed(read, text, inline):
    content = written(lambda _, sheet: sheet.write(2, 1, text), constant_memory=inline)
    assert read(content).rows[1][-1] == text


@pytest.mark.parametrize(
    ("number", "value", "text"),
    [(14, 45385, "2024-04-03"), (31, 45385, "2024-04-03"), (14, 20240403, "20240403")],
    ids=["local date", "East Asian date", "too large for a date"],
)
def test_built_in_date_formats_are_known(read, number, value, text):
    content = written(lambda b, s: s.write(1, 1, value, b.add_format({"num_format": number})))
    assert read(content).rows[0][1] == text


def test_hidden_rows_count_and_get_a_warning(read):
    table = read(written(lambda _, sheet: sheet.set_row(1, options={"hidden": True})))
    assert table.values == [1.5, 2.5]
    assert "hidden or filtered rows" in table.notes


def test_cells_merged_down_a_column_get_a_warning(read):
    table = read(written(lambda _, sheet: sheet.merge_range("B2:B3", "both", None)))
    assert [row[1] for row in table.rows] == ["both", ""]
    assert "B2:B3 count in their first row only" in table.notes


def test_long_repeated_text_is_cut_into_chunks_or_refused(read, monkeypatch):
    content = workbook(data=[["z", "t"], *([i, "x" * 100] for i in range(50))])
    monkeypatch.setattr(workbook_reader, "_CHUNK_CHARACTERS", 700)
    assert read(content).values == list(range(50))
    monkeypatch.setattr(workbook_reader, "MAX_CHARACTERS", 4000)
    with pytest.raises(ValueError, match="limit of 4,000 characters"):
        read(content)


def test_strict_dialect_is_read(read):
    content = workbook(data=TABLE)
    for name in ("spreadsheetml/2006/main", "officeDocument/2006/relationships"):
        old, new = f"schemas.openxmlformats.org/{name}", f"purl.oclc.org/ooxml/{name}"
        content = edited(content, old.encode(), new.replace("/2006", "").encode())
    assert read(content).values == [1.5, 2.5]


def ods(**sheets):
    def cell(value):
        if value is None:
            return "<table:table-cell/>"
        kind = {str: "string", bool: "boolean", datetime.date: "date"}.get(type(value), "float")
        key = "value" if kind == "float" else f"{kind}-value"
        text = str(value).lower() if kind == "boolean" else value
        return f'<table:table-cell office:value-type="{kind}" office:{key}="{text}"/>'

    content = "".join(
        f'<table:table table:name="{title}">'
        + "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
        + "</table:table>"
        for title, rows in sheets.items()
    )
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f"<office:spreadsheet>{content}</office:spreadsheet>")
    return file.getvalue()


def xls(**sheets):
    file = io.BytesIO()
    book, day = xlwt.Workbook(), xlwt.easyxf(num_format_str="yyyy-mm-dd")
    for title, rows in sheets.items():
        sheet = book.add_sheet(title)
        for r, row in enumerate(rows):
            for i, value in enumerate(row):
                sheet.write(r, i, value, *[day] * isinstance(value, datetime.date))
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize("make", [xls, ods])
@pytest.mark.parametrize("seed", range(3))
def test_other_workbooks_read_as_the_same_xlsx_does(read, make, seed):
    rng = random.Random(seed)
    pool = [None, "0042", "é 中", 7, -0.125, True, datetime.date(2024, 1, 31)]
    rows = [[None, *rng.choices(pool, k=3), round(rng.gauss(), 6)] for _ in range(30)]
    sheets = {"empty": [], "data": [[None], ["Report"], [None, *"abcz"], *rows]}
    assert read(make(**sheets)) == read(workbook(**sheets))


@pytest.mark.parametrize("make", [xls, ods])
def test_other_workbooks_say_what_they_lose_or_that_they_are_damaged(command, read, make):
    content = make(data=TABLE)
    Path("in").write_bytes(content)
    assert (
        "without the input's formats" in command("denoise in --column z --sigma .1 -o o.xlsx").err
    )
    assert [row[:2] for row in openpyxl.load_workbook("o.xlsx").active.values] == [
        *map(tuple, TABLE)
    ]
    with pytest.raises(ValueError, match="damaged"):
        read(content[:600])

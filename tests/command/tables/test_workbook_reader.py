import datetime
import io
import zipfile

import openpyxl
import pytest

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

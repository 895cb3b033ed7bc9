"""Writing a new xlsx workbook of one sheet, in which text is never a formula."""

import datetime
import io
import math
import shutil
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from functools import cache
from itertools import chain
from pathlib import Path
from typing import IO

import openpyxl
import pyarrow as pa
from openpyxl.cell import WriteOnlyCell
from openpyxl.utils import get_column_letter
from openpyxl.utils.datetime import to_excel

from ot_shrink._command.tables.cells import (
    SHEET_CELL,
    SHEET_COLUMNS,
    SHEET_ROWS,
    as_text,
    decoded,
    is_numeric,
)
from ot_shrink._command.tables.markup import cell_xml, rewritten
from ot_shrink._command.tables.table import Table

_LONGEST_TEXT = 32_767
# Excel shows 15 digits, so a longer identifier would lose its last ones.
_DIGITS = 15
# Before this day Excel's calendar is wrong, or absent.
_FIRST_DAY = datetime.date(1900, 3, 1)
_CURE = "write .csv or .parquet instead"


def column_width(name: str) -> int:
    """Return room for a name and for any date, which Excel would otherwise show as ####."""
    return min(max(len(name) + 2, 18), 40)


def check_fits_sheet(rows: int, columns: int) -> None:
    if rows >= SHEET_ROWS or columns > SHEET_COLUMNS:
        raise ValueError(
            f"the table has {rows:,} rows and {columns:,} columns, but a sheet holds only "
            f"{SHEET_ROWS - 1:,} and {SHEET_COLUMNS:,}; {_CURE}"
        )


def write_workbook(table: Table, path: Path) -> None:
    """Have openpyxl make all but the rows, whose numbers it would round and whose text alter."""
    book = openpyxl.Workbook()
    sheet = book.active
    sheet.title, sheet.freeze_panes = "Sheet1", "A2"
    letters = [get_column_letter(i + 1) for i in range(len(table.names))]
    for letter, name in zip(letters, table.names, strict=True):
        sheet.column_dimensions[letter].width = column_width(name)

    @cache
    def style(code: str) -> int:
        cell = WriteOnlyCell(sheet)
        cell.number_format = code or "General"
        return int(cell.style_id)

    with tempfile.TemporaryFile() as rows:
        count = _write_rows(table, letters, style, rows)
        book.save(frame := io.BytesIO())
        with zipfile.ZipFile(frame) as parts, zipfile.ZipFile(path, "w") as archive:
            for part in parts.infolist():
                if f"/{part.filename}" != sheet.path:
                    archive.writestr(part, parts.read(part))
                    continue
                xml = parts.read(part).decode()
                xml = rewritten(
                    xml, "dimension", lambda e: e.having(ref=f"A1:{letters[-1]}{count}")
                )
                start, end = rewritten(xml, "sheetData", lambda e: e.holding("\0")).split("\0")
                part.file_size += rows.tell()  # By this, zipfile knows whether it needs ZIP64.
                rows.seek(0)
                with archive.open(part, "w") as entry:
                    entry.write(start.encode())
                    shutil.copyfileobj(rows, entry)
                    entry.write(end.encode())


def _write_rows(
    table: Table, letters: list[str], style: Callable[[str], int], file: IO[bytes]
) -> int:
    """Write the XML of the header and of each row, and return how many there are."""
    header = tuple((name, "") for name in table.names)
    body = (row for c in table.chunks() for row in zip(*map(_cells, c.columns), strict=True))
    for number, row in enumerate(chain([header], body), 1):
        check_fits_sheet(number - 1, len(row))
        cells = []
        for letter, (value, code) in zip(letters, row, strict=True):
            if isinstance(value, str):
                _check_fits_cell(value, number)
            if value != "":
                cells.append(cell_xml(f"{letter}{number}", value, style(code)))
        file.write(f'<row r="{number}">{"".join(cells)}</row>'.encode())
    return number


def _check_fits_cell(text: str, row: int) -> None:
    # Excel counts an emoji as two characters.
    if len(text.encode("utf-16-le")) > 2 * _LONGEST_TEXT:
        raise ValueError(
            f"a cell in row {row} has more than Excel's {_LONGEST_TEXT:,} characters; {_CURE}"
        )


def _cells(column: pa.Array) -> Iterator[tuple[str | bool | float, str]]:
    """Yield each cell's value and format. What Excel cannot hold faithfully becomes text."""
    column = decoded(column)
    kind = column.type
    texts = as_text(column).to_pylist()
    if kind == SHEET_CELL:
        fields = (column.field(name).to_pylist() for name in ("kind", "number", "format"))
        for text, sort, number, code in zip(texts, *fields, strict=True):
            yield {"text": text, "boolean": bool(number)}.get(sort, number), code
    elif pa.types.is_boolean(kind):
        yield from ((text and text == "true", "") for text in texts)
    elif is_numeric(kind):
        for text in texts:
            is_long = (
                not pa.types.is_floating(kind) and len(text.replace(".", "").strip("-0")) > _DIGITS
            )
            fits = text and math.isfinite(float(text)) and not is_long
            yield float(text) if fits else text, "General"
    elif pa.types.is_date(kind) or (pa.types.is_timestamp(kind) and kind.tz is None):
        code = "yyyy-mm-dd" if pa.types.is_date(kind) else "yyyy-mm-dd hh:mm:ss"
        for text in texts:
            fits = text[4:5] == "-" and text >= _FIRST_DAY.isoformat()
            fits = fits and not text.partition(".")[2][6:].strip("0")  # It has no nanoseconds.
            yield to_excel(datetime.datetime.fromisoformat(text)) if fits else text, code
    else:
        yield from ((text, "") for text in texts)

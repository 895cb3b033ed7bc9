"""Writing an xlsx workbook of one sheet, in which text is never a formula."""

import datetime
import math
import tempfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import pyarrow as pa
import xlsxwriter
from openpyxl.utils.datetime import to_excel

from ot_shrink._command.tables.cells import (
    SHEET_CELL,
    SHEET_COLUMNS,
    SHEET_ROWS,
    as_text,
    decoded,
    is_numeric,
)
from ot_shrink._command.tables.table import Table

_LONGEST_TEXT = 32_767
# Excel shows 15 digits, so a longer identifier would lose its last ones.
_DIGITS = 15
# Before this day Excel's calendar is wrong, or absent.
_FIRST_DAY = datetime.date(1900, 3, 1)
_CURE = "write .csv or .parquet instead"


class _Exact(float):
    """A float that XlsxWriter prints in full, and not rounded to 16 digits."""

    def __format__(self, spec: str) -> str:
        return repr(self).removesuffix(".0")


def check_fits_sheet(rows: int, columns: int) -> None:
    if rows >= SHEET_ROWS or columns > SHEET_COLUMNS:
        raise ValueError(
            f"the table has {rows:,} rows and {columns:,} columns, but a sheet holds only "
            f"{SHEET_ROWS - 1:,} and {SHEET_COLUMNS:,}; {_CURE}"
        )


def write_workbook(table: Table, path: Path) -> None:
    with tempfile.TemporaryDirectory(prefix="ot-shrink-") as folder:
        book = xlsxwriter.Workbook(path, {"constant_memory": True, "tmpdir": folder})
        book.use_zip64()
        sheet = book.add_worksheet()
        try:
            _fill(book, sheet, table)
            book.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            raise error.args[0] from None
        finally:
            sheet.row_data_fh.close()


def _fill(book: Any, sheet: Any, table: Table) -> None:
    style = cache(lambda code: book.add_format({"num_format": code}))
    sheet.freeze_panes(1, 0)
    for column, name in enumerate(table.names):
        # Excel shows a date that is too wide for its column as ####.
        sheet.set_column(column, column, min(max(len(name) + 2, 18), 40))
        _write_text(sheet, 0, column, name)
    row = 0
    for chunk in table.chunks():
        for cells in zip(*map(_cells, chunk.columns), strict=True):
            row += 1
            check_fits_sheet(row, len(cells))
            for column, (value, code) in enumerate(cells):
                if isinstance(value, str):
                    _write_text(sheet, row, column, value)
                elif isinstance(value, bool):
                    sheet.write_boolean(row, column, value)
                else:
                    sheet.write_number(row, column, _Exact(value), style(code))


def _write_text(sheet: Any, row: int, column: int, text: str) -> None:
    if len(text) > _LONGEST_TEXT:
        raise ValueError(
            f"a cell in row {row + 1} has more than Excel's {_LONGEST_TEXT:,} characters; {_CURE}"
        )
    if text.startswith("<r>") and text.endswith("</r>"):
        # Given whole, XlsxWriter would take it for its own markup.
        sheet.write_rich_string(row, column, text[0], text[1], text[2:])
    elif text:
        sheet.write_string(row, column, text)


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
            yield to_excel(datetime.datetime.fromisoformat(text)) if fits else text, code
    else:
        yield from ((text, "") for text in texts)

"""The sheets of an xlsx workbook, through openpyxl, which gives each cell's format and formula."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import IO, Any
from xml.etree.ElementTree import iterparse

from openpyxl.cell.read_only import EMPTY_CELL
from openpyxl.reader.excel import ExcelReader
from openpyxl.styles.numbers import is_date_format, is_timedelta_format
from openpyxl.utils.datetime import from_excel
from openpyxl.worksheet.cell_range import CellRange
from openpyxl.xml.constants import SHARED_STRINGS

from ot_shrink._command.tables.markup import decoded, without_codes
from ot_shrink._command.tables.sheets import ABSENT, Cell, Rows, cell_of
from ot_shrink._command.tables.table import Notes, Origin

# A cell that is in the file but has no value, as when a formula was never calculated.
_VALUELESS = Cell(format="")
# The built-in formats of East Asian and Thai dates and times, which openpyxl takes for General.
_LOCAL_FORMATS = dict.fromkeys([*range(27, 37), *range(50, 59), *range(71, 75), 81], "yyyy-mm-dd")
_LOCAL_FORMATS |= dict.fromkeys([*range(32, 36), *range(75, 81)], "yyyy-mm-dd hh:mm:ss")
_HIDDEN = r"""\s(?:[^>]*\s)?hidden=["'](?:1|true)"""
# What a sheet may have beside values, and how its tag starts.
_FEATURES = {
    "formulas": r"f[\s/>]",
    "links": r"hyperlink\s",
    "comments": r"legacyDrawing\s",
    "charts or pictures": r"drawing\s",
    "merged cells": r"mergeCell\s",
    "hiding of rows": "row" + _HIDDEN,
    "hiding of columns": "col" + _HIDDEN,
}


@dataclass(frozen=True, kw_only=True)
class XlsxOrigin(Origin):
    """Where a table lies in its workbook. Rows and columns count from 1."""

    is_xlsx: bool = True
    file: IO[bytes]
    book_part: str
    sheet_part: str
    sheet_index: int
    header: int
    columns: list[int]
    free_column: int  # from here on, the header's row and those below are empty


class _Reader(ExcelReader):  # type: ignore[misc]
    def read_strings(self) -> None:
        """Read the text as it is stored; openpyxl would drop "x005F_" wherever that stands."""
        if (part := self.package.find(SHARED_STRINGS)) is not None:
            with self.archive.open(part.PartName[1:]) as source:
                for _, node in iterparse(source):
                    if node.tag.endswith("}si"):
                        runs = [*node.findall("{*}t"), *node.findall("{*}r/{*}t")]
                        self.shared_strings.append("".join(run.text or "" for run in runs))
                        node.clear()


def xlsx_sheets(file: IO[bytes]) -> list["_XlsxSheet"]:
    reader = _opened(file, data_only=True)
    return [_XlsxSheet(file, reader, sheet) for sheet in reader.wb.worksheets]


def _opened(file: IO[bytes], *, data_only: bool) -> Any:
    reader = _Reader(file, read_only=True, data_only=data_only, keep_links=False)
    reader.read()
    # Dates are made here, since openpyxl makes an error of a number too large to be one.
    reader.wb._date_formats = set()
    for sheet in reader.wb.worksheets:
        sheet.reset_dimensions()  # Many programs declare a wrong size.
    return reader


class _XlsxSheet:
    def __init__(self, file: IO[bytes], reader: Any, sheet: Any) -> None:
        self.title: str = sheet.title
        self.is_visible: bool = sheet.sheet_state == "visible"
        self._file, self._reader, self._sheet = file, reader, sheet
        self._formats: dict[int, tuple[str, bool]] = {}

    def rows(self) -> Iterator[list[Cell]]:
        for row in self._sheet.iter_rows():
            yield [ABSENT if cell is EMPTY_CELL else self._converted(cell) for cell in row]

    def complete(self, rows: Rows, notes: Notes) -> None:
        if "formulas" in self._features:
            self._show_uncalculated_formulas(rows, notes)
        if "hiding of rows" in self._features:
            notes.add(
                "hidden", "the sheet has hidden or filtered rows, which count like the others"
            )
        for area in map(CellRange, re.findall(r"""mergeCell\s+ref=["'](.*?)["']""", self._xml)):
            if area.max_row > area.min_row:
                notes.add("merged", f"merged cells such as {area} count in their first row only")

    def origin(self, rows: Rows, header: int, columns: list[int]) -> Origin:
        titles = self._reader.wb.sheetnames
        # A formula whose result is empty text takes up its cell too.
        taken = (
            i
            for row in rows[header:]
            for i in range(columns[-1], len(row))
            if row[i] is not ABSENT and row[i] is not _VALUELESS
        )
        return XlsxOrigin(
            extras=(*self._features, *(["other sheets"] if titles[1:] else [])),
            file=self._file,
            book_part=self._reader.parser.workbook_part_name,
            sheet_part=self._sheet._worksheet_path,
            sheet_index=titles.index(self.title),
            header=header + 1,
            columns=[i + 1 for i in columns],
            free_column=max(taken, default=columns[-1]) + 2,
        )

    @cached_property
    def _xml(self) -> str:
        return decoded(self._reader.archive.read(self._sheet._worksheet_path))

    @cached_property
    def _features(self) -> list[str]:
        xml = self._xml
        (prefix,) = re.findall(r"<([\w.-]+:)?sheetData\b", xml) or [""]
        return [name for name, tag in _FEATURES.items() if re.search(f"<{prefix}{tag}", xml)]

    def _converted(self, cell: Any) -> Cell:
        value = cell.value
        if value is None:
            return _VALUELESS if cell.data_type == "n" else Cell()
        if isinstance(value, str):
            return Cell(without_codes(value))
        if (style := cell.style_array.numFmtId) not in self._formats:
            code = cell.number_format
            code = _LOCAL_FORMATS.get(style, code) if code == "General" else code
            self._formats[style] = code, is_date_format(code)
        code, is_date = self._formats[style]
        if is_date and cell.data_type == "n":
            with suppress(OverflowError, ValueError):
                value = from_excel(value, self._reader.wb.epoch, is_timedelta_format(code))
        return cell_of(value, code)

    def _show_uncalculated_formulas(self, rows: Rows, notes: Notes) -> None:
        """Replace each formula that has no saved result by its own text.

        Programs that write formulas without calculating them save no result, or a zero throughout.
        """
        nonzero = {i for row in rows for i, cell in enumerate(row) if cell.number}
        suspects = {
            (r, i)
            for r, row in enumerate(rows)
            for i, cell in enumerate(row)
            if cell is _VALUELESS or (cell.kind == "number" and i not in nonzero)
        }
        if suspects:
            sheet = _opened(self._file, data_only=False).wb[self.title]
            for r, row in enumerate(sheet.iter_rows(max_row=max(suspects)[0] + 1)):
                for i, cell in enumerate(row):
                    if cell.data_type == "f" and (r, i) in suspects:
                        _show_formula(rows[r], i, cell, notes)


def _show_formula(row: list[Cell], index: int, cell: Any, notes: Notes) -> None:
    if row[index] is _VALUELESS:
        row[index] = Cell(getattr(cell.value, "text", None) or f"={str(cell.value).lstrip('=')}")
        problem = "have no saved result, and are read as text"
    else:
        problem = "all give 0; if they were never calculated, recalculate and save the workbook"
    notes.add(problem, f"formulas such as the one in {cell.coordinate} {problem}")

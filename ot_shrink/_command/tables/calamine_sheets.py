"""The sheets of .xls, .xlsb and .ods workbooks, through calamine, which gives only their values."""

import datetime
from collections.abc import Iterator
from typing import IO

from python_calamine import (
    CalamineError,
    CalamineWorkbook,
    SheetMetadata,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from ot_shrink._command.tables.sheets import ABSENT, Cell, RefusalError, Rows, cell_of
from ot_shrink._command.tables.table import Notes, Origin

_FORMATS = {
    datetime.date: "yyyy-mm-dd",
    datetime.datetime: "yyyy-mm-dd hh:mm:ss",
    datetime.time: "hh:mm:ss",
    datetime.timedelta: "[h]:mm:ss",
}


def calamine_sheets(file: IO[bytes]) -> list["_CalamineSheet"]:
    file.seek(0)
    try:
        book = CalamineWorkbook.from_filelike(file)
    except CalamineError as error:
        # An xlsx workbook with a password is packed like an old .xls, and cannot be told from one.
        raise RefusalError(
            "it has a password, or is an old .xls, .xlsb or .ods workbook that is damaged or past "
            f"the limit of cells ({error}); save it as plain xlsx or CSV"
        ) from error
    sheets = (facts for facts in book.sheets_metadata if facts.typ == SheetTypeEnum.WorkSheet)
    return [_CalamineSheet(book, facts) for facts in sheets]


class _CalamineSheet:
    def __init__(self, book: CalamineWorkbook, facts: SheetMetadata) -> None:
        self.title = facts.name
        self.is_visible = facts.visible == SheetVisibleEnum.Visible
        self._book = book

    def rows(self) -> Iterator[list[Cell]]:
        sheet = self._book.get_sheet_by_name(self.title)
        for row in sheet.iter_rows() if sheet.height else ():
            yield [ABSENT if v == "" else cell_of(v, _FORMATS.get(type(v), "General")) for v in row]

    def complete(self, rows: Rows, notes: Notes) -> None:
        pass

    def origin(self, rows: Rows, header: int, columns: list[int]) -> Origin:
        others = ["other sheets"] if self._book.sheet_names[1:] else []
        return Origin(extras=("formats", "formulas", "error values such as #N/A", *others))

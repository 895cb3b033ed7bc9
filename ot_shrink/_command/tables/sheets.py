"""A sheet and its cells, whatever kind of workbook they come from."""

import datetime
from collections.abc import Iterator
from typing import NamedTuple, Protocol

from openpyxl.utils.datetime import to_excel

from ot_shrink._command.tables.table import Notes, Origin


class Cell(NamedTuple):
    """The fields of `SHEET_CELL`."""

    text: str = ""
    kind: str = "text"
    number: float | None = None
    format: str = "General"


ABSENT = Cell()
Rows = list[list[Cell]]


class RefusalError(ValueError):
    """One of our own messages, as against whatever a library raises on a damaged file."""


class Sheet(Protocol):
    title: str
    is_visible: bool

    def rows(self) -> Iterator[list[Cell]]:
        """Yield every row from the first, each from its first column."""

    def complete(self, rows: Rows, notes: Notes) -> None:
        """Fill in, or note, what the values of ``rows`` alone do not show."""

    def origin(self, rows: Rows, header: int, columns: list[int]) -> Origin:
        """Describe what surrounds a table, given the indexes of its header and its columns."""


def cell_of(value: object, code: str) -> Cell:
    """Return the cell that holds ``value`` under Excel's format ``code``."""
    if isinstance(value, str):
        return Cell(value)
    if isinstance(value, bool):
        return Cell(str(value).upper(), "boolean", float(value))
    if isinstance(value, int | float):
        text = str(value).removesuffix(".0")
        if not code.strip("0") and text.isdigit():
            text = text.zfill(len(code))
        return Cell(text, "number", float(value), code)
    kind = "date" if isinstance(value, datetime.date) else "time"
    text = str(value).removesuffix(" 00:00:00") if "h" not in code.lower() else str(value)
    return Cell(text, kind, float(to_excel(value)), code)

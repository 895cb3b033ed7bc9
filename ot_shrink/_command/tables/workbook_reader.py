"""Reading one sheet of an xlsx workbook, whole."""

import datetime
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from itertools import islice
from typing import IO, Any, NamedTuple

import numpy as np
import openpyxl
import pyarrow as pa
from openpyxl.cell.read_only import EMPTY_CELL
from openpyxl.utils.datetime import to_excel

from ot_shrink._command.tables import layout
from ot_shrink._command.tables.cells import SHEET_CELL, SHEET_ROWS
from ot_shrink._command.tables.names import find_column, listing, matches, no_such_column
from ot_shrink._command.tables.table import Chunk, Notes, Request, Table, quoted

# A full sheet of a million rows and twenty columns stays within both limits.
MAX_CELLS = 25_000_000
MAX_UNPACKED_BYTES = 2**30
# Real workbooks expand 5 to 30 times. Small ones may do as they like.
MAX_EXPANSION = 200
_SMALL_BYTES = 2**24
_CURE = "save the sheet as CSV, which has no limit"


class _Cell(NamedTuple):
    """The fields of `SHEET_CELL`."""

    text: str = ""
    kind: str = "text"
    number: float | None = None
    format: str = "General"


_ABSENT = _Cell()
# A cell that is in the file but has no value, as when a formula was never calculated.
_VALUELESS = _Cell(format="")


def read_workbook(file: IO[bytes], request: Request) -> Table:
    notes = Notes(is_partial=True)
    _check_size(file)
    with _opened(file, data_only=True) as book:
        sheet = _choose_sheet(book, request)
        rows = _read_cells(sheet)
        if len(book.worksheets) > 1 and request.sheet is None:
            notes.add("sheet", f"read the sheet {quoted(sheet.title)}, and left out the others")
    _show_uncalculated_formulas(rows, file, sheet.title, notes)

    texts = _texts(rows)
    found = layout.find_header(texts, request.column)
    if found is None:
        raise no_such_column(layout.likely_header(texts), request.column)
    header = found[0]
    if "".join(map("".join, texts[:header])).strip():
        layout.note_title(f"row {header + 1}", notes)
    position = find_column(texts[header], request.column)
    first = (
        header + 1 + layout.skips_units(texts[header + 1 :], position, f"row {header + 2}", notes)
    )

    used = sorted({i for row in rows[header:] for i, cell in enumerate(row) if cell.text})
    names = [texts[header][i] if i < len(texts[header]) else "" for i in used]
    body = rows[first:]
    if len(body) * len(used) > MAX_CELLS:
        raise _too_many_cells()
    columns = [
        pa.array([row[i] if i < len(row) else _ABSENT for row in body], SHEET_CELL) for i in used
    ]
    whole = Chunk(columns, np.arange(first, len(rows)) + 1)
    chunks = list(layout.records([whole], used.index(position), "row", notes))
    return Table(pa.schema((name, SHEET_CELL) for name in names), chunks.__iter__, notes)


def _check_size(file: IO[bytes]) -> None:
    try:
        with zipfile.ZipFile(file) as archive:
            parts = archive.infolist()
    except (zipfile.BadZipFile, NotImplementedError):
        raise ValueError("it is a damaged or incomplete workbook") from None
    if not any(re.search(r"workbook\d*\.xml$", part.filename) for part in parts):
        raise ValueError("it is a zip archive but no xlsx workbook; unpack it, or save it as xlsx")
    # zipfile reads no further than a part's declared size, so these figures can be trusted.
    size = sum(part.file_size for part in parts)
    if size > MAX_UNPACKED_BYTES:
        limit = MAX_UNPACKED_BYTES
    else:
        limit = max(_SMALL_BYTES, MAX_EXPANSION * file.seek(0, 2))
    if size > limit:
        raise ValueError(f"it unpacks to {size:,} bytes, over the limit of {limit:,}; {_CURE}")


class _RefusalError(ValueError):
    """One of our own messages, as against whatever openpyxl raises on a damaged file."""


@contextmanager
def _opened(file: IO[bytes], *, data_only: bool) -> Iterator[Any]:
    try:
        # openpyxl prints some complaints, which must not end up in the table.
        with warnings.catch_warnings(), redirect_stdout(None):
            # These are about styles and extensions that openpyxl skips, which hold no values.
            warnings.filterwarnings("ignore", module="openpyxl")
            yield openpyxl.load_workbook(
                file, read_only=True, data_only=data_only, keep_links=False
            )
    except (_RefusalError, MemoryError):
        raise
    except Exception as error:
        raise ValueError(f"it is a damaged workbook ({error}); save it again") from error


def _choose_sheet(book: Any, request: Request) -> Any:
    sheets = book.worksheets
    titles = [sheet.title for sheet in sheets]
    if not sheets:
        raise _RefusalError("it has no sheet of cells; save it as an ordinary xlsx workbook")
    if request.sheet is not None:
        if not (named := matches(titles, request.sheet)):
            raise _RefusalError(f"it has no sheet {quoted(request.sheet)}, only {listing(titles)}")
        return sheets[named[0]]
    if len(sheets) == 1:
        return sheets[0]

    def rank(sheet: Any) -> tuple[bool, bool, bool, int]:
        texts = _texts(_read_cells(sheet, layout.HEAD_ROWS))
        found = layout.find_header(texts, request.column)
        if found is None:  # The fullest sheet is the one whose columns are worth listing.
            return False, False, False, sum(map(len, texts))
        return True, found[1] > 0, sheet.sheet_state == "visible", 0

    ranks = [rank(sheet) for sheet in sheets]
    best = [title for title, rank in zip(titles, ranks, strict=True) if rank == max(ranks)]
    if len(best) > 1 and max(ranks)[0]:
        raise _RefusalError(
            f"the sheets {listing(best)} all have a column {quoted(request.column)}; "
            "choose one with --sheet"
        )
    return book[best[0]]


def _read_cells(sheet: Any, limit: int | None = None) -> list[list[_Cell]]:
    sheet.reset_dimensions()  # Many programs declare a wrong size.
    rows: list[list[_Cell]] = []
    size = 0
    for row in islice(sheet.iter_rows(), limit):
        size += len(row)
        if size > MAX_CELLS or len(rows) == SHEET_ROWS:
            raise _too_many_cells()
        rows.append([_ABSENT if cell is EMPTY_CELL else _converted(cell) for cell in row])
    return rows


def _converted(cell: Any) -> _Cell:
    value = cell.value
    if value is None:
        return _VALUELESS if cell.data_type == "n" else _ABSENT
    if isinstance(value, str):
        # Excel escapes control characters, as in _x000D_.
        return _Cell(re.sub("_x(00[01][0-9A-F])_", lambda code: chr(int(code[1], 16)), value))
    code = cell.number_format
    if isinstance(value, bool):
        return _Cell(str(value).upper(), "boolean", float(value))
    if isinstance(value, int | float):
        text = str(value).removesuffix(".0")
        if not code.strip("0") and text.isdigit():
            text = text.zfill(len(code))
        return _Cell(text, "number", float(value), code)
    kind = "date" if isinstance(value, datetime.date) else "time"
    text = str(value).removesuffix(" 00:00:00") if "h" not in code.lower() else str(value)
    return _Cell(text, kind, float(to_excel(value)), code)


def _show_uncalculated_formulas(
    rows: list[list[_Cell]], file: IO[bytes], title: str, notes: Notes
) -> None:
    """Replace each formula that has no saved result by its own text, and drop empty last rows.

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
        with _opened(file, data_only=False) as book:
            book[title].reset_dimensions()
            for r, row in enumerate(book[title].iter_rows(max_row=max(suspects)[0] + 1)):
                for i, cell in enumerate(row):
                    if cell.data_type == "f" and (r, i) in suspects:
                        _show_formula(rows[r], i, cell, notes)
    while rows and not any(cell.text for cell in rows[-1]):
        rows.pop()


def _show_formula(row: list[_Cell], index: int, cell: Any, notes: Notes) -> None:
    if row[index] is _VALUELESS:
        row[index] = _Cell(getattr(cell.value, "text", None) or f"={str(cell.value).lstrip('=')}")
        problem = "have no saved result, and are copied as text"
    else:
        problem = "all give 0; if they were never calculated, recalculate and save the workbook"
    notes.add(problem, f"formulas such as the one in {cell.coordinate} {problem}")


def _texts(rows: list[list[_Cell]]) -> list[list[str]]:
    return [[cell.text for cell in row] for row in rows[: layout.HEAD_ROWS]]


def _too_many_cells() -> ValueError:
    return _RefusalError(
        f"the sheet is over the limit of {SHEET_ROWS:,} rows or {MAX_CELLS:,} cells; {_CURE}"
    )

"""Reading the table on one sheet of a workbook, whole."""

import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from itertools import islice, pairwise
from typing import IO

import numpy as np
import pyarrow as pa

from ot_shrink._command.tables import layout
from ot_shrink._command.tables.cells import SHEET_CELL, SHEET_ROWS
from ot_shrink._command.tables.names import find_column, listing, matches, no_such_column
from ot_shrink._command.tables.sheets import ABSENT, RefusalError, Rows, Sheet
from ot_shrink._command.tables.table import Chunk, Notes, Request, Table, quoted
from ot_shrink._command.tables.xlsx_sheets import xlsx_sheets

# A full sheet of a million rows and twenty columns stays within these limits.
MAX_CELLS = 25_000_000
MAX_UNPACKED_BYTES = 2**30
# A workbook stores a repeated text once, so its size says nothing of this one.
MAX_CHARACTERS = 500_000_000
# Real workbooks expand 5 to 30 times. Small ones may do as they like.
MAX_EXPANSION = 200
_SMALL_BYTES = 2**24
# Later steps make several copies of a chunk.
_CHUNK_CHARACTERS = 2**24
_CURE = "save the sheet as CSV, which has no limit"


def read_workbook(file: IO[bytes], request: Request) -> Table:
    notes = Notes(is_partial=True)
    with _reading():
        sheets = _sheets(file)
        sheet = _choose_sheet(sheets, request)
        rows = _read_cells(sheet)
        sheet.complete(rows, notes)
    if sheets[1:] and request.sheet is None:
        notes.add("sheet", f"read the sheet {quoted(sheet.title)}; --sheet chooses another")
    while rows and not any(cell.text for cell in rows[-1]):
        rows.pop()

    texts = _texts(rows)
    found = layout.find_header(texts, request.column)
    if found is None:
        raise no_such_column(layout.likely_header(texts), request.column)
    header = found[0]
    if "".join(map("".join, texts[:header])).strip():
        layout.note_title(f"row {header + 1}", notes)
    position = find_column(texts[header], request.column)
    below, place = texts[header + 1 :], f"row {header + 2}"
    first = header + 1 + layout.skips_units(below, position, place, notes, request.missing)

    used = sorted({i for row in rows[header:] for i, cell in enumerate(row) if cell.text})
    names = [texts[header][i] if i < len(texts[header]) else "" for i in used]
    if (len(rows) - first) * len(used) > MAX_CELLS:
        raise _too_many_cells()
    chunks = list(layout.records(_chunks(rows, first, used), used.index(position), "row", notes))
    schema = pa.schema((name, SHEET_CELL) for name in names)
    return Table(schema, chunks.__iter__, notes, origin=sheet.origin(rows, header, used))


def _sheets(file: IO[bytes]) -> Sequence[Sheet]:
    file.seek(0)
    if file.read(2) == b"PK":
        with zipfile.ZipFile(file) as archive:
            _check_size(archive, file.seek(0, 2))
            names = archive.namelist()
            # openpyxl does not know the "strict" dialect of xlsx.
            is_strict = "_rels/.rels" in names and b"purl.oclc.org" in archive.read("_rels/.rels")
        if any(re.search(r"workbook\d*\.xml$", name) for name in names):
            if not is_strict:
                return xlsx_sheets(file)
        elif not {"xl/workbook.bin", "content.xml"} & set(names):
            raise RefusalError("it is a document but no workbook; save the table as CSV or xlsx")
    from ot_shrink._command.tables.calamine_sheets import calamine_sheets

    return calamine_sheets(file)


def _check_size(archive: zipfile.ZipFile, packed: int) -> None:
    # zipfile reads no further than a part's declared size, so these figures can be trusted.
    size = sum(part.file_size for part in archive.infolist())
    limit = min(MAX_UNPACKED_BYTES, max(_SMALL_BYTES, MAX_EXPANSION * packed))
    if size > limit:
        raise RefusalError(f"it unpacks to {size:,} bytes, over the limit of {limit:,}; {_CURE}")


@contextmanager
def _reading() -> Iterator[None]:
    try:
        # openpyxl prints some complaints, which must not end up in the table.
        with warnings.catch_warnings(), redirect_stdout(None):
            # These are about styles and extensions that openpyxl skips, which hold no values.
            warnings.filterwarnings("ignore", module="openpyxl")
            yield
    except (RefusalError, MemoryError, ImportError, KeyboardInterrupt, SystemExit):
        raise
    except zipfile.BadZipFile:
        raise ValueError("it is a damaged or incomplete workbook") from None
    except BaseException as error:  # A panic in calamine is no Exception.
        raise ValueError(f"it is a damaged workbook ({error}); save it again") from error


def _choose_sheet(sheets: Sequence[Sheet], request: Request) -> Sheet:
    titles = [sheet.title for sheet in sheets]
    if not sheets:
        raise RefusalError("it has no sheet of cells; save it as an ordinary xlsx workbook")
    if request.sheet is not None:
        if not (named := matches(titles, request.sheet)):
            raise RefusalError(f"it has no sheet {quoted(request.sheet)}, only {listing(titles)}")
        return sheets[named[0]]
    if len(sheets) == 1:
        return sheets[0]

    def rank(sheet: Sheet) -> tuple[bool, bool, bool, int]:
        texts = _texts(_read_cells(sheet, layout.HEAD_ROWS))
        found = layout.find_header(texts, request.column)
        if found is None:  # The fullest sheet is the one whose columns are worth listing.
            return False, False, False, sum(map(len, texts))
        return True, found[1] > 0, sheet.is_visible, 0

    ranks = [rank(sheet) for sheet in sheets]
    best = [title for title, rank in zip(titles, ranks, strict=True) if rank == max(ranks)]
    if len(best) > 1 and max(ranks)[0]:
        raise RefusalError(
            f"the sheets {listing(best)} all have a column {quoted(request.column)}; "
            "choose one with --sheet"
        )
    return sheets[titles.index(best[0])]


def _read_cells(sheet: Sheet, limit: int | None = None) -> Rows:
    rows: Rows = []
    cells = characters = 0
    for row in islice(sheet.rows(), limit):
        cells += len(row)
        characters += sum(len(cell.text) for cell in row if cell.number is None)
        if cells > MAX_CELLS or len(rows) == SHEET_ROWS:
            raise _too_many_cells()
        if characters > MAX_CHARACTERS:
            raise RefusalError(
                f"the sheet's text is over the limit of {MAX_CHARACTERS:,} characters; {_CURE}"
            )
        rows.append(row)
    return rows


def _chunks(rows: Rows, first: int, used: list[int]) -> Iterator[Chunk]:
    sizes = np.cumsum([sum(len(cell.text) for cell in row) for row in rows[first:]])
    starts = first + 1 + np.flatnonzero(np.diff(sizes // _CHUNK_CHARACTERS))
    for start, stop in pairwise([first, *starts, len(rows)]):
        cells = ([row[i] if i < len(row) else ABSENT for row in rows[start:stop]] for i in used)
        columns = [pa.array(column, SHEET_CELL) for column in cells]
        yield Chunk(columns, np.arange(start, stop) + 1, stop / len(rows))


def _texts(rows: Rows) -> list[list[str]]:
    return [[cell.text for cell in row] for row in rows[: layout.HEAD_ROWS]]


def _too_many_cells() -> ValueError:
    return RefusalError(
        f"the sheet is over the limit of {SHEET_ROWS:,} rows or {MAX_CELLS:,} cells; {_CURE}"
    )

"""Reading delimited text, a block at a time."""

import io
from collections.abc import Iterator
from typing import IO

import numpy as np
import pyarrow as pa

from ot_shrink._command.tables import layout
from ot_shrink._command.tables.decoding import LONGEST_LINE, TextSource
from ot_shrink._command.tables.names import find_column
from ot_shrink._command.tables.sniffing import DECLARATION, sniff
from ot_shrink._command.tables.splitting import NO_DELIMITER, Dialect
from ot_shrink._command.tables.table import Chunk, Notes, Request, Table, TextStyle

# Characters in a block: enough to hide the cost of each call to Arrow, and little memory.
BLOCK = 2**21


def read_text(file: IO[bytes], request: Request) -> Table:
    notes = Notes()
    source = TextSource(file, request, notes)
    lines = _first_lines(source)
    try:
        head = sniff(lines, request.column)
    except ValueError as error:
        if "encoding" in notes.messages:
            raise ValueError(f"{error}. Also, {notes.messages['encoding']}") from None
        raise
    position = find_column(head.names, request.column)

    gap = head.dialect.delimiter
    above = lines[bool(DECLARATION.fullmatch(lines[0])) : head.header_line]
    if "".join(above).replace(gap, "").strip():
        layout.note_title(f"line {head.header_line + 1}", notes)
    first = head.ends[layout.skips_units(head.rows, position, f"line {head.ends[0] + 1}", notes)]

    def chunks() -> Iterator[Chunk]:
        source.rewind()
        for _ in range(first):
            source.line()
        found = _chunks(source, head.dialect, len(head.names), first + 1, notes)
        return layout.records(found, position, "line", notes)

    is_from_excel = source.encoding != "utf-8" or "encoding" in notes.messages
    style = TextStyle(None if gap == NO_DELIMITER else gap, needs_bom=is_from_excel)
    return Table(pa.schema((name, pa.string()) for name in head.names), chunks, notes, style)


def _first_lines(source: TextSource) -> list[str]:
    lines: list[str] = []
    size = 0
    while len(lines) < layout.HEAD_ROWS and (size < LONGEST_LINE // 8 or len(lines) < 4):
        if not (line := source.line()):
            break
        lines.append(line)
        size += len(line)
    return lines


def _chunks(
    source: TextSource, dialect: Dialect, width: int, line: int, notes: Notes
) -> Iterator[Chunk]:
    yield Chunk([pa.array([], pa.string())] * width, np.empty(0, np.int64), 0.0)
    while block := source.block(BLOCK):
        if len(block) < BLOCK:
            block = _without_blank_end(block)
        columns = dialect.split_regular(block, width)
        if columns is not None:
            starts = np.arange(line, line + len(columns[0]))
            line += len(starts)
        else:
            lines = io.StringIO(block, newline="").readlines()
            rows, numbers = [], []
            for start, stop, cells in dialect.split_records(lines, source.line):
                if stop > start + 1:
                    _check_stray_quotes(lines[start:stop], dialect, width, line + start, notes)
                if len(cells) != width:
                    cells = _fitted(cells, dialect, width, line + start, notes)
                rows.append(cells)
                numbers.append(line + start)
            columns = [pa.array([row[i] for row in rows], pa.string()) for i in range(width)]
            starts = np.array(numbers, np.int64)
            line += len(lines)
        yield Chunk(columns, starts, source.progress)


def _without_blank_end(block: str) -> str:
    end = len(block.rstrip())
    return block[:end] + io.StringIO(block[end:], newline="").readline() if end else ""


def _fitted(cells: list[str], dialect: Dialect, width: int, line: int, notes: Notes) -> list[str]:
    """Return a record with too few or too many cells at the table's width, if nothing is lost."""
    filled = [cell for cell in cells if cell.strip()]
    problem = f"the header has {width} cells, but line {line} has {len(cells)}"
    if "".join(cells[width:]).strip():
        raise ValueError(
            f"{problem}; name every column, and put quotes around cells that hold "
            f"{dialect.delimiter!r}"
        )
    if dialect.delimiter == " " and len(filled) > 1:
        raise ValueError(f"{problem}; between spaces, write a missing value as NA")
    if filled:
        notes.add("ragged", f"{problem}; such lines are matched to the columns from the left")
    return (cells + [""] * width)[:width]


def _check_stray_quotes(
    lines: list[str], dialect: Dialect, width: int, line: int, notes: Notes
) -> None:
    if all(text.count(dialect.delimiter) == width - 1 for text in lines):
        notes.add(
            "quotes",
            f"quotes join lines {line} to {line + len(lines) - 1} into one row; "
            "if they are separate rows, remove the quotes",
        )

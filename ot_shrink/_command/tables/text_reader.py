"""Reading delimited text, a block at a time."""

import io
from collections.abc import Iterator
from typing import IO

import numpy as np
import pyarrow as pa

from ot_shrink._command.tables import layout
from ot_shrink._command.tables.decoding import LONGEST_LINE, TextSource
from ot_shrink._command.tables.names import find_column
from ot_shrink._command.tables.odd_lines import NAME_THEM, fitted_records, without_headers
from ot_shrink._command.tables.sniffing import DECLARATION, Head, sniff
from ot_shrink._command.tables.spelling import is_number
from ot_shrink._command.tables.splitting import NO_DELIMITER, Record
from ot_shrink._command.tables.table import Chunk, Notes, Request, Table, TextStyle

# Characters in a block: enough to hide the cost of each call to Arrow, and little memory.
BLOCK = 2**20
# A line of more characters than this, between two that are far shorter, is a freak.
_LONG_LINE = 2**18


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
    _check_row_names(head, position, notes)

    gap = head.dialect.delimiter
    above = head.above[bool(DECLARATION.fullmatch(lines[0])) :]
    if "".join(above).replace(gap, "").strip():
        layout.note_title(f"line {len(head.above) + 1}", notes)
    place = f"line {head.ends[0] + 1}"
    has_units = layout.skips_units(head.rows, position, place, notes, request.missing)
    first = head.ends[has_units]
    line_end = _line_end(lines[head.ends[0] - 1]) or "\n"

    is_all_data = False

    def chunks() -> Iterator[Chunk]:
        nonlocal is_all_data
        source.rewind()
        for _ in range(first):
            source.line()
        found = _chunks(source, head, first + 1, line_end, notes)
        if not is_all_data:
            found = (without_headers(chunk, head, position, has_units, notes) for chunk in found)
            found = layout.records(found, position, "line", notes)
        yield from found
        # What one whole pass has not had to leave out, the next need not look for.
        is_all_data = not notes.messages.keys() & {"joined", "empty", "footer"}

    header = Record(0, 1, head.names, head.written_names)
    style = TextStyle(
        None if gap == NO_DELIMITER else gap,
        needs_bom=source.encoding != "utf-8" or "encoding" in notes.messages,
        line_end=line_end,
        header=head.dialect.gather([header], [line_end], len(head.names)),
    )
    return Table(pa.schema((name, pa.string()) for name in head.names), chunks, notes, style)


def _first_lines(source: TextSource) -> list[str]:
    """Return the lines in which to seek the header, with a blank for any freak among them."""
    lines: list[str] = []
    size = 0
    while len(lines) < layout.HEAD_ROWS and (size < LONGEST_LINE // 8 or len(lines) < 4):
        line = source.line()
        # Such a line is no header, and to split it in every way would take long.
        if lines[1:] and len(lines[-1]) > max(_LONG_LINE, 100 * len(lines[-2]), 100 * len(line)):
            size += len(lines[-1]) // 100  # Reading it had a cost too.
            lines[-1] = "\n"
        size += len(lines[-1]) if lines else 0
        if not line:
            break
        lines.append(line)
    return lines


def _check_row_names(head: Head, position: int, notes: Notes) -> None:
    if head.has_row_names and not head.written_names[1].startswith('"'):
        notes.add("row names", "the header is one cell short, so the first column is of row names")
    # The doubt matters only if the other reading would find numbers too.
    shifted = (cell for row in head.rows for cell in row[position + 1 : position + 2])
    if head.has_row_names is None and any(map(is_number, shifted)):
        problem = f"each row has a blank cell more than the header has names; {NAME_THEM}"
        # R writes tabs or spaces, but so do programs that end every row with one.
        if head.dialect.delimiter == "\t":
            raise ValueError(f"{problem}, and otherwise end the header with a tab")
        notes.add("row names", problem)


def _chunks(
    source: TextSource, head: Head, line: int, line_end: str, notes: Notes
) -> Iterator[Chunk]:
    dialect, width = head.dialect, len(head.names)
    first = line
    while block := source.block(BLOCK):
        if len(block) < BLOCK and not (block := _without_blank_end(block)):
            break
        text = (block if _line_end(block) else block + line_end).encode()
        if regular := dialect.split_regular(text, width):
            columns, starts, length = regular
        else:
            lines = io.StringIO(block, newline="").readlines()
            length = len(lines)
            rows = list(fitted_records(lines, source, head, line, notes))
            ends = [_line_end(lines[row.stop - 1]) or line_end for row in rows]
            columns, starts = dialect.gather(rows, ends, width), np.array([r.start for r in rows])
            # Lines that were read in search of a closing quote may not have held one.
            length = max([length, *(row.stop for row in rows[-1:])])
            source.put_back("".join(lines[length:]))
        yield Chunk(columns, line + starts.astype(np.int64), source.progress)
        line += length
    if line == first:
        yield Chunk(dialect.gather([], [], width), np.empty(0, np.int64))


def _line_end(text: str) -> str:
    return "\r\n" if text.endswith("\r\n") else text[-1:] if text.endswith(("\r", "\n")) else ""


def _without_blank_end(block: str) -> str:
    end = len(block.rstrip())
    return block[:end] + io.StringIO(block[end:], newline="").readline() if end else ""

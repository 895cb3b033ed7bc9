"""Reading delimited text, a block at a time."""

import io
from collections.abc import Iterator, Sequence
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ot_shrink._command.tables import layout
from ot_shrink._command.tables.cells import content
from ot_shrink._command.tables.decoding import LONGEST_LINE, TextSource
from ot_shrink._command.tables.names import find_column
from ot_shrink._command.tables.sniffing import DECLARATION, Head, sniff
from ot_shrink._command.tables.spelling import is_words
from ot_shrink._command.tables.splitting import NO_DELIMITER, Record
from ot_shrink._command.tables.table import Chunk, Notes, Request, Table, TextStyle

# Characters in a block: enough to hide the cost of each call to Arrow, and little memory.
BLOCK = 2**20
# Cells that the lines of a block may lack or have in excess; each costs memory.
_MOST_ODD_CELLS = 2**22
# A line of more characters than this, between two that are far shorter, is a freak.
_LONG_LINE = 2**18
# A byte-order mark in the middle of a file is read as text, and so is a quote behind it.
_AROUND_NAMES = '\ufeff" \t'
_NAME_THEM = "if the rows start with row names, as R writes them, give those a name in the header"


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
    _check_row_names(head, notes)

    gap = head.dialect.delimiter
    above = lines[bool(DECLARATION.fullmatch(lines[0])) : head.header_line]
    if "".join(above).replace(gap, "").strip():
        layout.note_title(f"line {head.header_line + 1}", notes)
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
            found = (_without_headers(chunk, head, position, has_units, notes) for chunk in found)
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
            size += len(lines[-1]) // 100
            lines[-1] = "\n"
        size += len(lines[-1]) if lines else 0
        if not line:
            break
        lines.append(line)
    return lines


def _check_row_names(head: Head, notes: Notes) -> None:
    if head.has_row_names and not head.written_names[1].startswith('"'):
        notes.add("row names", "the header is one cell short, so the first column is of row names")
    elif head.has_row_names is None:
        problem = f"each row has a blank cell more than the header has names; {_NAME_THEM}"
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
            rows = list(_irregular_records(lines, source, head, line, notes))
            ends = [_line_end(lines[row.stop - 1]) or line_end for row in rows]
            columns, starts = dialect.gather(rows, ends, width), np.array([r.start for r in rows])
            # Lines that were read in search of a closing quote may not have held one.
            length = max(length, rows[-1].stop)
            source.put_back("".join(lines[length:]))
        yield Chunk(columns, line + starts.astype(np.int64), source.progress)
        line += length
    if line == first:
        yield Chunk(dialect.gather([], [], width), np.empty(0, np.int64))


def _irregular_records(
    lines: list[str], source: TextSource, head: Head, line: int, notes: Notes
) -> Iterator[Record]:
    """Yield records at the table's width. Of the blank lines only the first is needed."""
    width, odd, has_blank = len(head.names), 0, False
    for row in head.dialect.split_records(lines, source.line):
        if row.stop > row.start + 1:
            _check_stray_quotes(lines[row.start : row.stop], head, line + row.start, notes)
        if len(row.cells) != width:
            if width > 1 and row.stop == row.start + 1 and not "".join(row.cells).strip():
                if has_blank:
                    continue
                has_blank = True
            odd += abs(width - len(row.cells))
            if odd > _MOST_ODD_CELLS:
                raise ValueError(
                    f"the header has {width:,} cells, but the lines up to {line + row.start} differ "
                    f"from it by more than the limit of {_MOST_ODD_CELLS:,}; even them out"
                )
            row = _fitted(row, head, lines[row.stop - 1], line + row.start, notes)
        yield row


def _fitted(row: Record, head: Head, text: str, line: int, notes: Notes) -> Record:
    """Return a record with too few or too many cells at the table's width, if nothing is lost."""
    width, gap = len(head.names), head.dialect.delimiter
    filled = [cell for cell in row.cells if cell.strip()]
    problem = f"the header has {width} cells, but line {line} has {len(row.cells)}"
    lead = []
    if head.has_row_names and _bare(row.cells) == _bare(head.names[1:]):
        lead = [""]
    elif "".join(row.cells[width:]).strip():
        raise ValueError(
            f"{problem}; name every column, and put quotes around cells that hold {gap!r}"
            + f"; {_NAME_THEM}" * (len(row.cells) == width + 1)
        )
    elif gap == " " and len(filled) > 1:
        is_last_blank = len(row.cells) == width - 1 and text.rstrip("\r\n").endswith(" ")
        if not (head.has_row_names and is_last_blank and "  " not in text):
            raise ValueError(f"{problem}; between spaces, write a missing value as NA")
    elif filled:
        notes.add("ragged", f"{problem}; such lines are matched to the columns from the left")
    cells, written = ((lead + each + [""] * width)[:width] for each in (row.cells, row.written))
    return Record(row.start, row.stop, cells, written)


def _without_headers(
    chunk: Chunk, head: Head, position: int, has_units: bool, notes: Notes
) -> Chunk:
    """Leave out the copies of the header, and of its units, that joining files has left."""
    for names in (head.names, *head.rows[:has_units]):
        names = _bare((names + [""] * len(head.names))[: len(head.names)])
        # Among names such as 2024, a copy cannot be told from data.
        if not any(map(is_words, names)):
            continue
        key = position if is_words(names[position]) else list(map(is_words, names)).index(True)
        cells = chunk.columns[key]
        if names[key].encode() not in content(cells):
            continue
        alike = np.flatnonzero(pc.equal(pc.utf8_trim(cells, _AROUND_NAMES), names[key]))
        if rows := [row for row in alike.tolist() if _bare(chunk.row(row)) == names]:
            first = chunk.lines[rows[0]]
            notes.add("joined", f"left out copies of the header, starting with line {first}")
            chunk = chunk.take(np.delete(np.arange(len(chunk)), rows))
    return chunk


def _bare(names: Sequence[str]) -> list[str]:
    return [name.strip(_AROUND_NAMES) for name in names]


def _line_end(text: str) -> str:
    return "\r\n" if text.endswith("\r\n") else text[-1:] if text.endswith(("\r", "\n")) else ""


def _without_blank_end(block: str) -> str:
    end = len(block.rstrip())
    return block[:end] + io.StringIO(block[end:], newline="").readline() if end else ""


def _check_stray_quotes(lines: list[str], head: Head, line: int, notes: Notes) -> None:
    if all(text.count(head.dialect.delimiter) == len(head.names) - 1 for text in lines):
        notes.add(
            "quotes",
            f"quotes join lines {line} to {line + len(lines) - 1} into one row; "
            "if they are separate rows, remove the quotes",
        )

"""Lines of text that are not plain rows: short, long or blank ones, and repeats of the header."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow.compute as pc

from ot_shrink._command.tables.cells import content
from ot_shrink._command.tables.decoding import TextSource
from ot_shrink._command.tables.sniffing import Head
from ot_shrink._command.tables.spelling import is_words
from ot_shrink._command.tables.splitting import Record
from ot_shrink._command.tables.table import Chunk, Notes

# Cells that the lines of a block may lack or have in excess; each costs memory.
_MOST_ODD_CELLS = 2**22
# A byte-order mark in the middle of a file is read as text, and so is a quote behind it.
_AROUND_NAMES = '\ufeff" \t'
NAME_THEM = "if the rows start with row names, as R writes them, give those a name in the header"


def fitted_records(
    lines: list[str], source: TextSource, head: Head, line: int, notes: Notes
) -> Iterator[Record]:
    """Yield records at the table's width. Of the blank lines only the first is needed."""
    width, odd, has_blank = len(head.names), 0, False
    titles = set(map(_title_key, head.above)) - {""}
    for row in head.dialect.split_records(lines, source.line):
        if row.stop > row.start + 1:
            _check_stray_quotes(lines[row.start : row.stop], head, line + row.start, notes)
        if len(row.cells) != width:
            if width > 1 and row.stop == row.start + 1 and not "".join(row.cells).strip():
                if has_blank:
                    continue
                has_blank = True
            if row.stop == row.start + 1 and _title_key(lines[row.start]) in titles:
                place = f"line {line + row.start}"
                notes.leave_out("titles", f"left out further titles, starting with {place}")
                continue
            odd += abs(width - len(row.cells))
            if odd > _MOST_ODD_CELLS:
                raise ValueError(
                    f"the header has {width:,} cells, but lines up to {line + row.start} differ "
                    f"from it by more than the limit of {_MOST_ODD_CELLS:,}; even them out"
                )
            row = _fitted(row, head, lines[row.stop - 1], line + row.start, notes)
        yield row


def _title_key(line: str) -> str:
    """Return what a title shares with that of the next file: its mark as a comment, or its text."""
    line = line.strip(_AROUND_NAMES + "\r\n")
    return line[:2] if line.startswith(("# ", "##")) else line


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
            + f"; {NAME_THEM}" * (len(row.cells) == width + 1)
        )
    elif gap == " " and len(filled) > 1:
        is_last_blank = len(row.cells) == width - 1 and text.rstrip("\r\n").endswith(" ")
        if not (head.has_row_names and is_last_blank and "  " not in text):
            raise ValueError(f"{problem}; between spaces, write a missing value as NA")
    elif filled:
        notes.add("ragged", f"{problem}; such lines are matched to the columns from the left")
    cells, written = ((lead + each + [""] * width)[:width] for each in (row.cells, row.written))
    return Record(row.start, row.stop, cells, written)


def without_headers(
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


def _check_stray_quotes(lines: list[str], head: Head, line: int, notes: Notes) -> None:
    if all(text.count(head.dialect.delimiter) == len(head.names) - 1 for text in lines):
        notes.add(
            "quotes",
            f"quotes join lines {line} to {line + len(lines) - 1} into one row; "
            "if they are separate rows, remove the quotes",
        )

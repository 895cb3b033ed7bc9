"""Finding the table among what surrounds it: titles, units, empty rows, totals and footnotes."""

import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from statistics import mode

import numpy as np
import pyarrow as pa

from ot_shrink._command.tables.cells import as_text, ends_in_digit, matching
from ot_shrink._command.tables.names import matches
from ot_shrink._command.tables.spelling import is_number, is_words
from ot_shrink._command.tables.table import Chunk, Notes, quoted
from ot_shrink._types import Indices

Row = Sequence[str]

# How far down a header is sought. Instruments write preambles of a few hundred lines.
HEAD_ROWS = 1000
# How far up from the end totals and footnotes are sought.
_FOOTER_ROWS = 20
_BRACKETED = re.compile(r"\s*(\(.+\)|\[.+\]|%)\s*")
_BLANK = r"^[\s\p{Z}]*$"
_TOTAL = (
    r"(?i)^\s*((grand|sub|overall)[ -]?)?(totals?|totale|totaal|sum|summe|gesamt|итого|合计|合計"
    r"|mean|average|median)( général| general)?\s*:?\s*$"
)


def find_header(rows: Sequence[Row], column: str) -> tuple[int, int] | None:
    """Return the index of the row that names ``column``, and the numbers below it, up to two.

    A title may repeat the name, so the first row with numbers under the name is preferred.
    """
    top = _table_top(rows)
    # A name such as 2024 may be a value too, so it counts only where the table starts.
    candidates = rows[: top + 1] if is_number(column) else rows
    named = [(i, found[0]) for i, row in enumerate(candidates) if (found := matches(row, column))]
    support = {}
    for (start, position), (stop, _) in pairwise([*named, (len(rows), 0)]):
        below = (row[position] for row in rows[start + 1 : stop] if position < len(row))
        count = min(2, sum(map(is_number, below)))
        if count or start <= top or len(_filled(rows[start - 1])) < len(_filled(rows[start])):
            support[start] = count
        # A header that comes again marks files joined end to end, not a title.
        if count == 2 or (count and rows[start] in rows[stop : stop + 1]):
            break
    return max(support.items(), key=lambda item: item[1], default=None)


def likely_header(rows: Sequence[Row]) -> Row:
    """Guess the header without a name to go by."""
    return rows[_table_top(rows)] if rows else []


def note_title(place: str, notes: Notes) -> None:
    notes.leave_out("title", f"left out what is above the header on {place}")


def skips_units(
    rows: Sequence[Row], position: int, place: str, notes: Notes, missing: Sequence[str] = ()
) -> bool:
    """Tell whether the first of ``rows``, which is at ``place``, holds units and not data."""
    if len(rows) < 2 or any(map(is_number, rows[0])):
        return False
    units = {
        i: unit
        for i, (unit, below) in enumerate(zip(rows[0], rows[1], strict=False))
        if is_words(unit) and is_number(below)
    }
    # One word over a number is more likely a slip in the data, which must be reported.
    if position not in units or not (len(units) > 1 or _BRACKETED.fullmatch(units[position])):
        return False
    # A word that comes again below a number marks a missing value, and so do "<5" and "*".
    unit, cells = units[position].strip(), ["".join(row[position:][:1]).strip() for row in rows]
    is_again = any(cell == unit and is_number(above) for above, cell in pairwise(cells))
    if is_again or unit in missing or unit.startswith(("<", ">", "*")):
        return False
    notes.leave_out("units", f"left out {place}, taking {quoted(unit)} for a unit")
    return True


def records(chunks: Iterable[Chunk], position: int, word: str, notes: Notes) -> Iterator[Chunk]:
    """Yield ``chunks`` without empty rows and the footer; ``position`` is the column of numbers."""
    held: deque[Chunk] = deque()
    for chunk in chunks:
        chunk = _without_empty_rows(chunk, position, word, notes)
        if held and not len(held[-1]):
            held.pop()
        held.append(chunk)
        while sum(map(len, held)) - len(held[0]) >= _FOOTER_ROWS:
            yield _with_totals_noted(held.popleft(), word, notes)
    footer = _footer(held, position)
    if footer:
        line, label = footer
        notes.leave_out("footer", f"left out the footer, from {word} {line}: {quoted(label)}")
    for chunk in held:
        kept = chunk.take(np.flatnonzero(chunk.lines < footer[0])) if footer else chunk
        if len(kept) or chunk is held[0]:
            yield _with_totals_noted(kept, word, notes)


def _table_top(rows: Sequence[Row]) -> int:
    """Return the index of the first row that is about as full as most are."""
    sizes = [len(_filled(row)) for row in rows]
    usual = mode([size for size in sizes if size] or [0])
    # A header often leaves its corner blank.
    return next((i for i, size in enumerate(sizes) if size >= max(min(usual, 2), usual - 1)), 0)


def _without_empty_rows(chunk: Chunk, position: int, word: str, notes: Notes) -> Chunk:
    if len(chunk.columns) == 1:
        return chunk  # Here an empty row is the only way to write a missing value.
    empty = _words_like(as_text(chunk.columns[position]), _BLANK)
    is_empty = np.ones(len(empty), bool)
    for column in chunk.take(empty).columns:
        is_empty &= matching(as_text(column), _BLANK)
        if not is_empty.any():
            return chunk
    empty = empty[is_empty]
    notes.add("empty", f"left out empty rows, starting with {word} {chunk.lines[empty[0]]}")
    return chunk.take(np.delete(np.arange(len(chunk)), empty))


def _words_like(texts: pa.Array, pattern: str) -> Indices:
    """Return the rows that match a pattern which nothing that ends in a digit can match."""
    rows = np.flatnonzero(~ends_in_digit(texts))
    return rows[matching(texts.take(rows) if len(rows) < len(texts) else texts, pattern)]


def _footer(chunks: Sequence[Chunk], position: int) -> tuple[int, str] | None:
    """Return the line and the label with which the closing run of totals and remarks starts."""
    last = [(chunk, i) for chunk in chunks for i in range(len(chunk))[-_FOOTER_ROWS:]]
    # Read upward, and only as far as needed. The first two rows are data whatever they hold.
    rows = ((int(chunk.lines[i]), chunk.row(i)) for chunk, i in reversed(last[1:][-_FOOTER_ROWS:]))
    start = None
    for (line, row), (line_above, above) in pairwise(rows):
        if not (cells := _filled(row)):
            continue
        label = cells[0]
        if re.match(_TOTAL, label):
            # A label that comes again is a category of the data.
            labels = (as_text(chunk.columns[row.index(label)]).to_pylist() for chunk in chunks)
            if sum(each.count(label) for each in labels) > 1:
                break
            start = line, label
        elif len(cells) > 1 or not is_words(label):
            break
        # A lone label may be a record whose values are missing, unless something sets it apart.
        elif (
            line > line_above + 1
            or not _filled(above)
            or re.match(r"\W+$|(?i:sources?|notes?):|#\s|\(\d+ rows", label)
            or (len(row) > 1 and row[position] == label and len(label.split()) > 2)
        ):
            start = line, label
    return start


def _with_totals_noted(chunk: Chunk, word: str, notes: Notes) -> Chunk:
    labels = as_text(chunk.columns[0])
    for index in _words_like(labels, _TOTAL)[:1]:
        notes.add(
            "total",
            f"{word} {chunk.lines[index]} is labelled {quoted(labels[index].as_py())} but counts "
            "as data; delete it if it sums up other rows",
        )
    return chunk


def _filled(row: Row) -> Row:
    return [cell for cell in row if cell.strip()]

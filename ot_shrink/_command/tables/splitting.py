"""Splitting delimited text into cells: a regular block at once, any other record by record."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ot_shrink._command.tables.decoding import LONGEST_LINE
from ot_shrink._command.tables.records import Records
from ot_shrink._types import Indices

# The delimiter of a table with one column: a control character that text does not hold.
NO_DELIMITER = "\x1f"
_QUOTE = ord('"')
# What stands between quotes on a malformed line. The bound on its pieces is one on memory.
_ENCLOSED = r'(?:[^"\\]++|\\"|""|\\){0,10000}'


class Record(NamedTuple):
    """A record's first line, the line after its last, and its cells as read and as written."""

    start: int
    stop: int
    cells: list[str]
    written: list[str]


@dataclass(frozen=True)
class Dialect:
    # A space stands for any run of spaces and tabs.
    delimiter: str
    # Whether spaces after a delimiter are padding, as in `1, "a, b"`.
    is_padded: bool = False

    def split_records(self, lines: list[str], more: Callable[[], str] = str) -> Iterator[Record]:
        """Yield the records that start on ``lines``.

        While a quote is open, ``lines`` is extended from ``more``. A quote that is never properly
        closed is just a character, so that it cannot swallow the rows below.
        """
        # A quote that is still open above this line is known to come to a bad end.
        start = hopeless = 0

        def feed(first: int) -> Iterator[str]:
            size = 0
            for index in count(first):
                size = 0 if index == start else size + len(lines[index - 1])
                if start < index < hopeless or size > LONGEST_LINE:
                    return
                if index == len(lines):
                    if not (line := more()):
                        return
                    lines.append(line)
                yield self._evened(lines[index]) if index == start else lines[index]

        csv.field_size_limit(max(csv.field_size_limit(), LONGEST_LINE))
        while start < len(lines):
            first = start
            reader = csv.reader(
                feed(first), delimiter=self.delimiter, skipinitialspace=self.is_padded, strict=True
            )
            try:
                while start < len(lines):
                    cells = next(reader)
                    stop = first + reader.line_num
                    yield Record(start, stop, *self._paired(cells, "".join(lines[start:stop])))
                    start = stop
            except csv.Error:
                hopeless = max(hopeless, first + reader.line_num)
                yield Record(start, start + 1, *self._split_loosely(lines[start]))
                start += 1

    def split_regular(self, text: bytes, width: int) -> tuple[Records, Indices] | None:
        """Return the records of ``text`` and the line of each, if every line is full or blank.

        The text must end with a line end. Of the blank lines only the first is kept, unless they
        are the cells of a single column.
        """
        line_end = _only_line_end(text)
        if line_end is None:
            return None
        data = np.frombuffer(text, np.uint8)
        gaps = b" \t" if self.delimiter == " " else self.delimiter.encode()
        stops = _separators(data, gaps + line_end[-1:], has_quotes=b'"' in text)
        if stops is None:
            return None
        starts = np.concatenate([[0], stops[:-1] + 1])
        is_last = data[stops] == line_end[-1]
        if len(line_end) == 2:
            stops -= is_last
        lines: Indices = np.arange(np.count_nonzero(is_last))
        is_full = len(stops) == len(lines) * width and is_last[width - 1 :: width].all()
        if is_full and self.delimiter != " ":
            starts, stops = starts.reshape(-1, width), stops.reshape(-1, width)
        elif found := self._without_blanks(starts, stops, is_last, width):
            starts, stops, lines = found
        else:
            return None
        ends = line_end.decode()
        return Records(text, starts, stops, self.delimiter, self.is_padded, ends), lines

    def gather(self, rows: Sequence[Record], line_ends: list[str], width: int) -> Records:
        """Return ``rows``, each of which has ``width`` cells, in the form of a regular block."""
        written = pa.array([cell for row in rows for cell in row.written], pa.string())
        sizes = np.asarray(pc.binary_length(written), np.intp)
        stops = (np.cumsum(sizes + 1) - 1).reshape(-1, width)
        text = self.delimiter.join(self.delimiter.join(row.written) for row in rows).encode()
        # Stray quotes and backslashes would mislead the rule by which a regular block is read.
        values = {
            i: pa.array([row.cells[i] for row in rows], pa.string())
            for i in range(width if b'"' in text else 0)
        }
        starts, ends = stops - sizes.reshape(-1, width), pa.array(line_ends, pa.string())
        return Records(text, starts, stops, self.delimiter, self.is_padded, ends, values)

    def _without_blanks(
        self, starts: Indices, stops: Indices, is_last: NDArray[np.bool_], width: int
    ) -> tuple[Indices, Indices, Indices] | None:
        lines: Indices = np.cumsum(is_last) - is_last
        is_cell = stops > starts
        if self.delimiter != " ":
            is_cell |= ~(is_last & np.roll(is_last, 1))
        counts = np.bincount(lines[is_cell], minlength=lines[-1] + 1)
        if width == 1 or ((counts != width) & (counts != 0)).any():
            return None
        # The first blank line becomes a row of empty cells.
        repeats = is_cell.astype(np.intp)
        for blank in np.flatnonzero(counts == 0)[:1]:
            repeats[np.searchsorted(lines, blank)] = width
        cells = np.repeat(np.arange(len(lines)), repeats).reshape(-1, width)
        return starts[cells], stops[cells], lines[cells[:, 0]]

    def _evened(self, line: str) -> str:
        """Turn the tabs that stand among spaces, and outside quotes, into spaces."""
        if self.delimiter != " " or "\t" not in line:
            return line
        return re.sub(r'("[^"]*"?)|\t', lambda found: found[1] or " ", line)

    def _paired(self, cells: list[str], text: str) -> tuple[list[str], list[str]]:
        """Return the cells of a well-formed record, and the stretch of its text that each took."""
        text = text.rstrip("\r\n")
        padding = " \t" if self.delimiter == " " else " " * self.is_padded
        if self.delimiter == " " and text.endswith((" ", "\t")) and not cells[-1]:
            cells = cells[:-1]
        if '"' not in text:
            return cells, text.split(self.delimiter) if padding == " " and cells else cells
        written, stop = [], -1
        for cell in cells:
            start = stop = stop + 1
            while stop < len(text) and text[stop] in padding:
                stop += 1
            stop += len(cell) + (2 + cell.count('"') if text.startswith('"', stop) else 0)
            written.append(text[start:stop])
        return cells, [cell.lstrip(padding) for cell in written] if "\t" in padding else written

    def _split_loosely(self, line: str) -> tuple[list[str], list[str]]:
        """Split one line, honouring only the quotes that enclose a whole cell."""
        line = line.rstrip("\r\n")
        gap, padding = re.escape(self.delimiter), " *+" * self.is_padded
        before = gap
        if self.delimiter == " ":
            line, gap, before = line.strip(" \t"), r" \t", r"[ \t]++"
        cell = rf'{before}({padding}(?:"({_ENCLOSED})" *?(?=[{gap}]|$)|([^{gap}]*+)))'
        found = re.findall(cell, self.delimiter + line)
        cells = [re.sub(r'\\"|""', '"', enclosed) or bare for _, enclosed, bare in found]
        return cells, [written for written, *_ in found]


def _only_line_end(text: bytes) -> bytes | None:
    if b"\r" not in text or b"\n" not in text:
        return text[-1:]
    data = np.frombuffer(text, np.uint8)
    is_paired = np.array_equal(data[:-1] == ord("\r"), data[1:] == ord("\n"))
    return b"\r\n" if is_paired and text[0] != ord("\n") and text[-1] == ord("\n") else None


def _separators(data: NDArray[np.uint8], marks: bytes, *, has_quotes: bool) -> Indices | None:
    """Return where the ``marks``, whose last ends a line, stand outside quotes.

    Give up unless each pair of quotes encloses a whole cell on one line.
    """
    is_wanted = data == marks[0]
    for mark in marks[1:] + b'"' * has_quotes:
        is_wanted |= data == mark
    places: Indices = np.flatnonzero(is_wanted)
    if not has_quotes:
        return places
    found = data[places]
    is_quote = found == _QUOTE
    is_inside = np.logical_xor.accumulate(is_quote)
    if (is_inside & (found == marks[-1])).any():
        return None
    # A doubled quote closes a pair and opens the next.
    may_adjoin = np.isin(np.arange(256), list(marks + b'"\r'))
    quotes = places[is_quote]
    if not (may_adjoin[data[quotes[::2] - 1]] & may_adjoin[data[quotes[1::2] + 1]]).all():
        return None
    return np.extract(~(is_inside | is_quote), places)

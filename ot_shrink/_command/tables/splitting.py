"""Splitting delimited text into cells: a regular block at once, any other record by record."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ot_shrink._command.tables.decoding import LONGEST_LINE
from ot_shrink._command.tables.records import Records
from ot_shrink._command.tables.spans import Places
from ot_shrink._kernels import _text

# The delimiter of a table with one column: a control character that text does not hold.
NO_DELIMITER = "\x1f"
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
        given = len(lines)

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
        while start < given:
            first = start
            reader = csv.reader(
                feed(first), delimiter=self.delimiter, skipinitialspace=self.is_padded, strict=True
            )
            try:
                while start < given:
                    cells = next(reader)
                    stop = first + reader.line_num
                    yield Record(start, stop, *self._paired(cells, "".join(lines[start:stop])))
                    start = stop
            except csv.Error:
                hopeless = max(hopeless, first + reader.line_num)
                yield Record(start, start + 1, *self._split_loosely(lines[start]))
                start += 1

    def split_regular(self, text: bytes, width: int) -> tuple[Records, Places, int] | None:
        """Return the records, the line of each and the number of lines, if all are full or blank.

        The text must end with a line end. Of the blank lines only the first is kept, unless they
        are the cells of a single column.
        """
        found = _text.split(text, ord(self.delimiter), self.is_padded, width)
        if found is None:
            return None
        starts, stops, lines, length = found
        return Records(text, starts, stops, self.delimiter, self.is_padded), lines, length

    def gather(self, rows: Sequence[Record], line_ends: list[str], width: int) -> Records:
        """Return ``rows``, each of which has ``width`` cells, in the form of a regular block."""
        pieces = [p for row, end in zip(rows, line_ends, strict=True) for p in (*row.written, end)]
        sizes = np.asarray(pc.binary_length(pa.array(pieces, pa.string()))).reshape(-1, width + 1)
        stops = np.cumsum(sizes + 1, dtype=np.int32).reshape(sizes.shape) - np.int32(1)
        text = self.delimiter.join(pieces).encode()
        # Stray quotes and backslashes would mislead the rule by which a regular block is read.
        values = {
            i: pa.array([row.cells[i] for row in rows], pa.string())
            for i in range(width if b'"' in text else 0)
        }
        return Records(text, stops - sizes, stops, self.delimiter, self.is_padded, values)

    def _evened(self, line: str) -> str:
        """Turn the tabs that stand among spaces, and outside quotes, into spaces."""
        if self.delimiter != " " or "\t" not in line:
            return line
        return re.sub(r'((?<![^ \t])(?:"[^"]*"?){1,10000})|\t', lambda found: found[1] or " ", line)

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

    @cached_property
    def _loose_cell(self) -> re.Pattern[str]:
        gap = before = re.escape(self.delimiter)
        if self.delimiter == " ":
            gap, before = r" \t", r"[ \t]++"
        padding = " *+" * self.is_padded
        return re.compile(rf'{before}({padding}(?:"({_ENCLOSED})" *?(?=[{gap}]|$)|([^{gap}]*+)))')

    def _split_loosely(self, line: str) -> tuple[list[str], list[str]]:
        """Split one line, honouring only the quotes that enclose a whole cell."""
        line = line.strip(" \t\r\n" if self.delimiter == " " else "\r\n")
        found = self._loose_cell.findall(self.delimiter + line)
        cells = [bare or re.sub(r'\\"|""', '"', enclosed) for _, enclosed, bare in found]
        return cells, [written for written, *_ in found]

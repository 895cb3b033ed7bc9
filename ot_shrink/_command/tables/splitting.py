"""Splitting delimited text into cells: by Arrow where it is regular, else record by record."""

import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count

import pyarrow as pa
import pyarrow.csv

from ot_shrink._command.tables.cells import matching
from ot_shrink._command.tables.decoding import LONGEST_LINE

# The delimiter of a table with one column: a control character that text does not hold.
NO_DELIMITER = "\x1f"

# Arrow would take over Ctrl-C for each block, though one is parsed in milliseconds.
pa.enable_signal_handlers(False)


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    # Whether spaces after a delimiter are padding, as in `1, "a, b"`.
    is_padded: bool = False

    def split_records(
        self, lines: list[str], more: Callable[[], str] = str
    ) -> Iterator[tuple[int, int, list[str]]]:
        """Yield each record's first line, the line after its last, and its cells.

        While a quote is open, ``lines`` is extended from ``more``. A quote that is never properly
        closed is just a character, so that it cannot swallow the rows below.
        """

        def feed(first: int) -> Iterator[str]:
            for index in count(first):
                if index == len(lines):
                    if not (line := more()):
                        return
                    lines.append(line)
                yield lines[index]

        csv.field_size_limit(max(csv.field_size_limit(), LONGEST_LINE))
        start = 0
        while start < len(lines):
            first = start
            reader = csv.reader(
                feed(first), delimiter=self.delimiter, skipinitialspace=self.is_padded, strict=True
            )
            try:
                while start < len(lines):
                    cells = next(reader)
                    yield start, first + reader.line_num, self._trimmed(cells, lines[start])
                    start = first + reader.line_num
            except csv.Error:
                yield start, start + 1, self.split_loosely(lines[start])
                start += 1

    def split_loosely(self, line: str) -> list[str]:
        """Split one line, honouring only the quotes that enclose a whole cell."""
        line = line.rstrip("\r\n")
        if self.delimiter == " ":
            line = line.strip(" ")
        gap = re.escape(self.delimiter)
        padding = " *" if self.is_padded else ""
        cell = rf'{padding}(?:"((?:\\"|""|[^"])*)" *?(?={gap}|$)|([^{gap}]*))'
        return [
            re.sub(r'\\"|""', '"', enclosed) or bare
            for enclosed, bare in re.findall(rf"{gap}{cell}", self.delimiter + line)
        ]

    def split_regular(self, block: str, width: int) -> list[pa.Array] | None:
        """Return the columns if each line of ``block`` is one full record, and None otherwise."""
        if self.is_padded and any(
            gap + " " in "\n" + block for gap in (self.delimiter, "\n", "\r")
        ):
            return None
        if self.delimiter == " " and any(" " + end in block + "\n" for end in "\r\n"):
            return None
        if block.startswith("\ufeff"):
            return None  # Arrow would drop it.
        if '"' in block:
            gap = rf"\x{ord(self.delimiter):02x}"
            cell = rf'(?:"(?:[^"\r\n]|"")*"|[^"{gap}\r\n]*)'
            if not matching(pa.array([block]), rf"^{cell}(?:[{gap}\r\n]{cell})*$")[0]:
                return None
        data = block.encode()
        names = list(map(str, range(width)))
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(data),
                pyarrow.csv.ReadOptions(
                    column_names=names, use_threads=False, block_size=len(data) + 1
                ),
                pyarrow.csv.ParseOptions(delimiter=self.delimiter, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
            )
        except pa.ArrowInvalid:
            return None
        return [column.combine_chunks() for column in table.columns]

    def _trimmed(self, cells: list[str], line: str) -> list[str]:
        is_trailing = self.delimiter == " " and line.rstrip("\r\n").endswith(" ") and not cells[-1]
        return cells[:-1] if is_trailing else cells

"""Reading a column of numbers, whose decimal mark may show only on its last line."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ot_shrink._command.tables.cells import (
    SHEET_CELL,
    as_text,
    content,
    decoded,
    ends_in_digit,
    is_numeric,
    matching,
)
from ot_shrink._command.tables.marks import Marks
from ot_shrink._command.tables.spelling import (
    SPREADSHEET_ERROR,
    Reading,
    printed_parts,
    read_number,
)
from ot_shrink._command.tables.table import Chunk, Table, quoted
from ot_shrink._types import Floats

# Cells that Arrow can convert in bulk. All others go through `read_number`, one by one.
_PLAIN = {mark: rf"^ *-?\d+([{mark}]\d+)?([eE][-+]?\d+)? *$" for mark in ".,"}
_POINT_MAY_GROUP = r"^ *-?[1-9]\d?\d?\.\d{3} *$"
_MARK_NAMES = {".": "point", ",": "comma"}
# Rows in which to look for the other columns' decimal mark.
_NEIGHBOUR_ROWS = 200


class Part(NamedTuple):
    """Which of `printed_parts` a column is read for, and whether it is read for another too."""

    name: str = "value"
    is_shared: bool = False

    def of(self, text: str) -> str | None:
        parts = printed_parts(text)
        if self.name in parts or self.is_shared or self.name == "value":
            return parts.get(self.name)
        # An interval may be spread over two cells, each with half of its brackets.
        parts = parts or printed_parts(text.strip(" ()[],;"))
        return next(iter(parts.values())) if len(parts) == 1 else None


class NumberColumn:
    """Converts one column to floats, chunk by chunk, with NaN for missing values.

    Until some cell proves the decimal mark, a point is assumed. So after a whole pass call
    `settle`, and make the pass again if it says so.
    """

    def __init__(
        self, table: Table, index: int, decimal: str | None, marks: Marks, part: Part
    ) -> None:
        self.table, self.index, self.decimal = table, index, decimal
        self.name = table.names[index].strip()
        self._marks, self._part = marks, part
        self._proof = f"--decimal says {_MARK_NAMES[decimal]}" if decimal else ""
        self._doubtful: tuple[int, str, Reading] | None = None
        self._units: dict[str, tuple[int, str]] = {}

    @property
    def has_percent_signs(self) -> bool:
        return "%" in self._units

    def read(self, chunk: Chunk) -> Floats:
        column = decoded(chunk.columns[self.index])
        values, codes = self._read_column(column, chunk), self._marks.numbers(self.decimal)
        if not codes:
            return values
        stored = np.array(codes, np.float32 if column.type == pa.float32() else np.float64)
        return np.where(np.isin(values, stored), np.nan, values)

    def settle(self) -> bool:
        """Fix the decimal mark, and tell whether what `read` has returned so far was right."""
        if self._doubtful is None:
            return True
        if self.decimal is None:
            self.decimal = self._decimal_from_context(*self._doubtful)
        self._doubtful = None
        return self.decimal == "."

    def error(self, line: int, text: str, problem: str) -> ValueError:
        place = f"{self.table.place(line)}, column {quoted(self.name)}"
        return ValueError(f"{place}: {quoted(text)} {problem}")

    def note(self, kind: str, message: str) -> None:
        self.table.notes.add(f"{kind} {self.index}", f"column {quoted(self.name)} {message}")

    def _read_column(self, column: pa.Array, chunk: Chunk) -> Floats:
        if self._part.is_shared:
            return self._read_texts(as_text(column), chunk)
        if pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
            return np.asarray(column.cast(pa.float64(), safe=False))
        if is_numeric(column.type):
            return np.asarray(column.cast(pa.string()).cast(pa.float64()))
        if column.type != SHEET_CELL:
            return self._read_texts(as_text(column), chunk)

        is_stored = np.asarray(pc.equal(column.field("kind"), "number"))
        if matching(column.field("format"), r'^[^"\\]*%')[is_stored].any():
            self._note_percentages()
        typed = self._read_texts(pc.if_else(is_stored, "", as_text(column)), chunk)
        return np.where(is_stored, np.asarray(column.field("number")), typed)

    def _read_texts(self, texts: pa.Array, chunk: Chunk) -> Floats:
        mark = self.decimal or "."
        values = np.full(len(texts), np.nan) if self._part.is_shared else _in_bulk(texts, mark)
        is_plain = ~np.isnan(values)
        if codes := self._marks.numbers(self.decimal):
            # A code says nothing of the column's units or decimal mark.
            values[np.isin(values, codes)] = np.nan

        # The first plain cell of each sort speaks for the rest.
        sorts = [np.abs(values) > 0]
        if self.decimal is None and b"." in content(texts):
            may_group = matching(texts, _POINT_MAY_GROUP)
            sorts += [may_group, ~np.isnan(values) & ~may_group & matching(texts, r"\.")]
        needs_look = ~is_plain
        needs_look[[np.argmax(sort) for sort in sorts if sort.any()]] = True

        rows = np.flatnonzero(needs_look)
        cells = texts.take(rows).dictionary_encode()
        kinds = np.asarray(cells.indices)
        lines = chunk.lines[rows[np.unique(kinds, return_index=True)[1]]]
        found = []
        for line, text in zip(lines.tolist(), cells.dictionary.to_pylist(), strict=True):
            found.append(self._read_cell(line, text))
            if self.decimal == "," != mark:
                return self._read_texts(texts, chunk)
        values[rows] = np.array(found)[kinds]
        return values

    def _reading(self, line: int, text: str) -> Reading | None:
        """Return what this column's part of a cell says. If it has none, keep it as a mark."""
        whole = read_number(text)
        is_bracketed = "(" in text and self._part.name == "spread"
        if whole and (whole.is_missing or not (is_bracketed or self._part.is_shared)):
            if "(" in text and not whole.is_missing:
                self.note("brackets", f"takes brackets as a minus, as in {self._cite(line, text)}")
            return whole
        if part := self._part.of(text):
            if self._part.name == "value":
                self.note("printed", f"takes {self._cite(line, text)} as {part}, and so on")
            return read_number(part)
        if whole and self._part.is_shared:
            problem = "is one number, but the column is given twice; name two different ones"
            raise self.error(line, text, problem)
        if text.startswith("=") and self.table.schema[self.index].type == SHEET_CELL:
            cure = "this formula has no saved result, so recalculate and save it in a spreadsheet"
            raise self.error(line, text, f"is not a number; {cure}")
        self._marks.add(text, line, str(self.error(line, text, "is not a number")))
        return None

    def _read_cell(self, line: int, text: str) -> float:
        if self._marks.is_declared(text) or not (reading := self._reading(line, text)):
            return np.nan
        if self.decimal is None and reading.decimal:
            self.decimal = reading.decimal
            self._proof = (
                f"{quoted(text)} on {self.table.place(line)} implies a decimal "
                f"{_MARK_NAMES[reading.decimal]}; write the whole column in one style"
            )
        if self.decimal is None and reading.is_ambiguous:
            self._doubtful = self._doubtful or (line, text, reading)
        value = reading.values.get(self.decimal or ".")
        if value is None:
            mark = _MARK_NAMES[next(iter(reading.values))]
            raise self.error(line, text, f"implies a decimal {mark}, but {self._proof}")

        if reading.is_missing and SPREADSHEET_ERROR.search(text):
            self.note("error", f"takes errors as missing, such as {self._cite(line, text)}")
        if 0 < abs(value) < np.inf and reading.unit not in self._units:
            self._add_unit(reading, line, text)
        return value

    def _add_unit(self, reading: Reading, line: int, text: str) -> None:
        for unit, cell in self._units.items():
            # Accounts often show the currency on some rows only.
            if (unit and reading.unit) or "%" in (unit, reading.unit):
                problem = f"is in other units than {self._cite(*cell)}; write them all alike"
                raise self.error(line, text, problem)
        self._units[reading.unit] = (line, text)
        if reading.unit == "%":
            self._note_percentages()

    def _decimal_from_context(self, line: int, text: str, reading: Reading) -> str:
        """Choose the mark where every separator is followed by three digits, as in 1,234."""
        delimiter = self.table.style.delimiter if self.table.style else None
        has_point = abs(reading.values["."]) < abs(reading.values[","])
        if has_point and delimiter == ",":
            return "."
        marks = neighbouring_decimals(self.table)
        if has_point and marks == {"."}:
            return "."
        if has_point and not marks and delimiter != ";":
            cure = "if it groups thousands, pass --decimal comma"
            self.note("decimal", f"takes the point in {self._cite(line, text)} as decimal; {cure}")
            return "."
        if len(marks) == 1 and (not has_point or delimiter == ";"):
            (mark,) = marks
            self._proof = f"the other columns have a decimal {_MARK_NAMES[mark]}"
            value = f"{reading.values[mark]:g}"
            self.note("decimal", f"takes {self._cite(line, text)} as {value}, since {self._proof}")
            return mark
        raise self.error(
            line,
            text,
            f"is ambiguous: pass --decimal point if it means {reading.values['.']:g}, "
            f"or --decimal comma if it means {reading.values[',']:g}",
        )

    def _note_percentages(self) -> None:
        self.note("percent", "holds percentages, which count as fractions: 5% is 0.05")

    def _cite(self, line: int, text: str) -> str:
        return f"{quoted(text)} on {self.table.place(line)}"


def _in_bulk(texts: pa.Array, mark: str) -> Floats:
    """Return the plainly written numbers, and NaN for all other cells."""
    if mark == ".":
        # Mostly a cell is either plain or ends in no digit, and Arrow's refusal is check enough.
        is_plain = ends_in_digit(texts)
        plain = texts if is_plain.all() else texts.filter(is_plain)
        if not content(plain).translate(None, b"0123456789.-+eE"):
            with suppress(pa.ArrowInvalid):
                values = np.full(len(texts), np.nan)
                values[is_plain] = plain.cast(pa.float64())
                return values
    plain = pc.ascii_trim(pc.if_else(matching(texts, _PLAIN[mark]), texts, None), " ")
    return np.array(pc.replace_substring(plain, ",", ".").cast(pa.float64()))


def neighbouring_decimals(table: Table) -> set[str]:
    """Return the decimal marks proved by the first rows of the columns of numbers in text."""
    marks = set()
    first = next(table.chunks())
    for column in map(decoded, first.take(np.arange(min(len(first), _NEIGHBOUR_ROWS))).columns):
        if column.type == SHEET_CELL:
            column = column.filter(pc.equal(column.field("kind"), "text"))
        elif is_numeric(column.type):
            continue
        readings = [read_number(text) for text in as_text(column).to_pylist()]
        if None not in readings:
            marks |= {reading.decimal for reading in readings if reading and reading.decimal}
    return marks

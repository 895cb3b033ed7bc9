"""Reading a column of numbers, whose decimal mark may show only on its last line."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ot_shrink._command.tables.cells import SHEET_CELL, as_text, decoded, is_numeric, matching
from ot_shrink._command.tables.spelling import SPREADSHEET_ERROR, Reading, read_number
from ot_shrink._command.tables.table import Chunk, Table, quoted
from ot_shrink._types import Floats

# Cells that Arrow can convert in bulk. All others go through `read_number`, one by one.
_PLAIN = {mark: rf"^ *-?\d+([{mark}]\d+)?([eE][-+]?\d+)? *$" for mark in ".,"}
_POINT_MAY_GROUP = r"^ *-?[1-9]\d?\d?\.\d{3} *$"
_MARK_NAMES = {".": "point", ",": "comma"}
# Rows in which to look for the other columns' decimal mark.
_NEIGHBOUR_ROWS = 200


class NumberColumn:
    """Converts one column to floats, chunk by chunk, with NaN for missing values.

    Until some cell proves the decimal mark, a point is assumed. So after a whole pass call
    `settle`, and make the pass again if it says so.
    """

    def __init__(self, table: Table, index: int, decimal: str | None = None) -> None:
        self.table, self.index, self.decimal = table, index, decimal
        self.name = table.names[index].strip()
        self._proof = f"--decimal says {_MARK_NAMES[decimal]}" if decimal else ""
        self._doubtful: tuple[int, str] | None = None
        self._units: dict[str, tuple[int, str]] = {}

    def read(self, chunk: Chunk) -> Floats:
        column = decoded(chunk.columns[self.index])
        if pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
            return np.asarray(column.cast(pa.float64(), safe=False))
        if is_numeric(column.type):
            return np.asarray(column.cast(pa.string()).cast(pa.float64()))
        if column.type != SHEET_CELL:
            return self._read_texts(as_text(column), chunk)

        is_stored = np.asarray(pc.equal(column.field("kind"), "number"))
        if matching(column.field("format"), r'^[^"\\]*%')[is_stored].any():
            self._note_percentages()
        typed = self._read_texts(pc.if_else(is_stored, None, as_text(column)), chunk)
        return np.where(is_stored, np.asarray(column.field("number")), typed)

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

    def _read_texts(self, texts: pa.Array, chunk: Chunk) -> Floats:
        mark = self.decimal or "."
        texts = texts.fill_null("")
        is_plain = matching(texts, _PLAIN[mark])
        plain = pc.ascii_trim(pc.if_else(is_plain, texts, None), " ")
        if mark == ",":
            plain = pc.replace_substring(plain, ",", ".")
        values = np.array(plain.cast(pa.float64()))

        # The first plain cell of each sort speaks for the rest.
        sorts = [is_plain & (values != 0)]
        if self.decimal is None:
            may_group = matching(texts, _POINT_MAY_GROUP)
            sorts += [may_group, is_plain & ~may_group & matching(texts, r"\.")]
        needs_look = ~is_plain & np.asarray(pc.not_equal(texts, ""))
        needs_look[[np.argmax(sort) for sort in sorts if sort.any()]] = True

        rows = np.flatnonzero(needs_look)
        cells = zip(rows, chunk.lines[rows].tolist(), texts.take(rows).to_pylist(), strict=True)
        for row, line, text in cells:
            values[row] = self._read_cell(line, text)
            if self.decimal == "," != mark:
                return self._read_texts(texts, chunk)
        return values

    def _read_cell(self, line: int, text: str) -> float:
        reading = read_number(text)
        if reading is None:
            cure = "correct it, or leave the cell empty"
            if text.startswith("=") and self.table.schema[self.index].type == SHEET_CELL:
                cure = (
                    "this formula has no saved result, so recalculate and save it in a spreadsheet"
                )
            raise self.error(line, text, f"is not a number; {cure}")
        if self.decimal is None and reading.decimal:
            self.decimal = reading.decimal
            self._proof = (
                f"{quoted(text)} on {self.table.place(line)} implies a decimal "
                f"{_MARK_NAMES[reading.decimal]}; write the whole column in one style"
            )
        if self.decimal is None and reading.is_ambiguous:
            self._doubtful = self._doubtful or (line, text)
        value = reading.values.get(self.decimal or ".")
        if value is None:
            mark = _MARK_NAMES[next(iter(reading.values))]
            raise self.error(line, text, f"implies a decimal {mark}, but {self._proof}")

        if reading.is_missing and SPREADSHEET_ERROR.search(text):
            self._note("error", f"takes errors as missing, such as {self._cite(line, text)}")
        elif "(" in text and value < 0:
            self._note("brackets", f"takes brackets as a minus, as in {self._cite(line, text)}")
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

    def _decimal_from_context(self, line: int, text: str) -> str:
        """Choose the mark where every separator is followed by three digits, as in 1,234."""
        delimiter = self.table.style.delimiter if self.table.style else None
        has_point = "." in text
        if has_point and delimiter == ",":
            return "."
        marks = neighbouring_decimals(self.table)
        if has_point and marks == {"."}:
            return "."
        if has_point and not marks and delimiter != ";":
            cure = "if it groups thousands, pass --decimal comma"
            self._note("decimal", f"takes the point in {self._cite(line, text)} as decimal; {cure}")
            return "."
        reading = read_number(text)
        assert reading is not None
        if len(marks) == 1 and (not has_point or delimiter == ";"):
            (mark,) = marks
            self._proof = f"the other columns have a decimal {_MARK_NAMES[mark]}"
            value = f"{reading.values[mark]:g}"
            self._note("decimal", f"takes {self._cite(line, text)} as {value}, since {self._proof}")
            return mark
        raise self.error(
            line,
            text,
            f"is ambiguous: pass --decimal point if it means {reading.values['.']:g}, "
            f"or --decimal comma if it means {reading.values[',']:g}",
        )

    def _note_percentages(self) -> None:
        self._note("percent", "holds percentages, which count as fractions: 5% is 0.05")

    def _note(self, kind: str, message: str) -> None:
        self.table.notes.add(f"{kind} {self.index}", f"column {quoted(self.name)} {message}")

    def _cite(self, line: int, text: str) -> str:
        return f"{quoted(text)} on {self.table.place(line)}"


def neighbouring_decimals(table: Table) -> set[str]:
    """Return the decimal marks proved by the first rows of the columns of numbers in text."""
    marks = set()
    for column in next(table.chunks()).columns:
        column = decoded(column[:_NEIGHBOUR_ROWS])
        if column.type == SHEET_CELL:
            column = column.filter(pc.equal(column.field("kind"), "text"))
        elif is_numeric(column.type):
            continue
        readings = [read_number(text) for text in as_text(column).to_pylist()]
        if None not in readings:
            marks |= {reading.decimal for reading in readings if reading and reading.decimal}
    return marks

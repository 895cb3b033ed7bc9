"""What is impossible or doubtful in the numbers of a table, gathered over one pass."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray

from ot_shrink._command.tables.cells import as_text
from ot_shrink._command.tables.marks import Codes, Marks, missing_flags
from ot_shrink._command.tables.numbers import NumberColumn
from ot_shrink._command.tables.table import Chunk, Table, quoted
from ot_shrink._prior.support import Support
from ot_shrink._types import Floats

_Mask = NDArray[np.bool_]
# For each role that a column may have, the numbers that it cannot hold.
_IMPOSSIBLE: dict[str, tuple[Callable[[Floats], _Mask], str]] = {
    "sigma": (lambda x: x < 0, "is negative, which a standard error cannot be"),
    "variance": (lambda x: x < 0, "is negative, which a variance cannot be"),
    "margin": (lambda x: x < 0, "is negative, which a margin of error cannot be"),
    "p": (lambda x: (x < 0) | (x > 1), "is not from 0 to 1, as a p-value is"),
    "df": (lambda x: x <= 0, "is not positive, as degrees of freedom are"),
}
# The roles that are in the units of the values.
_IN_UNITS = ("value", "sigma", "margin", "lower", "upper")


class RowChecks:
    """The checks on columns by role. Errors wait for `finish`, so that marks are listed first."""

    def __init__(self, table: Table, columns: Mapping[str, NumberColumn], marks: Marks) -> None:
        self._table, self._columns, self._marks = table, columns, marks
        self._codes = {role: Codes() for role in columns if role in (*_IN_UNITS, "variance")}
        self._refusal: ValueError | None = None
        # For each warning, its first line and its number of rows.
        self._doubts: dict[str, tuple[int, int]] = {}

    def read(self, role: str, chunk: Chunk) -> Floats:
        """Return one column, with NaN for the numbers that it cannot hold."""
        column = self._columns[role]
        values = column.read(chunk)
        if role in _IMPOSSIBLE and (is_bad := _IMPOSSIBLE[role][0](values)).any():
            rule = _IMPOSSIBLE[role][1]
            # An impossible whole number is likely a code for a missing one.
            is_code = is_bad & (values == np.floor(values))
            self._refuse(role, chunk, is_bad & ~is_code, rule)
            rows = np.flatnonzero(is_code)
            rows = np.sort(rows[np.unique(values[rows], return_index=True)[1]])
            texts = as_text(chunk.columns[column.index]).take(rows).to_pylist()
            for line, text in zip(chunk.lines[rows].tolist(), texts, strict=True):
                self._marks.add(text, line, str(column.error(line, text, rule)))
            values = np.where(is_bad, np.nan, values)
        if role in self._codes:
            self._codes[role].add(values, chunk.lines)
        return values

    def check(self, y: Floats, columns: Mapping[str, Floats], chunk: Chunk) -> None:
        """Check the numbers of each row against each other."""
        cure = "correct it, or leave the cell empty"
        self._refuse("value", chunk, np.isinf(y), f"is not finite; {cure}")
        if "lower" in columns:
            low, high = columns["lower"], columns["upper"]
            self._refuse("lower", chunk, low > high, "is above the interval's upper end")
            problem = "the value lies outside its interval; check that they are on one scale"
            self._doubt(problem, chunk, (y < low) | (y > high))
        for name, null, sure in (("t", 0, np.inf), ("p", 1, 0)):
            if name in columns:
                test = np.where(np.isnan(y), np.nan, np.abs(columns[name]))
                problem = f"the value is 0 or {name} is {null}, so the error is unknown"
                is_open = (test == null) | ((y == 0) & ~np.isnan(test))
                self._doubt(f"{problem}; such rows are skipped", chunk, is_open)
                problem = f"{name} is {sure:g}, so the error is too small to tell"
                self._doubt(
                    f"{problem}; such values stay as they are", chunk, (test == sure) & ~is_open
                )

    def check_bounds(
        self, y: Floats, sigma: Floats | float, support: Support, chunk: Chunk
    ) -> None:
        """Check that no exact value lies where the signal cannot."""
        if support.is_bounded:
            exact, cure = sigma == 0, "yet its standard error is 0; correct one, or the bound"
            low, high = support.low, support.high
            self._refuse("value", chunk, exact & (y < low), f"is below --min {low:g}, {cure}")
            self._refuse("value", chunk, exact & (y > high), f"is above --max {high:g}, {cure}")

    def refuse_marks(self) -> None:
        codes = (code for watch in self._codes.values() for code in watch.suspects())
        self._marks.refuse(self._table.names, dict.fromkeys(codes))

    def finish(self) -> None:
        """Raise the first error, or else leave the warnings in the table's notes."""
        if self._refusal:
            raise self._refusal
        place = self._table.place
        for message, (line, count) in self._doubts.items():
            more = f" and {count - 1:,} more" * (count > 1)
            self._table.notes.add(message, f"on {place(line)}{more}, {message}")
        for role, watch in self._codes.items():
            if codes := watch.suspects():
                self._columns[role].note(
                    "codes",
                    f"has {' and '.join(codes)}, far from its other numbers, first on "
                    f"{place(min(codes.values()))}; if that means missing, pass "
                    f"{missing_flags(codes)}",
                )
        alike = [column for role, column in self._columns.items() if role in _IN_UNITS]
        signed = [column for column in alike if column.has_percent_signs]
        for column in (c for c in alike if signed and c not in signed):
            column.note(
                "units",
                f"has no percent signs, though {quoted(signed[0].name)} has; it is taken as "
                "fractions, so if it is in points, give both columns the sign or neither",
            )

    def _refuse(self, role: str, chunk: Chunk, is_bad: _Mask, rule: str) -> None:
        if self._refusal is None and is_bad.any():
            column, row = self._columns[role], int(np.argmax(is_bad))
            text = as_text(chunk.columns[column.index])[row].as_py()
            self._refusal = column.error(chunk.lines[row], text, rule)

    def _doubt(self, message: str, chunk: Chunk, is_doubtful: _Mask) -> None:
        if is_doubtful.any():
            line, count = self._doubts.get(message, (chunk.lines[np.argmax(is_doubtful)], 0))
            self._doubts[message] = line, count + int(is_doubtful.sum())

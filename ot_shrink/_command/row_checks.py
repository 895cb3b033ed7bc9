"""What is impossible or doubtful in the numbers of a table, gathered over one pass."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray

from ot_shrink._command.tables.cells import as_text
from ot_shrink._command.tables.marks import Codes, Marks, missing_flags
from ot_shrink._command.tables.numbers import NumberColumn
from ot_shrink._command.tables.table import Chunk, Table, quoted
from ot_shrink._noise.kinds.counts import is_counts
from ot_shrink._noise.kinds.kind import Kind
from ot_shrink._noise.kinds.lognormal import LogNormalKind
from ot_shrink._noise.kinds.student import StudentKind
from ot_shrink._prior.support import Support
from ot_shrink._types import Floats

COVARIATE = "covariate "  # and its name, make the role of a covariate

_Mask = NDArray[np.bool_]
_Rules = dict[str, tuple[Callable[[Floats], _Mask], str]]
# For each role that a column may have, the numbers that it cannot hold.
_IMPOSSIBLE: _Rules = {
    "sigma": (lambda x: x < 0, "is negative, which a standard error cannot be"),
    "variance": (lambda x: x < 0, "is negative, which a variance cannot be"),
    "margin": (lambda x: x < 0, "is negative, which a margin of error cannot be"),
    "p": (lambda x: (x < 0) | (x > 1), "is not from 0 to 1, as a p-value is"),
    "df": (lambda x: x < 0, "is negative, which degrees of freedom cannot be"),
    "trials": (lambda x: x < 0, "is negative, which a number of trials cannot be"),
    "exposure": (lambda x: x < 0, "is negative, which an exposure cannot be"),
    "weight": (lambda x: x < 0, "is negative, which a sampling weight cannot be"),
}
_OF_COUNTS: _Rules = {"value": (lambda x: x < 0, "is negative, which a count cannot be")}
_LOGARITHMS = " (for logarithms, leave out --noise lognormal)"
_OF_RATIOS: _Rules = {
    "value": (lambda x: x <= 0, f"is not positive, as a ratio is{_LOGARITHMS}"),
    "lower": (lambda x: x < 0, "is negative, which the end of a ratio's own interval cannot be"),
}
# A single record has none, which Student noise allows; but no p or interval comes of it.
_OF_QUANTILES: _Rules = {"df": (lambda x: x <= 0, "is not positive, as degrees of freedom are")}
# The roles that are in the units of the values.
_IN_UNITS = ("value", "sigma", "margin", "lower", "upper")


class RowChecks:
    """The checks on columns by role. Errors wait for `finish`, so that marks are listed first."""

    def __init__(
        self, table: Table, columns: Mapping[str, NumberColumn], marks: Marks, kind: Kind
    ) -> None:
        self._table, self._columns, self._marks, self._kind = table, columns, marks, kind
        self._is_ratio = isinstance(kind, LogNormalKind)
        self._impossible = (
            _IMPOSSIBLE
            | (_OF_COUNTS if is_counts(kind) else _OF_RATIOS if self._is_ratio else {})
            | (_OF_QUANTILES if columns.keys() & {"p", "lower", "margin"} else {})
        )
        watched = (*_IN_UNITS, "variance", "trials", "exposure", COVARIATE)
        self._codes = {role: Codes() for role in columns if role.startswith(watched)}
        self._refusal: tuple[int, ValueError] | None = None  # and its line
        # For each warning, its first line and its number of rows.
        self._doubts: dict[str, tuple[int, int]] = {}

    def read(self, role: str, chunk: Chunk) -> Floats:
        """Return one column, with NaN for the numbers that it cannot hold."""
        column = self._columns[role]
        values = column.read(chunk)
        if role in self._impossible and (is_bad := self._impossible[role][0](values)).any():
            rule = self._impossible[role][1]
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
        self.check_finite("value", y, chunk)
        if "lower" in columns:
            low, high = columns["lower"], columns["upper"]
            self._refuse("lower", chunk, low > high, "is above the interval's upper end")
            problem = "the value lies outside its interval; check that they are on one scale"
            self._doubt(problem, chunk, (y < low) | (y > high))
            if self._is_ratio:
                problem = "the interval starts at 0, so the error is unknown; such rows are skipped"
                self._doubt(problem, chunk, (low == 0) & ~np.isnan(y))
        no_effect = int(self._is_ratio)
        for name, null, sure in (("t", 0, np.inf), ("p", 1, 0)):
            if name in columns:
                test = np.where(np.isnan(y), np.nan, np.abs(columns[name]))
                problem = f"the value is {no_effect} or {name} is {null}, so the error is unknown"
                is_open = (test == null) | ((y == no_effect) & ~np.isnan(test))
                self._doubt(f"{problem}; such rows are skipped", chunk, is_open)
                problem = f"{name} is {sure:g}, so the error is too small to tell"
                fate = "such values stay as they are" if self._has_exact_rows else "it counts as 0"
                self._doubt(f"{problem}; {fate}", chunk, (test == sure) & ~is_open)

    def check_finite(self, role: str, values: Floats, chunk: Chunk) -> None:
        cure = "correct it, or leave the cell empty"
        self._refuse(role, chunk, np.isinf(values), f"is not finite; {cure}")

    def check_noise(self, y: Floats, arguments: Mapping[str, Floats | float], chunk: Chunk) -> None:
        """Check the rows by the rules of their kind of noise."""
        columns = (np.broadcast_to(arguments[name], y.shape) for name in self._kind.arguments)
        with np.errstate(all="ignore"):
            faults = list(self._kind.faults(y, *columns))
        for name, is_bad, rule in faults:
            # An error is checked in the columns that it comes from.
            if name != "sigma":
                role = name if name in self._columns else "value"
                self._refuse(role, chunk, is_bad, f"is impossible: {rule}")

    def check_bounds(
        self, y: Floats, sigma: Floats | float, support: Support, chunk: Chunk
    ) -> None:
        """Check that no exact value lies where the signal cannot."""
        if support.is_bounded and self._has_exact_rows:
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
            raise self._refusal[1]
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

    @property
    def _has_exact_rows(self) -> bool:
        """Whether an error of 0 is taken at its word."""
        return not isinstance(self._kind, StudentKind)

    def _refuse(self, role: str, chunk: Chunk, is_bad: _Mask, rule: str) -> None:
        if not is_bad.any():
            return
        column, row = self._columns[role], int(np.argmax(is_bad))
        line = int(chunk.lines[row])
        if self._refusal is None or line < self._refusal[0]:
            text = as_text(chunk.columns[column.index])[row].as_py()
            self._refusal = line, column.error(line, text, rule)

    def _doubt(self, message: str, chunk: Chunk, is_doubtful: _Mask) -> None:
        if is_doubtful.any():
            line, count = self._doubts.get(message, (chunk.lines[np.argmax(is_doubtful)], 0))
            self._doubts[message] = line, count + int(is_doubtful.sum())

"""A pass over a table's columns of numbers, which checks them and spools values and errors."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from ot_shrink._command.advice import RatioWatch, note_mistaken_names
from ot_shrink._command.noise_source import NoiseSource
from ot_shrink._command.row_checks import RowChecks
from ot_shrink._command.selection import Selection
from ot_shrink._command.spool import Spool
from ot_shrink._command.tables.marks import Marks
from ot_shrink._command.tables.names import find_column
from ot_shrink._command.tables.numbers import NumberColumn, Part
from ot_shrink._command.tables.table import Table, quoted
from ot_shrink._command.terminal import with_progress
from ot_shrink._noise.kinds.kind import GAUSSIAN
from ot_shrink._prior.support import ANYWHERE, Support
from ot_shrink._types import Floats, Indices

# The roles that a cell such as "1.5 ± 0.3" or "1.5 (0.9, 2.1)" has a part of their own for.
_OWN_PARTS = ("value", "lower", "upper")
# And those that no such cell holds.
_WHOLE_CELLS = ("trials", "exposure", "df")


@dataclass(frozen=True)
class Rules:
    """What the user said of the cells, of the rows to use, and of their signal."""

    decimal: str | None = None
    missing: Sequence[str] = ()
    where: Sequence[tuple[str, str]] = ()
    support: Support = ANYWHERE


class RowReader:
    """Reads the column of values, and those that give their errors."""

    def __init__(self, table: Table, column: str, noise: NoiseSource | None, rules: Rules) -> None:
        self._table, self._noise, self._rules = table, noise, rules
        self._marks = Marks(rules.missing)
        names = {"value": column, **(noise.names if noise else {})}
        positions = {role: find_column(table.names, name) for role, name in names.items()}
        for role in positions.keys() & _WHOLE_CELLS:
            if list(positions.values()).count(positions[role]) > 1:
                raise ValueError(
                    f"the column {quoted(names[role])} is given twice; name two different ones"
                )
        self._columns: dict[str, NumberColumn] = {}
        for role, index in positions.items():
            is_shared = role != "value" and list(positions.values()).count(index) > 1
            part = Part(
                role if role in _OWN_PARTS else "value" if role in _WHOLE_CELLS else "spread",
                is_shared,
            )
            self._columns[role] = NumberColumn(table, index, rules.decimal, self._marks, part)
        self.columns = list(self._columns.values())
        self.name = self.columns[0].name
        self.summary: list[str] = []
        self.unpicked = 0
        own = {role: c.name for role, c in self._columns.items() if c.index != positions["value"]}
        note_mistaken_names(own, table.notes)

    def spooled(self, stack: ExitStack) -> tuple[Spool, dict[str, Spool]]:
        """Return the values, and the noise's columns by name; refuse what `fit` would."""
        table, noise = self._table, self._noise
        values = Spool(stack)
        spools = {name: Spool(stack) for name in (noise.per_row if noise else ())}
        selection, ratios = Selection(table, self._rules.where), RatioWatch(self.name)
        checks = RowChecks(table, self._columns, self._marks, noise.kind if noise else GAUSSIAN)
        for whole in with_progress(table.chunks(), "reading"):
            rows = selection.rows(whole)
            chunk = whole if len(rows) == len(whole) else whole.take(rows)
            columns = {role: checks.read(role, chunk) for role in self._columns}
            y = columns["value"]
            if noise:
                arguments: dict[str, Floats | float] = {
                    **noise.numbers,
                    **noise.columns(y, columns),
                }
                for name, spool in spools.items():
                    spool.append(scattered(np.asarray(arguments[name]), rows, len(whole)))
                if (sigma := arguments.get("sigma")) is not None:
                    # A fit that failed may report an infinite estimate with no error.
                    y = np.where(np.isinf(y) & ~np.isfinite(sigma), np.nan, y)
                    checks.check_bounds(y, sigma, self._rules.support, chunk)
                    if not noise.kind.is_linked:
                        ratios.add(y, sigma, columns)
                checks.check_noise(y, arguments, chunk)
            checks.check(y, columns, chunk)
            values.append(scattered(y, rows, len(whole)))

        self.summary, self.unpicked = selection.finish(), selection.unpicked
        checks.refuse_marks()
        were_right = [column.settle() for column in self.columns]
        if not all(were_right):
            return self.spooled(stack)
        checks.finish()
        ratios.note(table.notes)
        if noise:
            self.summary += noise.errors.summary()
        return values, spools


def scattered(values: Floats, rows: Indices, length: int) -> Floats:
    """Return a column with ``values`` in ``rows``, and NaN elsewhere."""
    if len(rows) == length:
        return values
    column = np.full(length, np.nan)
    column[rows] = values
    return column

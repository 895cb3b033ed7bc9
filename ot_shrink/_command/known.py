"""What else a table says of each row: its covariates and its sampling weight."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

from ot_shrink._command.categories import CategoryColumn
from ot_shrink._command.covariate_flags import Wanted
from ot_shrink._command.row_checks import COVARIATE, RowChecks
from ot_shrink._command.row_reader import Rules, scattered
from ot_shrink._command.selection import Selection
from ot_shrink._command.spool import Spool, blocks
from ot_shrink._command.tables.marks import Marks
from ot_shrink._command.tables.meanings import meaning
from ot_shrink._command.tables.names import find_column
from ot_shrink._command.tables.numbers import NumberColumn, Part
from ot_shrink._command.tables.table import Table, quoted
from ot_shrink._command.terminal import with_progress
from ot_shrink._input.covariates import Coded, picked
from ot_shrink._input.rows import Column
from ot_shrink._noise.kinds.kind import GAUSSIAN


@dataclass(frozen=True)
class Known:
    """Columns with an entry for each row. A weight is NaN where it is missing."""

    covariates: Mapping[str, Column | Coded] = field(default_factory=dict)
    weights: Column | None = None
    weight_name: str = ""

    def covariates_by(self, pick: Callable[[Column], Any]) -> dict[str, Any] | None:
        """Return the covariates as the library takes them, with ``pick`` of each column."""
        return picked(self.covariates, pick) if self.covariates else None

    def summary(self) -> list[str]:
        """Return the line that says how each covariate was read."""
        said = [
            f"{quoted(name)} as {len(c.labels):,} categor{'y' if len(c.labels) == 1 else 'ies'}"
            if isinstance(c, Coded)
            else f"{quoted(name)} as numbers"
            for name, c in self.covariates.items()
        ]
        return [f"known:   {', '.join(said)}"] if said else []


def read_known(
    table: Table, covariates: Sequence[Wanted], weight: str | None, rules: Rules, stack: ExitStack
) -> Known:
    """Read the columns, in one pass for categories and another for numbers."""
    marks, indexes = Marks(rules.missing), [find_column(table.names, c.column) for c in covariates]
    wanted = {
        c.name or table.names[i].strip(): (i, c) for i, c in zip(indexes, covariates, strict=True)
    }
    readers = {
        name: CategoryColumn(table, index, marks, stack, own.is_number)
        for name, (index, own) in wanted.items()
    }
    if not all(reader.is_number for reader in readers.values()):
        selection = Selection(table, rules.where)
        for chunk in with_progress(table.chunks(), "reading categories"):
            rows = selection.rows(chunk)
            for reader in readers.values():
                reader.add(chunk, rows)
            if all(reader.is_number for reader in readers.values()):
                break
    coded = {name: reader.finish() for name, reader in readers.items()}

    roles = {COVARIATE + name: wanted[name][0] for name in coded if coded[name] is None}
    roles |= {} if weight is None else {"weight": find_column(table.names, weight)}
    columns = {r: NumberColumn(table, i, rules.decimal, marks, Part()) for r, i in roles.items()}
    numbers = _spooled(table, columns, marks, rules, stack) if columns else {}
    for role in roles.keys() - {"weight"}:
        if wanted[role.removeprefix(COVARIATE)][1].is_number is None:
            _note_numbered_categories(columns[role], numbers[role])
    return Known(
        {name: found or numbers[COVARIATE + name] for name, found in coded.items()},
        numbers.get("weight"),
        "" if weight is None else columns["weight"].name,
    )


def _spooled(
    table: Table, columns: Mapping[str, NumberColumn], marks: Marks, rules: Rules, stack: ExitStack
) -> dict[str, Spool]:
    spools = {role: Spool(stack) for role in columns}
    selection, checks = Selection(table, rules.where), RowChecks(table, columns, marks, GAUSSIAN)
    for whole in with_progress(table.chunks(), "reading"):
        rows = selection.rows(whole)
        chunk = whole if len(rows) == len(whole) else whole.take(rows)
        for role, spool in spools.items():
            values = checks.read(role, chunk)
            checks.check_finite(role, values, chunk)
            spool.append(scattered(values, rows, len(whole)))
    checks.refuse_marks()
    were_right = [column.settle() for column in columns.values()]
    if not all(were_right):
        return _spooled(table, columns, marks, rules, stack)
    checks.finish()
    return spools


def _note_numbered_categories(column: NumberColumn, values: Spool) -> None:
    """Warn of whole numbers under a name such as district or school_id."""
    if meaning(column.name) != "label" or column.name.lower().endswith(("time", "date", "index")):
        return
    if not any((values[rows] % 1 > 0).any() for rows in blocks(len(values))):
        column.note(
            "numbered",
            "is taken as a number, with one slope, but is named like a label; if it holds "
            "categories, write them as text, as with a letter in front",
        )

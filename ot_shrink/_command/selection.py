"""The rows that ``--where`` picks."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ot_shrink._command.tables.cells import as_text, decoded
from ot_shrink._command.tables.names import find_column, listing
from ot_shrink._command.tables.table import Chunk, Table, quoted
from ot_shrink._types import Indices

# Values of a column to show when no row has the one asked for.
_VALUES_SHOWN = 12


class Selection:
    """Rows that have, in each named column, one of the values given for it. Serves one pass."""

    def __init__(self, table: Table, conditions: Sequence[tuple[str, str]]) -> None:
        self._names = table.names
        self._wanted: dict[int, list[str]] = {}
        for name, value in conditions:
            self._wanted.setdefault(find_column(table.names, name), []).append(value.strip())
        self._seen: dict[int, dict[str, None]] = {index: {} for index in self._wanted}
        self._unmet = {(i, value) for i, values in self._wanted.items() for value in values}
        self._picked = self._total = 0

    def rows(self, chunk: Chunk) -> Indices:
        is_picked = np.ones(len(chunk), bool)
        for index, values in self._wanted.items():
            column = decoded(chunk.columns[index])
            texts = pc.utf8_trim_whitespace(as_text(column))
            has_any = np.zeros(len(chunk), bool)
            for value in values:
                has = np.asarray(pc.equal(texts, _as_shown(value, column.type)))
                has_any |= has
                if has.any():
                    self._unmet.discard((index, value))
            is_picked &= has_any
            if self._unmet and len(self._seen[index]) < _VALUES_SHOWN:
                self._seen[index] |= dict.fromkeys(texts.unique()[:_VALUES_SHOWN].to_pylist())
        rows = np.flatnonzero(is_picked)
        self._picked, self._total = self._picked + len(rows), self._total + len(chunk)
        return rows

    @property
    def unpicked(self) -> int:
        return self._total - self._picked

    def finish(self) -> list[str]:
        """Refuse a value that no row has, and return the line for the summary."""
        for index, value in sorted(self._unmet):
            seen = listing(list(self._seen[index])[:_VALUES_SHOWN])
            raise ValueError(
                f"no row has {quoted(value)} in column {quoted(self._names[index])}"
                + f", whose first values are {seen}" * bool(seen)
            )
        if not self._wanted:
            return []
        if not self._picked:
            raise ValueError("no row meets every --where at once")
        return [f"where:   {self._picked:,} of {self._total:,} rows; the rest are not used"]


def _as_shown(value: str, kind: pa.DataType) -> str:
    """Spell a value as a typed column does, so that 1.0 finds 1, and TRUE finds true."""
    with suppress(pa.ArrowException):
        return str(as_text(pa.array([value]).cast(kind))[0].as_py())
    return value

"""Rows of delimited text, kept as they were written and cut into columns only on demand."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ot_shrink._command.tables.cells import content
from ot_shrink._command.tables.spans import Places, Spans
from ot_shrink._types import Indices


@dataclass(frozen=True)
class Records(Sequence[pa.Array]):
    """The columns of some rows. A cell, with its quotes and padding, is a stretch of ``text``."""

    text: bytes
    # For each row, the bounds of its cells and then of its line end.
    starts: Places
    stops: Places
    delimiter: str
    is_padded: bool
    # The values of the columns that have been read so far.
    values: dict[int, pa.Array] = field(default_factory=dict)
    # Columns that follow those of the text, or stand in their place.
    added: Mapping[int, pa.Array] = field(default_factory=dict)

    def __len__(self) -> int:
        return max([self.starts.shape[1] - 1, *(index + 1 for index in self.added)])

    def __getitem__(self, index: Any) -> Any:
        index = range(len(self))[index]
        if isinstance(index, range):
            return [self[i] for i in index]
        if index in self.added:
            return self.added[index]
        if index not in self.values:
            self.values[index] = self._unquoted(self.written(index, index).strings())
        return self.values[index]

    @cached_property
    def has_quotes(self) -> bool:
        return b'"' in self.text

    @property
    def line_ends(self) -> Spans:
        return self.written(-1, -1)

    def written(self, first: int, last: int) -> Spans:
        """Return each row's text from the start of one column to the end of another."""
        return Spans(np.frombuffer(self.text, np.uint8), self.starts[:, first], self.stops[:, last])

    def row(self, index: int) -> list[str]:
        """Return the values of one row of the text, without cutting out every column."""
        if len(self.values) == len(self):
            return [column[index].as_py() for column in self]
        text = np.frombuffer(self.text, np.uint8)
        cells = Spans(text, self.starts[index, :-1], self.stops[index, :-1]).strings()
        return list(self._unquoted(cells).to_pylist())

    def were_quoted(self, index: int) -> pa.Array:
        cells = pc.ascii_trim(self.written(index, index).strings(), " ")
        return pc.and_(
            pc.starts_with(cells, '"'), pc.not_equal(cells, pc.ascii_trim(self[index], " "))
        )

    def take(self, rows: Indices) -> "Records":
        return replace(
            self,
            starts=self.starts[rows],
            stops=self.stops[rows],
            values={index: column.take(rows) for index, column in self.values.items()},
            added={index: column.take(rows) for index, column in self.added.items()},
        )

    def _unquoted(self, cells: pa.Array) -> pa.Array:
        if self.is_padded:
            cells = pc.ascii_ltrim(cells, " ")
        if not self.has_quotes or not pc.any(is_quoted := pc.starts_with(cells, '"')).as_py():
            return cells
        inner = pc.binary_slice(cells.view(pa.binary()), 1, -1).view(pa.string())
        if b'"' in content(inner):
            inner = pc.replace_substring(inner, '""', '"')
        return pc.if_else(is_quoted, inner, cells)

"""Rows of delimited text, kept as they were written and cut into columns only on demand."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ot_shrink._types import Indices


@dataclass(frozen=True)
class Records(Sequence[pa.Array]):
    """The columns of some rows. A cell, with its quotes and padding, is a stretch of ``text``."""

    text: bytes
    # Both have the shape (rows, columns).
    starts: Indices
    stops: Indices
    delimiter: str
    is_padded: bool
    # One for all rows, or an array with one for each.
    line_ends: str | pa.Array
    # The values of the columns that have been read so far.
    values: dict[int, pa.Array] = field(default_factory=dict)
    # Columns that follow those of the text, or stand in their place.
    added: Mapping[int, pa.Array] = field(default_factory=dict)

    def __len__(self) -> int:
        return max([self.starts.shape[1], *(index + 1 for index in self.added)])

    def __getitem__(self, index: Any) -> Any:
        index = range(len(self))[index]
        if isinstance(index, range):
            return [self[i] for i in index]
        if index in self.added:
            return self.added[index]
        if index not in self.values:
            self.values[index] = self._unquoted(self.written(index, index))
        return self.values[index]

    def written(self, first: int, last: int) -> pa.Array:
        """Return each row's text from the start of one column to the end of another."""
        # Every other string of an array over the whole text is wanted.
        offsets = np.full(2 * len(self.starts) + 1, len(self.text), np.int32)
        offsets[:-1:2], offsets[1::2] = self.starts[:, first], self.stops[:, last]
        pieces = pa.StringArray.from_buffers(
            len(offsets) - 1, pa.py_buffer(offsets), pa.py_buffer(self.text)
        )
        return pieces.take(np.arange(0, len(pieces), 2))

    def were_quoted(self, index: int) -> pa.Array:
        cells = pc.ascii_trim(self.written(index, index), " ")
        return pc.and_(
            pc.starts_with(cells, '"'), pc.not_equal(cells, pc.ascii_trim(self[index], " "))
        )

    def take(self, rows: Indices) -> "Records":
        """Return some of the rows, which must stay in their order."""
        ends = self.line_ends
        return replace(
            self,
            starts=self.starts[rows],
            stops=self.stops[rows],
            line_ends=ends if isinstance(ends, str) else ends.take(rows),
            values={index: column.take(rows) for index, column in self.values.items()},
            added={index: column.take(rows) for index, column in self.added.items()},
        )

    def _unquoted(self, cells: pa.Array) -> pa.Array:
        if self.is_padded:
            cells = pc.ascii_ltrim(cells, " ")
        if b'"' not in self.text or not pc.any(is_quoted := pc.starts_with(cells, '"')).as_py():
            return cells
        inner = pc.binary_slice(cells.view(pa.binary()), 1, -1).view(pa.string())
        if b'""' in self.text:
            inner = pc.replace_substring(inner, '""', '"')
        return pc.if_else(is_quoted, inner, cells)

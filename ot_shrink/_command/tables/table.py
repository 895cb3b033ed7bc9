"""What every reader returns, and what every writer takes."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ot_shrink._command.tables.cells import as_text
from ot_shrink._command.tables.records import Records


@dataclass(frozen=True)
class Request:
    """What the user said of a file. Knowing a column's name is what locates the header."""

    column: str
    encoding: str | None = None
    sheet: str | None = None
    missing: tuple[str, ...] = ()


@dataclass(frozen=True)
class Chunk:
    """Consecutive rows, the line of the file on which each starts, and the share read so far."""

    columns: Sequence[pa.Array]
    lines: NDArray[np.int64]
    progress: float = 1.0

    def __len__(self) -> int:
        return len(self.lines)

    def take(self, rows: NDArray[np.intp]) -> "Chunk":
        old = self.columns
        columns = old.take(rows) if isinstance(old, Records) else [c.take(rows) for c in old]
        return Chunk(columns, self.lines[rows], self.progress)

    def with_columns(self, added: Mapping[int, pa.Array]) -> "Chunk":
        """Return the rows with a column at each given position: a new one, or a replacement."""
        if isinstance(self.columns, Records):
            return replace(self, columns=replace(self.columns, added=added))
        return replace(self, columns=list((dict(enumerate(self.columns)) | dict(added)).values()))

    def row(self, index: int) -> list[str]:
        if isinstance(self.columns, Records):
            return self.columns.row(index)
        return [as_text(column[index : index + 1])[0].as_py() for column in self.columns]


@dataclass
class Notes:
    """Whatever was assumed or left out in reading, for the user to see: one message of a kind."""

    messages: dict[str, str] = field(default_factory=dict)
    # Whether the file holds more than the table, so that writing over it would lose something.
    is_partial: bool = False
    # The code page that the text was taken to be in, where neither it nor the user said.
    guessed_encoding: str | None = None

    def add(self, kind: str, message: str) -> None:
        self.messages.setdefault(kind, message)

    def leave_out(self, kind: str, message: str) -> None:
        self.add(kind, message)
        self.is_partial = True


@dataclass(frozen=True)
class TextStyle:
    """How a text file is written. The delimiter is None where there is just one column."""

    delimiter: str | None
    decimal: str | None = None
    # Excel takes UTF-8 for the local code page unless the file has a byte-order mark.
    needs_bom: bool = False
    line_end: str = "\n"
    # The names as they were written.
    header: Records | None = None
    # What to write in, if not UTF-8.
    encoding: str | None = None
    # The positions of the columns that were read as numbers.
    measured: frozenset[int] = frozenset()


@dataclass(frozen=True, kw_only=True)
class Origin:
    """What a file holds beside its cells. A writer of the same format may know how to keep it."""

    extras: tuple[str, ...] = ()  # as a warning names them, if they are lost
    is_xlsx: bool = False


@dataclass(frozen=True)
class Table:
    """A table that can be read any number of times, one pass at a time, in at least one chunk."""

    schema: pa.Schema
    chunks: Callable[[], Iterator[Chunk]]
    notes: Notes
    style: TextStyle | None = None
    origin: Origin = field(default_factory=Origin)

    @property
    def names(self) -> list[str]:
        return list(self.schema.names)

    def place(self, line: int) -> str:
        """Name a position as the user's editor or spreadsheet does."""
        return f"{'line' if self.style else 'row'} {line}"


def quoted(text: str) -> str:
    """Return a cell's text for a message: short, and with control characters spelled out."""
    return repr(text if len(text) <= 60 else text[:57] + "...")

"""Strings as stretches of one text, which can be picked and joined without a copy of each."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ot_shrink._kernels import _text

Places = NDArray[np.int32]


class Spans(NamedTuple):
    text: NDArray[np.uint8]
    starts: Places
    stops: Places

    @classmethod
    def of(cls, strings: pa.Array) -> "Spans":
        _, offsets, text = strings.buffers()
        bounds = np.zeros(1, np.int32)
        if len(strings):
            bounds = np.frombuffer(offsets, np.int32, len(strings) + 1, 4 * strings.offset)
        return cls(np.frombuffer(text or b"\0", np.uint8), bounds[:-1], bounds[1:])

    @classmethod
    def of_floats(cls, column: pa.Array) -> "Spans":
        """Print float64 as Arrow does, several times quicker, and a null as nothing."""
        text, starts, stops = _text.printed(np.asarray(column))
        rows = np.flatnonzero((starts == stops) & np.asarray(column.is_valid()))
        if len(rows):
            rest = cls.of(column.take(rows).cast(pa.string()))
            starts[rows], stops[rows] = rest.starts + len(text), rest.stops + len(text)
            text = np.concatenate([text, rest.text])
        return cls(text, starts, stops)

    def strings(self) -> pa.Array:
        text, offsets = joined([self])
        buffers = map(pa.py_buffer, (offsets.astype(np.int32), text))
        return pa.StringArray.from_buffers(len(self.starts), *buffers)


def joined(pieces: Sequence[Spans | bytes]) -> tuple[NDArray[np.uint8], NDArray[np.int64]]:
    """Return the text that has each row's pieces in turn, and the bounds of the rows in it.

    A piece may be one byte, which is the same in every row.
    """
    spans = [piece for piece in pieces if isinstance(piece, Spans)]
    offsets = np.full(len(spans[0].starts) + 1, len(pieces) - len(spans), np.int64)
    offsets[0] = 0
    for _, starts, stops in spans:
        offsets[1:] += stops - starts
    np.cumsum(offsets, out=offsets)
    text, places = np.empty(offsets[-1], np.uint8), offsets[:-1].copy()
    for piece in pieces:
        if isinstance(piece, Spans):
            starts, stops = map(np.ascontiguousarray, (piece.starts, piece.stops))
            _text.copy(piece.text, starts, stops, text, places)
        else:
            text[places] = ord(piece)
            places += 1
    return text, offsets

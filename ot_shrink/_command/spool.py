"""A column of numbers on disk, so that memory does not grow with the file."""

import io
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ot_shrink._input.rows import LazyColumn

_BLOCK_ROWS = 2**20


class Spool(LazyColumn):
    """A column that grows at its end, in a nameless temporary file that ``stack`` closes.

    It is read and not mapped, because mapped pages count as the process's memory.
    """

    def __init__(self, stack: ExitStack, dtype: DTypeLike = np.float64) -> None:
        self._file = stack.enter_context(tempfile.TemporaryFile(buffering=0))  # noqa: SIM115
        self._dtype = np.dtype(dtype)
        self._length = 0
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, rows: slice) -> NDArray[Any]:
        start, stop, _ = rows.indices(self._length)
        with self._lock:
            self._file.seek(start * self._dtype.itemsize)
            return np.fromfile(self._file, self._dtype, stop - start)

    def append(self, values: NDArray[Any]) -> None:
        data = np.ascontiguousarray(values, self._dtype).data.cast("B")
        self._file.seek(0, io.SEEK_END)
        with using_temporary_space():
            while data:
                data = data[self._file.write(data) :]
        self._length += len(values)


def blocks(rows: int) -> Iterator[slice]:
    return (slice(start, start + _BLOCK_ROWS) for start in range(0, rows, _BLOCK_ROWS))


@contextmanager
def using_temporary_space() -> Iterator[None]:
    """Say which disk is full, since it need not be the output's."""
    try:
        yield
    except OSError as error:
        advice = f"{error.strerror}; set TMPDIR to a folder with more room"
        raise OSError(error.errno, advice, tempfile.gettempdir()) from error

"""The columns y, sigma and weights, read as float64 a block at a time and never copied whole."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from ot_shrink._input.arrays import as_floats, real_array, refuse, require_column
from ot_shrink._input.series import require_same_index
from ot_shrink._kernels.threads import map_slices
from ot_shrink._types import Floats

BLOCK_ROWS = 1 << 16  # a converted block stays in the processor's cache
VIEW_ROWS = 1 << 18  # one that needs no copy is longer, so that threads seldom wait for the GIL
TASK_ROWS = 1 << 20  # a thread's share: milliseconds of work, so that merging costs little

NEGATIVE = "standard errors cannot be negative"

Result = TypeVar("Result")


class LazyColumn(ABC):
    """A column that is read on demand, such as one on disk. Several threads may read at once."""

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def __getitem__(self, rows: slice) -> NDArray[Any]: ...


Column: TypeAlias = NDArray[Any] | LazyColumn


class Block(NamedTuple):
    """Consecutive rows as float64; None stands for one sigma, or for unit weights."""

    y: Floats
    sigma: Floats | None
    weights: Floats | None
    start: int

    def refuse_invalid(self, name: str = "y") -> None:
        """Raise on the first bad entry, once a kernel has reported that there is one."""
        y, sigma, weights, start = self
        refuse(name, y, np.isinf(y), "values must be finite, or NaN if missing", start)
        if sigma is not None:
            negative = (sigma < 0) & np.isfinite(sigma)
            refuse("sigma", sigma, negative, NEGATIVE, start)
        if weights is not None:
            bad = ~(np.isfinite(weights) & (weights >= 0))
            refuse("weights", weights, bad, "weights must be finite and not negative", start)


@dataclass(frozen=True)
class Rows:
    """Columns of one length. Their values are checked by the kernels that read them."""

    block_rows: ClassVar[int] = BLOCK_ROWS

    y: Column
    sigma: Column | float
    weights: Column | None = None
    start: int = 0  # the number by which errors call the first row
    name: str = "y"  # and what they call y

    def __len__(self) -> int:
        return len(self.y)

    @property
    def common_sigma(self) -> float | None:
        """The noise level if it was given as one number."""
        return self.sigma if isinstance(self.sigma, float) else None

    def blocks(self, span: slice = slice(None)) -> Iterator[Block]:
        """Yield the rows of ``span`` in order."""
        first, stop, _ = span.indices(len(self))
        step = VIEW_ROWS if self._is_read_in_place else self.block_rows
        for start in range(first, stop, step):
            yield self.block(slice(start, min(start + step, stop)))

    def block(self, span: slice) -> Block:
        """Return the rows of ``span``."""
        rows = slice(*span.indices(len(self))[:2])
        weights = None if self.weights is None else as_floats(self.weights[rows])
        return Block(*self._read(rows), weights, self.start + rows.start)

    def map(self, task: Callable[[Iterator[Block]], Result], workers: int) -> Iterator[Result]:
        """Yield ``task`` of each run of blocks, in order, computed on ``workers`` threads."""
        return map_slices(lambda span: task(self.blocks(span)), len(self), TASK_ROWS, workers)

    @property
    def _is_read_in_place(self) -> bool:
        columns = (c for c in (self.y, self.sigma, self.weights) if not isinstance(c, float | None))
        return type(self) is Rows and all(
            isinstance(c, np.ndarray) and c.dtype == np.float64 and c.flags.c_contiguous
            for c in columns
        )

    def _read(self, rows: slice) -> tuple[Floats, Floats | None]:
        sigma = None if isinstance(self.sigma, float) else as_floats(self.sigma[rows])
        return as_floats(self.y[rows]), sigma


def checked_rows(y: Any, sigma: Any, weights: Any = None, start: int = 0, name: str = "y") -> Rows:
    """Check the kinds, shapes and indexes of the columns, without reading their values."""
    require_same_index(**{name: y}, sigma=sigma, weights=weights)
    rows = Rows(
        _column(name, y),
        number_or_column("sigma", sigma),
        None if weights is None else _column("weights", weights),
        start,
        name,
    )
    for other, column in (("sigma", rows.sigma), ("weights", rows.weights)):
        if not (column is None or isinstance(column, float)):
            require_same_length(other, len(column), len(rows), name)
    return rows


def number_or_column(name: str, value: Any) -> Column | float:
    """Return an argument of the noise: one for all rows as a float, or one for each as a column."""
    if value is None:
        what = "the noise's standard deviation" if name == "sigma" else "one number"
        raise TypeError(f"{name} is None; pass {what}, or one for each row")
    if isinstance(value, LazyColumn):
        return value
    array = real_array(name, value)
    if array.ndim:
        return _column(name, array)
    level = as_floats(array)
    refuse(name, level, ~np.isfinite(level), "one noise level for all rows must be finite")
    refuse(name, level, level < 0, NEGATIVE if name == "sigma" else "it cannot be negative")
    return float(level)


def require_same_length(name: str, length: int, rows: int, first: str = "y") -> None:
    """Refuse a column that does not have one entry for each row of the ``first``."""
    if length != rows:
        raise ValueError(
            f"{name} has {length} rows and {first} has {rows}, so row {min(length, rows)} has no "
            "partner; pass one for each row"
        )


def _column(name: str, value: Any) -> Column:
    if isinstance(value, LazyColumn):
        return value
    array = real_array(name, value)
    require_column(name, array)
    return array

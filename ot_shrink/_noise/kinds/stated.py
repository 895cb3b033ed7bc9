"""A noise as the user states it: a kind, and a number or a column for each of its arguments."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ot_shrink._input.arrays import as_floats, refuse
from ot_shrink._input.covariates import Covariates
from ot_shrink._input.rows import (
    BLOCK_ROWS,
    Block,
    Column,
    Rows,
    checked_rows,
    number_or_column,
    require_same_length,
)
from ot_shrink._input.series import is_dask, require_same_index
from ot_shrink._input.vectors import Covariance
from ot_shrink._input.wide import WideRows
from ot_shrink._noise.kinds.kind import GAUSSIAN, Fault, Kind
from ot_shrink._types import Floats


class Stated:
    """The base of the public noises. It holds its arguments as they were given."""

    def __init__(self, kind: Kind, *arguments: Any) -> None:
        self._kind = kind
        self._columns = dict(zip(kind.arguments, arguments, strict=True))

    def __repr__(self) -> str:
        shown = (
            f"{name}={repr(value) if np.isscalar(value) else '<per row>'}"
            for name, value in self._columns.items()
        )
        return f"{self._kind.name}({', '.join(shown)})"


@dataclass(frozen=True)
class Given:
    """What goes with y, row by row. A column may be of any container, Dask's included."""

    kind: Kind
    columns: dict[str, Any]  # each of the kind's arguments
    sampling: Any = None  # the sampling weights
    covariates: Covariates | None = None
    asked: dict[str, Any] = field(default_factory=dict)  # the columns of a question to a posterior

    @classmethod
    def of(cls, sigma: Any) -> "Given":
        """Return what a public ``sigma`` says: it is a noise, or the sd of Gaussian noise."""
        if isinstance(sigma, type) and issubclass(sigma, Stated):
            raise TypeError(f"sigma is the class {sigma.__name__}; call it, to make a noise")
        if isinstance(sigma, Covariance):
            raise ValueError(
                "the fit was for one column, and an ots.Covariance is for vectors; pass the kind "
                "of noise that the fit had, or fit a y of shape (n, d)"
            )
        noise = sigma if isinstance(sigma, Stated) else Stated(GAUSSIAN, sigma)
        return cls(noise._kind, {n: _settled(n, value) for n, value in noise._columns.items()})

    @property
    def per_row(self) -> dict[str, Any]:
        """The columns that are not one number."""
        return self._noise_columns | self._further_columns | self.asked

    @property
    def common_size(self) -> float | None:
        """The size of every row's noise, if all that is given is numbers."""
        if self._noise_columns or not self.kind.has_common_size:
            return None
        numbers = {name: np.array(value) for name, value in self.columns.items()}
        missing = np.array(np.nan)
        _refuse_first(list(self.kind.faults(missing, *numbers.values())), numbers, 0)
        with np.errstate(all="ignore"):
            size = float(self.kind.measured(missing, *numbers.values())[1])
        if not np.isfinite(size):
            name = self.kind.arguments[-1]
            raise ValueError(f"{name} is {self.columns[name]:g}, which makes every row missing")
        return size

    def with_pieces(self, pieces: tuple[Any, ...] | list[Any]) -> "Given":
        """Return the same, with these in place of the `per_row` columns."""
        new = dict(zip(self.per_row, pieces, strict=True))
        columns = self.columns | {name: new.pop(name) for name in self._noise_columns}
        sampling = new.pop("sampling_weights", None)
        asked = {name: new.pop(name) for name in self.asked}
        covariates = self.covariates and self.covariates.with_pieces(list(new.values()))
        return replace(self, columns=columns, sampling=sampling, covariates=covariates, asked=asked)

    def rows(self, y: Any, weights: Any = None, start: int = 0, name: str = "y") -> Rows:
        """Return the rows on the kind's working scale. Nothing may be Dask's."""
        rows = self._measured(y, weights, start, name)
        if not self._further_columns:
            return rows
        require_same_index(**{name: y}, **self.per_row, weights=weights)
        return WideRows.of(rows, self.sampling, self.covariates)

    @property
    def _noise_columns(self) -> dict[str, Any]:
        return {name: c for name, c in self.columns.items() if not isinstance(c, float)}

    @property
    def _further_columns(self) -> dict[str, Any]:
        sampling = {} if self.sampling is None else {"sampling_weights": self.sampling}
        return sampling | (self.covariates.per_row if self.covariates else {})

    def _measured(self, y: Any, weights: Any, start: int, name: str) -> Rows:
        if self.kind == GAUSSIAN:
            return checked_rows(y, self.columns["sigma"], weights, start, name)
        require_same_index(**{name: y}, **self.columns, weights=weights)
        plain, size = checked_rows(y, 0.0, weights, start, name), self.common_size
        columns = {n: number_or_column(n, value) for n, value in self.columns.items()}
        for other, column in columns.items():
            if not isinstance(column, float):
                require_same_length(other, len(column), len(plain), name)
        sigma = plain.y if size is None else size
        return _MeasuredRows(plain.y, sigma, plain.weights, start, name, self.kind, columns)


@dataclass(frozen=True)
class _MeasuredRows(Rows):
    """Rows that are checked and converted as they are read. Only a float ``sigma`` is used."""

    block_rows = BLOCK_ROWS // 2  # so that the temporaries stay in the cache too

    kind: Kind = GAUSSIAN
    columns: dict[str, Column | float] = field(default_factory=dict)

    def _read(self, rows: slice) -> tuple[Floats, Floats | None]:
        y = as_floats(self.y[rows])
        columns = {
            name: np.array(c) if isinstance(c, float) else as_floats(c[rows])
            for name, c in self.columns.items()
        }
        whole = (c if c.ndim else np.full(len(y), c) for c in columns.values())
        found = self.kind.quickly_measured(y, *whole) if self.kind.is_exact else None
        values, sizes = found or self._checked(y, columns, self.start + rows.start)
        if self.common_sigma is not None:
            return values, None
        return values, sizes if np.ndim(sizes) else np.full(len(y), sizes)

    def _checked(self, y: Floats, columns: dict[str, Floats], start: int) -> tuple[Floats, Floats]:
        Block(y, None, None, start).refuse_invalid(self.name)
        with np.errstate(all="ignore"):  # whatever is not finite is missing
            faults = list(self.kind.faults(y, *columns.values()))
            _refuse_first(faults, {"y": y, **columns}, start, self.name)
            return self.kind.measured(y, *columns.values())


def _settled(name: str, value: Any) -> Any:
    """Return one number as a float, and a column as it is."""
    if is_dask(value):
        if getattr(value, "ndim", 0):
            return value
        value = value.compute()
    checked = number_or_column(name, value)
    return checked if isinstance(checked, float) else value


def _refuse_first(
    faults: list[Fault], columns: dict[str, Floats], start: int, name: str = "y"
) -> None:
    if found := [fault for fault in faults if fault.rows.any()]:
        column, rows, rule = min(found, key=lambda fault: int(np.argmax(fault.rows)))
        refuse(name if column == "y" else column, columns[column], rows, rule, start)

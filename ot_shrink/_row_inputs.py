"""The rows that a fitted denoiser is asked about, checked against its fit."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ot_shrink._covariates.regression import Regression
from ot_shrink._input.arrays import as_floats, real_array, refuse
from ot_shrink._input.covariates import Covariates
from ot_shrink._input.rows import BLOCK_ROWS, Block, Rows, number_or_column
from ot_shrink._input.series import is_dask
from ot_shrink._map.link import Link
from ot_shrink._noise.kinds.kind import GAUSSIAN, Kind
from ot_shrink._noise.kinds.stated import Given
from ot_shrink._types import Floats


@dataclass(frozen=True)
class Expected:
    """What a fit asks of new rows."""

    kind: Kind
    numbers: tuple[float, ...] | None  # the noise's arguments, if they were the same for all rows
    link: Link
    regression: Regression | None = None

    def given(self, sigma: Any, covariates: Any = None) -> Given:
        """Return what the public arguments beside y say."""
        given, fitted = self._noise(sigma), self.regression
        if fitted is None:
            if covariates is not None:
                raise ValueError(
                    "the fit had no covariates; leave them out, or fit again with them"
                )
            return given
        if covariates is None:
            raise ValueError("covariates are needed, since the fit had them; pass covariates= too")
        return replace(given, covariates=Covariates.of(covariates, fitted.names, fitted.named))

    def _noise(self, sigma: Any) -> Given:
        """Return what a public ``sigma`` says, under what the fit learned of that noise."""
        name, arguments = self.kind.name, self.kind.arguments
        wanted = "sigma" if self.kind == GAUSSIAN else self.kind.example
        if sigma is None:
            if self.numbers is None:
                raise ValueError(
                    f"{wanted} is needed, since the fit had one for each row; pass it too"
                )
            return Given(self.kind, dict(zip(arguments, self.numbers, strict=True)))
        given = Given.of(sigma)
        if given.kind.name != name:
            found = "a plain sigma" if given.kind == GAUSSIAN else f"{given.kind.name} noise"
            raise ValueError(f"the fit was for {name} noise, but this is {found}; pass {wanted}")
        return Given(self.kind, given.columns)

    def rows(self, name: str, y: Any, given: Given, start: int = 0) -> tuple[Rows, tuple[int, ...]]:
        """Return the checked rows on the working scale, and the shape of the result."""
        # A Dask column is no larger than y, which is in memory.
        given = given.with_pieces(
            [c.compute() if is_dask(c) else c for c in given.per_row.values()]
        )
        single = np.isscalar(y) or getattr(y, "shape", None) == ()
        rows = given.rows(real_array(name, y).reshape(1) if single else y, None, start, name)
        if self.numbers is not None:
            for (argument, column), fitted in zip(given.columns.items(), self.numbers, strict=True):
                _require_fitted(argument, column, fitted, start)
        require_within(self.link, rows.common_sigma, rows.blocks(), name)
        return rows, () if single else (len(rows),)


def columns(rows: Rows, span: slice = slice(None)) -> tuple[Floats, Floats]:
    """Return y and sigma for each row of ``span``, once their values are checked."""
    block = rows.block(span)
    block.refuse_invalid(rows.name)
    return block.y, np.full(len(block.y), rows.sigma) if block.sigma is None else block.sigma


def require_within(
    link: Link, sigma: float | None, blocks: Iterable[Block], name: str = "y"
) -> None:
    """Refuse a row without noise that lies outside the bounds; ``sigma`` is that of all rows."""
    support, working = link.support, link.working_support
    rule = f"with a sigma of 0 it must lie within the bounds {support.low:g} and {support.high:g}"
    for block in blocks if support.is_bounded and not sigma and not link.kind.is_exact else ():
        exact = True if block.sigma is None else block.sigma == 0
        outside = (block.y < working.low) | (block.y > working.high)
        refuse(name, link.kind.inverse(block.y), exact & outside, rule, block.start)


def _require_fitted(name: str, value: Any, fitted: float, start: int) -> None:
    """Refuse any number but the fit's, which float32 may have rounded. Missing or 0 is no other."""
    cure = f"Fit again, with one {name} for each row if they differ"
    rule = f"the fit was for {name} = {fitted:g}. {cure}"
    column = number_or_column(name, value)

    def check(found: Floats, first: int) -> None:
        other = np.isfinite(found) & (found > 0) & (np.abs(np.abs(found) - fitted) > 1e-6 * fitted)
        refuse(name, found, other, rule, first)

    if isinstance(column, float):
        check(np.array(column), 0)
        return
    for first in range(0, len(column), BLOCK_ROWS):
        check(as_floats(column[first : first + BLOCK_ROWS]), start + first)

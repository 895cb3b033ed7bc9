"""The rows that a fitted denoiser is asked about, checked against its fit."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ot_shrink._input.arrays import as_floats, real_array, refuse
from ot_shrink._input.rows import Block, Rows, checked_rows
from ot_shrink._input.series import is_dask
from ot_shrink._prior.support import Support
from ot_shrink._types import Floats


@dataclass(frozen=True)
class Expected:
    """What a fit asks of new rows."""

    sigma: float | None  # the fit's, if it had one for all rows
    support: Support

    def rows(self, name: str, y: Any, sigma: Any, start: int = 0) -> tuple[Rows, tuple[int, ...]]:
        """Return the checked rows, and the shape of the result."""
        if sigma is None and self.sigma is None:
            raise ValueError("sigma is needed, since the fit had one for each row; pass it too")
        if is_dask(sigma):
            sigma = sigma.compute()  # it is no larger than y, which is in memory
        single = np.isscalar(y) or getattr(y, "shape", None) == ()
        y = real_array(name, y).reshape(1) if single else y
        rows = checked_rows(y, self.sigma if sigma is None else sigma, start=start, name=name)
        if sigma is not None and self.sigma is not None:
            _require_fitted_sigma(rows, self.sigma)
        if self.support.is_bounded:
            require_within(self.support, rows.common_sigma, rows.blocks(), name)
        return rows, () if single else (len(rows),)


def columns(rows: Rows, span: slice = slice(None)) -> tuple[Floats, Floats]:
    """Return y and sigma for each row of ``span``, once their values are checked."""
    y = as_floats(rows.y[span])
    sigma = (
        np.full(len(y), rows.sigma)
        if isinstance(rows.sigma, float)
        else as_floats(rows.sigma[span])
    )
    Block(y, sigma, None, rows.start + (span.start or 0)).refuse_invalid(rows.name)
    return y, sigma


def require_within(
    support: Support, sigma: float | None, blocks: Iterable[Block], name: str = "y"
) -> None:
    """Refuse a row without noise that lies outside the bounds; ``sigma`` is that of all rows."""
    rule = f"with a sigma of 0 it must lie within the bounds {support.low:g} and {support.high:g}"
    for block in blocks if not sigma else ():
        exact = True if block.sigma is None else block.sigma == 0
        outside = (block.y < support.low) | (block.y > support.high)
        refuse(name, block.y, exact & outside, rule, block.start)


def _require_fitted_sigma(rows: Rows, fitted: float) -> None:
    """Refuse any sigma but the fit's, which float32 may have rounded. Missing or 0 is no other."""
    rule = (
        f"the fit was for sigma = {fitted:g}. Fit again, with one sigma for each row if they differ"
    )

    def check(sigma: Floats, start: int) -> None:
        other = np.isfinite(sigma) & (sigma > 0) & (np.abs(np.abs(sigma) - fitted) > 1e-6 * fitted)
        refuse("sigma", sigma, other, rule, start)

    if isinstance(rows.sigma, float):
        check(np.array(rows.sigma), 0)
        return
    for block in rows.blocks():
        if block.sigma is not None:
            check(block.sigma, block.start)

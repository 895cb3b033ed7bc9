"""The rows of a picture, both as they were given and as the model reads them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ot_shrink._denoiser import Denoiser
from ot_shrink._input.arrays import as_floats, real_array
from ot_shrink._input.covariates import Coded, picked
from ot_shrink._input.rows import Block
from ot_shrink._input.series import is_dask
from ot_shrink._input.wide import WideBlock
from ot_shrink._noise.kinds.kind import Kind
from ot_shrink._noise.kinds.stated import Stated
from ot_shrink._row_inputs import columns
from ot_shrink._types import Floats

Answer = TypeVar("Answer")


@dataclass(frozen=True, eq=False)
class Shown:
    """Rows in memory, none of them missing."""

    kind: Kind
    y: Floats
    arguments: Floats  # of the noise: (arguments, rows)
    values: Floats  # on the working scale
    sizes: Floats
    covariates: dict[str, Floats | Coded]
    weights: Floats  # sampling weights, of at most 1

    @classmethod
    def of(
        cls, denoiser: Denoiser, y: Any, sigma: Any, covariates: Any, sampling_weights: Any = None
    ) -> "Shown":
        """Check rows as a call of the denoiser does, and leave out the missing ones."""
        given = replace(denoiser._expected.given(sigma, covariates), sampling=sampling_weights)
        given = given.with_pieces([_computed(column) for column in given.per_row.values()])
        rows, _ = denoiser._expected.rows("y", y := _computed(y), given)
        (values, sizes), block = columns(rows), rows.block(slice(None))
        y, *arguments = (
            np.broadcast_to(as_floats(real_array(name, column)), len(values))
            for name, column in {"y": y, **given.columns}.items()
        )
        known, weights = {}, np.ones(len(y))
        if isinstance(block, WideBlock):
            known, weights = block.covariates, weights if block.sampling is None else block.sampling
        is_usable = np.isfinite(values) & np.isfinite(sizes)
        if not weights[is_usable].any():
            raise ValueError("y has no values to draw")
        weights = weights / weights.max()
        return cls(given.kind, y, np.array(arguments), values, sizes, known, weights)[is_usable]

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, rows: NDArray[Any] | slice) -> "Shown":
        return Shown(
            self.kind,
            self.y[rows],
            self.arguments[:, rows],
            self.values[rows],
            self.sizes[rows],
            picked(self.covariates, lambda column: column[rows]),
            self.weights[rows],
        )

    def ask(self, question: Callable[..., Answer]) -> Answer:
        """Put the rows to a method of the denoiser."""
        return question(
            self.y, Stated(self.kind, *self.arguments), covariates=self.covariates or None
        )

    @property
    def block(self) -> WideBlock:
        """The rows as a regression reads them."""
        return WideBlock.of(Block(self.values, self.sizes, None, 0), None, self.covariates)


def _computed(column: Any) -> Any:
    return column.compute() if is_dask(column) else column

"""A weighted sample, read as float64 a block at a time and never copied whole."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ot_shrink._input.arrays import as_floats, real_array, refuse, require_column
from ot_shrink._input.rows import BLOCK_ROWS, require_same_length
from ot_shrink._input.series import require_same_index
from ot_shrink._types import Floats


@dataclass(frozen=True)
class Samples:
    """Values, which are checked as they are read, and weights that are already checked."""

    name: str
    values: NDArray[Any]
    weights: NDArray[Any] | None
    heaviest: float

    def __len__(self) -> int:
        return len(self.values)

    def unchecked(self, rows: slice) -> tuple[Floats, Floats | None]:
        """Return values and weights. Weights are scaled to at most 1, so no sum overflows."""
        w = None if self.weights is None else as_floats(self.weights[rows]) / self.heaviest
        return as_floats(self.values[rows]), w

    def read(self, rows: slice) -> tuple[Floats, Floats | None, float]:
        """Return the values of ``rows`` that are present, their weights, and the weights' sum."""
        x, w = self.unchecked(rows)
        present = np.isfinite(x)
        if not present.all():
            rule = "values must be finite, or NaN if missing"
            refuse(self.name, x, np.isinf(x), rule, rows.start or 0)
            x, w = x[present], None if w is None else w[present]
        return x, w, len(x) if w is None else float(w.sum())

    def require_some(self, total: float) -> None:
        """Refuse a sample in which all the weight that was read sums to nothing."""
        if total == 0:
            usable = "" if self.weights is None else " with a positive weight"
            raise ValueError(
                f"{self.name} has no values{usable}; pass at least one that is not NaN"
            )


def checked_samples(name: str, values: Any, weights: Any = None) -> Samples:
    """Check the kind and shape of a sample, and all of its weights."""
    require_same_index(**{name: values, "weights": weights})
    x = real_array(name, values)
    require_column(name, x)
    if weights is None:
        return Samples(name, x, None, 1.0)

    w = real_array("weights", weights)
    require_column("weights", w)
    require_same_length("weights", len(w), len(x), name)
    heaviest = 0.0
    for start in range(0, len(w), BLOCK_ROWS):
        block = as_floats(w[start : start + BLOCK_ROWS])
        bad = ~np.isfinite(block) | (block < 0)
        refuse("weights", block, bad, "weights must be finite and not negative", start)
        heaviest = max(heaviest, block.max())
    return Samples(name, x, w, heaviest or 1.0)

"""What the user knows of where the signal can lie."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ot_shrink._input.options import number
from ot_shrink._types import Floats


@dataclass(frozen=True)
class Support:
    """A value that a share of the signals may equal exactly, and bounds that none may pass.

    A fitted law may leak a little past a bound. That mass counts as lying on it.
    """

    null: float | None = None
    low: float = -math.inf
    high: float = math.inf

    @classmethod
    def checked(cls, null: object, bounds: Any) -> "Support":
        """Return the support for the public options, or say why there is none."""
        ends = [-math.inf, math.inf]
        if bounds is not None:
            if isinstance(bounds, str) or np.shape(np.array(bounds, object)) != (2,):
                raise TypeError(
                    f"bounds is {bounds!r:.60}; pass (low, high), with None for no bound"
                )
            for k, end in enumerate(bounds):
                if end is not None and end != ends[k]:
                    ends[k] = number(f"bounds[{k}]", end)
        low, high = ends
        if low >= high:
            raise ValueError(f"bounds are {low:g} and {high:g}; the lower must be below the upper")
        atom = None if null is None else number("null", null)
        if atom is not None and not low <= atom <= high:
            raise ValueError(f"null is {atom:g}, which is outside the bounds {low:g} and {high:g}")
        return cls(atom, low, high)

    @property
    def is_bounded(self) -> bool:
        """Whether there is a bound."""
        return self.low > -math.inf or self.high < math.inf

    def held(self, x: Floats) -> Floats:
        """Return ``x`` within the bounds."""
        return np.clip(x, self.low, self.high) if self.is_bounded else x

    def through(self, change: Callable[[Floats], Floats]) -> "Support":
        """Return the support after an increasing ``change`` of variable."""
        with np.errstate(over="ignore"):
            null, low, high = change(np.array([self.null or 0.0, self.low, self.high])).tolist()
        return Support(None if self.null is None else null, low, high)


ANYWHERE = Support()

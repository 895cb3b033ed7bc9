"""Ratios whose logarithms have Gaussian noise."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ot_shrink._noise.kinds.kind import Fault, Kind
from ot_shrink._noise.kinds.stated import Stated
from ot_shrink._types import Floats

LOG_LARGEST = 709.0


class LogNormal(Stated):
    """Noise for a ``y`` that is a positive ratio, such as an odds ratio. So is the result.

    Parameters
    ----------
    sigma : number or array-like
        The standard error of the natural logarithm of y: one number, or one for each row.

    Examples
    --------
    >>> import numpy as np, ot_shrink as ots
    >>> rng = np.random.default_rng(0)
    >>> y = rng.lognormal(0, 0.25, size=5_000) * rng.lognormal(0, 0.4, size=5_000)
    >>> print(np.quantile(ots.denoise(y, ots.LogNormal(0.4)), [0.05, 0.95]).round(1))
    [0.7 1.5]
    """

    def __init__(self, sigma: Any) -> None:
        super().__init__(LogNormalKind(), sigma)


@dataclass(frozen=True)
class LogNormalKind(Kind):
    name, is_linked = "LogNormal", True

    @property
    def described(self) -> str:
        return "The rows are ratios, whose logarithms have the standard errors."

    def faults(self, y: Floats, *columns: Floats) -> Iterator[Fault]:
        yield Fault("y", y <= 0, "a ratio is positive. If these are logarithms, pass sigma alone")
        yield from super().faults(y, *columns)

    def forward(self, x: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(np.maximum(x, 0)))

    def inverse(self, u: Floats) -> Floats:
        return np.asarray(np.exp(np.where(u == np.inf, u, np.minimum(u, LOG_LARGEST))))

    def slope(self, u: Floats) -> Floats:
        return self.inverse(u)

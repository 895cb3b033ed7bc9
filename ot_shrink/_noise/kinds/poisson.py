"""Events over an exposure, on the scale u = 2√x."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ot_shrink._kernels import _counts
from ot_shrink._noise.kinds.kind import Fault, Kind, count_deviance, count_faults
from ot_shrink._noise.kinds.stated import Stated
from ot_shrink._types import Floats


class Poisson(Stated):
    """Noise for a ``y`` that counts events. The result is a rate for one unit of exposure.

    Parameters
    ----------
    exposure : number or array-like
        Person-years, area or reads: one number, or one for each row. A row with none is missing.

    Examples
    --------
    >>> import numpy as np, ot_shrink as ots
    >>> rng = np.random.default_rng(0)
    >>> rates, years = rng.gamma(4, 0.25, size=5_000), rng.uniform(0.5, 5, size=5_000)
    >>> events = rng.poisson(rates * years)
    >>> denoised = ots.denoise(events, ots.Poisson(years))
    >>> print(f"{rates.std():.1f} {np.std(events / years):.1f} {denoised.std():.1f}")
    0.5 0.9 0.5
    """

    def __init__(self, exposure: Any = 1) -> None:
        super().__init__(PoissonKind(), exposure)


@dataclass(frozen=True)
class PoissonKind(Kind):
    name, arguments = "Poisson", ("exposure",)
    is_linked, is_gaussian, is_exact = True, False, True

    @property
    def edges(self) -> tuple[float, float]:
        return 0.0, math.inf

    @property
    def described(self) -> str:
        return "The rows are Poisson counts, and the values are rates for one unit of exposure."

    def faults(self, y: Floats, *columns: Floats) -> Iterator[Fault]:
        yield from count_faults("y", y, "; pass the events, not their rate")
        yield from super().faults(y, *columns)

    def measured(self, y: Floats, *columns: Floats) -> tuple[Floats, Floats]:
        (exposure,) = columns
        sizes = np.sqrt(exposure) / exposure  # NaN for an exposure of 0 or infinity
        return np.where(sizes > 0, self.forward(y / exposure), np.nan), sizes

    def quickly_measured(self, y: Floats, *columns: Floats) -> tuple[Floats, Floats] | None:
        rates, sizes, is_odd = _counts.rates(y, columns[0], trials=False)
        return None if is_odd else (2 * np.sqrt(rates, out=rates), sizes)

    def forward(self, x: Floats) -> Floats:
        return np.asarray(2 * np.sqrt(np.maximum(x, 0)))

    def inverse(self, u: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.asarray(self.slope(u) ** 2)

    def slope(self, u: Floats) -> Floats:
        return np.asarray(0.5 * np.maximum(u, 0))

    def deviance(self, values: Floats, u: Floats) -> Floats:
        return count_deviance(self.inverse(values), self.inverse(u))

    def centred(self, values: Floats, sizes: Floats) -> Floats:
        return np.asarray(np.hypot(values, sizes))  # which adds a quarter to the count

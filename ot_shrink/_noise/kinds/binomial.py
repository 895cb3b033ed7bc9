"""Successes out of trials, on the scale u = 2 arcsin √x."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ot_shrink._kernels import _counts
from ot_shrink._noise.kinds.kind import Fault, Kind, count_deviance, count_faults
from ot_shrink._noise.kinds.stated import Stated
from ot_shrink._types import Floats


class Binomial(Stated):
    """Noise for a ``y`` that counts successes. The result is a rate from 0 to 1.

    Parameters
    ----------
    trials : number or array-like
        One number, or one for each row. A row with none is missing.

    Examples
    --------
    >>> import numpy as np, ot_shrink as ots
    >>> rng = np.random.default_rng(0)
    >>> rates, trials = rng.beta(6, 14, size=20_000), rng.integers(2, 30, size=20_000)
    >>> hits = rng.binomial(trials, rates)
    >>> denoised = ots.denoise(hits, ots.Binomial(trials))
    >>> print(f"{rates.std():.2f} {np.std(hits / trials):.2f} {denoised.std():.2f}")
    0.10 0.18 0.10
    """

    def __init__(self, trials: Any) -> None:
        super().__init__(BinomialKind(), trials)


@dataclass(frozen=True)
class BinomialKind(Kind):
    name, arguments = "Binomial", ("trials",)
    is_linked, is_gaussian, is_exact = True, False, True

    @property
    def edges(self) -> tuple[float, float]:
        return 0.0, math.pi

    @property
    def described(self) -> str:
        return "The rows are successes out of trials, and the values are rates."

    def faults(self, y: Floats, *columns: Floats) -> Iterator[Fault]:
        (trials,) = columns
        yield from count_faults("y", y, "; pass the successes, not their rate")
        yield from count_faults("trials", trials)
        yield Fault("y", y > trials + 0.5, "there cannot be more successes than trials")

    def measured(self, y: Floats, *columns: Floats) -> tuple[Floats, Floats]:
        (trials,) = columns
        return self.forward(y / trials), np.sqrt(trials) / trials  # NaN for 0 or infinity

    def quickly_measured(self, y: Floats, *columns: Floats) -> tuple[Floats, Floats] | None:
        rates, sizes, is_odd = _counts.rates(y, columns[0], trials=True)
        return None if is_odd else (_counts.angles(rates), sizes)

    def forward(self, x: Floats) -> Floats:
        return _counts.angles(np.asarray(x, np.float64).ravel()).reshape(np.shape(x))

    def inverse(self, u: Floats) -> Floats:
        squares = np.tan(np.clip(u, 0, math.pi) / 2) ** 2  # NumPy vectorises this, and not the sine
        return np.asarray(squares / (1 + squares))

    def slope(self, u: Floats) -> Floats:
        return np.asarray(np.sin(np.clip(u, 0, math.pi)) / 2)

    def deviance(self, values: Floats, u: Floats) -> Floats:
        successes = count_deviance(self.inverse(values), self.inverse(u))
        return successes + count_deviance(self.inverse(math.pi - values), self.inverse(math.pi - u))

    def centred(self, values: Floats, sizes: Floats) -> Floats:
        added = np.minimum(sizes, 1) ** 2 / 4  # a quarter of a success, and of a failure
        return self.forward((self.inverse(values) + added) / (1 + 2 * added))

"""What the fit needs to know of a kind of noise.

Each kind has a working scale u(x), on which its noise is about equal at every level of the signal.
It turns a row into a value on that scale and a size, which is about the sd of its noise there. From
then on, rows of every kind are summarised, fitted and mapped alike.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ot_shrink._noise.shape import Shape
from ot_shrink._types import Floats

if TYPE_CHECKING:
    from ot_shrink._summary.passes import Source


class Fault(NamedTuple):
    """The rows that break a rule."""

    column: str  # "y", or one of the kind's arguments
    rows: NDArray[np.bool_]
    rule: str


@dataclass(frozen=True)
class Kind:
    """Gaussian noise, and the base of every other kind. Fields are numbers that a fit learns."""

    name: ClassVar[str] = "Gaussian"
    arguments: ClassVar[tuple[str, ...]] = ("sigma",)
    has_common_size: ClassVar[bool] = True  # when each argument is one number
    is_gaussian: ClassVar[bool] = True  # on the working scale, where its size can then be checked

    @property
    def is_linked(self) -> bool:
        """Whether u differs from x."""
        return False

    @property
    def is_exact(self) -> bool:
        """Whether the likelihood is the `deviance`, and not a `shape`."""
        return False

    @property
    def edges(self) -> tuple[float, float]:
        """The least and the largest u."""
        return -math.inf, math.inf

    @property
    def shape(self) -> Shape:
        """The law of the noise on the working scale, over its size."""
        return Shape.gaussian()

    @property
    def misfit(self) -> float:
        """About 1 over the rows that would show the `shape` to be only rough."""
        return 0.0

    @property
    def is_possible(self) -> bool:
        """Whether a fit could have learned the fields."""
        return True

    @property
    def example(self) -> str:
        """How a user states this noise."""
        return f"ots.{self.name}({', '.join(self.arguments)})"

    @property
    def described(self) -> str:
        """A sentence for the fit's notes, if the noise needs one."""
        return ""

    def faults(self, y: Floats, *columns: Floats) -> Iterator[Fault]:
        """Mark the impossible rows. A missing entry is not one."""
        yield Fault(self.arguments[0], is_negative(columns[0]), "it cannot be negative")

    def measured(self, y: Floats, *columns: Floats) -> tuple[Floats, Floats]:
        """Return the values and the sizes. Either is not finite for a missing row."""
        return self.forward(y), columns[0]

    def quickly_measured(self, y: Floats, *columns: Floats) -> tuple[Floats, Floats] | None:
        """Return the same for whole columns, if a kernel does it and finds no `faults`."""
        return None

    def learned(self, source: "Callable[[Kind], Source]") -> Self:
        """Return the kind that a fit keeps. ``source`` gives the rows as any kind measures them."""
        return self

    def forward(self, x: Floats) -> Floats:
        """Return u, held within the `edges`."""
        return x

    def inverse(self, u: Floats) -> Floats:
        """Return x. Beyond the `edges`, u counts as lying on them."""
        return u

    def slope(self, u: Floats) -> Floats:
        """Return dx / du."""
        return np.ones_like(u)

    def deviance(self, values: Floats, u: Floats) -> Floats:
        """Return −2 size² times the log likelihood of u, from its peak."""
        return np.asarray((values - u) ** 2)

    def amount(self, size: float) -> float:
        """Return the first argument of an exact kind's row whose noise has this size."""
        return size**-2

    def centred(self, values: Floats, sizes: Floats) -> Floats:
        """Return the centre of the normal law that is most like the likelihood."""
        return values


def is_negative(column: Floats) -> NDArray[np.bool_]:
    """Mark the negative entries, but not −inf, which is missing."""
    negative = np.asarray(column < 0)
    return negative & (column > -np.inf) if negative.any() else negative


def count_faults(name: str, counts: Floats, advice: str = "") -> Iterator[Fault]:
    """Mark what is not a count. A rate times its base may miss one by rounding."""
    yield Fault(name, counts < 0, "a count cannot be negative")
    if (np.floor(counts) < counts).any():
        fractional = np.abs(counts - np.rint(counts)) > 1e-6 * np.maximum(counts, 1)
        yield Fault(name, fractional, f"a count is a whole number{advice}")


def count_deviance(y: Floats, x: Floats) -> Floats:
    """Return Poisson's 2 (y log(y / x) − y + x), without its cancellation."""
    x = np.maximum(x, 1e-150)
    return np.asarray(2 * (y * np.log1p(np.maximum((y - x) / x, -1 + 1e-16)) - (y - x)))


GAUSSIAN = Kind()

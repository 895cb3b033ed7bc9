"""What every estimator of the scores takes and returns."""

from typing import Literal, NamedTuple, Protocol, TypeAlias

from ot_shrink._summary.sample import Sample
from ot_shrink._types import Floats

MAX_ORDER = 12  # T_12 needs 23 derivatives, beyond which rounding swamps the terms

Order: TypeAlias = float | Literal["auto"]


class Series(NamedTuple):
    """The series T_K, summed at the knots."""

    values: Floats
    order: float
    detail: str  # what else was chosen, in a few words


class Estimator(Protocol):
    """One way to estimate the scores, and from them the map."""

    def __call__(self, sample: Sample, knots: Floats, order: Order) -> Series:
        """Estimate T_order at each knot of y.

        ``sample`` has no wide gaps, a mean of 0, a sigma of 1, and a variance above that. The knots
        cover it, with a margin.
        """

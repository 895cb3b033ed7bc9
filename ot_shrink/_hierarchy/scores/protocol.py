"""What every estimator takes and returns."""

from dataclasses import dataclass
from typing import Literal, Protocol, TypeAlias

from ot_shrink._summary.sample import Sample
from ot_shrink._types import Floats

MAX_ORDER = 12  # T_12 needs 23 derivatives, beyond which rounding swamps the terms

Order: TypeAlias = float | Literal["auto"]


@dataclass(frozen=True)
class Estimate:
    """An estimator's map at the knots. The map layer makes it increasing and bounds its moves."""

    values: Floats  # (knots,), or (levels, knots) from an estimator for unequal noise
    order: float
    detail: str = ""  # what else was chosen, in a few words
    converged: bool = True
    # An estimator that fits the signal's law adds its posterior means, shaped like the values,
    # and that law's CDF as (x, p). Otherwise both are derived from the map.
    means: Floats | None = None
    law: tuple[Floats, Floats] | None = None


class Estimator(Protocol):
    """One way to estimate the map."""

    def __call__(self, sample: Sample, knots: Floats, levels: Floats, order: Order) -> Estimate:
        """Estimate T_order at each knot of y and each level of sigma.

        ``sample`` is one part of the data, without wide gaps, centred and in units of its typical
        sigma. The knots cover it, with a margin. An estimator for equal noise takes sigma as 1,
        ignores ``levels``, and is called only if the sample's variance exceeds 1.
        """

"""The model for one stretch of y."""

from dataclasses import dataclass, field

from ot_shrink._noise.noise import Noise
from ot_shrink._prior.prior import Prior


@dataclass(frozen=True, eq=False)
class Region:
    """The noise and the prior of the rows from ``start`` on, in terms of (y − centre) / unit.

    Without a prior, its rows were too far apart to say anything about each other.
    """

    start: float
    count: float  # of the rows in the fit
    centre: float = 0.0
    unit: float = 1.0
    noise: Noise = field(default_factory=Noise)
    prior: Prior | None = None

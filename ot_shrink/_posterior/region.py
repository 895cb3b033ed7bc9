"""The model for one stretch of y."""

from dataclasses import dataclass, field

import numpy as np

from ot_shrink._floats import finite
from ot_shrink._noise.noise import Noise
from ot_shrink._prior.prior import Prior
from ot_shrink._types import Floats

MARGIN, REACH = 2.5, 6.0  # in sizes of noise: as far past the data as the map's table goes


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
    # What the likelihood read, on the noise's scale: values, counts, variances and sizes.
    bins: Floats = field(default_factory=lambda: np.empty((4, 0)))

    def to_scale(self, x: Floats) -> Floats:
        """Return signals on the scale of the prior."""
        with np.errstate(over="ignore"):
            return self.noise.scale.forward(self._standard(x))

    def from_scale(self, u: Floats) -> Floats:
        """Return signals in the data's units."""
        with np.errstate(over="ignore"):
            x = 2 * (self.centre / 2 + self.unit * (self.noise.scale.inverse(u) / 2))
        return np.where(np.isinf(u), u, finite(x))

    def measured(self, y: Floats, sigmas: Floats) -> tuple[Floats, Floats]:
        """Return rows on the scale of the prior, and the sizes of their noise."""
        with np.errstate(over="ignore"):
            y, sigmas = self._standard(y), np.clip(sigmas / self.unit, 1e-40, 1e40)
        sizes = self.noise.sizes(self.noise.levels(y, sigmas))
        return self.noise.scale.measured(y, sizes), sizes

    def nearest(self, values: Floats, sizes: Floats) -> Floats:
        """Return `measured` values, held to where the fitted rows have something to say."""
        seen, _, _, seen_sizes = self.bins
        reach = REACH * np.maximum(sizes - seen_sizes.max(), 0)
        low, high = np.min(seen - MARGIN * seen_sizes), np.max(seen + MARGIN * seen_sizes)
        return np.asarray(np.clip(values, low - reach, high + reach))

    def _standard(self, x: Floats) -> Floats:
        return np.clip((x / 2 - self.centre / 2) / self.unit * 2, -1e100, 1e100)

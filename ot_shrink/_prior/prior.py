"""The signal's law, as a fit leaves it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ot_shrink._laws.mixture import Mixture
from ot_shrink._types import Floats


@dataclass(frozen=True, eq=False)
class Prior:
    """A Gaussian mixture for each size of noise: linear in its log, and level past the ends."""

    sizes: Floats  # increasing; only one, if the law does not depend on it
    laws: Floats  # (sizes, 3, components): weights, means and sds

    @classmethod
    def of(cls, sizes: Floats, laws: Sequence[Mixture]) -> "Prior":
        """Return the prior that has these laws at these sizes."""
        return cls(sizes, np.array([[law.weights, law.means, law.sds] for law in laws]))

    @property
    def has_trend(self) -> bool:
        """Whether the law depends on the size of the noise."""
        return len(self.sizes) > 1

    def at(self, size: float) -> Mixture:
        """Return the law for rows whose noise has this size."""
        position = np.interp(math.log(size), np.log(self.sizes), np.arange(len(self.sizes)))
        below, above = self.laws[math.floor(position)], self.laws[math.ceil(position)]
        return Mixture(*(below + position % 1 * (above - below)))

"""The signal's law, as a fit leaves it."""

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
    null: float | None = None  # where the last component stands for an atom at exactly this value

    @classmethod
    def of(cls, sizes: Floats, laws: Sequence[Mixture], null: float | None = None) -> "Prior":
        """Return the prior that has these laws at these sizes."""
        return cls(sizes, np.array([[law.weights, law.means, law.sds] for law in laws]), null)

    @property
    def has_trend(self) -> bool:
        """Whether the law depends on the size of the noise."""
        return len(self.sizes) > 1

    def position(self, sizes: Floats) -> Floats:
        """Return the fractional index of each of these sizes among the prior's own."""
        return np.interp(np.log(sizes), np.log(self.sizes), np.arange(len(self.sizes)))

    def laws_at(self, sizes: Floats) -> Floats:
        """Return the laws for rows whose noise has these sizes, as (sizes, 3, components)."""
        if not self.has_trend:
            return self.laws.repeat(len(sizes), 0)
        along, left = np.modf(self.position(sizes))
        below, above = (self.laws.take(left.astype(np.intp) + k, 0, mode="clip") for k in (0, 1))
        return np.asarray(below + along[:, None, None] * (above - below))

    def at(self, size: float) -> Mixture:
        """Return the law for rows whose noise has this size."""
        return Mixture(*self.laws_at(np.array([size]))[0])

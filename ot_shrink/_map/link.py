"""Between a kind's working scale, where a model lives, and the signal's own units."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ot_shrink._laws.cdf import Cdf
from ot_shrink._noise.kinds.kind import Kind
from ot_shrink._prior.support import Support
from ot_shrink._types import Floats


@dataclass(frozen=True)
class Link:
    """The change of scale, which keeps the user's null and bounds exact."""

    kind: Kind
    support: Support  # in the signal's units

    @cached_property
    def working_support(self) -> Support:
        """The support on the working scale, with the kind's own edges as bounds."""
        if not self.kind.is_linked:
            return self.support
        (low, high), null = self._range, self.support.null
        if null is not None and not (low <= null <= high and np.isfinite(self.working(null))):
            raise ValueError(f"null is {null:g}, which {self._signal} cannot be")
        if self.support.low >= high or self.support.high <= low:
            bounds = f"{self.support.low:g} and {self.support.high:g}"
            raise ValueError(f"bounds are {bounds}, between which {self._signal} cannot lie")
        return self.support.through(self.kind.forward)

    def signals(self, u: Floats) -> Floats:
        """Return values in the signal's units."""
        if not self.kind.is_linked:
            return u
        working = self.working_support
        x = self.support.held(self.kind.inverse(u))
        if self.support.is_bounded:
            ends = self.signal_support.low, self.signal_support.high
            x = np.select([u <= working.low, u >= working.high], ends, x)
        if self.support.null is not None:
            x = np.where(u == working.null, self.support.null, x)
        return x

    def working(self, x: Floats | float) -> Floats:
        """Return thresholds on the working scale. Those out of the signal's range stay out."""
        x = np.asarray(x, np.float64)
        if not self.kind.is_linked:
            return x
        low, high = self._range
        return np.select([x < low, x > high], [-np.inf, np.inf], self.kind.forward(x))

    def law(self, law: Cdf) -> Cdf:
        """Return a law in the signal's units."""
        return Cdf(self.signals(law.x), law.p) if self.kind.is_linked else law

    @property
    def signal_support(self) -> Support:
        """The support in the signal's units, with the kind's own range as bounds."""
        low, high = self._range if self.kind.is_linked else (-math.inf, math.inf)
        return Support(self.support.null, max(self.support.low, low), min(self.support.high, high))

    @cached_property
    def _range(self) -> tuple[float, float]:
        low, high = self.kind.inverse(np.array(self.kind.edges)).tolist()
        return low, high

    @property
    def _signal(self) -> str:
        return f"the signal under {self.kind.name} noise"

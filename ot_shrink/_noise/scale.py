"""The scale on which noise that depends on the signal is equal."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ot_shrink._kernels._grids import slopes
from ot_shrink._types import Floats


@dataclass(frozen=True, eq=False)
class Scale:
    """u = ∫ dx / g(x), for noise whose sd is s · g(x). Beyond the knots, g is constant."""

    knots: Floats  # increasing, on both sides of 0, where u is 0
    spreads: Floats  # g

    @classmethod
    def plain(cls) -> "Scale":
        """Return u = x."""
        return cls(np.array([-1.0, 1.0]), np.ones(2))

    @cached_property
    def is_plain(self) -> bool:
        """Whether u = x."""
        return bool((self.spreads == 1).all())

    def spread(self, x: Floats) -> Floats:
        """Return g."""
        return np.interp(x, self.knots, self.spreads)

    def change(self, x: Floats, sds: Floats) -> Floats:
        """Return how much log g rises within one of ``sds``: about 1 / (2√k), for a count k."""
        here = self.spread(x)
        return np.asarray(
            np.log(np.maximum(self.spread(x + np.outer([-1, 1], sds)).max(0), here) / here)
        )

    def forward(self, x: Floats) -> Floats:
        """Return u."""
        return x if self.is_plain else _extended(x, self.knots, self._u, 1 / self.spreads)

    def inverse(self, u: Floats) -> Floats:
        """Return x."""
        return u if self.is_plain else _extended(u, self._u, self.knots, self.spreads)

    def measured(self, y: Floats, sizes: Floats | float) -> Floats:
        """Return u(y + s² (g²)′ / 4), whose mean is u(x) to second order, where u(y)'s is not."""
        return y if self.is_plain else self.forward(self._centred(y, sizes))

    def log_slope(self, y: Floats, sizes: Floats) -> Floats:
        """Return the log of the derivative of `measured`."""
        bend = np.interp(y, self.knots, slopes(self._drift, self.knots))
        slope = np.maximum(1 + sizes**2 * bend, 0.1) / self.spread(self._centred(y, sizes))
        return np.asarray(np.log(slope))

    def _centred(self, y: Floats, sizes: Floats | float) -> Floats:
        drift = sizes**2 * np.interp(y, self.knots, self._drift)
        limit = sizes * self.spread(y)  # an expansion cannot justify more than the noise's own sd
        return np.asarray(y + np.clip(drift, -limit, limit))

    @cached_property
    def _drift(self) -> Floats:
        return slopes(self.spreads**2, self.knots) / 4

    @cached_property
    def _u(self) -> Floats:
        steps = 2 * np.diff(self.knots) / (self.spreads[1:] + self.spreads[:-1])
        u = np.concatenate([[0], steps.cumsum()])
        return np.asarray(u - np.interp(0, self.knots, u))


def _extended(x: Floats, xs: Floats, ys: Floats, rates: Floats) -> Floats:
    """Interpolate, and go on past each end at the rate there."""
    beyond = x - np.clip(x, xs[0], xs[-1])
    return np.asarray(np.interp(x, xs, ys) + beyond * np.where(beyond < 0, rates[0], rates[-1]))

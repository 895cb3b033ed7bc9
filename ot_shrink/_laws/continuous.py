"""A continuous law, given by its functions."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ot_shrink._laws.tail import Tail
from ot_shrink._types import Floats

# Points integrated together; this bounds the memory.
_BLOCK = 1024


@dataclass(frozen=True)
class Continuous:
    """A law as its two tails, so that each point is handled where its probability is small."""

    lower: Tail
    upper: Tail  # the lower tail of −X

    @property
    def atoms(self) -> Floats:
        """The points that have mass of their own: none."""
        return np.empty(0)

    @property
    def peaks(self) -> Floats:
        """Where the density is known to peak: nowhere."""
        return np.empty(0)

    def mirrored(self) -> "Continuous":
        """Return the law of −X."""
        return Continuous(self.upper, self.lower)

    def cdf(self, x: Floats) -> Floats:
        """Return P(X ≤ x)."""
        with np.errstate(all="ignore"):
            return np.exp(self.lower.own_log_cdf(x))

    def quantile(self, p: Floats) -> Floats:
        """Return the least x with P(X ≤ x) ≥ p."""
        with np.errstate(all="ignore"):
            return self.lower.quantile(p)

    def noisy_cdf(self, y: Floats, sigma: float) -> Floats:
        """Return P(X + σZ ≤ y), for σ > 0."""
        log_tail, sign = self._by_tail(lambda tail, y: tail.noisy_log_cdf(y, sigma), y)
        return np.where(sign > 0, np.exp(log_tail), -np.expm1(log_tail))

    def noisy_log_pdf(self, y: Floats, sigma: float) -> Floats:
        """Return the log density of X + σZ, for σ > 0."""
        return self._by_tail(lambda tail, y: tail.noisy_log_pdf(y, sigma), y)[0]

    def transport(self, y: Floats, sigma: float) -> Floats:
        """Return F⁻¹(G(y)), for σ > 0."""
        x, sign = self._by_tail(lambda tail, y: tail.transport(y, sigma), y)
        return sign * x + 0.0  # without negative zeros

    def _by_tail(
        self, function: Callable[[Tail, Floats], Floats], y: Floats
    ) -> tuple[Floats, Floats]:
        """Apply ``function`` in each point's own tail; also return 1 or −1 for which that was."""
        values, signs = np.empty(len(y)), np.where(y <= self.lower.quartiles[1], 1.0, -1.0)
        with np.errstate(all="ignore"):
            for sign, tail in (1, self.lower), (-1, self.upper):
                rows = np.flatnonzero(signs == sign)
                for start in range(0, len(rows), _BLOCK):
                    block = rows[start : start + _BLOCK]
                    values[block] = function(tail, sign * y[block])
        return values, signs

"""One tail of a continuous law, to which noise is added by quadrature in logarithms."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ot_shrink._laws.quadrature import log_integrals
from ot_shrink._laws.roots import increasing_root
from ot_shrink._types import Floats, Indices

Function: TypeAlias = Callable[[Floats], Floats]

_LOG_SQRT_2_PI = math.log(2 * math.pi) / 2
# Noise beyond this many sds has probability 1e-23, which is lost in rounding.
_REACH = 10.0
# Below this log probability, a CDF computed as 1 − sf has lost a quarter of its digits.
_LOG_FAR = -9.0
# The absolute error that a law's own CDF may have, if SciPy's `quad` computes it.
_CDF_SLACK = 1e-7
# Below this log density, one computed as log(pdf) is about to underflow.
_LOG_TINY = -600.0


@dataclass(frozen=True)
class Tail:
    """A law seen from one end of the line, as if that were the lower end.

    Methods take points up to the median, and leave floating-point warnings to the caller.
    """

    own_log_cdf: Function
    log_pdf: Function
    quantile: Function
    low: float
    high: float

    @cached_property
    def quartiles(self) -> Floats:
        """The three quartiles."""
        return self.quantile(np.array([0.25, 0.5, 0.75]))

    def log_cdf(self, x: Floats) -> Floats:
        """Return log F(x). Far out, where the law's own may underflow or cancel, integrate."""
        values = np.array(self.own_log_cdf(x))
        if math.isinf(self.low):
            far = ~(values > _LOG_FAR) & (x < self.quartiles[0])
            own, integrated = values[far], self._log_mass_below(x[far])
            missed = abs(np.exp(own) - np.exp(integrated)) > _CDF_SLACK
            values[far] = np.where(missed, own, integrated)
        return values

    def noisy_log_cdf(self, y: Floats, sigma: float) -> Floats:
        """Return log G(y), where G(y) = σ ∫ p(y + σz) Φ(−z) dz = ∫ F(y + σz) φ(z) dz."""
        from scipy.special import log_ndtr

        edges = self._edges(y, sigma)
        below = self.log_cdf(y + sigma * edges[:, 0])
        values = np.logaddexp(below, self._against_density(lambda z: log_ndtr(-z), y, sigma, edges))
        rough = np.flatnonzero(self._density_fails(y, sigma, edges) | ~(values < np.inf))

        def by_parts(z: Floats, i: Indices) -> Floats:
            return self.own_log_cdf(y[rough[i]] + sigma * z) + _log_normal(z)

        values[rough] = log_integrals(by_parts, edges[rough])
        return values

    def noisy_log_pdf(self, y: Floats, sigma: float) -> Floats:
        """Return log q(y), where q(y) = ∫ p(y + σz) φ(z) dz.

        By parts, σ q(y) is also ∫₀^∞ (F(y + σz) − F(y − σz)) z φ(z) dz.
        """
        edges = self._edges(y, sigma)
        values = self._against_density(_log_normal, y, sigma, edges)
        rough = np.flatnonzero(self._density_fails(y, sigma, edges) | ~(values < np.inf))

        def by_parts(z: Floats, i: Indices) -> Floats:
            above = self.own_log_cdf(y[rough[i]] + sigma * z)
            below = self.own_log_cdf(y[rough[i]] - sigma * z)
            share = np.where(below < above, -np.expm1(below - above), 0)
            return above + np.log(share * z) + _log_normal(z)

        values[rough] = log_integrals(by_parts, np.maximum(edges[rough], 0))
        return values - math.log(sigma)

    def transport(self, y: Floats, sigma: float) -> Floats:
        """Return F⁻¹(G(y)), or NaN where even the law's log density underflows."""
        level = self.noisy_log_cdf(y, sigma)
        # G(y) is at most 3/4, and at least F(y − 10σ) to rounding.
        low, high = np.maximum(y - _REACH * sigma, self.low), np.full(len(y), self.quartiles[2])
        if math.isinf(self.low):
            x = self._solve(level, low, high)
            lost = np.isinf(self.log_pdf(x - (high - x) / 20)) & (self.log_pdf(x) < _LOG_TINY)
            return np.where(lost | np.isinf(level), np.nan, x)

        # Next to an end of the support, the law's own inverse is far quicker than a search.
        x = np.clip(self.quantile(np.exp(level)), low, high)
        below, above = self.log_cdf(x + np.outer([-4, 4], np.spacing(abs(x))))
        rough = ~((below * (1 + 1e-14) <= level) & (level <= above * (1 - 1e-14)))
        x[rough] = self._solve(level[rough], low[rough], high[rough])
        return x

    def _solve(self, level: Floats, low: Floats, high: Floats) -> Floats:
        def excess(x: Floats, level: Floats) -> Floats:
            return self.log_cdf(x) - level

        scale = 0.0 if self.low == 0 else self.quartiles[1] - self.quartiles[0]
        return increasing_root(excess, low, high, level, scale=scale)

    def _edges(self, y: Floats, sigma: float) -> Floats:
        """Return panels in z that cover all of the noise that matters beside G(y)."""
        bottom, centre, top = ((x - y) / sigma for x in (self.low, self.quartiles[1], self.high))
        start = np.maximum(bottom, -_REACH)
        # G(y) is at least Φ(−centre)/2, and at least F(y)/2.
        end = np.fmin(centre + _REACH, np.sqrt(_REACH**2 - 2 * self.log_cdf(y)))
        edges = np.vstack([np.linspace(start, end, 5), centre, top])
        return np.sort(np.clip(edges, start, end), axis=0).T

    def _against_density(self, log_f: Function, y: Floats, sigma: float, edges: Floats) -> Floats:
        """Return the log of σ ∫ p(y + σz) f(z) dz."""

        def integrand(z: Floats, i: Indices) -> Floats:
            return self.log_pdf(np.clip(y[i] + sigma * z, self.low, self.high)) + log_f(z)

        top = (self.high - y[:, None]) / sigma
        return log_integrals(integrand, np.minimum(edges, top)) + math.log(sigma)

    def _density_fails(self, y: Floats, sigma: float, edges: Floats) -> NDArray[np.bool_]:
        """Tell where quadrature misses some of the density's mass, as at a pole or a spike.

        The CDF has neither, but is the second choice: for many laws it is a slow integral itself.
        """
        below, above = self.log_cdf(y + sigma * edges[:, [0, -1]].T)
        total = np.logaddexp(below, self._against_density(np.zeros_like, y, sigma, edges))
        found: NDArray[np.bool_] = np.isclose(total, above, rtol=1e-13, atol=1e-13)
        return ~found

    def _log_mass_below(self, x: Floats) -> Floats:
        """Integrate the density over x − s(e^v − 1), a variable in which even power tails fade."""
        s = float(self.quartiles[2]) - x

        def integrand(v: Floats, i: Indices) -> Floats:
            values = self.log_pdf(x[i] - s[i] * np.expm1(v)) + v
            return np.where(np.isnan(values), -np.inf, values)

        edges = np.tile([0, 0.02, 0.2, 2, 20, 200], (len(x), 1))
        return log_integrals(integrand, edges) + np.log(s)


def _log_normal(z: Floats) -> Floats:
    return -(z**2) / 2 - _LOG_SQRT_2_PI

"""The arithmetic of a mixture of Gaussians and atoms, on trusted columns without NaN."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ot_shrink._kernels._grids import points_for_narrow
from ot_shrink._kernels._scores import mixture_scores
from ot_shrink._kernels._tails import tails
from ot_shrink._laws.roots import increasing_root, on_atoms
from ot_shrink._types import Floats

# Pairs of a point and a component held at once: 8 MB for each temporary.
_PAIRS = 2**20


@dataclass(frozen=True)
class Mixture:
    """Positive weights that sum to 1, means, and sds; an sd of 0 is an atom."""

    weights: Floats
    means: Floats
    sds: Floats

    @classmethod
    def of(cls, laws: Sequence["Mixture"], shares: Floats) -> "Mixture":
        """Return the mixture of ``laws``."""
        parts = ([s * law.weights, law.means, law.sds] for law, s in zip(laws, shares, strict=True))
        return cls(*np.hstack(list(parts)))

    @property
    def mean(self) -> float:
        """The law's mean."""
        return float(self.weights @ self.means)

    @property
    def sd(self) -> float:
        """The law's standard deviation."""
        return float(np.sqrt(self.weights @ ((self.means - self.mean) ** 2 + self.sds**2)))

    @property
    def atoms(self) -> Floats:
        """The points that have mass of their own, sorted."""
        return np.unique(self.means[self.sds == 0])

    @property
    def peaks(self) -> Floats:
        """Where the density may have a peak too narrow for a grid to find."""
        return self.means

    def mirrored(self) -> "Mixture":
        """Return the law of −X."""
        return Mixture(self.weights, -self.means, self.sds)

    def with_noise(self, sigma: float) -> "Mixture":
        """Return the law of X + σZ."""
        return Mixture(self.weights, self.means, np.hypot(self.sds, sigma))

    def tails(self, x: Floats) -> Floats:
        """Return the mass below x, the mass above, the density and its slope; no sd may be 0."""
        return np.asarray(tails(np.array([[self.weights, self.means, self.sds]]), x)[0])

    def masses(self, grid: Floats) -> Floats:
        """Return the mass on each step of ``grid``, accurate in both tails."""
        return masses_between(*self.tails(grid)[:2])

    def refined(self, knots: Floats) -> Floats:
        """Return the knots, with more points around components too narrow for them."""
        more = points_for_narrow(np.array([self.weights, self.means, self.sds]), knots)
        points = np.sort(np.concatenate([knots, more]))
        return points.compress(np.concatenate([[True], points[1:] > points[:-1]]))

    def log_pdf(self, x: Floats) -> Floats:
        """Return the log density, which is infinite at an atom."""
        smooth = self.sds > 0
        parts = self.weights[smooth], self.means[smooth], self.sds[smooth]
        return np.where(np.isin(x, self.atoms), np.inf, mixture_scores(*parts, x, 0)[0])

    def cdf(self, x: Floats) -> Floats:
        """Return P(X ≤ x)."""
        return self._in_blocks(self._cdf, x)

    def quantile(self, p: Floats) -> Floats:
        """Return the least x with P(X ≤ x) ≥ p."""
        return self._in_blocks(self._quantile, p)

    def noisy_cdf(self, y: Floats, sigma: float) -> Floats:
        """Return P(X + σZ ≤ y)."""
        return self.with_noise(sigma).cdf(y)

    def noisy_log_pdf(self, y: Floats, sigma: float) -> Floats:
        """Return the log density of X + σZ."""
        return self.with_noise(sigma).log_pdf(y)

    def transport(self, y: Floats, sigma: float) -> Floats:
        """Return F⁻¹(G(y)), for σ > 0."""
        noisy = self.with_noise(sigma)
        return self._in_blocks(lambda block: self._transport(block, noisy), y)

    def _cdf(self, x: Floats) -> Floats:
        from scipy.special import ndtr

        # Summed in the same order, the weights make the top of the range exactly 1.
        mass: Floats = (ndtr(self._standardised(x)) * self.weights).sum(axis=1)
        return mass / float(self.weights.sum())

    def _quantile(self, p: Floats) -> Floats:
        x = on_atoms(self.atoms, lambda atom: self._cdf(atom) >= p, len(p))
        for sign, law, tail, rows in (1, self, p, p <= 0.5), (-1, self.mirrored(), 1 - p, p > 0.5):
            rows &= np.isnan(x)
            x[rows] = sign * law._lower_quantile(tail[rows])
        return x

    def _lower_quantile(self, p: Floats) -> Floats:
        from scipy.special import ndtri

        x = np.full(len(p), -np.inf if self.sds.any() else self.means.min())
        inside = p > 0
        x[inside] = self._root(
            lambda x, p: np.log(self._cdf(x) / p), ndtri(p[inside])[:, None], p[inside]
        )
        return x

    def _transport(self, y: Floats, noisy: "Mixture") -> Floats:
        from scipy.special import log_ndtr

        def excess(x: Floats, y: Floats) -> Floats:
            # F(x) − G(y) = Σ w (Φ(a) − Φ(b)). Each term is taken in its own small tail, and gains
            # are set against losses in logs, so that tails and gaps between modes lose no digits.
            a, b = self._standardised(x), noisy._standardised(y)
            gains, losses = log_ndtr(np.where(b < 0, [a, b], [-b, -a])) + np.log(self.weights)
            difference: Floats = np.logaddexp.reduce(gains, 1) - np.logaddexp.reduce(losses, 1)
            return difference

        x = on_atoms(self.atoms, lambda atom: excess(atom, y) >= 0, len(y))
        rest = np.isnan(x)
        x[rest] = self._root(excess, noisy._standardised(y[rest]), y[rest])
        return x

    def _root(self, excess: Callable[[Floats, Floats], Floats], z: Floats, given: Floats) -> Floats:
        """Solve for x, which lies among the answers mean + sd·z of the single components."""
        answers = self.means + self.sds * z
        scale = np.min(self.sds, where=self.sds > 0, initial=self.sds.max())
        return increasing_root(excess, answers.min(axis=1), answers.max(axis=1), given, scale=scale)

    def _standardised(self, x: Floats) -> Floats:
        gap = x[:, None] - self.means
        steps = np.where(gap < 0, -np.inf, np.inf)
        with np.errstate(over="ignore"):
            standardised: Floats = np.divide(gap, self.sds, out=steps, where=self.sds > 0)
        return standardised

    def _in_blocks(self, function: Callable[[Floats], Floats], values: Floats) -> Floats:
        blocks = np.array_split(values, 1 + values.size * self.weights.size // _PAIRS)
        return np.concatenate([function(block) for block in blocks])


def masses_between(below: Floats, above: Floats) -> Floats:
    """Return the mass between points along the last axis, from the smaller of their two tails."""
    rises, falls = below[..., 1:] - below[..., :-1], above[..., :-1] - above[..., 1:]
    return np.maximum(np.where(below[..., 1:] < above[..., 1:], rises, falls), 0)

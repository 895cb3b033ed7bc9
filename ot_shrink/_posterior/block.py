"""The posteriors of a block of rows from one region, in that region's own terms."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ot_shrink._kernels import _posterior
from ot_shrink._noise.frame import NODE_WEIGHTS, NODES, Frame
from ot_shrink._noise.shape import Shape
from ot_shrink._prior.prior import Prior
from ot_shrink._types import Floats

LEAST_MASS = 1e-150  # beyond a quantile; the kernel's tails end not far past this


@dataclass(frozen=True, eq=False)
class Posteriors:
    """For each row, Gaussian components and an atom at the prior's null."""

    components: Floats  # (rows, 3, K): weights, means and sds; the weights leave out the atom
    null_mass: Floats
    null: float

    @classmethod
    def of(
        cls, prior: Prior, shape: Shape, values: Floats, sizes: Floats, exact: Frame | None = None
    ) -> "Posteriors":
        """Update the ``prior`` by each row's value and size of noise.

        Under an ``exact`` likelihood, each component has the true weight, mean and variance.
        """
        rough = exact.stand_in(values, sizes) if exact else (values, sizes)
        block = _posterior.posteriors(prior.laws, *shape, *rough, prior.position(sizes))
        if exact:
            weights, means, sds = block.T.swapaxes(0, 1)
            logs, means[:], sds[:] = exact.corrected(values, sizes, means, sds)
            logs += np.log(weights + 1e-300)
            weights[:] = np.exp(np.maximum(logs - logs.max(axis=0), -300))
            weights /= weights.sum(axis=0)
        if prior.null is None:
            return cls(block, np.zeros(len(values)), 0.0)
        atom = block[:, 0, prior.laws.shape[2] - 1 :: prior.laws.shape[2]]
        mass = atom.sum(axis=1)
        atom[:] = 0
        return cls(block, mass, prior.null)

    def tails(self, x: Floats) -> Floats:
        """Return the mass below each row's x, and the mass above it, without the atom's."""
        return _posterior.tails(self.components, x)

    def moments(self, low: float, high: float) -> Floats:
        """Return the means and the variances of values that are held between two bounds."""
        block = self.components
        if self.null_mass.any():
            block = block.copy()
            block[:, 0, -1], block[:, 1, -1], block[:, 2, -1] = self.null_mass, self.null, 1e-100
        return _posterior.moments(block, low, high)

    def moments_of(self, function: Callable[[Floats], Floats]) -> Floats:
        """Return the mean and the sd of a smooth ``function``, whose last axis is the rows."""
        weights, means, sds = self.components.T.swapaxes(0, 1)
        values = function(means + sds * NODES[:, None, None]).reshape(-1, len(self.null_mass))
        weights = (NODE_WEIGHTS[:, None, None] * weights).reshape(values.shape)
        values = np.vstack([values, function(np.full(len(self.null_mass), self.null))])
        weights = np.vstack([weights, self.null_mass])
        mean = np.einsum("ij,ij->j", weights, values)
        gaps = np.sqrt(weights) * (values - mean)
        unit = np.abs(gaps).max(axis=0) + 1e-300
        return np.array([mean, unit * np.linalg.norm(gaps / unit, axis=0)])

    def quantile(self, q: Floats) -> Floats:
        """Return each row's least x with at least q at or below it."""
        mass, x = self.null_mass, np.full(len(q), np.nan)
        below, above = q, 1 - q
        if mass.any():
            under, over = self.tails(np.full(len(q), self.null))
            x[(mass > 0) & (q >= under) & (1 - q >= over)] = self.null
            below, above = np.where(q < under, [q, above - mass], [q - mass, above])
        x[q == 0], x[q == 1] = -np.inf, np.inf
        rest = np.isnan(x) & ~np.isnan(q)
        nearer = np.maximum(np.minimum(below, above), LEAST_MASS) * np.where(below < above, 1, -1)
        block = self.components if rest.all() else self.components[rest]
        x[rest] = _posterior.quantiles(block, nearer[rest])
        return x

    def draw(self, uniforms: Floats, normals: Floats) -> Floats:
        """Turn standard draws, of shape (size, rows), into the rows' own."""
        weights, means, sds = np.moveaxis(self.components, 1, 0)
        rows, width = np.arange(len(weights)), weights.shape[1]
        # With 2 added for each row, one search serves them all.
        ends = (np.cumsum(weights, axis=1) + 2 * rows[:, None]).ravel()
        chosen = np.searchsorted(ends, uniforms + 2 * rows, "right") - width * rows
        is_null = (chosen >= width) & (self.null_mass > 0)
        chosen = np.minimum(chosen, width - 1)
        return np.where(is_null, self.null, means[rows, chosen] + sds[rows, chosen] * normals)

"""A Gaussian mixture of vectors, and its fit through the noise. Every column has unit spread.

For a row y with noise S, and a component of mean m and covariance C, write A = (C + S)⁻¹ and
u = A (y − m). With B the inverse of the component's mean A, a step of Fisher scoring moves m by
B mean(u), and C by B cov(u) B − B. For equal noise that is EM.
"""

from typing import NamedTuple

import numpy as np

from ot_shrink._kernels._mixture import Seen
from ot_shrink._types import Floats, Indices

FLOOR = 1e-8  # the least variance of a component, so that exact and collinear cells have a density
# A last, fixed component takes in the outliers, which the others would pull a long way.
WIDE_WEIGHT, WIDE_SD = 1e-4, 30.0
MAX_GAIN = 1.3  # a step is shortened if rows whose noise is far below the rest's would overshoot
LLOYD_STEPS, LLOYD_ROWS = 5, 1500  # a rough clustering is enough for a start


class Points(NamedTuple):
    """Rows without missing cells."""

    y: Floats  # (n, d)
    noise: Floats  # (n, d, d), or (1, d, d) for all
    weights: Floats

    def take(self, rows: Indices | slice) -> "Points":
        """Return some of the rows."""
        noise = self.noise if len(self.noise) == 1 else self.noise[rows]
        return Points(self.y[rows], noise, self.weights[rows])


class Moments(NamedTuple):
    """For each component, its number of rows and its means over them."""

    counts: Floats
    u: Floats
    outer: Floats  # of u u'
    a: Floats
    damping: Floats


class VectorMixture(NamedTuple):
    """The law of the signal, but for the wide component."""

    weights: Floats  # (k,)
    means: Floats  # (k, d)
    covariances: Floats  # (k, d, d)

    @classmethod
    def single(cls, points: Points) -> "VectorMixture":
        """Return the fitted normal law."""
        d = points.y.shape[1]
        return cls(np.ones(1), np.zeros((1, d)), np.eye(d)[None]).fitted(points, 25)

    def clustered(self, points: Points, k: int, rng: np.random.Generator) -> "VectorMixture":
        """Return a start from this normal law: narrower copies of it, on clusters of the rows."""
        some = points.take(slice(None, None, max(len(points.y) // LLOYD_ROWS, 1)))
        x, weights = self._gaps(some), some.weights
        centres = _spread_out(x, weights, k, rng)
        for _ in range(LLOYD_STEPS):
            nearest = np.argmin(np.sum(centres**2, axis=1) - 2 * x @ centres.T, axis=1)
            members = weights * (nearest == np.arange(k)[:, None])
            counts = members.sum(axis=1) + 1e-9 * weights.mean()
            centres += (members @ x - members.sum(axis=1)[:, None] * centres) / counts[:, None]
        shares = counts / counts.sum() + 1 / len(x)
        return VectorMixture(shares, self.means + centres, 0.3 * self.covariances.repeat(k, 0))

    def nested(self, points: Points, k: int, rng: np.random.Generator) -> "VectorMixture":
        """Return a start from this normal law: copies of all sizes, each stretched toward a row."""
        x = _spread_out(self._gaps(points), points.weights, k, rng)
        x /= np.linalg.norm(x, axis=1, keepdims=True) + 1e-100
        stretches = np.trace(self.covariances[0]) * x[:, :, None] * x[:, None, :]
        covariances = np.geomspace(0.015, 2.5, k)[:, None, None] * (self.covariances + stretches)
        return VectorMixture(np.full(k, 1 / k), self.means.repeat(k, 0), covariances)

    def fitted(self, points: Points, steps: int, *, centred: bool = False) -> "VectorMixture":
        """Return the mixture after some steps. If it is ``centred``, all keep one mean."""
        mixture = self
        for _ in range(steps):
            mixture = mixture._stepped(mixture.moments(points), centred)
        return mixture

    def seen(self, points: Points) -> Seen:
        """Return the kernel for these rows."""
        d = self.means.shape[1]
        return Seen(
            np.append(self.weights, WIDE_WEIGHT),
            np.vstack([self.means, np.zeros(d)]),
            np.vstack([self.covariances + FLOOR * np.eye(d), WIDE_SD**2 * np.eye(d)[None]]),
            np.ascontiguousarray(points.y),
            np.ascontiguousarray(points.noise),
        )

    def moments(self, points: Points) -> Moments:
        """Return what a step needs."""
        d = self.means.shape[1]
        sums = self.seen(points).sums(np.ascontiguousarray(points.weights))[:-1]
        counts = sums[:, 0]
        u, squares, outer, a = np.split(
            sums[:, 1:] / counts[:, None], [d, 2 * d, 2 * d + d * (d + 1) // 2], axis=1
        )
        high, low = np.sort(np.indices((d, d)), axis=0)[::-1]
        outer, a = (triangle[:, high * (high + 1) // 2 + low] for triangle in (outer, a))
        gains = np.max(squares / np.einsum("kii->ki", a) ** 2, axis=1)
        return Moments(counts, u, outer, a, np.minimum(MAX_GAIN / gains, 1))

    def _stepped(self, moments: Moments, centred: bool) -> "VectorMixture":
        counts, u, outer, a, damping = moments
        d, b = u.shape[1], np.linalg.inv(a)
        if centred:
            moves = np.linalg.solve(np.tensordot(counts, a, 1), counts @ u)
        else:
            moves, outer = np.einsum("kij,kj->ki", b, u), outer - u[:, :, None] * u[:, None, :]
        wanted = self.covariances + damping[:, None, None] * (b @ outer @ b - b)

        # Negative variances are cut in the metric of the noise, B − C, which must stay definite.
        units = np.sqrt(np.einsum("kii->ki", b))[:, :, None]
        noises, axes = np.linalg.eigh((b - self.covariances) / units / units.mT)
        sds = np.sqrt(np.maximum(noises, 1e-6))[:, None, :]
        root, whiten = units * axes * sds, (axes / sds / units).mT
        variances, axes = np.linalg.eigh(whiten @ wanted @ whiten.mT)
        variances = np.maximum(variances, 0)
        if centred:
            # Sparse effects lie along few axes, so those that noise alone would show fade away.
            chance = np.sqrt(d / counts[:, None]) * (2 + np.sqrt(d / counts[:, None]))
            variances *= np.clip(2 * variances / chance - 1, 0, 1)
        factors = root @ axes * np.sqrt(variances[:, None, :])
        shares = np.maximum(counts / counts.sum(), 1e-12)
        return VectorMixture(shares, self.means + moves, factors @ factors.mT)

    def _gaps(self, points: Points) -> Floats:
        """Return the rows' posterior means under this normal law, less its own mean."""
        return np.asarray(points.y + 2 * self.seen(points).series()[:, 0] - self.means)


def _spread_out(x: Floats, weights: Floats, k: int, rng: np.random.Generator) -> Floats:
    """Draw k rows, each with a chance in proportion to its distance from those before."""
    chosen, distances = [], np.full(len(x), WIDE_SD)
    for draw in rng.random(k):
        ends = np.cumsum(weights * distances)
        chosen.append(x[np.searchsorted(ends, draw * ends[-1])])
        distances = np.minimum(distances, np.linalg.norm(x - chosen[-1], axis=1))
    return np.array(chosen)

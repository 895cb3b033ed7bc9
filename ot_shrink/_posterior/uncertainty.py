"""How far a region's fitted law may be from the true one.

The fit is taken to be wrong by two rough Gaussian processes: one tilts its log density, and one
displaces its mass. Both leave the mean and the variance free. The data then hold them in check
wherever they can, and Laplace's approximation of that takes one linear solve. What the noise hides
stays as uncertain as the processes' amplitudes make it.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from ot_shrink._kernels._grids import resampled
from ot_shrink._laws.cdf import Cdf
from ot_shrink._laws.mixture import Mixture
from ot_shrink._noise.frame import blurred_likelihoods
from ot_shrink._posterior.region import Region
from ot_shrink._summary.points import Points, totals
from ot_shrink._types import Floats

DRAWS = 400  # in opposite pairs; an interval's width is then known to about 6%
CELL_SCORES = np.linspace(-4.2, 4.2, 85)  # the quantiles at these normal scores cut the law
EVEN_CELLS = 40  # further cuts, for the gaps between humps
# Amplitudes at a strength of 1, and lengths in sds of the signal, of Matérn processes of order 3/2.
TILT, TILT_LENGTH = 0.55, 0.3
SHIFT, SHIFT_LENGTH = 0.05, 0.5  # the amplitude is in sds too
# The strength for each unit of roughness that is seen, and that could be hidden. They are the
# least at which the band held humps that the noise conceals, and are generous for smooth laws.
SEEN, HIDDEN, MOST_STRENGTH = 2.9, 1.2, 2.0
OUTLINE = 0.3  # in sds: the blur under which roughness is measured, so that an atom's is finite
SHRINKING = 0.1  # the power of the rows by which it falls, as the fit takes up more detail
FREE_TILT, FREE_SHIFT = 3.0, 0.09  # the prior sds of the terms that set the mean and the variance
UNRESOLVED = 1.7  # in the largest sd that an atom could have unnoticed
NULL_SD = 1.0  # of a further change in the null's log odds


@dataclass(frozen=True, eq=False)
class Perturbations:
    """Draws of the two processes, on cells of the region's scale. Any null is the last cell."""

    region: Region
    edges: Floats
    blur: float  # added to a law that is narrower than the data could show
    sizes: Floats  # of the noise, one for each group of the bins
    tilts: Floats  # (2, DRAWS, cells): of the log density, and its slope in the noise score
    shifts: Floats  # (2, DRAWS, cells)

    @classmethod
    def of(cls, region: Region, rng: np.random.Generator) -> "Perturbations":
        """Draw from the posterior of the processes."""
        values, counts, variances, sizes = region.bins
        groups, group = np.unique(sizes, return_inverse=True)
        pooled = Mixture.of(
            [_prior(region, s) for s in groups], totals(group, counts) / counts.sum()
        )
        hidden = math.sqrt(2 / np.sum(counts / variances**2))  # a standard error of the variance
        blur = math.sqrt(max(hidden - pooled.sd**2, 0))
        pooled = pooled.with_noise(blur)
        grid = pooled.refined(np.linspace(*_extent(pooled), 600))
        cuts = Cdf.of_masses(grid, pooled.masses(grid)).quantile(ndtr(CELL_SCORES))
        edges = np.union1d(cuts, np.linspace(cuts[0], cuts[-1], EVEN_CELLS + 2)[1:-1])
        none = np.empty((2, 0, 0))
        plain = cls(region, edges, blur, groups, none, none)

        # Each row's score for a tilt is its posterior less its prior, and for a shift, the slope.
        masses = np.array([plain.masses(size) for size in groups])[group]
        density, slope = plain._likelihood(values, variances)
        total = np.sum(masses * density, axis=1, keepdims=True) + 1e-300
        by_tilt, by_shift = masses * density / total - masses, masses * slope / total
        z = (plain.centres - pooled.mean) / pooled.sd
        tilt, shift = _roots(z, plain.has_null, _roughness(pooled, counts, variances))
        bases = [(by_tilt, tilt), (by_shift, pooled.sd * shift)]
        if plain.has_trend:
            score = plain._noise_score(sizes)[:, None]
            bases += [
                (score * by_tilt, tilt[:, :3] / FREE_TILT),
                (score * by_shift, pooled.sd * shift[:, :2] / FREE_TILT),
            ]
        scores = np.hstack([by_cell @ root for by_cell, root in bases])
        information = scores.T * counts @ scores + np.eye(scores.shape[1])
        strengths, axes = np.linalg.eigh(information)
        normals = rng.standard_normal((DRAWS // 2, len(axes)))
        root = axes / np.sqrt(np.maximum(strengths, 1)) @ axes.T
        # The draws centre on any detail that the data hint at, and the fit has smoothed away.
        draws = (np.vstack([normals, -normals]) + counts @ scores @ root) @ root

        parts = np.split(draws, np.cumsum([root.shape[1] for _, root in bases])[:-1], axis=1)
        fields = [part @ root.T for part, (_, root) in zip(parts, bases, strict=True)]
        fields += [0 * fields[0]] * (4 - len(fields))
        return cls(region, edges, blur, groups, np.array(fields[::2]), np.array(fields[1::2]))

    @property
    def has_null(self) -> bool:
        """Whether the prior has one."""
        return self.region.prior is not None and self.region.prior.null is not None

    @property
    def has_trend(self) -> bool:
        """Whether the prior has one."""
        return self.region.prior is not None and self.region.prior.has_trend

    @cached_property
    def centres(self) -> Floats:
        """Where each cell's mass lies."""
        middles = (self.edges[1:] + self.edges[:-1]) / 2
        return np.r_[middles, _prior(self.region, 1.0).means[-1:]] if self.has_null else middles

    @property
    def near_null(self) -> Floats:
        """The stretch about the null in which the data cannot tell a signal from it."""
        _, counts, variances, _ = self.region.bins
        reach = UNRESOLVED * (2 / np.sum(counts / variances**2)) ** 0.25
        return self.region.from_scale(self.centres[-1] + np.array([-reach, reach]))

    def masses(self, size: float) -> Floats:
        """Return the fitted mass of each cell, for rows with noise of this size."""
        law = _prior(self.region, size)
        null = law.weights[-1:] * (not self.blur) if self.has_null else np.empty(0)
        slab = Mixture(np.r_[law.weights[:-1], law.weights[-1] - null.sum()], law.means, law.sds)
        masses = np.r_[slab.with_noise(self.blur).masses(self.edges), null] + 1e-30
        return np.asarray(masses / masses.sum())

    def changes(self, size: float) -> tuple[Floats, Floats, Floats]:
        """Return the cells' masses, and the draws of their change and of their shift."""
        masses, score = self.masses(size), float(self._noise_score(np.array(size)))
        tilts, shifts = (a[0] + score * a[1] for a in (self.tilts, self.shifts))
        return masses, masses * (tilts - (tilts @ masses)[:, None]), shifts

    def pooled(self) -> tuple[Floats, Floats, Floats]:
        """Return `changes` for a row drawn at random."""
        _, counts, _, sizes = self.region.bins
        shares = totals(np.searchsorted(self.sizes, sizes), counts) / counts.sum()
        found = [
            (s * m, s * c, s * m * d)
            for s, (m, c, d) in zip(shares, map(self.changes, self.sizes), strict=True)
        ]
        masses, changes, moved = (np.sum(part, axis=0) for part in zip(*found, strict=True))
        return masses, changes, moved / masses

    def offsets(
        self, changes: tuple[Floats, Floats, Floats], p: Floats, more: Floats | float = 0.0
    ) -> Floats:
        """Return the draws of the change in the quantiles at ``p``, if p itself gains ``more``."""
        masses, gains, shifts = changes
        order = np.argsort(self.centres, kind="stable")
        ranks = np.cumsum(masses[order]) - masses[order] / 2
        law = self._cdf(masses)
        below = np.cumsum(gains[:, order], axis=1) - gains[:, order] / 2
        # The log odds keep a change in the far tails from passing 0 or 1.
        p = np.clip(p, 1e-9, 1 - 1e-9)
        steps = (more - resampled(below, ranks, p)) / (p * (1 - p))
        odds = p / (1 - p) * np.exp(steps.clip(-8, 8))
        moved = np.interp(odds / (1 + odds), law.p, law.x)
        shift = resampled(shifts[:, order], ranks, p)
        if self.has_null:
            shift *= moved != self.centres[-1]
        return np.asarray(moved - np.interp(p, law.p, law.x) + shift)

    def map_offsets(self, values: Floats, size: float) -> Floats:
        """Return the draws of the change in the map F⁻¹∘G, at ``values`` with noise of one size."""
        masses, gains, shifts = changes = self.changes(size)
        below, density = np.zeros((2, len(values), len(masses)))
        if exact := self.region.noise.exact:  # a tied row's rank is the middle of its block's
            values = exact.centred(values, np.array(size))
        for share, sd in zip(*self.region.noise.shape, strict=True):
            spread = np.hypot(sd * size, self._widths)
            z = np.clip((values[:, None] - self.centres) / spread, -30, 30)
            below += share * ndtr(z)
            density += share * np.exp(-z * z / 2) / (spread * math.sqrt(2 * math.pi))
        return self.offsets(changes, below @ masses, gains @ below.T - shifts * masses @ density.T)

    @cached_property
    def _widths(self) -> Floats:
        """The sd of each cell's own mass."""
        return np.pad(np.diff(self.edges) / math.sqrt(12), (0, int(self.has_null)))

    def _cdf(self, masses: Floats) -> Cdf:
        slab = Cdf.of_masses(self.edges, masses[: len(self.edges) - 1])
        if not self.has_null:
            return slab
        null, share = self.centres[-1], masses[-1]
        x = np.sort(np.r_[slab.x, null, null])
        return Cdf(
            x, (1 - share) * slab.cdf(x) + share * (np.arange(len(x)) > np.searchsorted(x, null))
        )

    def _likelihood(self, values: Floats, variances: Floats) -> Floats:
        """Return each value's density under each cell, and its slope in the cell's position."""
        if exact := self.region.noise.exact:
            own, step = variances[:, None], 1e-3 * math.sqrt(variances.min())
            blurs = self._widths**2 + np.minimum(2 * self._widths**2, self._widths**4 / own)
            left, right = (
                blurred_likelihoods(exact.deviance(values[:, None], self.centres + s), own, blurs)
                for s in (-step, step)
            )
            return np.array([(left + right) / 2, (right - left) / (2 * step)])
        found, gaps = np.zeros((2, len(values), len(self.centres))), values[:, None] - self.centres
        for share, sd in zip(*self.region.noise.shape, strict=True):
            # A cell far wider than the noise is blurred, so that no row falls between two.
            total = (
                sd**2 * variances[:, None]
                + self._widths**2
                + np.minimum(2 * self._widths**2, self._widths**4 / variances[:, None])
            )
            density = share * np.exp(-np.minimum(gaps**2 / total, 600) / 2) / np.sqrt(total)
            found += density, density * gaps / total
        return found

    def _noise_score(self, sizes: Floats) -> Floats:
        _, counts, _, seen = self.region.bins
        logs = Points(np.log(seen), counts)
        held = np.clip(sizes, seen.min(), seen.max())
        return np.asarray((np.log(held) - logs.mean) / math.sqrt(logs.variance + 1e-9))


def _prior(region: Region, size: float) -> Mixture:
    assert region.prior is not None
    return region.prior.at(size)


def _extent(law: Mixture) -> tuple[float, float]:
    heavy = law.weights > 1e-7
    means, reach = law.means[heavy], 5 * law.sds[heavy]
    return float(np.min(means - reach)), float(np.max(means + reach))


def _roughness(law: Mixture, counts: Floats, variances: Floats) -> float:
    """Return the processes' strength: a law that is far from normal in outline has detail too.

    The distance is the excess of its Fisher information over a normal law's. A kurtosis that the
    data could have missed counts as well.
    """
    outline = law.with_noise(OUTLINE * law.sd)
    x, step = np.linspace(-5, 5, 101, retstep=True)
    density, slope = outline.tails(law.mean + law.sd * x)[2:]
    information = step * law.sd * np.sum(slope**2 / (density + 1e-300))
    seen = max(information * outline.sd**2 - 1, 0) * (2000 / max(counts.sum(), 100)) ** SHRINKING
    hidden = 24 / (counts @ (1 + variances / law.sd**2) ** -4.0 + 1e-9)
    return min(SEEN * seen + HIDDEN * math.sqrt(hidden), MOST_STRENGTH)


def _roots(z: Floats, has_null: bool, strength: float) -> tuple[Floats, Floats]:
    """Return matrices that turn standard normal draws into the tilt and the shift of each cell."""

    def matern(length: float) -> Floats:
        r = math.sqrt(3) * np.abs(z[:, None] - z) / length
        return np.asarray(np.linalg.cholesky((1 + r) * np.exp(-r) + 1e-8 * np.eye(len(z))))

    is_null = (np.arange(len(z)) == len(z) - 1) & has_null
    bent = np.hypot(1, z)  # grows as z² near the centre, and no faster than z in a long tail
    tilt = np.column_stack(
        [FREE_TILT * z, FREE_TILT * bent, NULL_SD * is_null, strength * TILT * matern(TILT_LENGTH)]
    )
    line = FREE_SHIFT * np.vander(z, 2, increasing=True)
    shift = np.column_stack([line, strength * SHIFT * matern(SHIFT_LENGTH)])
    return tilt, shift * ~is_null[:, None]

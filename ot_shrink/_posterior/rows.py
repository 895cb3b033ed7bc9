"""Questions about each row's signal, answered in the data's units.

A row falls in one region. If that has no prior, the row's posterior is the normal law of its own y
and sigma. The prior says nothing far beyond all fitted rows, so a row out there gets the outermost
row's posterior, moved along.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ot_shrink._floats import finite
from ot_shrink._posterior.block import Posteriors
from ot_shrink._posterior.region import Region
from ot_shrink._prior.support import Support
from ot_shrink._types import Floats, Indices

BLOCK_CELLS = 1 << 17  # rows times components: a block then stays in the processor's last cache
FAR = 10.0  # in sigmas: a bound this far from a row holds nothing back


class Batch(NamedTuple):
    """Some rows' posteriors, with the changes of variable to them and from them."""

    rows: Indices
    posteriors: Posteriors
    to_scale: Callable[[Floats], Floats]
    from_scale: Callable[[Floats], Floats]
    region: Region | None = None

    def moments_of(self, link: Callable[[Floats], Floats]) -> Floats:
        """Return the mean and the sd of a smooth function of each row's signal."""
        return self.posteriors.moments_of(lambda u: link(self.from_scale(u)))


@dataclass(frozen=True, eq=False)
class RowModel:
    """Each method takes finite or NaN columns of one length, and gives NaN for a missing row."""

    regions: tuple[Region, ...]
    support: Support

    def std(self, y: Floats, sigma: Floats) -> Floats:
        """Return the standard deviations."""
        out = np.where(_is_exact(y, sigma), 0.0, np.nan)
        for rows, posteriors, to_scale, from_scale, _ in self.batches(y, sigma):
            mean, variance = posteriors.moments(*self._ends(to_scale))
            sd = np.sqrt(variance)
            out[rows] = from_scale(mean + sd) / 2 - from_scale(mean - sd) / 2
        return out

    def mean(self, y: Floats, sigma: Floats) -> Floats:
        """Return the means, if no region's scale is curved."""
        out = np.where(_is_exact(y, sigma), y, np.nan)
        for rows, posteriors, to_scale, from_scale, _ in self.batches(y, sigma):
            out[rows] = from_scale(posteriors.moments(*self._ends(to_scale))[0])
        return self.support.held(out)

    def mean_of(self, link: Callable[[Floats], Floats], y: Floats, sigma: Floats) -> Floats:
        """Return the means of a smooth function of the signal."""
        out = link(np.where(_is_exact(y, sigma), y, np.nan))
        for batch in self.batches(y, sigma):
            out[batch.rows] = batch.moments_of(link)[0]
        return out

    def std_of(self, link: Callable[[Floats], Floats], y: Floats, sigma: Floats) -> Floats:
        """Return the standard deviations of a smooth function of the signal."""
        out = np.where(_is_exact(y, sigma), 0.0, np.nan)
        for batch in self.batches(y, sigma):
            out[batch.rows] = batch.moments_of(link)[1]
        return out

    def masses(self, y: Floats, sigma: Floats, x: Floats) -> Floats:
        """Return the mass below x, the mass exactly at it, and the mass above it."""
        known = _is_exact(y, sigma) & ~np.isnan(x)
        out = np.where(known, [y < x, y == x, y > x], np.nan)
        null, low, high = self.support.null, self.support.low, self.support.high
        for rows, posteriors, to_scale, *_ in self.batches(y, sigma):
            at = x[rows]
            below, above = posteriors.tails(to_scale(at))
            masses = np.array([below, 0 * below, above])
            if null is not None:
                masses += posteriors.null_mass * np.array([null < at, null == at, null > at])
            for end, side, beyond in (low, 0, at < low), (high, 2, at > high):
                on = at == end
                masses[1, on] += masses[side, on]
                masses[side, on] = 0
                masses[:, beyond] = np.eye(3)[2 - side, :, None]
            out[:, rows] = np.where(np.isnan(at), np.nan, masses.clip(0, 1))
        return out

    def quantile(self, y: Floats, sigma: Floats, q: Floats) -> Floats:
        """Return each row's least x with at least q at or below it."""
        out = np.where(_is_exact(y, sigma) & ~np.isnan(q), y, np.nan)
        for batch in self.batches(y, sigma):
            out[batch.rows] = self._signals(batch, batch.posteriors.quantile(q[batch.rows]))
        return out

    def sample(self, y: Floats, sigma: Floats, size: int, rng: np.random.Generator) -> Floats:
        """Return independent draws, of shape (size, rows)."""
        out = np.tile(np.where(_is_exact(y, sigma), y, np.nan), (size, 1))
        for batch in self.batches(y, sigma):
            shape = size, len(batch.rows)
            draws = batch.posteriors.draw(rng.random(shape), rng.standard_normal(shape))
            out[:, batch.rows] = self._signals(batch, draws)
        return out

    def batches(self, y: Floats, sigma: Floats) -> Iterator[Batch]:
        """Yield the posteriors of all the rows that have noise."""
        noisy = np.flatnonzero(~np.isnan(y) & (sigma > 0) & (sigma < np.inf))
        starts = [region.start for region in self.regions[1:]]
        owners = np.searchsorted(starts, y[noisy], "right")
        for owner in np.unique(owners) if starts else range(len(noisy) > 0):
            region, rows = self.regions[owner], noisy[owners == owner]
            if region.prior is None:
                yield from self._flat(y, sigma, rows)
                continue
            step = max(BLOCK_CELLS // (region.prior.laws.shape[2] * len(region.noise.shape.sds)), 1)
            values, sizes = region.measured(y[rows], sigma[rows])
            for start in range(0, len(rows), step):
                some = slice(start, start + step)
                posteriors = updated(region, values[some], sizes[some])
                yield Batch(rows[some], posteriors, region.to_scale, region.from_scale, region)

    def _ends(self, to_scale: Callable[[Floats], Floats]) -> list[float]:
        ends = self.support.low, self.support.high
        return [to_scale(np.full(1, end))[0] if np.isfinite(end) else end for end in ends]

    def _flat(self, y: Floats, sigma: Floats, rows: Indices) -> Iterator[Batch]:
        """Yield normal posteriors in their own units, in which a bound differs from row to row."""
        clear = np.minimum(y[rows] / 2 - self.support.low / 2, self.support.high / 2 - y[rows] / 2)
        free = clear / (FAR / 2) > sigma[rows]
        for some in filter(len, [rows[free], *rows[~free, None]]):
            centre, unit = y[some], sigma[some]

            def to_scale(x: Floats, centre: Floats = centre, unit: Floats = unit) -> Floats:
                with np.errstate(over="ignore"):
                    return np.clip((x / 2 - centre / 2) / unit * 2, -1e100, 1e100)

            def from_scale(u: Floats, centre: Floats = centre, unit: Floats = unit) -> Floats:
                with np.errstate(over="ignore"):
                    return np.where(np.isinf(u), u, finite(centre + unit * u))

            standard = np.tile([[1.0], [0.0], [1.0]], (len(some), 1, 1))
            yield Batch(some, Posteriors(standard, np.zeros(len(some)), 0.0), to_scale, from_scale)

    def _signals(self, batch: Batch, u: Floats) -> Floats:
        x = self.support.held(batch.from_scale(u))
        if self.support.null is None:
            return x
        is_null = (u == batch.posteriors.null) & (batch.posteriors.null_mass > 0)
        return np.where(is_null, self.support.null, x)


def _is_exact(y: Floats, sigma: Floats) -> NDArray[np.bool_]:
    return np.asarray(~np.isnan(y) & (sigma == 0))


def updated(region: Region, values: Floats, sizes: Floats) -> Posteriors:
    """Return the posteriors of rows on the region's own scale."""
    assert region.prior is not None
    near = region.nearest(values, sizes)
    found = Posteriors.of(region.prior, region.noise.shape, near, sizes, region.noise.exact)
    if (far := np.flatnonzero(near != values)).size:
        found.components[far, 1] += (values - near)[far, None]
        z, nearer = ((v[far] - found.null) / sizes[far] for v in (values, near))
        with np.errstate(over="ignore"):
            found.null_mass[far] *= np.exp(np.minimum((nearer - z) * (nearer + z) / 2, 0))
        weights = found.components[far, 0] + 1e-300
        total = weights.sum(axis=1) + found.null_mass[far]
        found.components[far, 0] = weights / total[:, None]
        found.null_mass[far] /= total
    return found

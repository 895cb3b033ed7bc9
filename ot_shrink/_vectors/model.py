"""A fitted model of vectors, and its answers for a block of rows."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ot_shrink._floats import finite
from ot_shrink._input.rows import Rows
from ot_shrink._input.vectors import SINGULAR, SLACK, VectorBlock, least_variances
from ot_shrink._notes import Note
from ot_shrink._posterior.region import Region
from ot_shrink._state import State
from ot_shrink._types import Floats
from ot_shrink._vectors.mixture import Points
from ot_shrink._vectors.stack import Stack

# In a column's units: past these a cell is an outlier, or says nothing, and the mixtures skip it.
FAR, NOISIEST = 100.0, 1e3
MISSING = 1e6  # the sd that makes a cell count for nothing
MAX_MOVE = 6.0  # in sigmas
# Of the midpoint rule. More steps do not show in the default's accuracy; order=inf gets them.
FLOW_STEPS, LIMIT_STEPS = 3, 12
TASK_CELLS = 1 << 15  # a thread's share: milliseconds, and a few megabytes of covariances


class Axis(NamedTuple):
    """For some cells of one column: u = offset + stretch · z, on the scale of its region."""

    region: Region
    offset: Floats
    stretch: Floats

    def restored(self, z: Floats) -> Floats:
        """Return signals in the data's units."""
        return self.region.from_scale(self.offset + self.stretch * z)

    def standard(self, x: Floats) -> Floats:
        """Return the z of signals."""
        return (self.region.to_scale(x) - self.offset) / self.stretch


@dataclass(frozen=True, eq=False)
class Column:
    """A column's own model, and its place in the joint one.

    The own model gives the scale on which its noise is as stated, and its law does not depend on
    the size of that noise. It also answers for the cells that the mixtures skip.
    """

    own: State
    centre: float = 0.0
    unit: float = 0.0  # 0 if the column is denoised alone
    hedge: float = 0.0  # the share of the own model in the default's results
    sigma: float = 0.0  # below this, the mend fades
    mend: Floats | None = None  # increasing results, and the shift of each

    @cached_property
    def region(self) -> Region:
        """The region that has the most rows."""
        return max(self.own.model.regions, key=lambda region: region.count, default=Region(0, 0))

    def standard(self, y: Floats, sds: Floats) -> tuple[Floats, Floats, Axis]:
        """Return cells and their sds in this column's units, and the way back."""
        values, sizes = self.region.measured(y, sds)
        offset, stretch = np.full(len(y), self.centre), np.full(len(y), self.unit or np.nan)
        if (prior := self.region.prior) is not None and prior.has_trend:
            laws = [prior.at(size) for size in prior.sizes]
            # A law that is nearly one point is only known to be narrow beside its noise.
            spreads = np.hypot([law.sd for law in laws], prior.sizes / 4)
            means, spreads = (
                np.interp(np.log(sizes), np.log(prior.sizes), curve)
                for curve in (np.array([law.mean for law in laws]), spreads)
            )
            offset, stretch = means + spreads * offset, spreads * stretch
        sizes = np.where(sds > 0, sizes, 0)
        return (values - offset) / stretch, sizes / stretch, Axis(self.region, offset, stretch)

    def mended(self, x: Floats, y: Floats, sds: Floats) -> Floats:
        """Return results after the hedge, and a shift within σ that fades for precise cells."""
        if self.hedge:
            x = (1 - self.hedge) * x + self.hedge * self.own.model.transport(Rows(y, sds))
        if self.mend is None:
            return x
        shifts = np.interp(x / self.region.unit, *(self.mend / self.region.unit))
        shifts *= np.minimum(sds, self.sigma) / self.sigma * self.region.unit
        return np.asarray(x + np.clip(shifts, -sds, sds))


class Standard(NamedTuple):
    """A block as the mixtures see it."""

    points: Points
    served: NDArray[np.bool_]  # the cells that are neither missing nor skipped
    axes: list[Axis]

    @classmethod
    def of(cls, columns: tuple[Column, ...], block: VectorBlock) -> "Standard":
        values, sizes, axes = zip(
            *map(Column.standard, columns, block.y.T, block.sds.T), strict=True
        )
        z, sds = np.column_stack(values), np.column_stack(sizes)
        served = (np.abs(z) < FAR + 2 * MAX_MOVE * sds) & (sds < NOISIEST)
        z, sds = np.where(served, z, 0), np.where(served, sds, 0)
        diagonal = np.where(served, 2 * SLACK * sds**2, MISSING**2)
        if len(block.correlations) == 1 and (diagonal == diagonal[:1]).all():
            sds, diagonal = sds[:1], diagonal[:1]
        noise = np.einsum("ni,nij,nj->nij", sds, block.correlations, sds, order="C")
        np.einsum("nii->ni", noise)[:] += diagonal
        return cls(Points(np.ascontiguousarray(z), noise, block.weights), served, list(axes))

    def restored(self, z: Floats) -> Floats:
        """Return signals in the data's units, and NaN for the cells that are not served."""
        x = np.column_stack([*map(Axis.restored, self.axes, z.T)])
        return np.where(self.served, x, np.nan)


@dataclass(frozen=True, eq=False)
class VectorModel:
    """All that a fit of vectors yields."""

    columns: tuple[Column, ...]
    stack: Stack | None  # None if every column is denoised alone
    names: tuple[str, ...]
    noise: Floats | None  # the sds and then the correlations, (d + 1, d), if all rows shared them
    count: float
    correlations: Floats  # of the signal, and their standard errors: (2, d, d)
    notes: tuple[Note, ...]

    @property
    def order(self) -> float | str:
        """The order that was asked for."""
        return self.columns[0].own.method.order

    def values(self, block: VectorBlock) -> Floats:
        """Return the denoised rows."""
        if self.order == 0:
            return block.y
        return self._answer(block, self._transported, lambda own: own.model.transport)

    def means(self, block: VectorBlock) -> Floats:
        """Return the posterior means, by Tweedie's formula."""
        return self._answer(block, self._tweedie, lambda own: own.model.posterior_mean)

    def _transported(self, stack: Stack, rows: Standard, block: VectorBlock) -> Floats:
        if self.order == math.inf:
            return rows.restored(stack.flow(rows.points, LIMIT_STEPS))
        if self.order == "auto":
            x = rows.restored(stack.flow(rows.points, FLOW_STEPS))
            return np.column_stack([*map(Column.mended, self.columns, x.T, block.y.T, block.sds.T)])
        return rows.restored(rows.points.y + stack.series(rows.points)[:, : int(self.order)].sum(1))

    def _tweedie(self, stack: Stack, rows: Standard, block: VectorBlock) -> Floats:
        return rows.restored(rows.points.y + 2 * stack.series(rows.points)[:, 0])

    def _answer(
        self,
        block: VectorBlock,
        joint: Callable[[Stack, Standard, VectorBlock], Floats],
        table: Callable[[State], Callable[[Rows], Floats]],
    ) -> Floats:
        y, sds = block[:2]
        x = np.full(y.shape, np.nan)
        if self.stack is not None:
            x = _allowed(joint(self.stack, Standard.of(self.columns, block), block), block)
        for j, left in enumerate((np.isnan(x) & ~np.isnan(y)).T):
            if left.any():
                x[left, j] = table(self.columns[j].own)(Rows(y[left, j], sds[left, j]))
        return x


def _allowed(x: Floats, block: VectorBlock) -> Floats:
    """Hold results to what the noise could have done: not far, and only where it has variance."""
    y, sds, correlations, _ = block
    identity = np.eye(y.shape[1])
    with np.errstate(all="ignore"):
        moves = np.clip(np.where(sds > 0, (x / 2 - y / 2) / sds * 2, 0), -MAX_MOVE, MAX_MOVE)
    if (singular := least_variances(correlations) < SINGULAR).any():
        rows, known = np.broadcast_to(singular, len(y)), ~np.isnan(x) & (sds > 0)
        known = known[:1] if (known == known[:1]).all() else known
        among = np.where(known[:, :, None] & known[:, None, :], correlations, identity)
        variances, axes = np.linalg.eigh(among if len(among) == 1 else among[rows])
        axes *= variances[:, None, :] < SINGULAR
        moves[rows] -= (axes @ axes.mT @ np.nan_to_num(moves[rows, :, None]))[:, :, 0]
    with np.errstate(all="ignore"):
        return np.where(np.isnan(x), np.nan, finite(y + sds * moves))

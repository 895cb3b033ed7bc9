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
from ot_shrink._input.vectors import SINGULAR, VectorBlock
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
# The share of a cell's noise that counts as its own, where a row's is singular. An exact relation
# holds on the data's scale and not on the mixtures', which would take the difference for signal.
RIDGE = 0.02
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
    joins_exact: bool = True  # whether its exact cells are draws from the law of its noisy ones
    doubt: float = 0.0  # the variance that the noise could hide from the mixtures, in its unit
    hedge: float = 0.0  # the share of the own model in the posteriors and the default's results
    sigma: float = 0.0  # below this, the mend fades
    mend: Floats | None = None  # increasing results, and the shift of each

    @cached_property
    def region(self) -> Region:
        """The region that has the most rows."""
        return max(self.own.model.regions, key=lambda region: region.count, default=Region(0, 0))

    @property
    def is_linked(self) -> bool:
        """Whether the size of a cell's noise says something of its signal."""
        prior = self.region.prior
        return bool(self.region.noise.from_estimate or (prior and prior.has_trend))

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
        sizes = np.where(sds > 0, sizes, 0 if self.joins_exact else np.inf)
        return (values - offset) / stretch, sizes / stretch, Axis(self.region, offset, stretch)

    def hedged(self, x: Floats, own: Callable[[Rows], Floats], y: Floats, sds: Floats) -> Floats:
        """Return the mixtures' answers, averaged with those of the ``own`` model."""
        return (1 - self.hedge) * x + self.hedge * own(Rows(y, sds)) if self.hedge else x

    def mended(self, x: Floats, y: Floats, sds: Floats) -> Floats:
        """Return results after the hedge, and a shift within σ that fades for precise cells."""
        x = self.hedged(x, self.own.model.transport, y, sds)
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
    def of(
        cls, columns: tuple[Column, ...], block: VectorBlock, singular: NDArray[np.bool_]
    ) -> "Standard":
        values, sizes, axes = zip(
            *map(Column.standard, columns, block.y.T, block.sds.T), strict=True
        )
        z, sds = np.column_stack(values), np.column_stack(sizes)
        served = (np.abs(z) < FAR + 2 * MAX_MOVE * sds) & (sds < NOISIEST)
        z, sds = np.where(served, z, 0), np.where(served, sds, 0)
        ridges = np.where(singular, RIDGE, 0)[:, None]
        diagonal = np.where(served, ridges * sds**2, MISSING**2)
        if len(block.correlations) == 1 and (sds == sds[:1]).all() and (served == served[:1]).all():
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
        x = rows.restored(rows.points.y + 2 * stack.series(rows.points)[:, 0])
        for j, column in enumerate(self.columns):
            own = column.own.model.posterior_mean
            x[:, j] = column.hedged(x[:, j], own, block.y[:, j], block.sds[:, j])
        return x

    def _answer(
        self,
        block: VectorBlock,
        joint: Callable[[Stack, Standard, VectorBlock], Floats],
        table: Callable[[State], Callable[[Rows], Floats]],
    ) -> Floats:
        y, sds = block[:2]
        x, singular = np.full(y.shape, np.nan), block.singular()
        if self.stack is not None:
            standard = Standard.of(self.columns, block, singular)
            moves = _moves(joint(self.stack, standard, block), block)
            x = _moved(block, moves.clip(-MAX_MOVE, MAX_MOVE))
        for j, left in enumerate((np.isnan(x) & ~np.isnan(y)).T):
            if left.any():
                x[left, j] = table(self.columns[j].own)(Rows(y[left, j], sds[left, j]))
        if singular.any():
            rows = np.flatnonzero(np.broadcast_to(singular, len(y)))
            x[rows] = _related(x[rows], block.take(rows))
        return x


def _related(x: Floats, block: VectorBlock) -> Floats:
    """Undo the moves along any combination of the columns that has no noise."""
    known = ~np.isnan(x) & (block.sds > 0)
    known = known[:1] if (known == known[:1]).all() else known
    among = np.where(known[:, :, None] & known[:, None, :], block.correlations, np.eye(x.shape[1]))
    variances, axes = np.linalg.eigh(among)
    axes *= variances[:, None, :] < SINGULAR
    moves = _moves(x, block)
    return _moved(block, moves - (axes @ axes.mT @ np.nan_to_num(moves[:, :, None]))[:, :, 0])


@np.errstate(all="ignore")
def _moves(x: Floats, block: VectorBlock) -> Floats:
    """Return how far results are from their cells, in sigmas."""
    return np.where(block.sds > 0, (x / 2 - block.y / 2) / block.sds * 2, 0)


@np.errstate(all="ignore")
def _moved(block: VectorBlock, moves: Floats) -> Floats:
    return finite(block.y + block.sds * moves)

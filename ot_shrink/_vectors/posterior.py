"""Questions about each cell's signal, given its whole row."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ot_shrink._input.vectors import VectorBlock
from ot_shrink._posterior.block import Posteriors
from ot_shrink._posterior.rows import RowModel, updated
from ot_shrink._types import Floats
from ot_shrink._vectors.model import Axis, Column, Standard, VectorModel

BLOCK_NUMBERS = 1 << 17  # cells times components


@dataclass(frozen=True)
class Question:
    """How the mixtures answer for a column, and how its own model does. Both may take a column."""

    joint: Callable[..., Floats]  # of `Posteriors` and their `Axis`
    own: Callable[..., Floats]  # of a `RowModel`, y and sigma

    def __call__(self, model: VectorModel, block: VectorBlock, *given: Floats) -> Floats:
        y, sds = block[:2]
        out = np.full(y.shape, np.nan)
        if model.stack:
            stack = model.stack.widened(np.diag([column.doubt for column in model.columns]))
            d, width = y.shape[1], sum(len(mixture.weights) for mixture in stack.mixtures)
            step = BLOCK_NUMBERS // (d * width)
            for span in (slice(start, start + step) for start in range(0, len(y), step)):
                part = block.take(span)
                rows = Standard.of(model.columns, part, part.singular())
                cells = stack.posteriors(rows.points)
                cells[:, 2] += 1e-100  # the kernels take no atoms
                for j, axis in enumerate(rows.axes):
                    if (served := rows.served[:, j] & (sds[span, j] > 0)).any():
                        seen = (np.where(served, table[span, j], 1) for table in (y, sds))
                        laws = _hedged(np.array(cells[j::d]), model.columns[j], axis, *seen)
                        answers = self.joint(laws, axis, *(np.array(g[span, j]) for g in given))
                        out[span, j] = np.where(served, answers, np.nan)
        for j, left in enumerate((np.isnan(out) & ~np.isnan(y)).T):
            if left.any():
                own = model.columns[j].own
                alone = RowModel(own.model.regions, own.method.link.working_support)
                out[left, j] = self.own(alone, *(table[left, j] for table in (y, sds, *given)))
        for table in given:
            out[np.isnan(table)] = np.nan
        return out


def _hedged(cells: Floats, column: Column, axis: Axis, y: Floats, sds: Floats) -> Posteriors:
    """Return the mixtures' posteriors for a column, mixed with those under its own law."""
    region = column.region
    if column.hedge and region.prior:
        own = updated(region, *region.measured(y, sds)).components
        own[:, 1] -= axis.offset[:, None]
        own[:, 1:] /= axis.stretch[:, None, None]
        own[:, 0] *= column.hedge
        cells[:, 0] *= 1 - column.hedge
        cells = np.concatenate([cells, own], axis=2)
    return Posteriors(cells, np.zeros(len(y)), 0.0)


def _std(laws: Posteriors, axis: Axis) -> Floats:
    mean, variance = laws.moments(-np.inf, np.inf)
    sd = np.sqrt(variance)
    return np.asarray(axis.restored(mean + sd) / 2 - axis.restored(mean - sd) / 2)


def _quantile(laws: Posteriors, axis: Axis, q: Floats) -> Floats:
    return axis.restored(laws.quantile(q))


def _above(laws: Posteriors, axis: Axis, x: Floats) -> Floats:
    return np.asarray(np.clip(laws.tails(axis.standard(x))[1], 0, 1))


def _at_most(laws: Posteriors, axis: Axis, x: Floats) -> Floats:
    below, above = laws.tails(axis.standard(x))
    return np.asarray(np.where(above < 0.5, 1 - above, below))


def _own_above(model: RowModel, *columns: Floats) -> Floats:
    return np.asarray(model.masses(*columns)[2])


def _own_at_most(model: RowModel, *columns: Floats) -> Floats:
    below, at, above = model.masses(*columns)
    return np.asarray(np.where(above < 0.5, 1 - above, below + at))


STD, QUANTILE = Question(_std, RowModel.std), Question(_quantile, RowModel.quantile)
ABOVE, AT_MOST = Question(_above, _own_above), Question(_at_most, _own_at_most)

"""A bounded sample of the rows, which does not depend on their order or on how they are cut."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ot_shrink._input.vectors import VectorBlock, Vectors
from ot_shrink._kernels.threads import map_slices
from ot_shrink._types import Floats

MAX_ROWS = 1 << 16  # bounds the fit's time; each column's own fit still sees all the rows
BLOCK_CELLS = 1 << 18  # of covariances that are read at once


class RowSample(NamedTuple):
    """The distinct rows with the least hashes, each with the total weight of its copies."""

    keys: NDArray[np.uint64]
    cells: Floats  # for each row: y, the sds, and any correlations of its own
    weights: Floats
    total: float  # of all the rows that have a cell

    @classmethod
    def of(cls, rows: Vectors, workers: int = 1) -> "RowSample":
        """Return the sample, after checking all the rows."""

        def read(span: slice) -> RowSample:
            block = rows.block(span)
            missing = np.isnan(block.y)
            cells = [np.where(missing, np.nan, part + 0.0) for part in block[:2]]
            if len(rows.noise.shape) == 3 and not rows.is_common:
                cells.append(block.correlations[:, *np.tril_indices(rows.width, -1)] + 0.0)
            used = ~missing.all(axis=1) & (block.weights > 0)
            table, weights = np.hstack(cells)[used], block.weights[used]
            return cls(_hashes(table), table, weights, float(weights.sum()))

        step = BLOCK_CELLS // rows.width**2
        return cls.union(map_slices(read, max(len(rows), 1), step, workers))

    @classmethod
    def union(cls, samples: Iterable["RowSample"]) -> "RowSample":
        """Return the sample of all the rows that these were drawn from."""
        held: list[RowSample] = []
        for sample in samples:
            if held and len(held[0].keys) == MAX_ROWS:
                kept = sample.keys <= held[0].keys.max()
                sample = cls(
                    sample.keys[kept], sample.cells[kept], sample.weights[kept], sample.total
                )
            held.append(sample)
            if sum(len(part.keys) for part in held) > 1.5 * MAX_ROWS:
                held = [cls._least(held)]
        return cls._least(held)

    @classmethod
    def _least(cls, samples: list["RowSample"]) -> "RowSample":
        keys, cells, weights = (np.concatenate([s[k] for s in samples]) for k in range(3))
        keys, first, copies = np.unique(keys, return_index=True, return_inverse=True)
        weights, total = (
            np.asarray(np.bincount(copies, weights), np.float64),
            sum(s.total for s in samples),
        )
        return cls(keys[:MAX_ROWS], cells[first[:MAX_ROWS]], weights[:MAX_ROWS], total)

    def block(self, rows: Vectors) -> VectorBlock:
        """Return the sample of ``rows`` as a block."""
        d, weights = rows.width, self.weights
        y, sds, lower = np.split(self.cells, [d, 2 * d], axis=1)
        correlations = rows.read_noise(slice(0))[1] if rows.is_common else np.eye(d)[None]
        if lower.size:
            i, j = np.tril_indices(d, -1)
            correlations = correlations.repeat(len(y), axis=0)
            correlations[:, i, j] = correlations[:, j, i] = lower
        if len(y) == MAX_ROWS:
            # A row with very many copies brings them all, where it should bring only its share.
            most = np.quantile(weights, 0.999)
            share = np.minimum(weights, most).sum() / self.total
            weights = np.minimum(weights, np.maximum(most, share * weights))
        return VectorBlock(y, sds, correlations, weights)


def _hashes(table: Floats) -> NDArray[np.uint64]:
    """Mix each row's bits into one word, with the finaliser of SplitMix64."""
    keys = np.zeros(len(table), np.uint64)
    for column in table.view(np.uint64).T:
        keys += column + np.uint64(0x9E3779B97F4A7C15)
        keys = (keys ^ keys >> 30) * np.uint64(0xBF58476D1CE4E5B9)
        keys = (keys ^ keys >> 27) * np.uint64(0x94D049BB133111EB)
        keys ^= keys >> 31
    return keys

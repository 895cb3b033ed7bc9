"""Rows that carry more than the kernels read: sampling weights, and covariates."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ot_shrink._input.arrays import as_floats, quieted, real_array, refuse, require_column
from ot_shrink._input.covariates import Coded, Covariates, called
from ot_shrink._input.rows import Block, Column, LazyColumn, Rows, require_same_length
from ot_shrink._types import Floats


class WideBlock(Block):
    """A block with its further columns. To anything else it is a plain one."""

    sampling: Floats | None
    covariates: dict[str, Floats | Coded]

    @classmethod
    def of(
        cls, block: Block, sampling: Floats | None, covariates: dict[str, Floats | Coded]
    ) -> "WideBlock":
        """Return ``block`` with these columns."""
        wide = cls(*block)
        wide.sampling, wide.covariates = sampling, covariates
        return wide


@dataclass(frozen=True)
class WideRows(Rows):
    """Rows whose blocks are wide."""

    narrow: Rows = field(kw_only=True)
    sampling: Column | None = None
    covariates: dict[str, Column | Coded] = field(default_factory=dict)

    @classmethod
    def of(cls, rows: Rows, sampling: Any, covariates: Covariates | None) -> "WideRows":
        """Check the kinds and the lengths of the further columns, without reading their values."""

        def checked(name: str, value: Any) -> Column:
            if not isinstance(value, LazyColumn):
                require_column(name, value := real_array(name, value))
            require_same_length(name, len(value), len(rows), rows.name)
            column: Column = value
            return column

        columns: dict[str, Column | Coded] = {
            name: Coded(checked(called(name), c.codes), c.labels)
            if isinstance(c, Coded)
            else checked(called(name), c)
            for name, c in (covariates.columns if covariates else {}).items()
        }
        sampling = None if sampling is None else checked("sampling_weights", sampling)
        common = rows.y, rows.sigma, rows.weights, rows.start, rows.name
        return cls(*common, sampling, columns, narrow=rows)

    def block(self, span: slice) -> WideBlock:
        rows = slice(*span.indices(len(self))[:2])
        block, sampling = self.narrow.block(rows), None
        block.refuse_invalid(self.name)
        if self.sampling is not None:
            sampling = as_floats(self.sampling[rows])
            sampling = np.where(np.isnan(sampling) & np.isnan(block.y), 0, sampling)
            bad = ~(np.isfinite(sampling) & (sampling >= 0))
            rule = "weights must be finite and not negative"
            refuse("sampling_weights", sampling, bad, rule, block.start)
        covariates: dict[str, Floats | Coded] = {}
        for name, column in self.covariates.items():
            if isinstance(column, Coded):
                covariates[name] = Coded(np.asarray(column.codes[rows], np.intp), column.labels)
                continue
            covariates[name] = values = quieted(as_floats(column[rows]))
            rule = "a covariate must be finite, or NaN if missing"
            refuse(called(name), values, np.isinf(values), rule, block.start)
        return WideBlock.of(block, sampling, covariates)


def usable_weights(block: Block) -> Floats:
    """Return the weight of each row, which is 0 if it is missing."""
    usable = ~np.isnan(block.y) & (True if block.sigma is None else np.isfinite(block.sigma))
    return np.where(usable, 1.0 if block.weights is None else block.weights, 0.0)

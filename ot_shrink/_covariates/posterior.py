"""A row's posterior under covariates: its residual's, moved to its mean and widened by doubt."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ot_shrink._covariates.adjustment import Adjustment
from ot_shrink._covariates.regression import Placed
from ot_shrink._input.rows import Rows
from ot_shrink._laws.cdf import Cdf
from ot_shrink._posterior.block import Posteriors
from ot_shrink._posterior.region import Region
from ot_shrink._posterior.rows import Batch, RowModel
from ot_shrink._prior.support import ANYWHERE, Support
from ot_shrink._types import Floats

MARGIN = 0.1  # in standard units: a size of noise, by which ranks are tabulated past the law
LEAST_SD = 1e-40  # in standard units, as the kernels take no atom


@dataclass(frozen=True, eq=False)
class Placing:
    """The way from some wide rows to their model."""

    adjustment: Adjustment
    whole: Region  # without a prior: it has the regression's units, and spans the signal's law
    support: Support

    @classmethod
    def of(cls, adjustment: Adjustment, law: Cdf, support: Support) -> "Placing":
        """Return the placing for a signal with this ``law``, on the working scale."""
        units = Region(0.0, 1.0, adjustment.regression.centre, adjustment.regression.unit)
        bins = np.array([units.to_scale(law.x[[0, -1]]), *np.full((3, 2), MARGIN)])
        return cls(adjustment, replace(units, bins=bins), support)

    def model(self, rows: Rows, span: slice) -> RowModel:
        """Return the model of the rows of ``span``."""
        placed = self.adjustment.placed(rows.block(span), rows.common_sigma)
        return PlacedModel((self.whole,), self.support, self.adjustment, placed)


@dataclass(frozen=True, eq=False)
class PlacedModel(RowModel):
    """The model of just these ``rows``, whose one region is the whole one."""

    adjustment: Adjustment
    rows: Placed

    def batches(self, y: Floats, sigma: Floats) -> Iterator[Batch]:
        """With k the noise's share, u = mean + (1 − k) e + k r + N(0, k unknown) for residual r."""
        adjustment, rows, (whole,) = self.adjustment, self.rows, self.regions
        unit, stretched, share = whole.unit, adjustment.regression.stretched, rows.noise_share
        offsets = rows.means + (1 - share) * rows.residuals
        added = share * rows.unknown + adjustment.widening(rows, adjustment.slack)
        sizes = np.where(sigma > 0, np.maximum(stretched(rows.sizes), sigma), 0)
        model = RowModel(adjustment.residuals.regions, ANYWHERE)
        for some, found, _, from_scale, _ in model.batches(stretched(rows.residuals), sizes):
            weights, means, sds = found.components.T.swapaxes(0, 1)
            low, high = (share[some] * from_scale(means + k * sds) / unit / 2 for k in (-1, 1))
            sds = np.sqrt((high - low) ** 2 + added[some] + LEAST_SD**2)
            components = np.stack([weights.T, (offsets[some] + low + high).T, sds.T], axis=1)
            moved = Posteriors(np.ascontiguousarray(components), found.null_mass, 0.0)
            yield Batch(some, moved, whole.to_scale, whole.from_scale, whole)

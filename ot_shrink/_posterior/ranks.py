"""Each row's expected rank: the share of the signals below its own, with ties counted half.

That is E F(X), for the signal's CDF F and the row's posterior X. For one Gaussian component of X it
is F blurred by that component's sd, and such blurred CDFs are tabulated.
"""

from dataclasses import dataclass, field

import numpy as np

from ot_shrink._kernels._grids import Lookup
from ot_shrink._laws.cdf import Cdf
from ot_shrink._laws.mixture import Mixture
from ot_shrink._posterior.region import Region
from ot_shrink._posterior.rows import RowModel
from ot_shrink._types import Floats

SCORES = np.linspace(-5, 5, 201)  # the quantiles at these normal scores cut a law into steps
BLURS = np.r_[0, np.geomspace(2**-9, 8, 37)]  # in the width of the law's middle 98%
NEGLIGIBLE = 1e-7  # of a posterior's mass


@dataclass(frozen=True, eq=False)
class Ranks:
    """The expected ranks under models whose pooled law is ``law``."""

    law: Cdf
    _tables: dict[Region, tuple[Floats, Floats, Floats]] = field(default_factory=dict)

    def __call__(self, model: RowModel, y: Floats, sigma: Floats) -> Floats:
        # Rows without noise, or far from all others, keep the rank of their value.
        out = np.where(np.isfinite(sigma), self.law.mid_cdf(model.support.held(y)), np.nan)
        for rows, posteriors, *_, region in model.batches(y, sigma):
            if region is None:
                continue
            if region not in self._tables:
                self._tables[region] = self._blurred(region)
            knots, blurs, table = self._tables[region]
            row, k = np.nonzero(posteriors.components[:, 0] > NEGLIGIBLE)
            weights, means, sds = posteriors.components[row, :, k].T
            ranks = Lookup(means, knots, sds, blurs).values(table)
            at_null = self.law.mid_cdf(np.array(model.support.null or 0.0))
            out[rows] = (
                np.bincount(row, weights * ranks, len(rows)) + posteriors.null_mass * at_null
            )
        return out

    def _blurred(self, region: Region) -> tuple[Floats, Floats, Floats]:
        """Return knots, sds, and the CDF under each of those blurs, on the region's scale."""
        from scipy.special import ndtr

        seen, _, _, sizes = region.bins
        ends = np.array([np.min(seen - 4 * sizes), np.max(seen + 4 * sizes)])
        first, last = self.law.cdf(region.from_scale(ends))
        p = first + (last - first) * np.r_[0, ndtr(SCORES), 1]
        edges = np.clip(region.to_scale(self.law.quantile(p)), *ends)
        low, high = np.interp(first + (last - first) * np.array([0.01, 0.99]), p, edges)
        width = max(high - low, 1e-3)
        steps = Mixture(
            np.diff(p), (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 12**0.5 + 1e-6 * width
        )
        around = np.outer([-1, 1], width * BLURS[1::2]) + edges[[0, -1], None]
        knots = np.union1d(
            steps.refined(np.linspace(ends[0], ends[1], 129)), np.r_[steps.means, around.ravel()]
        )
        table = [first + steps.with_noise(blur).tails(knots)[0] for blur in width * BLURS]
        return knots, width * BLURS, np.array(table)

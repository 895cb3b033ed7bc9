"""What a fit with covariates keeps, and the values that it gives to rows."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from statistics import NormalDist
from typing import TypeAlias

import numpy as np

from ot_shrink._covariates.regression import FAR, Placed, Regression
from ot_shrink._input.rows import Block, Rows
from ot_shrink._input.wide import WideBlock
from ot_shrink._map.model import Model
from ot_shrink._map.table import Table
from ot_shrink._noise.kinds.kind import Kind
from ot_shrink._types import Floats

MAX_SHIFT = 2.5  # in a row's posterior sds, from its mean
PRECISE = 0.5  # in sds of the residuals: below this noise, a row's shift falls as its square

Link: TypeAlias = Callable[[Floats], Floats] | None


@dataclass(frozen=True, eq=False)
class Adjustment:
    """A regression, the model of its residuals, and the map that deals out the signal's law."""

    kind: Kind
    regression: Regression
    residuals: Model  # on the working scale
    variance: float  # of the residuals' law; this and the rest are in standard units
    knots: Floats  # posterior means
    dealt: Floats  # and the values that they get

    @property
    def slack(self) -> float:
        """By how much the variance is likely too small, given its error and that it is positive.

        Good covariates leave little, and an estimate of 0 would give every row an interval of 0.
        """
        error, normal = self.regression.error, NormalDist()
        z = min(self.variance / error, 30)
        return error * normal.pdf(z) / normal.cdf(z)

    def placed(self, block: Block, common_sigma: float | None) -> Placed:
        """Return the rows of a wide block beside the regression."""
        return placed(self.regression, self.kind, common_sigma, block)

    def shrunk(self, table: Table, rows: Placed) -> Floats:
        """Return the rows, with their residuals under a ``table``.

        Whatever is unknown of a row's mean hides its residual as noise would, but is signal. So
        only the noise's share of the residual's move is made.
        """
        stretched = self.regression.stretched
        moved = table(Rows(stretched(rows.residuals), stretched(rows.sizes))) / self.regression.unit
        share = rows.noise_share
        return rows.means + (1 - share) * rows.residuals + share * moved

    def reliability(self, rows: Placed) -> Floats:
        """Return the share of each residual's variance that is signal."""
        signal = self.variance + rows.unknown + 1e-200
        return signal / (signal + rows.noise)

    def widening(self, rows: Placed, slack: float = 0.0) -> Floats:
        """Return what doubt of the mean adds to a posterior's variance, up to the noise's own."""
        pull = 1 - self.reliability(rows)
        return pull * np.minimum(pull * (rows.doubt + slack), rows.noise)

    def reach(self, rows: Placed) -> Floats:
        """Return how far a row's value may lie from its posterior mean."""
        kept = self.reliability(rows)
        sds = np.sqrt(kept * rows.noise + self.widening(rows))
        return np.asarray(MAX_SHIFT * sds * np.minimum(np.sqrt(1 / kept - 1) / PRECISE, 1))

    def deal(self, means: Floats, reach: Floats) -> Floats:
        """Return the values for some posterior means. Beyond the knots, the shift stays."""
        return means + np.clip(np.interp(means, self.knots, self.dealt - self.knots), -reach, reach)

    def centres(self, rows: Placed) -> Floats:
        """Return the posterior means, without regard to any bounds."""
        return self.shrunk(self.residuals.posterior_mean, rows)

    def values(self, rows: Rows, workers: int = 1, link: Link = None) -> Floats:
        """Return the denoised values of wide rows on the working scale, or a ``link`` of them."""
        return self._mapped(
            lambda r: self.deal(self.centres(r), self.reach(r)), rows, workers, link
        )

    def means(self, rows: Rows, workers: int = 1, link: Link = None) -> Floats:
        """Return the `centres` of wide rows in the same way."""
        return self._mapped(self.centres, rows, workers, link)

    def _mapped(
        self, answer: Callable[[Placed], Floats], rows: Rows, workers: int, link: Link
    ) -> Floats:
        out = np.empty(len(rows))

        def apply(blocks: Iterator[Block]) -> None:
            for block in blocks:
                found = self.placed(block, rows.common_sigma)
                stays = (found.noise == 0) | (np.abs(found.residuals) > FAR / 2)
                values = np.where(stays, block.y, self.regression.working(answer(found)))
                out[block.start - rows.start :][: len(values)] = link(values) if link else values

        for _ in rows.map(apply, workers):
            pass
        return out

    def band(self, rows: Rows, centre: Floats, level: float, rng: np.random.Generator) -> Floats:
        """Return the ends of a band about ``centre``: the residuals' own, and the regression's."""
        from ot_shrink._map.band import about

        found, stretched = (
            self.placed(rows.block(slice(None)), rows.common_sigma),
            self.regression.stretched,
        )
        y, sizes = stretched(found.residuals), stretched(found.sizes)
        own = self.residuals.transport(Rows(y, sizes))
        offsets = np.array(about(own, self.residuals.regions, y, sizes, level, rng)) - own
        followed = np.sqrt(self.widening(found)) / (1 + np.sqrt(self.reliability(found)))
        more = NormalDist().inv_cdf((1 + level) / 2) * stretched(followed)
        return np.asarray(centre + np.hypot(found.noise_share * offsets, more) * [[-1], [1]])


def placed(regression: Regression, kind: Kind, common_sigma: float | None, block: Block) -> Placed:
    """Return the rows of a wide block beside a regression."""
    assert isinstance(block, WideBlock)
    sigma = np.full(len(block.y), common_sigma) if block.sigma is None else block.sigma
    return regression.placed(kind, block.y, sigma, regression.read(block))

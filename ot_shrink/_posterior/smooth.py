"""Answers that vary smoothly with y and sigma, interpolated under a model of many rows."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ot_shrink._posterior.patches import Patches
from ot_shrink._posterior.region import Region
from ot_shrink._posterior.rows import RowModel
from ot_shrink._prior.support import Support
from ot_shrink._summary.points import Points, totals
from ot_shrink._types import Floats

# Of the rows in the fit, which stand for those to be asked. Fewer would not repay the first cells,
# and more would refine them past any gain.
LEAST_COUNT, MOST_COUNT = 3e4, 4e6
RANKS = np.array([0, 0.001, 0.02, 0.16, 0.5, 0.84, 0.98, 0.999, 1])  # about one sd apart
MARGIN = 1.25  # a factor on the outermost sigmas, each of which stands for a group of classes
FAR = 1e300  # no cell reaches past this, so that its width is finite


@dataclass(frozen=True)
class Smooth:
    """A ``question`` of a model, y, sigma and perhaps a third column that is ``at`` one number.

    A ``positive`` answer is interpolated in its logarithm, so that small ones keep their digits.
    """

    question: Callable[..., Floats]
    at: tuple[float, ...] = ()
    positive: bool = True

    def __call__(self, model: RowModel, y: Floats, sigma: Floats) -> Floats:
        if sum(region.count for region in model.regions if region.prior) < LEAST_COUNT:
            return self.exact(model, y, sigma)
        found = patches_of(self, model.regions, model.support)(y, sigma)
        return np.exp(found) if self.positive else model.support.held(found)

    def exact(self, model: RowModel, y: Floats, sigma: Floats) -> Floats:
        """Return the answers, each from its row's own posterior."""
        return self.question(model, y, sigma, *(np.full(len(y), x) for x in self.at))


@lru_cache(maxsize=8)  # files and Dask ask the same question of one block after another
def patches_of(smooth: Smooth, regions: tuple[Region, ...], support: Support) -> Patches:
    """Return the interpolant of one answer."""
    model = RowModel(regions, support)

    def function(y: Floats, sigma: Floats) -> Floats:
        found = smooth.exact(model, y, sigma)
        with np.errstate(divide="ignore"):
            return np.log(found) if smooth.positive else found

    return Patches(function, *_grid([r for r in regions if r.prior]), float(smooth.positive))


def _grid(regions: list[Region]) -> tuple[tuple[Floats, Floats], Floats]:
    """Return edges in y and in sigma, and about how many of the fit's rows are in each cell."""
    counts = np.concatenate([region.bins[1] for region in regions])
    y, y_ranks = _ranked([r.from_scale(r.bins[0]) for r in regions], counts)
    sigma, sigma_ranks = _ranked([_sigmas(r, r.bins[3]) for r in regions], counts)
    sigma[[0, -1]] *= 1 / MARGIN, MARGIN
    y[[0, -1]] += -sigma[0], sigma[0]
    octaves = np.geomspace(sigma[0], sigma[-1], int(np.ptp(np.log2(sigma))) + 2)
    # A trend is linear between its sizes, and so every answer bends at each.
    bends = [_sigmas(r, r.prior.sizes) for r in regions if r.prior and r.prior.has_trend]
    edges = np.unique(np.interp(RANKS, y_ranks, y)), np.unique(np.concatenate([octaves, *bends]))
    shares = np.interp(edges[0], y, y_ranks), np.interp(edges[1], sigma, sigma_ranks)
    return edges, min(counts.sum(), MOST_COUNT) * np.outer(*map(np.diff, shares))


def _ranked(parts: list[Floats], counts: Floats) -> tuple[Floats, Floats]:
    """Return the distinct values and their ranks, with the ends repeated at ranks 0 and 1."""
    values, labels = np.unique(np.concatenate(parts).clip(-FAR, FAR), return_inverse=True)
    ranks = Points(values, totals(labels, counts)).ranks
    return np.pad(values, 1, "edge"), np.r_[0, ranks, 1]


def _sigmas(region: Region, sizes: Floats) -> Floats:
    """Return the stated sigmas of rows whose noise has these ``sizes``."""
    stated, ratios = np.log(region.noise.stated), np.log(region.noise.ratios)
    logs = np.interp(np.log(sizes), stated + ratios, ratios)
    return np.asarray(region.unit * sizes * np.exp(-logs))

"""A confidence band for the map, from the uncertainty of the prior that it follows from."""

from statistics import NormalDist

import numpy as np

from ot_shrink._floats import finite
from ot_shrink._kernels._grids import resampled
from ot_shrink._posterior.region import Region
from ot_shrink._posterior.uncertainty import Perturbations
from ot_shrink._summary.points import Points
from ot_shrink._types import Floats

LEVELS_PER_OCTAVE = 8  # of the noise's size, to which a point's is rounded
# At each level the band is interpolated between knots, which depend on the fit alone.
KNOT_STEP, MAX_KNOTS = 1 / 6, 200  # the step is in sizes of noise
MAX_REGIONS = 64  # bounds the time: points in lighter ones count as far from the data


def about(
    centre: Floats,
    regions: tuple[Region, ...],
    y: Floats,
    sigma: Floats,
    level: float,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """Return the band's two ends at some rows, whose values under the map are ``centre``."""
    # Far from all fitted rows, the data say only that the map moves a value by about sigma.
    with np.errstate(over="ignore", invalid="ignore"):
        ends = finite(centre + np.outer([-1, 1], NormalDist().inv_cdf((1 + level) / 2) * sigma))
    owners = np.searchsorted([region.start for region in regions[1:]], y, "right")
    owners[np.isnan(centre) | (sigma == 0)] = -1
    seed = int(rng.integers(1 << 62))  # a region's draws do not depend on which others are asked
    for owner in np.argsort([-region.count for region in regions])[:MAX_REGIONS]:
        region, rows = regions[owner], np.flatnonzero(owners == owner)
        if region.prior is None or not len(rows):
            continue
        values, sizes = region.measured(y[rows], sigma[rows])
        near = region.nearest(values, sizes) == values
        rows, values, sizes = rows[near], values[near], sizes[near]
        found = Perturbations.of(region, np.random.default_rng([seed, owner]))
        reach, own = _reach(found, values, sizes, level), centre[rows]
        ends[:, rows] = np.where(reach == 0, own, region.from_scale(region.to_scale(own) + reach))
    return np.minimum(ends[0], centre), np.maximum(ends[1], centre)


def _reach(found: Perturbations, values: Floats, sizes: Floats, level: float) -> Floats:
    """Return how far the band reaches below the map and above it, on the region's scale."""
    seen, reach = Points(*found.region.bins[:2]).sorted(), np.empty((2, len(values)))
    steps = np.rint(LEVELS_PER_OCTAVE * np.log2(sizes))
    for step in np.unique(steps):
        size, alike = 2 ** (step / LEVELS_PER_OCTAVE), steps == step
        low, high = found.region.nearest(np.array([-np.inf, np.inf]), np.array(size))
        warp = seen.warp(low, high, KNOT_STEP * size, MAX_KNOTS)
        knots = warp.points(round(warp.steps) + 2)
        right = knots[1:-1].searchsorted(values[alike]) + 1
        knots = knots[np.union1d(right - 1, right)]
        draws = np.sort(found.map_offsets(knots, size).T)
        ends = resampled(draws, np.linspace(-1, 1, draws.shape[1]), np.array([-level, level])).T
        reach[:, alike] = resampled(ends, knots, values[alike])
    return np.array([np.minimum(reach[0], 0), np.maximum(reach[1], 0)])

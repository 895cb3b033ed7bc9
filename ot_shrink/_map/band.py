"""A confidence band for the map, from the uncertainty of the prior that it follows from."""

from statistics import NormalDist

import numpy as np

from ot_shrink._floats import finite
from ot_shrink._posterior.region import Region
from ot_shrink._posterior.uncertainty import Perturbations
from ot_shrink._types import Floats

BLOCK = 2048  # points at a time, each of which has hundreds of draws
LEVELS_PER_OCTAVE = 8  # of the noise's size, to which a point's is rounded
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
        steps = np.rint(LEVELS_PER_OCTAVE * np.log2(sizes))
        for step in np.unique(steps):
            alike = np.flatnonzero(steps == step)
            for some in np.split(alike, range(BLOCK, len(alike), BLOCK)):
                offsets = found.map_offsets(values[some], 2 ** (step / LEVELS_PER_OCTAVE))
                low, high = np.quantile(offsets, [(1 - level) / 2, (1 + level) / 2], axis=0)
                reach, own = np.array([np.minimum(low, 0), np.maximum(high, 0)]), centre[rows[some]]
                ends[:, rows[some]] = np.where(
                    reach == 0, own, region.from_scale(region.to_scale(own) + reach)
                )
    return np.minimum(ends[0], centre), np.maximum(ends[1], centre)

"""A penalised spline for the log density: the family for humps of any shape and number."""

import numpy as np

from ot_shrink._kernels._grids import slopes
from ot_shrink._prior import splines
from ot_shrink._prior.bins import Bins
from ot_shrink._prior.family import MEAN, OVERLAP, SD, WEIGHT, Family, Fit, blank

SEGMENT = 0.5  # the shortest, in sds of the noise: data say little about finer detail
SEGMENTS = range(6, 37)
COMPONENTS_PER_SEGMENT = 2.2
PENALTIES = [10 ** (0.6 - 0.7 * k) for k in range(9)]
LOG_ODDS = -2.5  # for each penalty


def search(bins: Bins, to_beat: float) -> list[Fit]:
    """Fit the family, from its smoothest, while it may catch up with the evidence ``to_beat``."""
    points, margin = bins.evened, bins.resolution / 2
    finest = SEGMENT * min(bins.resolution, bins.precise)
    warp = points.warp(points.values[0] - margin, points.values[-1] + margin, finest, SEGMENTS[-1])
    segments = max(round(warp.steps), SEGMENTS[0])
    means = warp.points(round(COMPONENTS_PER_SEGMENT * segments))
    steps = np.maximum(slopes(means), 1e-150)  # rounding can merge far points
    offset, design = blank(len(means), segments + 3)
    offset[WEIGHT], offset[MEAN], offset[SD] = np.log(steps), means, np.log(OVERLAP * steps)
    design[WEIGHT] = splines.basis(len(means), segments)

    sites = (warp.points(segments + 1) - bins.normal[0]) / bins.scale
    sites = np.concatenate([[2 * sites[0] - sites[1]], sites, [2 * sites[-1] - sites[-2]]])
    centre = slopes(sites) * np.exp(-sites * sites / 2) + 1e-6
    precision = splines.polynomial_prior(sites, centre, (1.0, 1.0))
    roughness = splines.roughness(sites, 2)
    family = Family(
        "logspline", "a log-spline", offset, design, precision, LOG_ODDS, roughness=roughness
    )
    return family.fit_path(bins, -2 * np.hypot(1, sites), PENALTIES, to_beat)

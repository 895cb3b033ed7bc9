"""A part's tables past its own rows, where new rows that are noisier than any in the fit land."""

from dataclasses import replace

import numpy as np

from ot_shrink._kernels._grids import increasing_from, resampled
from ot_shrink._map.estimate import Estimate
from ot_shrink._map.guards import MAX_MOVE
from ot_shrink._map.method import Method
from ot_shrink._noise.frame import Frame
from ot_shrink._posterior.region import Region
from ot_shrink._posterior.rows import updated
from ot_shrink._prior.support import Support
from ot_shrink._types import Floats

OUTER_KNOTS = 9  # on each side, for the highest levels


def with_margins(
    found: Estimate,
    region: Region,
    method: Method,
    levels: Floats,
    reach: Floats,
    ends: tuple[float, float],
    *,
    is_linear: bool,
) -> Estimate:
    """Continue each level for as far as its ``reach``, and cut the tables off at the ``ends``."""
    frame, knots = Frame(method.kind, region.centre, region.unit), found.knots
    outer = reach[-1:] if is_linear else reach[-OUTER_KNOTS:]
    points = np.concatenate([knots[0] - outer, knots, knots[-1] + outer])
    low, high = ends
    if method.kind.is_exact and not is_linear:
        low, high = max(low, frame.edges[0]), min(high, frame.edges[1])
    points = np.unique(points.clip(low, high))
    values, means = (_continued(t, knots, points, reach) for t in (found.values, found.means))

    if not (is_linear or method.needs_signal) and found.prior and reach.any():
        noisier, beyond = reach > 0, (points < knots[0]) | (points > knots[-1])
        centre = int(np.argmin(np.abs(points)))
        if beyond.any():
            link = frame if method.kind.is_linked else Frame()
            own = _posterior_means(region, link, method.support, points[beyond], levels[noisier])
            means[np.ix_(noisier, beyond)] = own
            means[noisier] = increasing_from(means[noisier], centre)
        if method.kind.is_exact:  # its values follow the means
            shifts = resampled(found.values - found.means, knots, points)
            values = increasing_from(means + shifts, centre)
    return replace(found, knots=points, values=values, means=means)


def _continued(table: Floats, knots: Floats, points: Floats, reach: Floats) -> Floats:
    """Keep each level's mean slope for as far as its ``reach``, and only then shift."""
    beyond = points - points.clip(knots[0], knots[-1])
    slopes = (table[:, -1:] - table[:, :1]) / (knots[-1] - knots[0])
    shrunk = beyond.clip(-reach[:, None], reach[:, None])
    return np.asarray(resampled(table, knots, points) + slopes * shrunk + (beyond - shrunk))


def _posterior_means(
    region: Region, frame: Frame, support: Support, points: Floats, levels: Floats
) -> Floats:
    """Return the means of shape (levels, points), none further than a map may move a row."""
    noise = region.noise
    y, sizes = np.tile(points, len(levels)), noise.sizes(levels).repeat(len(points))
    posteriors = updated(region, noise.scale.measured(y, sizes), sizes)
    signals = posteriors.moments_of(lambda v: frame.signals(support.held(noise.scale.inverse(v))))
    reach = MAX_MOVE * sizes * noise.scale.spread(y)
    return np.clip(frame.standard(signals[0]), y - reach, y + reach).reshape(len(levels), -1)

"""The two laws that are usual for rates, with or without a share that is exactly 0.

One is the conjugate law: gamma for Poisson counts, and beta for binomial ones. The other is normal
in the natural parameter: lognormal, or logit-normal. Both are log-linear on a fixed grid.
"""

from collections.abc import Iterator

import numpy as np

from ot_shrink._prior.bins import Bins
from ot_shrink._prior.family import MEAN, OVERLAP, SD, WEIGHT, Family, Fit, blank
from ot_shrink._types import Floats

COMPONENTS = 48
TAIL = 4.0  # in the signal's sds past the outermost site, which a normal prior has drawn in
PRIOR_SDS = np.array([2.0, 1.5])  # of a shift in the signal's sds, and of its relative precision
LOG_ODDS = 2.0  # against a normal law on the working scale, which rates seldom follow
EDGE_COST = 2.5
EDGE_SHARE = 0.02  # of the rows: with fewer on an edge, no atom is tried there


def search(bins: Bins) -> list[Fit]:
    """Fit both laws, to bins that have an exact likelihood and no trend taken out."""
    fits = []
    for family in _families(bins):
        fits.append(family.fit(bins, np.zeros(2)))
        for place in _edge_atoms(bins):
            sparse = family.with_atom(bins, place, EDGE_COST)
            sparse.design[MEAN] = 0
            sparse.offset[WEIGHT, -1] = np.logaddexp.reduce(family.offset[WEIGHT]) - 1
            fits.append(sparse.fit(bins, np.zeros(4)))
    return fits


def _families(bins: Bins) -> Iterator[Family]:
    assert bins.observed
    frame, scale, points = bins.observed.frame, bins.scale, bins.evened
    low, high = np.clip(points.values[[0, -1]] + TAIL * np.array([-scale, scale]), *frame.edges)
    cuts = points.warp(low, max(high, low + scale), 1e-9, COMPONENTS).points(COMPONENTS + 1)
    means, steps = cuts[1:] / 2 + cuts[:-1] / 2, np.diff(cuts)
    centre = np.clip(bins.normal[0], frame.edges[0] + scale / 2, frame.edges[1] - scale / 2)

    def deviance(shift: float, at: Floats) -> Floats:
        return frame.deviance(np.array(centre + shift * scale), at) / scale**2

    def natural(at: Floats) -> Floats:
        """Return the natural parameter from its value at the centre, in the signal's sds."""
        return (deviance(-0.1, at) - deviance(0.1, at)) / 0.4

    widths = np.maximum(natural(means + steps / 4) - natural(means - steps / 4), 1e-100)
    # These laws cannot be much narrower than the scale, which the data may be far from showing.
    log_odds = LOG_ODDS * (2 * bins.normal[1] / scale**2 - 1)
    for name, base, bowl in (
        ("a gamma or beta law", np.log(steps), -deviance(0, means) / 2),
        ("a lognormal or logit-normal law", np.log(widths), -(natural(means) ** 2) / 2),
    ):
        offset, design = blank(COMPONENTS, 2)
        offset[WEIGHT], offset[MEAN], offset[SD] = base + bowl, means, np.log(OVERLAP * steps)
        design[WEIGHT] = np.column_stack([natural(means), bowl])
        yield Family("conjugate", name, offset, design, np.diag(PRIOR_SDS**-2), log_odds)


def _edge_atoms(bins: Bins) -> Iterator[float]:
    """Yield a place just beyond each edge on which many rows lie."""
    assert bins.observed
    for edge, side in zip(bins.observed.frame.edges, (-1, 1), strict=True):
        if bins.average(side * (bins.observed.values - edge) > -1e-6) > EDGE_SHARE:
            yield float(bins.past_edge(np.full(len(bins), edge))[0])

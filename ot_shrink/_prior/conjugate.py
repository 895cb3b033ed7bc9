"""The two laws that are usual for rates, with or without a share that is exactly 0.

One is the conjugate law: gamma for Poisson counts, and beta for binomial ones. The other is normal
in the natural parameter: lognormal, or logit-normal. Both are log-linear on a fixed grid.
"""

from dataclasses import replace

import numpy as np

from ot_shrink._prior.bins import Bins
from ot_shrink._prior.exact import PAST_EDGE
from ot_shrink._prior.family import MEAN, OVERLAP, SD, WEIGHT, Family, Fit, blank
from ot_shrink._summary.warp import Warp

COMPONENTS = 48
PRIOR_SDS = np.array([2.0, 1.5])  # of a shift in the signal's sds, and of its relative precision
LOG_ODDS = 1.0
EDGE_COST = 2.5
EDGE_SHARE = 0.02  # of the rows: with fewer on an edge, no atom is tried there


def search(bins: Bins) -> list[Fit]:
    """Fit both laws, to bins with an exact likelihood and no trend taken out."""
    assert bins.observed
    assert bins.matrix
    frame, (mean, _), scale, points = bins.observed.frame, bins.normal, bins.scale, bins.evened
    low, high = np.clip(points.values[[0, -1]] + np.array([-scale, scale]), *frame.edges)
    edges = Warp.over(points, low, max(high, low + scale), 1e-9, COMPONENTS).points(COMPONENTS + 1)
    means, steps = edges[1:] / 2 + edges[:-1] / 2, np.diff(edges)
    centre = np.clip(mean, frame.edges[0] + scale / 2, frame.edges[1] - scale / 2)

    def deviance(shift: float, at: np.ndarray) -> np.ndarray:
        return frame.deviance(np.array(centre + shift * scale), at) / scale**2

    def natural(at: np.ndarray) -> np.ndarray:
        """The natural parameter, less its value at the centre, in the signal's sds."""
        return (deviance(-0.1, at) - deviance(0.1, at)) / 0.4

    widths = natural(means + steps / 4) - natural(means - steps / 4)
    laws = {
        "a conjugate law": (np.log(steps), -deviance(0, means) / 2),
        "a normal law of the log": (np.log(widths), -(natural(means) ** 2) / 2),
    }
    fits = []
    for name, (base, bowl) in laws.items():
        offset, design = blank(COMPONENTS, 2)
        offset[WEIGHT], offset[MEAN], offset[SD] = base + bowl, means, np.log(OVERLAP * steps)
        design[WEIGHT] = np.column_stack([natural(means), bowl])
        family = Family("conjugate", name, offset, design, np.diag(PRIOR_SDS**-2), LOG_ODDS)
        fits.append(family.fit(bins, np.zeros(2)))
        for edge, side in zip(frame.edges, (-1, 1), strict=True):
            if bins.average(side * (bins.observed.values - edge) > -1e-6) > EDGE_SHARE:
                nodes, _, node_steps = bins.matrix.nodes
                place = edge + side * PAST_EDGE / 2 * np.interp(edge, nodes, node_steps)
                sparse = family.with_atom(bins, place, EDGE_COST)
                sparse.design[MEAN] = 0
                weights = offset[WEIGHT] + design[WEIGHT] @ fits[-1].theta[:2]
                sparse.offset[WEIGHT, -1] = np.logaddexp.reduce(offset[WEIGHT]) - 1
                fits.append(sparse.fit(bins, np.zeros(4)))
    return fits

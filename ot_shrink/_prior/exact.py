"""A likelihood that is not a mixture of normal laws, in the two forms that a search needs.

The kernel takes it exactly, as a matrix on a grid of signals. Starting points and trends need a
value and a variance for each point. Those are the sites of expectation propagation (Minka 2001):
the Gaussian data that would move a normal prior just as the real data do.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ot_shrink._noise.frame import Frame, blurred_likelihoods
from ot_shrink._summary.points import Points
from ot_shrink._types import Floats

MOST_NODES = 200  # some three to a bin, whose added noise then spans a step
# Past each end, so that no mass escapes the grid. If they grew faster, their blur would draw mass
# from an atom on the edge, and a false trend would gain by moving it away.
OUTER_STEPS = 1.2 ** np.arange(1, 8)
BLUR = 0.85  # of a step, for a node's sd: an atom's mass then ripples by 1e-6 as it moves
PAST_EDGE, ROOM = 2, 6  # in steps beyond an edge: where an atom on it is put, and its blur ends
MOST_SITE_VARIANCE, MOST_SITE_MOVE = 30.0, 4.0  # in a point's own variance, and its own sds


class Matrix(NamedTuple):
    """The arguments of c/likelihood.h that a Gaussian likelihood does without."""

    nodes: Floats  # (3, nodes): their places, the variances of their blur, and their steps
    likelihoods: Floats  # (nodes, points)


@dataclass(frozen=True, eq=False)
class Observed:
    """Some points as they were measured."""

    frame: Frame
    values: Floats
    variances: Floats

    def sites(self, means: Floats, sds: Floats) -> tuple[Floats, Floats]:
        """Return values and variances, for a normal prior with this mean and sd at each point."""
        sizes, prior = np.sqrt(self.variances), sds**2
        centres, widths = self.frame.stand_in(self.values, sizes)
        pull = prior / (prior + widths**2)
        rough = means + pull * (centres - means), np.sqrt(pull) * widths
        _, mean, sd = self.frame.corrected(self.values, sizes, *rough)
        precisions = np.maximum(sd**-2 - 1 / prior, 1 / (MOST_SITE_VARIANCE * self.variances))
        values = means + (mean - means) * (1 + 1 / (precisions * prior))
        reach = MOST_SITE_MOVE * sizes
        return np.clip(values, centres - reach, centres + reach), 1 / precisions

    def matrix(self, points: Points, ends: Floats, finest: float, trend: Floats) -> Matrix:
        """Return the likelihoods of U, where a point's signal is trend[0] + trend[1] U.

        The grid spans the two ``ends``, and is closest where the ``points`` are.
        """
        location, scale = trend[:, :, None]
        low, high = self.frame.edges
        first = max(ends[0], np.min((low - location) / scale))
        last = min(ends[1], np.max((high - location) / scale))
        warp = points.warp(first, max(last, first + finest), finest, MOST_NODES)
        inner = warp.points(max(round(warp.steps), 8) + 1)
        outer = np.cumsum(np.r_[np.ones(ROOM), OUTER_STEPS])
        before, after = np.diff(inner)[[0, -1]]
        nodes = np.r_[inner[0] - before * outer[::-1], inner, inner[-1] + after * outer]
        steps = np.gradient(nodes)

        signals = location + scale * nodes
        own_step = scale * np.interp((self.values[:, None] - location) / scale, nodes, steps)
        blurs = np.maximum(own_step**2 - self.variances[:, None], 0)
        deviances = self.frame.deviance(self.values[:, None], signals)
        found = blurred_likelihoods(deviances, self.variances[:, None], blurs)
        # These differences undo the nodes' blur, to the fourth order.
        bends, half = np.diff(found, 2), BLUR**2 / 2
        change = half * ((1 / 12 + half / 2) * np.diff(bends, 2) - bends[:, 1:-1])
        found[:, 2:-2] = np.maximum(found[:, 2:-2] + change, found[:, 2:-2] / 20)
        # No chance is negative, so that of an extreme count must not pass 1, or edges would gain.
        extreme = np.minimum(self.values - low, high - self.values) < 1e-6
        found[extreme] = np.minimum(found[extreme], 1)
        # A law may put an atom on an edge, but not a tail beyond it.
        for edge, side in (low, -1), (high, 1):
            place = (edge - location) / scale
            found[side * (nodes - place) > (ROOM + 0.5) * np.interp(place, nodes, steps)] *= 1e-3
        return Matrix(np.array([nodes, (BLUR * steps) ** 2, steps]), found.T.copy())

"""A kind of noise, in the standard units of one part of the data."""

from dataclasses import dataclass

import numpy as np

from ot_shrink._noise.kinds.kind import GAUSSIAN, Kind
from ot_shrink._types import Floats

NODES, NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(7)
NODE_WEIGHTS /= NODE_WEIGHTS.sum()
WIDENING = 1.25  # of the normal law that stands in for a likelihood, so that it spans either tail
LEAST_EXPONENT = -200.0  # products of two likelihoods then stay clear of the subnormal numbers


@dataclass(frozen=True)
class Frame:
    """The `Kind`'s own methods, for v = (u − centre) / unit."""

    kind: Kind = GAUSSIAN
    centre: float = 0.0
    unit: float = 1.0

    @property
    def edges(self) -> Floats:
        """The least and the largest v."""
        return np.array([(edge - self.centre) / self.unit for edge in self.kind.edges])

    def signals(self, v: Floats) -> Floats:
        """Return x."""
        return self.kind.inverse(self._working(v))

    def standard(self, x: Floats) -> Floats:
        """Return v."""
        return (self.kind.forward(x) - self.centre) / self.unit

    def centred(self, values: Floats, sizes: Floats) -> Floats:
        """Return the centre of the normal law that is most like the likelihood."""
        centres = self.kind.centred(self._working(values), self.unit * sizes)
        return (centres - self.centre) / self.unit

    def deviance(self, values: Floats, v: Floats) -> Floats:
        """Return −2 size² times the log likelihood of v, from its peak."""
        return self.kind.deviance(self._working(values), self._working(v)) / self.unit**2

    def linearised(self, values: Floats, precisions: Floats) -> Floats:
        """Return values that are linear in y. If all signals are alike, their sizes are exact."""
        y = self.signals(values)
        mean = np.array(y @ (precisions / precisions.sum()))
        at = self.standard(mean)
        slope = self.unit * self.kind.slope(self._working(at))
        return np.asarray(at + (y - mean) / slope) if np.ptp(y) else values

    def corrected(
        self, values: Floats, sizes: Floats, means: Floats, sds: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Put the exact likelihood in the place of its `stand_in`, in some normal posteriors.

        Return the log of the factor on each one's weight, and its new mean and sd.
        """
        centres, widths = self.stand_in(values, sizes)
        nodes = NODES.reshape(-1, *[1] * means.ndim)
        v = means + sds * nodes
        logs = (((v - centres) / widths) ** 2 - self.deviance(values, v) / sizes**2) / 2
        top = logs.max(axis=0)
        weights = NODE_WEIGHTS.reshape(nodes.shape) * np.exp(np.maximum(logs - top, LEAST_EXPONENT))
        total = weights.sum(axis=0)
        first, second = (np.sum(weights * nodes**k, axis=0) / total for k in (1, 2))
        spread = np.sqrt(np.maximum(second - first**2, 0.01))
        return top + np.log(total), means + sds * first, sds * spread

    def stand_in(self, values: Floats, sizes: Floats) -> tuple[Floats, Floats]:
        """Return the centres and the sds of normal laws that cover the likelihoods."""
        return self.centred(values, sizes), WIDENING * sizes

    def _working(self, v: Floats) -> Floats:
        return self.centre + self.unit * v


def blurred_likelihoods(deviances: Floats, variances: Floats | float, blurs: Floats) -> Floats:
    """Return likelihoods that are widened by these variances, and keep their integrals."""
    total = variances + blurs
    found: Floats = deviances * (-0.5 / total)
    np.exp(np.maximum(found, LEAST_EXPONENT, out=found), out=found)
    found *= np.sqrt(variances / total)
    return found

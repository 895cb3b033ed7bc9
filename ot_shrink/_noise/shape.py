"""The noise's shape, as a mixture of centred normal laws."""

import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from ot_shrink._laws.mixture import Mixture
from ot_shrink._types import Floats

NORMALS = 3  # at 5 degrees of freedom, these give Student's tails to 30%, down to 1 in 1,000


class Shape(NamedTuple):
    """A law of variance 1: normal laws with these shares and sds."""

    shares: Floats
    sds: Floats

    @classmethod
    def gaussian(cls) -> "Shape":
        """Return the standard normal law."""
        return cls(np.ones(1), np.ones(1))

    @classmethod
    @lru_cache(maxsize=16)
    def student(cls, df: float) -> "Shape":
        """Return Student's law, whose precision is chi-squared."""
        logs = np.linspace(-12, 5, 400) * math.sqrt(2 / df)
        shares, nodes = _gauss_rule(logs, np.exp(df / 2 * (logs - np.expm1(logs))), NORMALS)
        return cls(shares, np.sqrt(np.exp(-nodes) / (shares @ np.exp(-nodes))))

    @classmethod
    @cache
    def laplace(cls) -> "Shape":
        """Return Laplace's law, whose sd is Rayleigh's."""
        sds = np.linspace(0, 6, 400)
        shares, sds = _gauss_rule(sds, sds * np.exp(-(sds**2)), NORMALS + 1)
        return cls(shares, sds / math.sqrt(shares @ sds**2))

    def quantile(self, p: float) -> float:
        """Return a quantile above the median."""
        x = np.geomspace(1e-3, 10, 400)
        return float(np.interp(p, Mixture(self.shares, 0 * self.sds, self.sds).tails(x)[0], x))


def _gauss_rule(points: Floats, weights: Floats, count: int) -> tuple[Floats, Floats]:
    """Return the shares and the nodes of Gauss's rule for a law, by Golub and Welsch's method."""
    powers = np.sqrt(weights)[:, None] * np.vander(points, count, increasing=True)
    polynomials = np.linalg.qr(powers)[0]
    nodes, vectors = np.linalg.eigh(polynomials.T * points @ polynomials)
    return vectors[0] ** 2, nodes

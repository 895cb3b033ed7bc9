"""The noise's shape, as a mixture of centred normal laws."""

import math
from typing import NamedTuple

import numpy as np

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
    def student(cls, df: float) -> "Shape":
        """Return Student's law, by Gauss's rule for the log of its chi-squared precision."""
        logs = np.linspace(-12, 5, 400) * math.sqrt(2 / df)
        weights = np.exp(df / 2 * (logs - np.expm1(logs)))
        powers = np.sqrt(weights)[:, None] * np.vander(logs, NORMALS, increasing=True)
        polynomials = np.linalg.qr(powers)[0]
        nodes, vectors = np.linalg.eigh(polynomials.T * logs @ polynomials)  # Golub and Welsch
        shares, variances = vectors[0] ** 2, np.exp(-nodes)
        return cls(shares, np.sqrt(variances / (shares @ variances)))

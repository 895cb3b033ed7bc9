"""Cubic splines with a roughness penalty, as priors on a smooth function."""

from functools import lru_cache

import numpy as np

from ot_shrink._types import Floats


@lru_cache(maxsize=128)
def basis(points: int, segments: int) -> Floats:
    """Return the (points, segments + 3) cubic B-splines, at even steps from end to end."""
    distance = np.abs(np.linspace(0, segments, points)[:, None] - np.arange(-1, segments + 2))
    outer, inner = np.maximum(2 - distance, 0), np.maximum(1 - distance, 0)
    return np.asarray((outer**3 - 4 * inner**3) / 6)


def roughness(sites: Floats, order: int) -> Floats:
    """Return the quadratic form that integrates the squared derivative of this order."""
    differences = np.eye(len(sites))
    for k in range(1, order + 1):
        spans = (sites[k:] - sites[:-k])[:, None] / k
        differences = (differences[1:] - differences[:-1]) / spans
    return differences.T @ (spans * differences)


def polynomial_prior(sites: Floats, weights: Floats, sds: tuple[float, ...]) -> Floats:
    """Return the precision that gives these sds to the polynomial part, which has no roughness."""
    powers = sites[:, None] ** np.arange(len(sds))
    weighted = powers.T * weights
    coefficients = np.linalg.solve(weighted @ powers, weighted)
    scaled = coefficients / np.array(sds)[:, None]
    return np.asarray(scaled.T @ scaled)

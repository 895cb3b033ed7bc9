"""Fisher information of any order."""

import math
from typing import Any

import numpy as np

from ot_shrink._hierarchy.scores.matching import fit_draws
from ot_shrink._input.draws import sorted_draws
from ot_shrink._input.options import integer
from ot_shrink._kernels._scores import MAX_ORDER, mixture_scores
from ot_shrink._laws.gaussian_mixture import GaussianMixture, components
from ot_shrink._laws.protocol import is_law
from ot_shrink._types import Floats

# In sds of a component: at order 32 the integrand has fallen to 1e-30 of its peak.
REACH = 20.0
PANEL = 0.25  # in sds; short enough for the sharp turn that the scores take between two modes
NODES = 16  # of the Gauss–Legendre rule on each panel


def fisher_information(source: Any, order: int) -> float:
    """Return the Fisher information of order m, ∫ (q^(m))² / q, which is the mean of s_m².

    It is −2 times the minimum of the score-matching objective (Liang, arXiv:2512.09295). For
    N(μ, s²) it is m! / s^(2m).

    Parameters
    ----------
    source : GaussianMixture or array_like of shape (n,)
        A mixture, for the exact value, or a sample, whose missing values are left out.
    order : int
        The order m, up to 32.

    Returns
    -------
    float
        It is infinite for a mixture with an atom. For a sample it is the mean square of the
        `score_matching` estimate, whose error grows quickly with the order.

    Examples
    --------
    >>> import ot_shrink as ots
    >>> round(ots.fisher_information(ots.GaussianMixture([1], [0], [2]), 3), 12)
    0.09375
    """
    order = integer("order", order, 0, MAX_ORDER)
    if isinstance(source, GaussianMixture):
        return _of_mixture(source, order) if order else 1.0
    if is_law(source):
        raise TypeError(
            f"source must be a GaussianMixture or a sample, not {type(source).__name__}; pass "
            "draws from that law"
        )
    draws = sorted_draws("source", source)
    if order == 0:
        return 1.0
    scores, points = fit_draws(draws, order)
    squares = scores.standard(points.values)[-1] ** 2
    return _in_units(np.average(squares, weights=points.weights), scores.unit, order)


def _of_mixture(mixture: GaussianMixture, order: int) -> float:
    """Integrate s_m² against each component in turn, in that component's own units."""
    law = components(mixture)
    if not law.sds.all():
        return math.inf
    total = 0.0
    for weight, mean, sd in zip(law.weights, law.means, law.sds, strict=True):
        means, sds = (law.means - mean) / sd, law.sds / sd
        z, widths = _nodes(means, sds)
        scores = mixture_scores(law.weights, means, sds, z, order)[order]
        square = widths @ (scores * np.exp(-(z**2) / 4)) ** 2 / math.sqrt(2 * math.pi)
        total += _in_units(weight * square, sd, order)
    return total


def _nodes(means: Floats, sds: Floats) -> tuple[Floats, Floats]:
    """Return a rule for [−REACH, REACH], on panels that are halved around narrow components."""
    from numpy.polynomial.legendre import leggauss

    steps = np.arange(-REACH / PANEL, REACH / PANEL + 1)
    panels = PANEL * 2.0 ** np.floor(np.log2(np.minimum(sds, 1)))[:, None]
    edges = (np.rint(np.clip(means, -REACH, REACH)[:, None] / panels) + steps) * panels
    edges = np.unique(np.clip(np.r_[PANEL * steps, edges.ravel()], -REACH, REACH))
    nodes, weights = leggauss(NODES)
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (1 + nodes)).ravel(), (halves * weights).ravel()


def _in_units(information: float, unit: float, order: int) -> float:
    """Divide by unit^(2m), which alone may overflow where the result does not."""
    fraction, exponent = math.frexp(unit)
    with np.errstate(over="ignore"):
        return float(np.ldexp(information / fraction ** (2 * order), -2 * order * exponent))

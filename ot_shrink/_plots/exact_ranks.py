"""A row's rank among the values that a prior predicts, for noise with an exact likelihood."""

import numpy as np
from scipy.special import betainc, gammaincc, ndtr

from ot_shrink._noise.frame import Frame
from ot_shrink._noise.kinds.binomial import BinomialKind
from ot_shrink._noise.kinds.kind import Kind
from ot_shrink._noise.kinds.poisson import PoissonKind
from ot_shrink._types import Floats

# The edges of cells about a row, in sizes of its noise. The prior within a cell counts as lying at
# its mean there, which is exact for an atom, and loses at most 2% of the noise's variance.
CELLS = np.arange(-6.0, 6.1, 0.5)
FAR = 30.0  # in the same sizes
MOST_SKEW = 0.5  # in normal scores: a larger correction is beyond what its series can give


def rank_range(
    frame: Frame, limits: Floats, values: Floats, sizes: Floats, priors: Floats
) -> tuple[Floats, Floats]:
    """Return P(Y < y) and P(Y ≤ y), for rows in the ``frame``'s units.

    ``priors`` holds weights, means and sds, each (rows, components). Signals are held within the
    ``limits``, which are on the working scale.
    """
    weights, means, sds = priors[..., None]
    edges = frame.centred(values, sizes)[:, None] + sizes[:, None] * CELLS
    z = np.clip((edges[:, None] - means) / np.maximum(sds, 1e-100), -30, 30)
    below, heights = ndtr(z), np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    shares = np.diff(below, prepend=0, append=1)
    moments = means * shares - sds * np.diff(heights, prepend=0, append=0)
    masses = np.sum(weights * shares, axis=1)
    centres = np.sum(weights * moments, axis=1) / np.maximum(masses, 1e-100)
    # Far from a row only the side matters, and an empty cell's mean is all rounding.
    reach = FAR * sizes[:, None]
    centres = np.clip(centres, edges[:, :1] - reach, edges[:, -1:] + reach)
    signals = np.clip(frame.centre + frame.unit * centres, *limits)
    rows = frame.centre + frame.unit * values[:, None], frame.unit * sizes[:, None]
    chances = _given_signals(frame.kind, *rows, signals)
    low, high = (np.sum(masses * chance, axis=1) / masses.sum(axis=1) for chance in chances)
    return low, high


def _given_signals(kind: Kind, values: Floats, sizes: Floats, u: Floats) -> list[Floats]:
    """Return P(Y < y | u) and P(Y ≤ y | u)."""
    if not isinstance(kind, BinomialKind | PoissonKind):
        return _by_deviance(kind, values, sizes, u)
    x, amounts = kind.inverse(u), sizes**-2.0
    counts = np.rint(kind.inverse(values) * amounts)

    def at_most(k: Floats) -> Floats:
        if isinstance(kind, PoissonKind):
            return np.where(k < 0, 0, gammaincc(np.maximum(k, 0) + 1, x * amounts))
        failures = np.rint(amounts) - k
        above = betainc(np.maximum(k, 0) + 1, np.maximum(failures, 1), x)
        return np.select([k < 0, failures < 1], [0, 1], 1 - above)

    return [at_most(counts - 1), at_most(counts)]


def _by_deviance(kind: Kind, values: Floats, sizes: Floats, u: Floats) -> list[Floats]:
    """Take the signed root of the deviance, plus a sixth of the skewness, for a normal score.

    A row on an edge of the scale is an atom, whose chance is its likelihood.
    """
    low, high = kind.edges
    halves = np.maximum(kind.deviance(values, u), 0) / sizes**2 / 2
    ends = (np.clip((values + u) / 2 + side * sizes / 2, low, high) for side in (-1, 1))
    slopes = np.log([np.maximum(kind.slope(end), 1e-100) for end in ends])
    skew = np.clip((slopes[1] - slopes[0]) / 3, -MOST_SKEW, MOST_SKEW)
    inside, atom = ndtr(np.sign(values - u) * np.sqrt(2 * halves) + skew), np.exp(-halves)
    on = [values < low + 1e-6 * sizes, values > high - 1e-6 * sizes]
    return [np.select(on, [0, 1 - atom], inside), np.select(on, [atom, 1], inside)]

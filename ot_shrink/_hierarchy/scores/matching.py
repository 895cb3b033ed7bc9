"""Higher-order score matching: of a sample on its own, and as an estimator of the map."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ot_shrink._hierarchy.scores.bumps import MatchedScores, match_scores
from ot_shrink._hierarchy.scores.protocol import Order, Series
from ot_shrink._hierarchy.scores.summation import summed
from ot_shrink._hierarchy.series.terms import partial_sums
from ot_shrink._input.draws import sorted_draws
from ot_shrink._input.options import integer
from ot_shrink._input.points import finite_points
from ot_shrink._kernels._scores import MAX_ORDER
from ot_shrink._summary.points import Points
from ot_shrink._summary.sample import Sample
from ot_shrink._types import Floats

# Bumps are within this factor of the sample's spread, either way, and farther draws are ignored.
# That bounds the number of widths, and keeps the bulk's digits.
SCALES = 1e8
NARROWEST = 0.9  # in sigmas: the noise has smoothed the density on this scale
MAX_AUTO_ORDER = 6  # higher terms rest on derivatives that the bumps no longer get right


def score_matching(samples: ArrayLike, max_order: int) -> Callable[[ArrayLike], Floats]:
    """Estimate the scores s_m = q^(m)/q by higher-order score matching.

    Each s_m minimises the sample mean of ½ f² + (−1)^{m+1} f^(m) (Liang, arXiv:2512.09295), over
    Gaussian bumps with a ridge penalty. The bumps of s_1 are added to the normal law's score, and
    those of a higher order to the score that s_1 implies. Each order weighs its widths and
    penalties by leave-one-out, so the result does not depend on the order of the samples.

    Parameters
    ----------
    samples : array_like, shape (n,)
        Draws from a law whose density is smooth, and fades at both ends: do not trim them.
        Missing ones are left out.
    max_order : int
        The highest order, up to 32.

    Returns
    -------
    callable
        It takes N points and returns an array of shape (max_order, N), whose row m − 1 is s_m.
        It can be pickled, and is small whatever n was.

    Examples
    --------
    For the standard normal law, s_1 = −y and s_2 = y² − 1.

    >>> import numpy as np, ot_shrink as ots
    >>> scores = ots.score_matching(np.random.default_rng(0).normal(size=100_000), 2)
    >>> scores([-0.3, 1.4]).round(1)
    array([[ 0.3, -1.4],
           [-0.9,  1. ]])
    """
    max_order = integer("max_order", max_order, 0, MAX_ORDER)
    return fit_draws(sorted_draws("samples", samples), max_order)[0]


@dataclass(frozen=True, eq=False, repr=False)
class ScaledScores:
    """Scores that were fitted to (y − centre) / unit."""

    standard: MatchedScores
    centre: float
    unit: float
    max_order: int

    def __repr__(self) -> str:
        return f"<matched scores up to order {self.max_order}>"

    def __call__(self, points: ArrayLike) -> Floats:
        y = finite_points("points", points).ravel()
        with np.errstate(over="ignore", invalid="ignore"):
            scores = self.standard((y - self.centre) / self.unit)[: self.max_order]
            for m in range(self.max_order):
                scores[m:] /= self.unit  # unit^m alone may overflow where the score does not
        return scores


def fit_draws(draws: Floats, max_order: int) -> tuple[ScaledScores, Points]:
    """Return the scores of sorted ``draws``, and the standardised points that they fit."""
    median = np.median(draws / 2) * 2
    distances = np.abs(draws / 2 - median / 2)
    spread = np.median(distances[distances > 0])
    values = (draws[distances / SCALES <= spread] / 2 - median / 2) / spread
    mean = values.mean()

    # A bump needs many draws under it, and must not resolve the steps of rounded data.
    crowd = min(round(len(values) ** (2 / 3)), len(values) - 1)
    windows = values[crowd:] - values[:-crowd]
    narrowest = max(windows[windows > 0].min(), 1 / SCALES)

    points = Points((values - mean) / narrowest, np.ones(len(values))).thinned(1 / 3)
    standard = match_scores(points, 1.0, max(max_order, 1))
    centre, unit = median + spread * (2 * mean), spread * (2 * narrowest)
    return ScaledScores(standard, float(centre), float(unit), max_order), points


def estimate(sample: Sample, knots: Floats, order: Order) -> Series:
    """Estimate T_order from matched scores."""
    count = MAX_AUTO_ORDER if order == "auto" else int(order)
    narrowest = max(NARROWEST, np.diff(knots).min())  # the table could hold nothing finer
    scores = match_scores(sample, narrowest, 2 * count - 1)
    with np.errstate(over="ignore", invalid="ignore"):
        terms = np.diff(partial_sums(np.zeros_like(knots), scores(knots), 0.5), axis=0)
    return summed(sample, knots, terms, order, f"bumps about {scores.width:.2g} sigma wide")

"""From estimated terms of the series to an increasing map, of a given or a chosen order."""

import numpy as np

from ot_shrink._hierarchy.scores.protocol import Order, Series
from ot_shrink._hierarchy.series.truncation import term_weights, weighted
from ot_shrink._summary.sample import Sample
from ot_shrink._types import Floats

# A term counts in full up to the first of these ratios to the one before, and not from the second.
STALLING = (0.6, 1.0)
# In sigmas, times the root of the number of rows: a smaller term is lost in the scores' noise.
NEGLIGIBLE = 0.05
LARGEST_TERM = 3.0  # in sigmas; a larger one has diverged, and how far says nothing more
EMPTY_KNOT = 1e-6  # rows; where there are none, the repair must still be defined


def summed(sample: Sample, knots: Floats, terms: Floats, order: Order, detail: str) -> Series:
    """Return the map y + Σ_k terms[k − 1], where ``terms`` holds η^k/k! · h_k at the knots.

    An explicit order takes all the terms, and "auto" as many of them as help.
    """
    rows = rows_at(sample, knots)
    weights = term_weights(terms)
    if order == "auto":
        shares = order_shares(terms, rows)
        weights *= shares[:, None]
        order = int(np.count_nonzero(shares >= 0.5))
    moves = weighted(terms, weights).sum(axis=0)
    return Series(isotonic(knots + moves, rows), order, detail)


def rows_at(sample: Sample, knots: Floats) -> Floats:
    """Return the number of rows that each knot stands for, as positive weights."""
    return sample.shared_among(knots) + EMPTY_KNOT


def order_shares(terms: Floats, rows: Floats) -> Floats:
    """Return how much each order counts: 1 at first, then fading to 0.

    The series ends where its terms, in root mean square over the rows, stop shrinking or sink
    into the sampling noise. The fade keeps the map continuous in the data.
    """
    count = rows.sum()
    sizes = np.sqrt(np.fmin(np.abs(terms), LARGEST_TERM) ** 2 @ rows / count)
    ratios = sizes[1:] / np.maximum(sizes[:-1], 1e-300)
    shrinking = np.interp(ratios, STALLING, (1, 0))
    visible = np.interp(sizes[1:] * np.sqrt(count), (NEGLIGIBLE / 2, NEGLIGIBLE), (0, 1))
    return np.minimum.accumulate(np.r_[1, shrinking * visible])


def isotonic(values: Floats, weights: Floats) -> Floats:
    """Return the nearest non-decreasing sequence in weighted least squares.

    With the rows as weights, a wild value in an empty tail cannot drag the bulk with it.
    """
    from scipy.optimize import isotonic_regression

    return np.asarray(isotonic_regression(values, weights=weights).x)

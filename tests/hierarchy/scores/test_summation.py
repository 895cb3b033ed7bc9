import numpy as np
import pytest

from ot_shrink._hierarchy.scores.summation import isotonic, order_shares


def shares(sizes, rows):
    return order_shares(np.outer(sizes, [1.0, -1.0]), np.full(2, rows / 2))


def test_series_ends_where_its_terms_stop_shrinking():
    assert shares([0.5, 0.2, 0.1, 0.15, 0.01], 1e6) == pytest.approx([1, 1, 1, 0, 0])


def test_more_rows_show_more_terms():
    sizes = 0.1 ** np.arange(1, 7)
    assert shares(sizes, 1e2).sum() == 2
    assert shares(sizes, 1e6).sum() == 4


def test_overflow_ends_the_series():
    assert shares([0.5, 0.2, np.nan, np.inf], 1e6) == pytest.approx([1, 1, 0, 0])


def test_a_wild_empty_tail_leaves_the_bulk_alone():
    repaired = isotonic(np.array([9.0, 0, 1, 2, -9]), np.array([1e-6, 5, 5, 5, 1e-6]))
    assert repaired == pytest.approx([0, 0, 1, 2, 2], abs=1e-5)

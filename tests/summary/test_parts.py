import numpy as np
import pytest

from ot_shrink._input.rows import checked_rows
from ot_shrink._summary.parts import MAX_DENSE, heaviest, split
from ot_shrink._summary.passes import LocalSource, summarise

Z = np.random.default_rng(0).normal(size=400)


def parts_of(y, sigma=1.0, weights=None):
    sample = summarise(LocalSource(checked_rows(y, sigma, weights), 1))
    return [(round(part.sample.count), part.dense) for part in split(sample)]


def test_gaps_separate_groups_and_lone_rows_are_pooled():
    y = np.r_[-1e9, -500, Z, 100, 200, 200.5, 1000 + Z[:20] / 2]
    assert parts_of(y) == [(2, False), (400, True), (3, False), (20, True)]


def test_a_gap_must_be_wide_for_the_noisier_side():
    y = np.r_[Z, 30 + Z]
    assert parts_of(y, np.repeat([1, 2], 400)) == [(400, True)] * 2
    assert parts_of(y, np.repeat([1, 8], 400)) == [(800, True)]


def test_two_close_rows_are_always_a_group():
    for second in np.linspace(0.001, 0.06, 40):
        assert parts_of([0, second, 1e3], weights=[1, 1, 0.1])[0] == (2, True)


def test_a_very_noisy_row_stays_unless_it_ties_groups_together():
    assert parts_of(np.r_[Z, 0], np.r_[np.ones(400), 500]) == [(401, True)]
    assert parts_of(np.r_[Z, 100 + Z, 0], np.r_[np.ones(800), 500]) == [(400, True)] * 2


@pytest.mark.parametrize(("humps", "expected"), [(3, [(1200, True)]), (20, [(400, True)] * 20)])
def test_only_a_long_chain_of_humps_is_cut_at_its_valleys(humps, expected):
    assert parts_of(np.add.outer(9 * np.arange(humps), Z).ravel()) == expected


@pytest.mark.parametrize("density", [3, 8, 30])
def test_chance_gaps_are_not_valleys(density):
    y = np.random.default_rng(1).uniform(0, 2000, 2000 * density)
    assert parts_of(y) == [(len(y), True)]


def test_very_wide_cells_tie_nothing_together():
    y = [-1, 0, 1e-306, 1, 1.7e308]
    assert parts_of(y, 1e-306, [1, 9, 9, 1, 1]) == [(1, False), (18, True), (2, False)]


def test_the_number_of_fitted_groups_is_bounded():
    weights = np.random.default_rng(2).uniform(10, 20, 3000)
    assert sum(dense for _, dense in parts_of(100.0 * np.arange(3000), 1, weights)) == MAX_DENSE


def test_equal_counts_are_treated_alike():
    assert heaviest(np.array([5, 3, 3 + 1e-14, 0]), 2).tolist() == [True, False, False, False]
    assert heaviest(np.array([5, 3, 3, 0]), 4).tolist() == [True, True, True, False]

import numpy as np
import pytest

from ot_shrink._input.rows import checked_rows
from ot_shrink._summary.cells import MAX_CELLS
from ot_shrink._summary.passes import LocalSource, summarise

BULK = np.random.default_rng(0).normal(size=20_000)


class CountingSource:
    def __init__(self, y, sigma):
        self.source, self.passes = LocalSource(checked_rows(y, sigma), 1), 0
        self.common_sigma = self.source.common_sigma

    def reduce(self, read, merge):
        self.passes += 1
        return self.source.reduce(read, merge)


def widest_near_zero(sample, unit=1):
    return sample.widths[np.abs(sample.values) < 3 * unit].max() / unit


@pytest.mark.parametrize("outlier", [0, 1e9, 1e300])
def test_two_passes_suffice_and_an_outlier_coarsens_nothing(outlier):
    source = CountingSource(np.r_[BULK, outlier], 1.0)
    assert widest_near_zero(summarise(source)) < 0.1
    assert source.passes == 2


def test_size_is_bounded_when_every_row_is_alone():
    source = CountingSource(np.random.default_rng(1).uniform(0, 1e9, 300_000), 1.0)
    sample = summarise(source)
    assert len(sample) <= 2 * MAX_CELLS
    assert sample.count == pytest.approx(300_000)
    assert source.passes == 2


@pytest.mark.parametrize("scales", [[1e7], [1e14, 1e7]])
def test_zoom_resolves_a_spike_and_counts_each_row_once(scales):
    rng = np.random.default_rng(2)
    y = np.concatenate([BULK, *(scale * rng.normal(size=50_000) for scale in scales)])
    source = CountingSource(y, 1.0)
    sample = summarise(source)
    assert source.passes == 2 + 2 * len(scales)
    assert widest_near_zero(sample) < 0.1
    assert sample.count == pytest.approx(len(y))


@pytest.mark.parametrize("unit", [1, 1e-20, 1e-300])
def test_rows_too_far_to_number_their_cells_are_read_apart(unit):
    sample = summarise(CountingSource(np.r_[unit * BULK, 1.79e308, -1e305], unit))
    assert widest_near_zero(sample, unit) < 0.1
    assert sample.count == pytest.approx(len(BULK) + 2)
    assert sample.values[[0, -1]] == pytest.approx([-1e305, 1.79e308])


def test_stand_ins_for_infinite_sigma_are_left_out():
    sample = summarise(CountingSource(BULK, np.r_[1e300, 1e30, np.ones(len(BULK) - 2)]))
    assert sample.count == pytest.approx(len(BULK) - 2)
    assert sample.sigmas == pytest.approx(1)

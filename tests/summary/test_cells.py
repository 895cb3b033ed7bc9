import math
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest

from ot_shrink._input.rows import checked_rows
from ot_shrink._summary.cells import Grid
from ot_shrink._summary.extent import measure


def draw(per_row, weighted, n=3001):
    rng = np.random.default_rng(0)
    y = np.where(rng.random(n) < 0.05, np.nan, 50 + 3 * rng.standard_t(3, n))
    sigma = 0.7
    if per_row:
        sigma = rng.lognormal(0, 1, n) * rng.choice(
            [0, 1, np.nan, np.inf], n, p=[0.1, 0.7, 0.1, 0.1]
        )
    return checked_rows(y, sigma, rng.choice([0, 0.5, 3], n) if weighted else None)


def grid_for(rows, limit):
    return replace(Grid.covering(measure(rows.blocks()), rows.common_sigma), limit=limit)


def slow_cells(rows, grid, floor):
    """Return the table of c/summary.h, adding one row at a time."""
    cells = defaultdict(lambda: np.zeros(5))
    weights = np.ones(len(rows)) if rows.weights is None else rows.weights
    for y, sigma, w in np.broadcast(rows.y, rows.sigma, weights):
        if math.isnan(y) or not math.isfinite(sigma) or w == 0:
            continue
        noise_class, octave = 0, 0
        if sigma > 0:
            fraction, exponent = math.frexp(sigma / grid.unit * math.pi / 3)
            octave = exponent - 1
            noise_class = 1 + 8 * octave + int(16 * fraction - 8)
        level = max(octave, floor)
        index, u = divmod((y - grid.origin) / (grid.base_width * 2**level), 1)
        u -= 0.5
        variance = (sigma / grid.unit) ** 2 if rows.common_sigma is None else 0
        cells[index, noise_class, level] += w * np.array([1, u, u**2, u**3, variance])
    return np.array([[*sums, *key] for key, sums in sorted(cells.items())])


def in_order(cells):
    return cells.table[np.lexsort(cells.table[:, [6, 5]].T)]


@pytest.mark.parametrize("limit", [300, 10_000])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("per_row", [False, True])
def test_cells_match_the_slow_twin(cpu_path, per_row, weighted, limit):
    rows = draw(per_row, weighted)
    grid = grid_for(rows, limit)
    cells = grid.collect(rows.blocks())
    expected = slow_cells(rows, grid, cells.floor)
    np.testing.assert_allclose(in_order(cells), expected, rtol=1e-10, atol=1e-9)
    assert len(cells.table) <= limit
    assert (cells.floor > 0) == (limit == 300)
    if cells.floor:
        assert len(slow_cells(rows, grid, cells.floor - 1)) > limit


@pytest.mark.parametrize("limit", [300, 10_000])
@pytest.mark.parametrize("per_row", [False, True])
def test_shards_merge_in_any_order_and_grouping(cpu_path, per_row, limit):
    rows = draw(per_row, weighted=True)
    grid = grid_for(rows, limit)
    whole = grid.collect(rows.blocks())
    spans = [slice(0, 0), slice(0, 1), slice(1, 40), slice(40, 2500), slice(2500, None)]
    shards = [grid.collect(rows.blocks(span)) for span in spans]
    rng = np.random.default_rng(1)
    for _ in range(4):
        shuffled = [shards[k] for k in rng.permutation(len(shards))]
        merged = grid.merge([grid.merge(shuffled[:2]), grid.merge(shuffled[2:])])
        assert merged.floor == whole.floor
        np.testing.assert_allclose(in_order(merged), in_order(whole), rtol=1e-10, atol=1e-9)


@pytest.mark.parametrize("limit", [50, 10_000])
def test_points_keep_the_first_three_moments(limit):
    rows = draw(per_row=False, weighted=True)
    grid = grid_for(rows, limit)
    sample = grid.sample(grid.collect(rows.blocks()))
    for power in range(4):
        expected = np.nansum(rows.weights * (rows.y - 50) ** power * ~np.isnan(rows.y))
        assert sample.weights @ (sample.values - 50) ** power == pytest.approx(expected, rel=1e-8)

import multiprocessing
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.polynomial.hermite_e import hermeval

import ot_shrink as ots
from ot_shrink._hierarchy.kde import derivatives, fast

RNG = np.random.default_rng(0)
SAMPLES = np.r_[RNG.normal(size=1200), RNG.normal(4, 0.3, size=403)]
WEIGHTS = RNG.exponential(size=len(SAMPLES))
POINTS = RNG.uniform(-5, 6, size=37)


@pytest.fixture(params=["exact", "fast"])
def kde(request):
    return lambda *args, **options: ots.kde_derivatives(*args, method=request.param, **options)


def by_definition(samples, points, max_order, bandwidth, weights=None):
    rows = []
    for m, b in enumerate(np.broadcast_to(bandwidth, max_order + 1)):
        u = np.subtract.outer(points, samples) / b
        kernel = (-1) ** m * hermeval(u, [0] * m + [1]) * np.exp(-(u**2) / 2) / np.sqrt(2 * np.pi)
        rows.append(np.average(kernel, axis=1, weights=weights) / b ** (m + 1))
    return np.array(rows)


def error(actual, expected):
    """Return the worst error of any order, over that order's largest value."""
    assert actual.shape == expected.shape
    return (abs(actual - expected).max(axis=1) / abs(expected).max(axis=1)).max()


def peak_memory(call):
    call()  # imports are not counted
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("weights", [None, WEIGHTS], ids=["plain", "weighted"])
@pytest.mark.parametrize("max_order", [0, 5, 6, 15])
def test_orders_match_the_definition(cpu_path, kde, max_order, weights):
    for bandwidth in 0.25, np.linspace(0.1, 0.9, max_order + 1):
        expected = by_definition(SAMPLES, POINTS, max_order, bandwidth, weights)
        actual = kde(SAMPLES, POINTS, max_order, bandwidth, weights=weights)
        assert error(actual, expected) < 1e-11


@pytest.mark.parametrize(("max_order", "bound"), [(5, 1e-13), (15, 1e-11), (32, 1e-9)])
def test_fast_error_is_within_its_stated_bound(cpu_path, max_order, bound):
    # The worst case: cells as wide as they get, and the only sample at a cell's edge.
    points = np.linspace(-14, 14, 1793)
    actual = ots.kde_derivatives([0.25], points, max_order, 1, method="fast")
    assert error(actual, by_definition([0.25], points, max_order, 1)) < bound


def test_exact_sums_keep_relative_accuracy_in_the_tails(cpu_path):
    points = np.array([-37.0, -20.0, 30.0])
    for max_order in 5, 32:
        actual = ots.kde_derivatives([0], points, max_order, 1, method="exact")
        np.testing.assert_allclose(actual, by_definition([0], points, max_order, 1), rtol=1e-12)


@pytest.mark.parametrize("max_order", [5, 8])
@pytest.mark.parametrize("outlier", [1e6, -3e15, 1e17, 1.7e308])
def test_far_outliers_leave_the_bulk_alone(cpu_path, kde, outlier, max_order):
    n = len(SAMPLES)
    actual = kde(np.r_[SAMPLES, outlier, -outlier], np.r_[POINTS, outlier], max_order, 0.3)
    actual *= n + 2
    assert error(actual[:, :-1], n * by_definition(SAMPLES, POINTS, max_order, 0.3)) < 1e-11
    assert actual[:, -1] == pytest.approx(by_definition([0], [0], max_order, 0.3)[:, 0])


def test_offset_costs_no_accuracy(kde):
    samples, points = SAMPLES + 1e12, POINTS + 1e12
    assert error(kde(samples, points, 5, 0.3), by_definition(samples, points, 5, 0.3)) < 1e-11


@pytest.mark.parametrize("unit", [1e-40, 1e40])
def test_units_scale_each_order(kde, unit):
    scaled = kde(unit * SAMPLES, unit * POINTS, 5, unit * 0.3) * unit ** np.arange(1, 7)[:, None]
    assert error(scaled, kde(SAMPLES, POINTS, 5, 0.3)) < 1e-11


def test_bandwidth_far_below_the_spacing_is_summed_in_rounds(monkeypatch):
    monkeypatch.setattr(fast, "_MAX_CELLS", 1000)
    samples = np.random.default_rng(1).uniform(size=2 * fast._TASK_ROWS + 5)
    points = np.r_[samples[:3], samples[-3:]]
    actual = ots.kde_derivatives(samples, points, 2, 3e-5, method="fast")
    assert error(actual, ots.kde_derivatives(samples, points, 2, 3e-5, method="exact")) < 1e-11


def test_many_points_and_many_merged_cells():
    rng = np.random.default_rng(2)
    many, few = rng.normal(size=2 * fast._TASK_ROWS + 5), rng.normal(size=9)
    for samples, points in (many, few), (few, many[:70_000]):
        exact = ots.kde_derivatives(samples, points, 3, 1e-3, method="exact")
        assert error(ots.kde_derivatives(samples, points, 3, 1e-3, method="fast"), exact) < 1e-11


@pytest.mark.parametrize("unit", [1e-320, 1, 1e307])
def test_weights_repeat_rows_whatever_their_size(kde, unit):
    counts = np.arange(len(SAMPLES)) % 4
    weighted = kde(SAMPLES, POINTS, 3, 0.3, weights=unit * counts)
    assert error(weighted, kde(np.repeat(SAMPLES, counts), POINTS, 3, 0.3)) < 1e-12


def test_missing_samples_are_left_out_and_missing_points_come_back(kde):
    samples = np.ma.array(
        np.r_[np.nan, SAMPLES, 7], mask=np.arange(len(SAMPLES) + 2) > len(SAMPLES)
    )
    actual = kde(samples, [*POINTS, None], 2, 0.3, weights=np.r_[9, WEIGHTS, 9])
    assert error(actual[:, :-1], kde(SAMPLES, POINTS, 2, 0.3, weights=WEIGHTS)) < 1e-13
    assert np.isnan(actual[:, -1]).all()
    assert kde(SAMPLES, [], 2, 0.3).shape == (3, 0)


def test_layout_and_dtype_do_not_matter(kde):
    values = np.arange(0, 250, dtype=np.uint8)[::-3]
    values.flags.writeable = False
    expected = kde(values.astype(float), [3.0, 200.0], 2, 5.0, weights=values.astype(float))
    assert np.array_equal(kde(values, pd.Series([3, 200]), 2, 5, weights=values), expected)


def test_any_number_of_workers_gives_the_same_bits(kde):
    samples = np.random.default_rng(3).normal(size=2 * fast._TASK_ROWS + 5)
    points = np.linspace(-3, 3, 131)
    one, three = (kde(samples, points, 2, 0.1, workers=workers) for workers in (1, 3))
    assert np.array_equal(one, three)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_forked_child_can_use_threads_after_its_parent():
    arguments = (SAMPLES, np.linspace(-3, 3, 9000), 1, 0.3)
    options = {"method": "exact", "workers": 2}
    expected = ots.kde_derivatives(*arguments, **options)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        actual = pool.apply_async(ots.kde_derivatives, arguments, options).get(timeout=60)
    assert np.array_equal(actual, expected)


def test_memory_does_not_grow_with_the_pairs(kde):
    values = np.linspace(-3, 3, 4000)
    assert peak_memory(lambda: kde(values, values, 5, 0.1, workers=1)) < 2e6  # pairs take 128e6


def test_memory_map_is_never_copied_whole(kde, tmp_path):
    values = np.memmap(tmp_path / "values", np.int16, "w+", shape=4_000_000)
    values[:] = 1
    assert peak_memory(lambda: kde(values, [0], 1, 1, weights=values, workers=1)) < values.size


@pytest.mark.parametrize(
    ("n", "size", "unused"),
    [(50, 50, "fast_sums"), (9, 9000, "fast_sums"), (9000, 900, "exact_sums")],
)
def test_auto_picks_the_cheaper_method(monkeypatch, n, size, unused):
    monkeypatch.delattr(derivatives, unused)
    samples, points = np.linspace(-3, 3, n), np.linspace(-4, 4, size)
    actual = ots.kde_derivatives(samples, points, 1, 0.3)[:, ::10]
    assert error(actual, by_definition(samples, points[::10], 1, 0.3)) < 1e-11


@pytest.mark.parametrize(
    ("change", "kind", "message"),
    [
        ({"samples": np.r_[np.zeros(70_000), np.inf]}, ValueError, r"samples\[70000\] is inf"),
        ({"samples": []}, ValueError, "samples has no values"),
        ({"samples": [np.nan]}, ValueError, "samples has no values"),
        ({"samples": [[0, 1]]}, ValueError, "one-dimensional"),
        ({"samples": [0, "a"]}, TypeError, r"samples\[1\]"),
        ({"points": [1j]}, TypeError, "complex"),
        ({"points": [0, -np.inf]}, ValueError, r"points\[1\] is -inf"),
        ({"max_order": 33}, ValueError, "limit is 32"),
        ({"max_order": 1.5}, TypeError, "max_order must be an integer"),
        ({"bandwidth": 0}, ValueError, "bandwidth is 0"),
        ({"bandwidth": 1e-300}, ValueError, "the limits are"),
        ({"bandwidth": [1, np.nan]}, ValueError, r"bandwidth\[1\] is nan"),
        ({"bandwidth": [1, 1, 1]}, ValueError, "or 2 for the orders 0 to 1"),
        ({"weights": [1, -1]}, ValueError, r"weights\[1\] is -1"),
        ({"weights": [np.nan, 1]}, ValueError, r"weights\[0\] is nan"),
        ({"weights": [0, 0]}, ValueError, "positive weight"),
        ({"weights": [1]}, ValueError, "weights has 1 rows"),
        ({"weights": pd.Series([1, 1], index=[1, 0])}, ValueError, "indexes"),
        ({"workers": 0}, ValueError, "workers is 0"),
    ],
)
def test_bad_input_is_named(kde, change, kind, message):
    arguments = {"samples": pd.Series([0, 1]), "points": [0], "max_order": 1, "bandwidth": 1}
    with pytest.raises(kind, match=message):
        kde(**arguments | change)


def test_unknown_method_is_refused():
    with pytest.raises(ValueError, match="method is 'fft'"):
        ots.kde_derivatives([0], [0], 0, 1, method="fft")

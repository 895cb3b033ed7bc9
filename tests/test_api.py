import math
import multiprocessing
import subprocess
import sys
import warnings
from functools import partial

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import ot_shrink as ots

RNG = np.random.default_rng(0)
X, Z = RNG.gamma(3, size=400), RNG.normal(size=400)
SIGMA = RNG.uniform(0.3, 2, 400)
Y, Y_UNEQUAL = X + Z, X + SIGMA * Z
SCORES = ["kde", "matching", "mixture"]
METHODS = [*((scores, 1.0) for scores in SCORES), ("mixture", SIGMA)]

every_estimator = pytest.mark.parametrize("scores", SCORES)
every_method = pytest.mark.parametrize(("scores", "sigma"), METHODS, ids=[*SCORES, "unequal"])
may_collapse = pytest.mark.filterwarnings("ignore:The noise is as large")


def rms(a):
    return np.sqrt(np.mean(np.square(a)))


@every_method
def test_denoise_is_fit_and_call_and_beats_raw_values(scores, sigma):
    y = X + sigma * Z
    x = ots.denoise(y, sigma, scores=scores)
    assert np.array_equal(x, ots.fit(y, sigma, scores=scores)(y, sigma))
    assert ots.wasserstein(x, X) < 0.7 * ots.wasserstein(y, X)


@every_method
def test_order_zero_is_exactly_the_identity(scores, sigma):
    assert np.array_equal(ots.denoise(Y, sigma, scores=scores, order=0), Y)


@every_method
def test_weights_equal_repeated_rows(scores, sigma):
    weights = np.random.default_rng(1).integers(0, 4, 400)
    repeated = np.repeat(sigma, weights) if np.ndim(sigma) else sigma
    expected = ots.fit(np.repeat(Y, weights), repeated, scores=scores)(Y, sigma)
    assert ots.denoise(Y, sigma, weights=weights, scores=scores) == pytest.approx(
        expected, abs=1e-6
    )


@every_method
@pytest.mark.parametrize("light", [0, 5e-324, 1e-300, 1e-30])
def test_rows_without_weight_do_not_count(scores, sigma, light):
    extra = np.r_[sigma, 1, 1] if np.ndim(sigma) else sigma
    # These lie inside the data's range, on which the cells are placed.
    d = ots.fit(np.r_[Y, 0, 9], extra, weights=np.r_[np.ones(400), light, light], scores=scores)
    assert rms(d(Y, sigma) - ots.denoise(Y, sigma, scores=scores)) < (0.01 if light else 1e-12)


@every_estimator
@pytest.mark.parametrize(("jitter", "tolerance"), [(0, 1e-6), (1e-9, 1e-4), (0.01, 0.03)])
def test_nearly_equal_sigmas_give_nearly_the_scalar_result(scores, jitter, tolerance):
    sigma = 1 + jitter * np.random.default_rng(2).uniform(-1, 1, 400)
    assert rms(ots.denoise(Y, sigma, scores=scores) - ots.denoise(Y, 1, scores=scores)) < tolerance


@every_method
@pytest.mark.parametrize("unit", [1e-300, -1e-160, 1e160, -1e307])
def test_extreme_units_do_not_matter(scores, sigma, unit):
    x = ots.denoise(unit * Y, abs(unit) * sigma, scores=scores)
    assert x / unit == pytest.approx(ots.denoise(Y, sigma, scores=scores), abs=1e-3)


@every_method
@pytest.mark.parametrize("offset", [1e9, -1e12])
def test_large_offset_does_not_matter(scores, sigma, offset):
    y = (Y + offset) - offset
    x = ots.denoise(y + offset, sigma, scores=scores) - offset
    assert rms(x - ots.denoise(y, sigma, scores=scores)) < 1e-3 + 4 * np.spacing(abs(offset))


@every_method
@pytest.mark.parametrize(("unit", "outlier"), [(1, 60), (1, -1.797e308), (1e-300, 1e300)])
def test_outlier_stays_and_leaves_the_bulk_alone(scores, sigma, unit, outlier):
    extra = np.r_[sigma, 1] if np.ndim(sigma) else sigma
    x = ots.denoise(np.r_[unit * Y, outlier], unit * extra, scores=scores)
    assert x[-1] == outlier
    assert rms(x[:-1] / unit - ots.denoise(Y, sigma, scores=scores)) < 0.03


@every_method
@pytest.mark.parametrize("distance", [30, 1e9])
def test_far_groups_are_denoised_as_if_alone(scores, sigma, distance):
    both = np.tile(sigma, 2) if np.ndim(sigma) else sigma
    x = ots.denoise(np.r_[Y, -distance - Y], both, scores=scores)
    alone = ots.denoise(Y, sigma, scores=scores)
    assert rms(x - np.r_[alone, -distance - alone]) < 0.03


@may_collapse
@every_estimator
@pytest.mark.parametrize(("groups", "spacing", "sd"), [(16, 8, 0), (100, 10, 1), (150, 1e3, 1)])
def test_many_groups_are_each_denoised(scores, groups, spacing, sd):
    rng = np.random.default_rng(3)
    x = np.repeat(spacing * np.arange(groups), 500) + sd * rng.normal(size=500 * groups)
    y = x + rng.normal(size=len(x))
    denoised = ots.denoise(y, 1.0, scores=scores)
    assert ots.wasserstein(denoised, x) < 0.6 * ots.wasserstein(y, x)


@may_collapse
def test_hundreds_of_far_groups_with_unequal_noise_are_denoised(monkeypatch):
    monkeypatch.setattr("ot_shrink._map.model.MAX_FULL_FITS", 2)  # only to save time
    rng = np.random.default_rng(8)
    x = 1e3 * rng.integers(0, 500, 50_000) + rng.normal(size=50_000)
    sigma = rng.uniform(0.3, 2, len(x))
    y = x + sigma * rng.normal(size=len(x))
    assert ots.wasserstein(ots.denoise(y, sigma), x) < 0.5 * ots.wasserstein(y, x)


@may_collapse
@every_method
@pytest.mark.parametrize("spread", [1, 40])
def test_whole_numbers_follow_units_sign_and_row_order(scores, sigma, spread):
    """Their ties, and their gaps of exactly so many sigmas, must not be settled by rounding."""
    y, sigma = np.rint(spread * X + Z), np.broadcast_to(sigma, 400)
    expected = ots.denoise(y, sigma, scores=scores)
    for unit in (0.1, -0.7, 1 / 3):
        x = ots.denoise(unit * (y[::-1] + 0.3), abs(unit) * sigma[::-1], scores=scores)
        assert x[::-1] / unit - 0.3 == pytest.approx(expected, abs=1e-3)


def test_valleys_follow_a_change_of_sign():
    rng = np.random.default_rng(7)
    y = 8 * rng.integers(0, 14, 20_000) + rng.normal(size=20_000)
    assert -ots.denoise(-y, 1.0) == pytest.approx(ots.denoise(y, 1.0), abs=1e-3)


@every_estimator
def test_spike_within_a_very_wide_slab_is_denoised(scores):
    rng = np.random.default_rng(4)
    y = np.r_[np.zeros(40_000), 1e6 * rng.normal(size=40_000)] + rng.normal(size=80_000)
    x = ots.denoise(y, 1.0, scores=scores)
    assert rms(x[:40_000]) < 0.4
    assert np.abs(x - y).max() < 6


@pytest.mark.parametrize("stray", [5e-324, 1e-9, 1e3, 1e6, 1e30, 1e300])
def test_stray_sigma_leaves_the_others_alone(stray):
    x = ots.denoise(np.r_[Y_UNEQUAL, 3], np.r_[SIGMA, stray])
    assert rms(x[:-1] - ots.denoise(Y_UNEQUAL, SIGMA)) < 0.08
    assert abs(x[-1] - 3) < min(4 * stray + 1e-12, 1)


@every_method
@pytest.mark.parametrize("scale", [1e-320, 1e-12, 1e-3, 0.03])
def test_small_noise_moves_no_value_by_more_than_a_few_sigma(scores, sigma, scale):
    assert (np.abs(ots.denoise(X, scale * sigma, scores=scores) - X) <= 4 * scale * sigma).all()


@every_method
@pytest.mark.parametrize("scale", [3, 100, 1e12])
def test_large_noise_collapses_with_a_warning(scores, sigma, scale):
    sigma = np.maximum(sigma, 3 / scale)  # or the most precise rows would show the signal
    with pytest.warns(UserWarning, match="noise is as large as the spread") as caught:
        d = ots.fit(Y, scale * sigma, scores=scores)
    assert caught[0].filename == __file__
    assert rms(d(Y, scale * sigma) - Y.mean()) < 0.5 * Y.std()
    ots.fit(Y, 1.0, scores=d.scores, order=d.order)  # what it reports can be asked for


def test_large_noise_that_precise_rows_contradict_does_no_harm():
    with pytest.warns(ots.FitWarning, match="overstated"):
        x = ots.denoise(Y, 3 * SIGMA)
    assert ots.wasserstein(x, X) < 1.1 * ots.wasserstein(Y, X)


def test_many_overstated_sigmas_hide_no_signal():
    y, sigma = np.r_[Y, np.resize(Y, 20_000)], np.r_[np.ones(400), np.full(20_000, 9999)]
    assert ots.denoise(3 * y, sigma)[:400].std() == pytest.approx(3 * Y.std(), rel=0.03)


@every_estimator
@pytest.mark.parametrize("law", ["standard_cauchy", "lognormal"])
def test_heavy_tails_are_no_worse_than_raw(scores, law):
    rng = np.random.default_rng(5)
    x = getattr(rng, law)(size=5000)
    y = x + rng.normal(size=5000)
    assert ots.wasserstein(ots.denoise(y, 1.0, scores=scores), x) < ots.wasserstein(y, x)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"order": 13}, ValueError, "order is 13; the limit is 12"),
        ({"order": -1}, ValueError, "at least 0"),
        ({"order": 1.5}, TypeError, "order must be an integer"),
        ({"order": True}, TypeError, "order must be an integer"),
        ({"order": "inf"}, ValueError, "pass an integer, math.inf or 'auto'"),
        ({"scores": "spline"}, ValueError, "choose one of 'auto', 'kde'"),
        ({"scores": "kde", "order": math.inf}, ValueError, "use scores='mixture'"),
        ({"scores": "matching", "sigma": [1, 1, 2]}, ValueError, "use scores='mixture'"),
        ({"workers": 0}, ValueError, "workers is 0"),
        ({"sigma": None}, TypeError, "sigma is None"),
        ({"weights": [1, -1, 1]}, ValueError, r"weights\[1\] is -1"),
        ({"weights": [1, 1, None]}, ValueError, r"weights\[2\] is nan"),
        ({"weights": [1, 1]}, ValueError, "weights has 2 rows and y has 3"),
        ({"weights": [1e308] * 3}, ValueError, "the limit is 1e100"),
        ({"weights": [0, 0, 1]}, ValueError, "at least 2 usable rows, and y has 1"),
        ({"sigma": [1, np.nan, np.inf]}, ValueError, "at least 2 usable rows, and y has 1"),
        ({"y": []}, ValueError, "at least 2 usable rows, and y has 0"),
        ({"y": 3.0}, ValueError, "y is a single number"),
    ],
)
@pytest.mark.parametrize("function", [ots.fit, ots.denoise])
def test_refusals_name_the_cause(function, options, error, message):
    with pytest.raises(error, match=message):
        function(**{"y": [1, 2, 6], "sigma": 1} | options)


@pytest.mark.parametrize("per_row", [False, True])
def test_any_number_of_workers_gives_the_same_bits(per_row):
    rng = np.random.default_rng(6)
    y = 3 * rng.standard_normal(2_200_000, np.float32)
    sigma = 1 + rng.random(len(y), np.float32) if per_row else 1.0
    first, *others = (ots.denoise(y, sigma, workers=workers) for workers in (1, 2, 5))
    assert all(np.array_equal(first, other) for other in others)


@pytest.mark.skipif(sys.platform != "linux", reason="forking is safe only on Linux")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_forked_child_can_use_threads_after_its_parent():
    job = partial(ots.denoise, np.random.default_rng(9).normal(size=1_100_000), 0.1, workers=2)
    expected = job()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert np.array_equal(pool.apply_async(job).get(timeout=60), expected)


def test_default_fit_loads_nothing_heavy(tmp_path):
    code = (
        "import sys, numpy, ot_shrink as ots; y = numpy.arange(50.0); ots.denoise(y, 2); "
        "ots.fit(y, 1 + y / 50).quantile(0.5); print(*sys.modules)"
    )
    run = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, check=True
    )
    loaded = {name.partition(".")[0] for name in run.stdout.decode().split()}
    assert "ot_shrink" in loaded
    assert not loaded & {"scipy", "pandas", "polars", "dask", "pyarrow", "matplotlib", "sklearn"}


FINITE = st.floats(allow_nan=False, allow_infinity=False)


@settings(max_examples=100)
@example([(0, 1.45703125), (1, 2e-153), (1.0473e16, 6.048e15), (4.6845e16, 1)], "unequal", "auto")
@given(
    rows=st.lists(
        st.tuples(FINITE | st.floats(-5, 5), st.floats(0, 3) | FINITE.map(abs)),
        min_size=2,
        max_size=10,
    ),
    method=st.sampled_from([*SCORES, "unequal"]),
    order=st.sampled_from(["auto", "auto", 0, 1, 12]),
)
def test_any_small_table_gives_a_finite_increasing_map(rows, method, order):
    y, sigma = np.array(sorted(rows)).T
    scores, given_sigma = ("auto", sigma) if method == "unequal" else (method, sigma[0])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        d = ots.fit(y, given_sigma, scores=scores, order=order)
    points = np.sort(np.r_[y, -1.7e308, 0, 1.7e308])
    for x in d(points, sigma[0]), d.posterior_mean(points, sigma[0]), d.quantile([0, 0.3, 1]):
        assert np.isfinite(x).all()
        assert (x[1:] >= x[:-1]).all()


@may_collapse
@settings(max_examples=60)
@given(
    seed=st.integers(0, 2**32),
    n=st.sampled_from([2, 3, 5, 10, 50, 500]),
    law=st.sampled_from(["normal", "exponential", "standard_cauchy", "poisson"]),
    method=st.sampled_from([*SCORES, "unequal"]),
    unit=st.floats(1e-6, 1e6),
    sign=st.sampled_from([-1, 1]),
    offset=st.floats(-1e4, 1e4),
)
def test_result_follows_units_offset_sign_and_row_order(seed, n, law, method, unit, sign, offset):
    rng = np.random.default_rng(seed)
    sigma = rng.uniform(0.3, 2, n) if method == "unequal" else np.ones(n)
    y = 2 * getattr(rng, law)(size=n) + sigma * rng.normal(size=n)
    denoise = partial(ots.denoise, scores="auto" if method == "unequal" else method)
    order = rng.permutation(n)
    moved = denoise(sign * unit * (y + offset)[order], unit * sigma[order]) / (sign * unit) - offset
    assert (np.abs(moved - denoise(y, sigma)[order]) < 1e-3 * sigma[order]).all()

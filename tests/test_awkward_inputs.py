"""Ordinary inputs of kinds that break density and shrinkage tools, with the right results."""

import pickle

import numpy as np
import pytest

import ot_shrink as ots

Y = 2 * np.random.default_rng(0).normal(size=200)


@pytest.fixture(params=["auto", "kde", "matching", "mixture"])
def denoise(request):
    return lambda y, sigma: ots.denoise(y, sigma, scores=request.param)


def test_constant_data_come_back_with_a_warning(denoise):
    with pytest.warns(UserWarning, match="collapse"):
        assert denoise(np.full(20, 0.1), 1.0) == pytest.approx(0.1)


def test_mostly_tied_data_keep_their_ties(denoise):
    x = denoise(np.r_[np.zeros(40), 1:9], 0.5)
    assert np.isfinite(x).all()
    assert np.ptp(x[:40]) == 0
    assert (np.diff(x) >= 0).all()


def test_far_outlier_leaves_the_bulk_alone(denoise):
    x = denoise(np.r_[Y, 1e6], 1.0)
    assert np.sqrt(np.mean((x[:-1] - denoise(Y, 1.0)) ** 2)) < 0.05
    assert abs(x[-1] - 1e6) < 3


def test_new_values_far_outside_the_data_stay_finite_and_ordered():
    x = ots.fit(Y, 1.0)(np.array([-1e3, -20, 0, 20, 50, 1e3]))
    assert np.isfinite(x).all()
    assert (np.diff(x) > 0).all()


@pytest.mark.parametrize("unit", [1e-9, 1e6])
def test_units_do_not_matter(denoise, unit):
    assert denoise(unit * Y, unit) / unit == pytest.approx(denoise(Y, 1.0), abs=1e-3)


def test_small_integers_do_not_wrap(denoise):
    y = np.rint(128 + 15 * Y).astype(np.uint8)
    assert np.array_equal(denoise(y, 10), denoise(y.astype(float), 10.0))


def test_read_only_inputs(denoise):
    y, sigma = Y.copy(), np.ones(200, int)
    y.flags.writeable = sigma.flags.writeable = False
    assert denoise(y, sigma) == pytest.approx(denoise(Y, 1.0), abs=1e-6)


def test_a_missing_value_spoils_only_its_row(denoise):
    x = denoise(np.r_[Y, np.nan], 1.0)
    assert np.isnan(x[-1])
    assert x[:-1] == pytest.approx(denoise(Y, 1.0))


def test_exact_rows_come_back_unchanged():
    assert np.array_equal(ots.denoise(Y, np.r_[0, 0, np.ones(198)])[:2], Y[:2])


def test_noise_above_the_spread_collapses_with_a_warning(denoise):
    y = np.sort(0.15 * Y)
    with pytest.warns(UserWarning, match="collapse"):
        x = denoise(y, 1.0)
    assert x.std() < 0.5 * y.std()
    assert (np.diff(x) >= 0).all()


def test_row_order_does_not_matter():
    sigma, p = np.linspace(0.2, 1.5, 200), np.argsort(Y)
    assert ots.denoise(Y[p], sigma[p]) == pytest.approx(ots.denoise(Y, sigma)[p], abs=1e-3)


def test_a_pickled_denoiser_gives_the_same_bits():
    d = ots.fit(Y, 1.0)
    assert np.array_equal(pickle.loads(pickle.dumps(d))(Y), d(Y))

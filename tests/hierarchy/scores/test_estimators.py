"""What scores="kde" and scores="matching" have in common."""

import numpy as np
import pytest

import ot_shrink as ots
from ot_shrink._hierarchy.scores.protocol import MAX_ORDER

HUMPS = ots.GaussianMixture([0.6, 0.4], [-1, 1.2], [0.6, 0.7])
SIGNALS = {
    "skewed": lambda rng, n: rng.gamma(3, size=n) / 1.7,
    "heavy": lambda rng, n: rng.standard_t(3, size=n) / 1.5,
    "bounded": lambda rng, n: 4 * rng.beta(1.5, 1.5, size=n),
    "sparse": lambda rng, n: (rng.random(n) < 0.15) * rng.normal(2, 2, size=n),
    "counts": lambda rng, n: rng.poisson(3, size=n) / 1.2,
}


@pytest.fixture(params=["kde", "matching"])
def scores(request):
    return request.param


def noisy(signal, n, sigma):
    rng = np.random.default_rng(0)
    x = SIGNALS[signal](rng, n)
    return x, x + sigma * rng.standard_normal(n)


@pytest.mark.parametrize("signal", ["skewed", "heavy", "bounded", "sparse"])
def test_most_of_the_noise_is_removed(scores, signal):
    x, y = noisy(signal, 20_000, 0.6)
    assert ots.wasserstein(ots.denoise(y, 0.6, scores=scores), x) < 0.5 * ots.wasserstein(y, x)


@pytest.mark.parametrize("signal", SIGNALS)
@pytest.mark.parametrize(("n", "sigma"), [(80, 0.5), (1000, 0.003), (1000, 0.1), (1000, 2.0)])
def test_result_is_never_much_worse_than_the_raw_values(scores, signal, n, sigma):
    x, y = noisy(signal, n, sigma)
    assert ots.wasserstein(ots.denoise(y, sigma, scores=scores), x) < 1.1 * ots.wasserstein(y, x)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_an_explicit_order_estimates_that_member_of_the_hierarchy(scores, order):
    # A grid weighted by the density has next to no sampling error.
    law, points = HUMPS.with_noise(0.7), np.linspace(-2, 2, 41)
    grid = np.linspace(-7, 7, 3001)
    fitted = ots.fit(grid, 0.7, scores=scores, order=order, weights=1e8 * law.pdf(grid))
    errors = [
        np.abs(fitted(points) - ots.transport_series(points, law.scores(points, 2 * k - 1), 0.7))
        for k in (1, 2, 3, 4)
    ]
    assert fitted.order == order
    assert np.argmin(np.max(errors, axis=1)) == order - 1
    assert errors[order - 1].max() < 0.01


@pytest.mark.parametrize("order", range(1, MAX_ORDER + 1))
def test_every_order_helps_where_the_series_diverges(scores, order):
    x, y = noisy("sparse", 3000, 1.0)
    denoised = ots.denoise(y, 1.0, scores=scores, order=order)
    assert ots.wasserstein(denoised, x) < 0.7 * ots.wasserstein(y, x)
    assert (np.diff(denoised[np.argsort(y)]) >= 0).all()


def test_automatic_order_grows_with_the_noise(scores):
    orders = [ots.fit(noisy("skewed", 5000, s)[1], s, scores=scores).order for s in (0.02, 1.0)]
    assert orders[0] < orders[1]


@pytest.mark.parametrize(("signal", "sigma"), [("heavy", 0.02), ("heavy", 0.5), ("counts", 0.3)])
def test_units_offset_sign_and_row_order_do_not_matter(scores, signal, sigma):
    y = noisy(signal, 2000, sigma)[1].round(1)
    changed = ots.denoise(40 - 3.7 * y[::-1], 3.7 * sigma, scores=scores)
    expected = ots.denoise(y, sigma, scores=scores)
    assert (40 - changed[::-1]) / 3.7 == pytest.approx(expected, abs=1e-3 * sigma)


def test_an_atom_is_found_among_rows_that_span_thousands_of_sigmas(scores):
    rng = np.random.default_rng(0)
    y = np.r_[np.zeros(5000), rng.uniform(-2000, 2000, 20_000)] + rng.standard_normal(25_000)
    denoised = ots.denoise(y, 1.0, scores=scores)
    assert denoised[:5000].std() < 0.5
    assert np.abs(denoised - y)[np.abs(y) > 50].mean() < 0.05


@pytest.mark.parametrize("weight", [1, 1e3, 1e15])
@pytest.mark.parametrize("y", [[0, 4], [0, 1, 5], [0, 5, 10, 15]])
@pytest.mark.parametrize("order", ["auto", MAX_ORDER])
def test_a_few_distinct_values_stay_in_order_and_nearby(scores, y, weight, order):
    denoised = ots.denoise(y, 1.0, scores=scores, order=order, weights=np.full(len(y), weight))
    assert (np.diff(denoised) > 0).all()
    assert np.abs(denoised - y).max() < 2

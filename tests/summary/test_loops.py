"""The compiled loops over grids and points, beside their NumPy twins."""

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator
from scipy.optimize import brentq

from ot_shrink._kernels import _binning, _grids, _points

RNG = np.random.default_rng(0)
KNOTS, LEVELS = np.sort(RNG.normal(size=40)), np.geomspace(0.3, 3, 7)
TABLE = RNG.normal(size=(7, 40))
# In order and out of it, past both ends, and on the knots themselves.
X = np.r_[np.linspace(-4, 4, 200), RNG.normal(size=200), KNOTS]
WEIGHTS, SIZES = RNG.exponential(size=len(X)), RNG.lognormal(size=len(X))


def hats(x, grid):
    return np.array([np.interp(x, grid, unit) for unit in np.eye(len(grid))])


def test_rows_are_resampled_as_by_numpy():
    expected = [np.interp(X, KNOTS, row) for row in TABLE]
    np.testing.assert_allclose(_grids.resampled(TABLE, KNOTS, X), expected, atol=1e-13)
    assert (_grids.resampled(TABLE[:, :1], KNOTS[:1], X) == TABLE[:, :1]).all()


def test_terms_are_shared_between_neighbours():
    terms = np.array([WEIGHTS, SIZES])
    np.testing.assert_allclose(_grids.shared(X, terms, KNOTS), terms @ hats(X, KNOTS).T)


def test_a_lookup_is_bilinear_and_its_totals_are_the_transpose():
    lookup = _grids.Lookup(X, KNOTS, SIZES, LEVELS)
    held = SIZES.clip(*LEVELS[[0, -1]]), X.clip(*KNOTS[[0, -1]])
    expected = RegularGridInterpolator((LEVELS, KNOTS), TABLE)(held)
    np.testing.assert_allclose(lookup.values(TABLE), expected, atol=1e-13)
    expected = hats(SIZES, LEVELS) * WEIGHTS @ hats(X, KNOTS).T
    np.testing.assert_allclose(lookup.totals(WEIGHTS), expected, atol=1e-13)


def test_slopes_are_numpys_gradient():
    np.testing.assert_allclose(_grids.slopes(TABLE[0], KNOTS), np.gradient(TABLE[0], KNOTS))
    np.testing.assert_allclose(_grids.slopes(KNOTS), np.gradient(KNOTS))


def test_quantiles_of_equal_weights_are_hazens():
    p = np.linspace(0, 1, 31)
    expected = np.quantile(KNOTS, p, method="hazen")
    np.testing.assert_allclose(_grids.quantiles(KNOTS, np.full(40, 3.0), p), expected)


def test_only_the_neediest_components_get_points_of_their_own():
    means, knots = np.arange(30.0), np.linspace(-1, 31, 33)
    law = np.array([np.linspace(0.01, 0.05, 30), means, np.full(30, 0.01)])
    law[2, 29], law[0, 28], law[2, 28] = 1.5, 1e-6, 1e-12  # one is wide, and one is too light
    around = _grids.points_for_narrow(law, knots).reshape(-1, 10)
    np.testing.assert_allclose(around.mean(axis=1), means[27:3:-1])
    np.testing.assert_allclose(np.ptp(around, axis=1), 0.1)


def test_ties_are_pooled():
    values = np.sort(X.round(1))
    unique, labels = np.unique(values, return_inverse=True)
    found = _points.distinct(values + 1e-12 * np.arange(len(X)), WEIGHTS, np.ones(len(X)))
    np.testing.assert_allclose(found, [unique, np.bincount(labels, WEIGHTS)], atol=1e-9)


def test_a_normal_fit_solves_paule_and_mandels_equation():
    values, noise = X * np.sqrt(1 + SIZES), SIZES

    def mean(variance):
        return np.average(values, weights=WEIGHTS / (variance + noise))

    def misfit(variance):
        return np.average((values - mean(variance)) ** 2 / (variance + noise), weights=WEIGHTS) - 1

    variance = brentq(misfit, 0, 100)
    found = _points.normal_fit(values, noise, WEIGHTS)
    assert found == pytest.approx((mean(variance), variance), rel=1e-6)
    assert _points.normal_fit(values / 100, noise, WEIGHTS)[1] == 0


def test_bins_have_the_moments_of_their_points():
    values, weights, sigmas = np.sort(X), WEIGHTS, np.full(len(X), 0.5)
    table = _binning.bins((values, weights, sigmas), np.array([0, len(X)]), 0.7, np.array([64.0]))
    edges = np.linspace(values[0] - 0.005, values[-1] + 0.005, table.shape[1] + 1)
    labels = np.digitize(values, edges) - 1
    means = np.bincount(labels, weights * values) / np.bincount(labels, weights)
    u = (values - means[labels]) / 0.5
    sums = [np.bincount(labels, weights * u**power) for power in range(4)]
    np.testing.assert_allclose(table[2:], [np.diff(edges), means, *sums], atol=1e-10)

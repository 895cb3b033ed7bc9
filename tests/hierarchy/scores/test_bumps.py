import numpy as np
import pytest
from numpy.polynomial import HermiteE

import ot_shrink as ots
from ot_shrink._hierarchy.scores.bumps import Basis, Bumps, implied_scores
from ot_shrink._summary.points import Points


def bump_derivatives(y, centres, width, order):
    u = (y[:, None] - centres) / width
    return HermiteE.basis(order)(u) * np.exp(-(u**2) / 2) / (-width) ** order


def test_derivatives_of_bumps_follow_the_hermite_formula():
    centres, heights, y = np.array([-1.0, 0.5, 2]), np.array([2, -1, 0.5]), np.linspace(-9, 9, 50)
    expected = [bump_derivatives(y, centres, 1.3, m) @ heights for m in range(8)]
    assert Bumps(centres, 1.3, heights).derivatives(y, 8) == pytest.approx(np.array(expected))


def test_implied_scores_are_complete_bell_polynomials():
    slopes = np.random.default_rng(0).normal(size=(6, 5))
    expected = [sum(ots.partial_bell(m, k, slopes) for k in range(m + 1)) for m in range(7)]
    assert implied_scores(slopes) == pytest.approx(np.array(expected))


@pytest.mark.parametrize("order", [1, 2, 3])
def test_closed_form_equals_refitting_without_each_row(order):
    values = np.sort(np.random.default_rng(0).normal(size=25))
    repeats = 1 + np.arange(25) % 3
    basis = Basis.over(Points(values, repeats.astype(float)), 0.9, repeats.sum())
    fits = next(basis.fits([np.sin(values)], order))

    y, ridge = np.repeat(values, repeats), 6
    psi, guess = bump_derivatives(y, basis.centres, 0.9, 0), np.sin(y)
    delta = (-1) ** (order + 1) * bump_derivatives(y, basis.centres, 0.9, order)

    def heights(rows):
        gram = psi[rows].T @ psi[rows] + basis.ridges[ridge] * np.eye(len(basis.centres))
        return np.linalg.solve(gram, -guess[rows] @ psi[rows] - delta[rows].sum(axis=0))

    def objective(row, theta):
        return ((guess[row] + psi[row] @ theta) ** 2 - guess[row] ** 2) / 2 + delta[row] @ theta

    rows = np.arange(len(y))
    fitted = sum(objective(row, heights(rows)) for row in rows)
    left_out = sum(objective(row, heights(rows != row)) for row in rows)
    assert fits.heights[:, ridge] == pytest.approx(heights(rows))
    assert fits.objective[ridge] == pytest.approx(fitted)
    assert fits.optimism[ridge] == pytest.approx(left_out - fitted)

"""Each closed form of a posterior, against quadrature of the prior times the likelihood."""

import numpy as np
import pytest
from scipy import stats

from ot_shrink._laws.mixture import Mixture
from ot_shrink._noise.shape import Shape
from ot_shrink._posterior.block import Posteriors
from ot_shrink._prior.prior import Prior

NULL = 0.25
GRID, STEP = np.linspace(-14, 14, 280_001, retstep=True)
Y, SIZES = np.array([-4.0, -0.3, 0.3, 1.4, 6.0]), np.array([0.3, 0.7, 1.0, 1.6, 3.0])
QUIET = Mixture(np.array([0.3, 0.3, 0.4]), np.array([-1, 2, NULL]), np.array([1, 0.4, 1e-7]))
NOISY = Mixture(np.array([0.1, 0.3, 0.6]), np.array([-2, 1, NULL]), np.array([2, 0.6, 1e-7]))
PRIOR = Prior.of(np.array([0.5, 2.0]), [QUIET, NOISY], NULL)


@pytest.fixture(params=[Shape.gaussian(), Shape.student(4)], ids=["gaussian", "student"])
def twins(request, cpu_path):
    """The kernel's posteriors; and each row's masses on the grid, and at the null."""
    shape, rows = request.param, []
    for y, size in zip(Y, SIZES, strict=True):
        law = PRIOR.at(size)
        prior = stats.norm.pdf(GRID[:, None], law.means[:2], law.sds[:2]) @ law.weights[:2] * STEP
        likelihood = stats.norm.pdf(y, np.r_[GRID, NULL][:, None], size * shape.sds) @ shape.shares
        masses = np.r_[prior, law.weights[2]] * likelihood
        rows.append(masses / masses.sum())
    return Posteriors.of(PRIOR, shape, Y, SIZES), np.array(rows)[:, :-1], np.array(rows)[:, -1]


def below(masses, x):
    return np.array(
        [np.interp(at, GRID + STEP / 2, m.cumsum()) for at, m in zip(x, masses, strict=True)]
    )


def test_null_mass_and_tails(twins):
    found, masses, null = twins
    x = np.array([-3.5, 0.0, 2.0, 1.0, -1.0])
    np.testing.assert_allclose(found.null_mass, null, atol=1e-8)
    expected = below(masses, x), 1 - null - below(masses, x)
    np.testing.assert_allclose(found.tails(x), expected, atol=1e-7)


@pytest.mark.parametrize("bounds", [(-np.inf, np.inf), (0, np.inf), (-1, 1.5)])
def test_moments_within_bounds(twins, bounds):
    found, masses, null = twins
    x, masses = np.r_[np.clip(GRID, *bounds), NULL], np.column_stack([masses, null])
    mean = masses @ x
    np.testing.assert_allclose(found.moments(*bounds), [mean, masses @ x**2 - mean**2], atol=1e-6)


@pytest.mark.parametrize("q", [1e-4, 0.05, 0.5, 0.95])
def test_quantile_is_the_least_value_that_reaches_its_rank(twins, q):
    found, masses, null = twins
    x = found.quantile(np.full(len(Y), q))
    assert (below(masses, x) + null * (x > NULL) <= q + 1e-7).all()
    assert (below(masses, x) + null * (x >= NULL) >= q - 1e-7).all()


def test_draws_follow_the_posterior(twins):
    found, masses, null = twins
    rng, x = np.random.default_rng(0), Y / 2
    draws = found.draw(rng.random((40_000, len(Y))), rng.normal(size=(40_000, len(Y))))
    np.testing.assert_allclose(np.mean(draws == NULL, axis=0), null, atol=0.01)
    expected = below(masses, x) + null * (x >= NULL)
    np.testing.assert_allclose(np.mean(draws <= x, axis=0), expected, atol=0.01)


def test_far_tails_keep_their_digits(cpu_path):
    prior = Prior.of(np.ones(1), [Mixture(np.ones(1), np.zeros(1), np.ones(1))])
    z = np.linspace(-25, 25, 51)
    found = Posteriors.of(prior, Shape.gaussian(), 0 * z, np.ones(len(z)))
    expected = stats.norm.cdf(z), stats.norm.sf(z)
    np.testing.assert_allclose(found.tails(z / np.sqrt(2)), expected, rtol=1e-8)
    np.testing.assert_allclose(found.quantile(expected[0])[:28], z[:28] / np.sqrt(2), atol=1e-7)

"""The mixture's kernel, against the definitions worked out one row and one component at a time."""

import numpy as np
import pytest
from scipy import integrate, stats

import ot_shrink as ots
from ot_shrink._kernels._mixture import MAX_COLUMNS, Seen

ROWS = 37  # a block and a part of one


def covariances(rng, count, d):
    roots = rng.normal(size=(count, d, d + 1))
    return roots @ roots.mT / d


@pytest.fixture(params=[(1, 1), (2, 1), (2, ROWS), (3, ROWS), (MAX_COLUMNS, 1), (5, ROWS)], ids=str)
def case(request):
    (d, noises), rng = request.param, np.random.default_rng(0)
    law = np.array([0.5, 0.3, 0.2]), rng.normal(size=(3, d)), covariances(rng, 3, d)
    return law, rng.normal(size=(ROWS, d)), covariances(rng, noises, d) / 2


def each_row(y, noise):
    return zip(y, np.broadcast_to(noise, (len(y), *noise.shape[1:])), strict=True)


def parts(law, y, noise):
    """Return the density, and each component's r, A and u."""
    weights, means, covariances = law
    pairs = zip(means, covariances + noise, strict=True)
    joint = weights * [stats.multivariate_normal(m, c).pdf(y) for m, c in pairs]
    a = np.linalg.inv(covariances + noise)
    return joint.sum(), joint / joint.sum(), a, np.einsum("kij,kj->ki", a, y - means)


def score(law, y, noise):
    weights, means, covariances = law
    u = np.linalg.solve(covariances + noise, (y - means)[:, :, None])[:, :, 0]
    logs = -np.sum(u * (y - means), axis=1) - np.linalg.slogdet(covariances + noise)[1]
    r = weights * np.exp((logs - logs.max()) / 2)
    return -r @ u / r.sum()


def test_logs_are_those_of_the_density(case, cpu_path):
    law, y, noise = case
    expected = [np.log(parts(law, *row)[0]) for row in each_row(y, noise)]
    found = Seen(*law, y, noise).logs() - y.shape[1] * np.log(2 * np.pi) / 2
    assert found == pytest.approx(expected, rel=1e-11)


def test_sums_are_over_the_weighted_rows(case, cpu_path):
    law, y, noise = case
    counts, lower, expected = np.arange(ROWS) / 3, np.tril_indices(y.shape[1]), 0
    for count, row in zip(counts, each_row(y, noise), strict=True):
        _, r, a, u = parts(law, *row)
        outer = u[:, :, None] * u[:, None, :]
        terms = np.ones((3, 1)), u, np.einsum("kii->ki", a) ** 2, outer[:, *lower], a[:, *lower]
        expected += count * r[:, None] * np.hstack(terms)
    assert Seen(*law, y, noise).sums(counts) == pytest.approx(expected, rel=1e-9, abs=1e-10)


def test_flow_solves_its_equation(case, cpu_path):
    law, y, noise = case
    found = Seen(*law, y, noise).flow(np.linspace(1, 0, 1001))
    for k in (0, ROWS - 1):
        s = noise[k % len(noise)]

        def velocity(t, x, s=s):
            return -s @ score(law, x, t * s) / 2

        expected = integrate.solve_ivp(velocity, (1, 0), y[k], rtol=1e-9, atol=1e-9).y[:, -1]
        assert found[k] == pytest.approx(expected, abs=1e-4)


def test_series_has_the_papers_two_terms(case, cpu_path):
    law, y, noise = case
    found, steps = Seen(*law, y, noise).series(), 1e-4 * np.eye(y.shape[1])
    for k in (0, ROWS - 1):
        s = noise[k % len(noise)]

        def potential(x, s=s):
            _, r, a, u = parts(law, x, s)
            g = -r @ u
            hessian = np.tensordot(r, u[:, :, None] * u[:, None, :] - a, 1) - np.outer(g, g)
            return g @ s @ g / 2 + np.trace(s @ hessian)

        slope = np.array([potential(y[k] + h) - potential(y[k] - h) for h in steps]) / 2e-4
        assert found[k, 0] == pytest.approx(s @ score(law, y[k], s) / 2, abs=1e-11)
        assert found[k, 1] == pytest.approx(-s @ slope / 8, abs=1e-6)


def test_posteriors_are_the_conditional_normal_laws(case, cpu_path):
    law, y, noise = case
    _, means, covariances = law
    found = Seen(*law, y, noise).posteriors().reshape(ROWS, -1, 3, 3)
    for cells, row in zip(found, each_row(y, noise), strict=True):
        _, r, a, u = parts(law, *row)
        centres = means + np.einsum("kij,kj->ki", covariances, u)
        sds = np.sqrt(np.einsum("kii->ki", covariances - covariances @ a @ covariances))
        expected = np.stack([np.broadcast_to(r, sds.T.shape), centres.T, sds.T], axis=1)
        assert cells == pytest.approx(expected, abs=1e-10)


def test_one_dimension_gives_the_scalar_maps(cpu_path):
    signal = ots.GaussianMixture([0.6, 0.4], [-1, 1.3], [0.55, 0.7])
    y, sds = np.linspace(-3, 3, 13), np.array([0.55, 0.7])
    law = np.array([0.6, 0.4]), np.array([[-1], [1.3]]), sds[:, None, None] ** 2
    seen = Seen(*law, y[:, None].copy(), np.full((1, 1, 1), 0.25))
    second = ots.transport_series(y, signal.with_noise(0.5).scores(y, 3), 0.5)
    assert y + seen.series().sum(axis=1)[:, 0] == pytest.approx(second, abs=1e-13)
    limit = ots.brenier_map(signal, 0.5)(y)
    assert seen.flow(np.linspace(1, 0, 1001))[:, 0] == pytest.approx(limit, abs=1e-6)


def test_a_rows_flow_does_not_depend_on_its_block(case, cpu_path):
    law, y, noise = case
    roots = np.linspace(1, 0, 4)
    alone = Seen(*law, y[-1:], noise[-1:]).flow(roots)
    assert (Seen(*law, y, noise).flow(roots)[-1:] == alone).all()

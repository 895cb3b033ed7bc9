"""The Newton kernel, against a log posterior written from the definition."""

from dataclasses import astuple, replace

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.special import expit, softmax, xlogy
from scipy.stats import multivariate_normal, norm

from ot_shrink._input.rows import checked_rows
from ot_shrink._noise.frame import Frame
from ot_shrink._noise.kinds.poisson import Poisson, PoissonKind
from ot_shrink._noise.kinds.stated import Given
from ot_shrink._noise.shape import Shape
from ot_shrink._prior import conjugate, family, gaussians, logspline, null, null_forms, stretch
from ot_shrink._prior.bins import Bins
from ot_shrink._prior.search import BINNING
from ot_shrink._summary.passes import LocalSource, summarise


def binned(y, sigma):
    return Bins.of(summarise(LocalSource(checked_rows(y, sigma), 1)), BINNING, Shape.gaussian())


@pytest.fixture(scope="module")
def bins():
    rng = np.random.default_rng(0)
    x = (rng.random(1500) < 0.5) * rng.gamma(5, size=1500)
    sigma = rng.choice([0.7, 1.0, 1.6], 1500)
    return binned(x + sigma * rng.normal(size=1500), sigma)


def mixture_at(model, theta, score):
    design = model.design if model.slopes is None else model.design + score * model.slopes
    log_weights, means, log_sds = model.offset + design @ theta[: design.shape[-1]]
    sds = np.exp(log_sds)
    steps = sds[: len(model.anchor)] / family.OVERLAP
    means[: len(steps)] += np.cumsum(steps) - steps / 2 - model.anchor @ steps
    return softmax(log_weights), means, sds


def precision_of(fit):
    model, null_sds = fit.family, np.array([null.LOG_ODDS_SD, null.SLOPE_SD])
    own = model.precision + (0 if model.roughness is None else fit.penalty * model.roughness)
    return block_diag(own, np.diag(null_sds[: len(fit.theta) - len(own)] ** -2))


def log_posterior(fit, theta):
    model, bins = fit.family, fit.bins
    total = -theta @ precision_of(fit) @ theta / 2
    total += (not bins.matrix) * bins.count * np.log(2 * np.pi) / 2
    for sigma in np.unique(bins.sigmas):
        group, score = bins.sigmas == sigma, bins.noise_score(sigma)
        weights, means, sds = mixture_at(model, theta, score)
        if bins.null:
            level, *slope = theta[len(model.precision) :]
            share = expit(bins.null.log_odds + level + sum(slope) * score)
            weights = np.r_[(1 - share) * weights, share]
            means = np.r_[means, bins.null.positions[group][0]]
            sds = np.r_[sds, family.ATOM * bins.resolution]
        if bins.matrix:
            (nodes, blurs, steps), likelihoods = bins.matrix
            spreads = np.sqrt(sds**2 + blurs[:, None])
            masses = steps * (norm.pdf(nodes[:, None], means, spreads) @ weights)
            total += bins.weights[group] @ np.log(masses @ likelihoods[:, group] / masses.sum())
            continue
        noise = bins.shape.sds[:, None] ** 2 * bins.variances[group, None, None]
        gaps, variances = bins.values[group, None, None] - means, sds**2 + noise
        terms = -(gaps**2 / variances + np.log(2 * np.pi * variances)) / 2
        top, shares = terms.max(axis=(1, 2)), np.outer(bins.shape.shares, weights)
        densities = np.sum(shares * np.exp(terms - top[:, None, None]), axis=(1, 2))
        total += bins.weights[group] @ (top + np.log(densities))
    return total


def with_null(bins, **form):
    sparse = null_forms.with_null(bins, 0.0)[0]
    return replace(sparse, null=replace(sparse.null, **form))


def sparse_guess():
    return family.Mixture(np.array([0.5, 0.5]), np.array([5.0, 0.0]), np.array([2.0, 1e-3]))


def counted():
    """Return bins of Poisson counts, in place of the usual ones."""
    rng = np.random.default_rng(0)
    exposure = rng.choice([0.5, 2.0, 9.0], 1500)
    rows = Given.of(Poisson(exposure)).rows(rng.poisson(exposure * rng.gamma(2, size=1500)))
    bins = Bins.of(summarise(LocalSource(rows, 1)), BINNING, Shape.gaussian())
    return bins.seen_through(Frame(PoissonKind()))


FITS = {
    "counts, stretch": lambda _: stretch.search(counted())[1],
    "counts, slopes": lambda _: gaussians.search(counted(), -np.inf, sloped=True)[1],
    "counts, conjugate": lambda _: conjugate.search(counted())[0],
    "two Gaussians": lambda bins: gaussians.search(bins, -np.inf)[1],
    "atoms": lambda bins: next(f for f in gaussians.search(bins, -np.inf) if f.family.atoms),
    "slopes": lambda bins: gaussians.search(bins, -np.inf, sloped=True)[1],
    "stretch": lambda bins: stretch.search(bins)[1],
    "Student noise": lambda bins: stretch.search(replace(bins, shape=Shape.student(5)))[1],
    "stretch and atom": lambda bins: stretch.search_with_atom(bins, sparse_guess())[1],
    "null": lambda bins: stretch.search(with_null(bins))[1],
    "null that follows sigma": lambda bins: gaussians.normal(with_null(bins, has_trend=True)),
    "log-spline": lambda bins: logspline.search(bins, -np.inf)[1],
}


@pytest.mark.parametrize("name", FITS)
def test_kernel_finds_the_mode_and_its_curvature(name, bins, cpu_path, monkeypatch):
    rough = FITS[name](bins)
    bins = rough.bins
    monkeypatch.setattr(family, "TOLERANCE", 1e-8)
    fit = rough.family.fit(bins, rough.theta, rough.penalty, 500)
    model, theta = fit.family, fit.theta
    assert fit.converged
    assert fit.height == pytest.approx(log_posterior(fit, theta), abs=1e-6)
    np.testing.assert_allclose(
        astuple(fit.law), mixture_at(model, theta, 0), rtol=1e-10, atol=1e-12
    )

    # Steps of a tenth of a standard error or less, along the prior's own axes.
    strengths, axes = np.linalg.eigh(precision_of(fit))
    lengths = 0.1 / np.sqrt(strengths + bins.count)
    steps = (axes * lengths).T

    def rise(step):
        return log_posterior(fit, theta + step) - fit.height

    ahead, behind = (np.array([rise(side * step) for step in steps]) for side in (1, -1))
    assert np.abs(ahead - behind).max() < 1e-3
    if cpu_path != "baseline" or len(theta) < 25:  # the twin's Hessian is slow
        bends = ahead + behind
        hessian = np.diag(bends)
        for i, j in zip(*np.tril_indices(len(theta), -1), strict=True):
            both = rise(steps[i] + steps[j]) + rise(-steps[i] - steps[j])
            hessian[i, j] = hessian[j, i] = (both - bends[i] - bends[j]) / 2
        log_determinant = np.linalg.slogdet(-hessian)[1] - 2 * np.log(lengths).sum()
        volume = (np.log(strengths).sum() - log_determinant) / 2
        assert fit.evidence == pytest.approx(fit.height + volume + model.log_odds, abs=0.02)


def test_evidence_is_exact_when_only_a_mean_is_unknown():
    y = np.random.default_rng(1).normal(0.7, 1.2, size=60)
    offset, design = family.blank(1, 1)
    offset[family.SD], design[family.MEAN] = np.log(0.5), 1
    fit = family.Family("mean", "a mean", offset, design, np.eye(1) / 4, 0).fit(
        binned(y, 1.0), np.zeros(1)
    )
    exact = multivariate_normal(np.zeros(60), 1.25 * np.eye(60) + 4).logpdf(y)
    assert fit.evidence - 30 * np.log(2 * np.pi) == pytest.approx(exact, abs=1e-6)


def test_a_fit_cut_short_says_so(bins):
    fit = stretch.search(bins)[1]
    assert not fit.family.fit(bins, np.zeros_like(fit.theta), fit.penalty, max_steps=2).converged


def test_gaussians_reach_their_mode_from_starts_where_the_hessian_misleads():
    rng = np.random.default_rng(0)
    skewed = binned(rng.normal(rng.gamma(4, size=10_000)), 1.0)
    fits = gaussians.search(skewed, -np.inf)
    assert any(fit.family.atoms for fit in fits)
    assert all(fit.converged for fit in fits)


def test_a_null_follows_sigma_beside_gaussians_that_do():
    rng = np.random.default_rng(0)
    sigma = rng.choice([0.5, 1.0, 2.0], 3000)
    x = (rng.random(3000) < 0.4 / sigma) * rng.normal(6 * sigma)
    fit = gaussians.normal(with_null(binned(rng.normal(x, sigma), sigma)), sloped=True)
    assert fit.null_shares(np.array([0.5, 2])) == pytest.approx([0.2, 0.8], abs=0.06)


def test_a_point_far_from_every_component_keeps_its_likelihood(bins):
    far = replace(bins, values=np.r_[bins.values[:-1], 1e3])
    model = gaussians.search(bins, -np.inf)[0].family
    fit = model.fit(far, np.zeros(3), max_steps=1)
    assert fit.height == pytest.approx(log_posterior(fit, np.zeros(3)), rel=1e-12)


def test_matrix_gives_the_exact_likelihood_of_counts():
    bins = counted()
    (nodes, blurs, steps), likelihoods = bins.matrix
    masses = steps * norm.pdf(nodes, 2.6, np.sqrt(0.6**2 + blurs))
    u, step = np.linspace(0, 8, 4001, retstep=True)
    exposure = bins.sigmas[:, None] ** -2
    counts = exposure * bins.observed.values[:, None] ** 2 / 4
    rates = exposure * u**2 / 4
    exact = np.exp(xlogy(counts, rates / np.maximum(counts, 1e-9)) + counts - rates)
    expected = exact @ norm.pdf(u, 2.6, 0.6) * step
    np.testing.assert_allclose(masses @ likelihoods, expected, rtol=0.01, atol=1e-4)

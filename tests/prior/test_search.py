"""Each part of the search earns its place: without it, some kind of signal comes out worse."""

import numpy as np
import pytest

import ot_shrink as ots
from ot_shrink._input.rows import checked_rows
from ot_shrink._laws.mixture import Mixture
from ot_shrink._noise.noise import Noise
from ot_shrink._prior import family, gaussians, logspline, search, stretch
from ot_shrink._prior.support import ANYWHERE
from ot_shrink._summary.passes import LocalSource, summarise


def without_stretch(patch):
    patch.setattr(stretch, "LOG_ODDS", -1e3)


def without_gaussians(patch):
    patch.setattr(gaussians, "COMPONENT_COST", 1e6)


def without_atoms(patch):
    patch.setattr(gaussians, "_with_atoms", lambda fit: [])


def without_stretch_beside_an_atom(patch):
    patch.setattr(stretch, "search_with_atom", lambda *_: [])


def without_a_start_from_the_humps(patch):
    patch.setattr(gaussians, "search_from_humps", lambda fit: [])


def without_log_spline(patch):
    patch.setattr(logspline, "LOG_ODDS", -1e9)


def without_prior_odds(patch):
    patch.setattr(gaussians, "COMPONENT_COST", 0)
    patch.setattr(gaussians, "ATOM_COST", 0)


def without_blending(patch):
    patch.setattr(search, "_supported", lambda fits: ([search.best(fits)], np.ones(1)))


def without_cap_on_rows(patch):
    patch.setattr(search, "POOLED_ROWS", np.inf)
    patch.setattr(search, "BLURRED_ROWS", np.inf)


def skewed(rng):
    return rng.exponential(size=5000), 0.7


def changing_mix(rng):
    """Two kinds of row, of which the noisier rows are more often the lower."""
    t = rng.normal(size=5000)
    return rng.normal(np.where(rng.logistic(2 * t) > 0, -1, 1), 0.3), 0.6 * np.exp(0.5 * t)


def spikes(rng):
    return rng.choice([-1.0, 1.0], 5000), 0.5


def sparse(rng):
    return (rng.random(20_000) < 0.5) * (1 + rng.exponential(1.5, 20_000)), 0.4


def ripples(rng):
    return rng.normal(2 * rng.integers(0, 16, 20_000), 0.4), 0.5


def lattice(rng):
    return rng.integers(0, 8, 3000), rng.lognormal(np.log(0.03), 0.6, 3000)


def flat(rng):
    return rng.uniform(-1.7, 1.7, 500), 0.7


def huge(rng):
    return rng.normal(rng.choice([-1, 1], 10**6), 0.1), np.geomspace(0.3, 3, 10**6)


def mean_error(case, draws):
    errors = []
    for rng in map(np.random.default_rng, range(draws)):
        x, sigma = case(rng)
        errors.append(ots.wasserstein(ots.denoise(rng.normal(x, sigma), sigma), x))
    return np.mean(errors)


@pytest.mark.filterwarnings("ignore:The fit of the signal's law did not converge")
@pytest.mark.parametrize(
    ("remove", "case", "draws", "loss"),
    [
        (without_stretch, skewed, 4, 1.3),
        (without_gaussians, changing_mix, 3, 1.3),
        (without_atoms, spikes, 4, 1.1),
        (without_stretch_beside_an_atom, sparse, 4, 1.2),
        (without_a_start_from_the_humps, lattice, 3, 2),
        (without_log_spline, ripples, 2, 1.3),
        (without_prior_odds, flat, 10, 1.1),
        (without_blending, flat, 20, 1.03),
        (without_cap_on_rows, huge, 1, 1.3),
    ],
)
def test_error_grows(monkeypatch, remove, case, draws, loss):
    whole = mean_error(case, draws)
    remove(monkeypatch)
    assert mean_error(case, draws) > loss * whole


def blend_of(case):
    rng = np.random.default_rng(0)
    x, sigma = case(rng)
    sample = summarise(LocalSource(checked_rows(rng.normal(x, sigma), sigma), 1))
    return search.fit_prior(sample, Noise(), ANYWHERE, trend_limit=np.inf, any_form=False)


@pytest.mark.parametrize("case", [skewed, changing_mix, spikes, sparse, flat])
def test_the_fits_that_are_skipped_would_have_had_no_weight(monkeypatch, case):
    quick = blend_of(case)
    for module in search, gaussians, family:
        monkeypatch.setattr(module, "CONTENDER", 1e3)
    monkeypatch.setattr(search, "HOPELESS", 1e3)
    x = np.linspace(-4, 8, 200)
    assert blend_of(case).prior.at(1).cdf(x) == pytest.approx(quick.prior.at(1).cdf(x), abs=2e-3)


def test_fits_along_a_path_merge_into_one_mixture_of_the_same_law():
    blend = blend_of(skewed)
    whole, merged = Mixture.of([fit.law for fit in blend.fits], blend.weights), blend.prior.at(1)
    assert len(merged.weights) < 0.7 * len(whole.weights)
    assert (merged.mean, merged.sd) == pytest.approx((whole.mean, whole.sd), rel=1e-12)
    x = np.linspace(-2, 8, 200)
    assert merged.noisy_cdf(x, 0.7) == pytest.approx(whole.noisy_cdf(x, 0.7), abs=1e-4)

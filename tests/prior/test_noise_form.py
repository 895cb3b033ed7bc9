"""One stated sigma, for noise that grows with the signal or has heavy tails."""

import numpy as np
import pytest

import ot_shrink as ots
from ot_shrink._prior import search


def growing(rng):
    x = rng.gamma(9, 1 / 3, 10_000)
    return x, x + 0.19 * x * rng.normal(size=x.size)


def falling(rng):
    x, y = growing(rng)
    return -x, -y


def heavy_tailed(rng):
    x = rng.choice([-1.0, 1.0], 10_000) + 0.3 * rng.normal(size=10_000)
    return x, x + 0.6 * rng.standard_t(5, x.size) / np.sqrt(5 / 3)


@pytest.mark.parametrize(
    ("kind", "note"), [(growing, "grow with"), (falling, "fall with"), (heavy_tailed, "Student")]
)
def test_the_likelier_noise_is_named_and_beats_the_stated_one(monkeypatch, kind, note):
    x, y = kind(np.random.default_rng(0))
    d = ots.fit(y, 0.6)
    assert note in " ".join(d.notes)
    monkeypatch.setattr(search, "likelier_noise", lambda *_: None)
    assert ots.wasserstein(d(y), x) < 0.6 * ots.wasserstein(ots.denoise(y, 0.6), x)


@pytest.mark.parametrize("seed", range(4))
def test_heavy_tails_about_an_atom_on_the_edge_are_not_taken_for_growth(seed):
    rng = np.random.default_rng(seed)
    x = (rng.random(40_000) < 0.5) * rng.gamma(2, size=40_000)
    y = x + 0.3 * rng.standard_t(5, x.size) / np.sqrt(5 / 3)
    assert ots.wasserstein(ots.denoise(y, 0.3), x) < 0.25 * ots.wasserstein(y, x)


@pytest.mark.parametrize("law", ["normal", "exponential", "laplace", "lognormal"])
def test_the_signals_own_skew_and_tails_are_not_put_down_to_the_noise(law):
    rng = np.random.default_rng(0)
    y = getattr(rng, law)(size=5000) + 0.6 * rng.normal(size=5000)
    assert "The noise" not in " ".join(ots.fit(y, 0.6).notes)


def test_an_edge_and_a_long_tail_are_seldom_put_down_to_growing_noise():
    errors = []
    for rng in map(np.random.default_rng, range(8)):
        x = rng.exponential(size=2000)
        errors.append(ots.wasserstein(ots.denoise(x + 0.7 * rng.normal(size=2000), 0.7), x))
    assert np.mean(errors) < 0.08

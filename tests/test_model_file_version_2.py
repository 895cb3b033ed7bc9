"""What format 2 adds: the noise, the prior, the support and the notes."""

import json
import pickle
import warnings
from contextlib import suppress
from functools import cache, reduce
from operator import getitem

import numpy as np
import pytest

import ot_shrink as ots
from ot_shrink._model_file import dumps, version_2

RNG = np.random.default_rng(0)
X, Z, SIGMA = RNG.gamma(9, 1 / 3, 4000), RNG.normal(size=4000), RNG.lognormal(-0.5, 0.5, 4000)
COUNTS, SPARSE = RNG.poisson(4 * X), X * (RNG.random(4000) < 0.3)
HUMPS = np.sign(Z) + 0.4 * RNG.standard_t(4, 4000)
# Each with some words of the note that shows it to hold the entry for which it is here.
CASES = {
    "trend": (X + SIGMA * (1 + Z), SIGMA, {}, "varying with the size"),
    "no trend": (X + SIGMA * (1 + Z), SIGMA, {"trend": False}, "fitted law"),
    "null and bound": (SPARSE + Z, 1, {"null": 0, "bounds": (0, None)}, "fitted law"),
    "overstated": (X + SIGMA * Z, np.where(SIGMA > 0.8, 8, 1) * SIGMA, {}, "overstated"),
    "counts": (COUNTS, np.sqrt(COUNTS + 0.5), {}, "follow the estimates"),
    "growth": (X + 0.19 * X * Z, 0.6, {}, "grow with"),
    "tails": (HUMPS, 0.57, {}, "Student"),
    "regions": (np.r_[X + Z, 1e3 + X + Z, 1e6], 1, {}, "far groups"),
}


def quiet_fit(y, sigma, **options):
    with warnings.catch_warnings(action="ignore", category=ots.FitWarning):
        return ots.fit(y, sigma, **options)


@cache
def fitted(name):
    y, sigma, options, _ = CASES[name]
    return quiet_fit(y, sigma, **options)


def answers(d, y, sigma):
    y, sigma = y[::400], np.broadcast_to(sigma, len(y))[::400]
    p, s = d.posterior(y, sigma), d.summary(above=[1])
    rows = d(y, sigma), p.mean(), p.std(), p.interval(), p.cdf(0), d.band(y, sigma)
    return repr(d), d.notes, rows, s.mean, s.sd, s.null_share, dict(s.quantiles), s.share_above[1]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.json"


@pytest.mark.parametrize("name", CASES)
def test_round_trip_keeps_every_answer(path, name):
    d, (y, sigma, _, words) = fitted(name), CASES[name]
    assert words in " ".join(d.notes)
    d.save(path)
    text, loaded = path.read_text(), ots.load(path)
    assert json.loads(text)["version"] == 2
    np.testing.assert_equal(answers(loaded, y, sigma), answers(d, y, sigma))
    loaded.save(path)
    assert path.read_text() == text


@pytest.mark.parametrize(
    ("y", "sigma", "options"),
    [
        (Z[:30], 9, {"weights": np.full(30, 1e95)}),
        (Z[:30], SIGMA[:30], {"weights": np.resize([1, 1e-200, 1e90], 30)}),
        (Z[:30], 0.5, {"bounds": (0, 1e-200)}),
        (1e300 + Z[:30], 1, {}),
        (1e-320 * Z[:30], 3e-321, {"null": 0}),
    ],
)
def test_extreme_fits_pass_the_readers_checks(y, sigma, options):
    d = quiet_fit(y, sigma, **options)
    assert np.array_equal(pickle.loads(pickle.dumps(d))(y, sigma), d(y, sigma))


def save_changed(path, name, place, change, *, signed):
    """Save a model with one entry changed. A number as the change multiplies it."""
    fitted(name).save(path)
    document = json.loads(path.read_text())
    *parents, key = (int(word) if word.isdigit() else word for word in place.split("."))
    section = reduce(getitem, parents, document)
    is_factor = isinstance(change, float)
    section[key] = (np.array(section[key]) * change).tolist() if is_factor else change
    if signed:
        with suppress(ValueError):
            document["checksum"] = version_2.checksum(version_2.state(document))
    path.write_text(json.dumps(document))


@pytest.mark.parametrize(
    ("name", "place", "change"),
    [
        ("trend", "trend", False),
        ("trend", "notes.0.text", "All is well."),
        ("trend", "notes.0.doubtful", True),
        ("trend", "regions.0.prior.means", 1.001),
        ("trend", "regions.0.bins.counts", 1.001),
        ("trend", "regions.0.unit", 1.001),
        ("null and bound", "low", -1),
        ("overstated", "regions.0.noise.ratios", 1.001),
        ("counts", "spreads", 1.001),
        ("counts", "regions.0.noise.from_estimate", None),
        ("growth", "regions.0.noise.scale.spreads", 1.001),
        ("tails", "regions.0.noise.sds", 1.001),
    ],
)
def test_the_checksum_covers_each_addition(path, name, place, change):
    save_changed(path, name, place, change, signed=False)
    with pytest.raises(ValueError, match=r"damaged: .*checksum"):
        ots.load(path)


@pytest.mark.parametrize(
    ("name", "place", "change", "message"),
    [
        ("trend", "notes", [], "empty"),
        ("trend", "notes.0.text", "\x1b[2J", "not a short text"),
        ("trend", "count", 5e-324, "too small for a fit"),
        ("trend", "law.x", 5e-324, "too narrow"),
        ("trend", "low", 10**300, "passes its bounds"),
        ("trend", "regions.0.unit", 1e300, "too narrow"),
        ("trend", "regions.0.centre", 1e300, "outside the map"),
        ("trend", "regions.0.bins.counts", 5e-324, "not numbers of rows"),
        ("trend", "regions.0.bins.variances", 1e-300, "impossible entry"),
        ("trend", "regions.0.prior.sds", 1e99, "not a distribution"),
        ("trend", "regions.0.prior.weights", 2.0, "not a distribution"),
        ("trend", "regions.0.prior.sizes", [1], "wrong shape"),
        ("null and bound", "regions.0.prior.null", -1e60, "not the last component"),
        ("counts", "spreads", [1], "wrong length"),
        ("growth", "regions.0.noise.scale.knots", -1.0, "do not increase"),
        ("regions", "regions.1.start", 1e9, "out of order"),
    ],
)
def test_impossible_entries_are_refused_under_a_matching_checksum(
    path, name, place, change, message
):
    save_changed(path, name, place, change, signed=True)
    with pytest.raises(ValueError, match=f"model.json is damaged: .*{message}"):
        ots.load(path)


@pytest.mark.parametrize(
    ("noise", "path", "value"),
    [
        (ots.Binomial(40), ("regions", 0, "unit"), 5e-324),
        (ots.Poisson(2), ("regions", 0, "unit"), 1e149),
        (ots.LogNormal(0.1), ("regions", 0, "count"), 5e-324),
        (ots.LogNormal(0.1), ("regions", 0, "unit"), 1e9),
        (ots.Laplace(1), ("regions", 0, "prior", "sds", 0, 0), 5e-324),
    ],
)
def test_extreme_entry_under_a_matching_checksum_is_refused_or_gives_numbers(noise, path, value):
    y = 1 + np.random.default_rng(0).binomial(30, np.linspace(0.1, 0.7, 300))
    y = y if noise._kind.is_exact else y + np.linspace(0, 1, 300)
    document = json.loads(dumps(ots.fit(y, noise)._state))
    reduce(getitem, path[:-1], document)[path[-1]] = value
    try:
        d = ots.Denoiser(version_2.state(document))
    except ValueError:
        return
    assert not np.isnan([d(3), d.posterior(3).std(), *d.summary().mean]).any()

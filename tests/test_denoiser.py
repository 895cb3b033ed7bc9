import copy
import math
import pickle

import numpy as np
import pytest

import ot_shrink as ots

RNG = np.random.default_rng(0)
N = 5000
X, Z = RNG.gamma(4, size=N), RNG.normal(size=N)
SIGMA = RNG.uniform(0.3, 1.5, N)
FITS = [
    *(
        (s, order, "equal")
        for s in ("kde", "matching", "mixture")
        for order in ("auto", 0, 1, 3, 12)
    ),
    ("mixture", math.inf, "equal"),
    *(("mixture", order, "unequal") for order in ("auto", 2, math.inf)),
]


@pytest.fixture(scope="module", params=FITS, ids=lambda fit: "-".join(map(str, fit)))
def fitted(request):
    scores, order, noise = request.param
    sigma = SIGMA if noise == "unequal" else 1.0
    y = X + sigma * Z
    return ots.fit(y, sigma, scores=scores, order=order), y, sigma, request.param


@pytest.fixture(scope="module")
def equal():
    return ots.fit(X + Z, 1.0)


@pytest.fixture(scope="module")
def unequal():
    return ots.fit(X + SIGMA * Z, SIGMA)


def test_explicit_choices_are_obeyed_and_reported(fitted):
    d, _, _, (scores, order, _) = fitted
    assert d.scores == scores
    assert order in ("auto", d.order)
    shown = "'auto'" if (scores, order) == ("mixture", "auto") else d.order
    assert f"scores='{scores}', order={shown}" in repr(d)
    assert f"n={N}" in repr(d)


def test_quantile_cdf_and_pdf_agree(fitted):
    d = fitted[0]
    p = np.linspace(0.001, 0.999, 200)
    assert d.cdf(d.quantile(p)) == pytest.approx(p, abs=1e-7)
    x = d.quantile(p[5:-5])
    assert d.pdf(x + 5e-9) == pytest.approx((d.cdf(x + 1e-8) - d.cdf(x)) / 1e-8, rel=1e-3)
    assert d.cdf([-np.inf, np.inf]).tolist() == [0, 1]
    assert d.pdf([-np.inf, np.inf]).tolist() == [0, 0]


def test_law_is_that_of_the_denoised_values(fitted):
    d, y, sigma, _ = fitted
    p = np.linspace(0.02, 0.98, 49)
    assert d.cdf(np.quantile(d(y, sigma), p)) == pytest.approx(p, abs=0.015)


def test_posterior_mean_wins_row_by_row_and_is_too_concentrated(fitted):
    d, y, sigma, _ = fitted
    means, x = d.posterior_mean(y, sigma), d(y, sigma)
    assert np.mean((means - X) ** 2) < np.mean((x - X) ** 2)
    assert means.std() < 0.97 * x.std()


def test_a_row_depends_on_no_other_row(fitted):
    d, y, sigma, _ = fitted
    sigma = np.broadcast_to(sigma, N)
    assert [d(y[row], sigma[row]) for row in (0, 77)] == d(y, sigma)[[0, 77]].tolist()


def test_new_values_far_outside_stay_ordered_and_near(fitted):
    y = np.array([-1.7e308, -1e9, -100, -20, 0, 50, 1e3, 1e300])
    x = fitted[0](y, 1.0)
    assert (x[1:] > x[:-1]).all()
    assert np.abs(x - y).max() < 6.1


@pytest.mark.parametrize("scores", ["kde", "matching", "mixture"])
def test_normal_signal_gives_the_known_map_mean_and_law(scores):
    d = ots.fit(
        5 + math.sqrt(5) * np.random.default_rng(1).normal(size=200_000), 1.0, scores=scores
    )
    y = np.linspace(-4, 4, 9)
    assert d(5 + y) == pytest.approx(5 + math.sqrt(0.8) * y, abs=0.03)
    assert d.posterior_mean(5 + y) == pytest.approx(5 + 0.8 * y, abs=0.04)
    assert d.pdf(5 + y) == pytest.approx(np.exp(-(y**2) / 8) / math.sqrt(8 * math.pi), abs=0.01)


@pytest.mark.parametrize("scores", ["kde", "matching", "mixture"])
def test_law_covers_far_groups_lone_rows_and_exact_rows(scores):
    y = np.r_[(X + Z)[:600], 1e3 + (X + Z)[:200], np.full(190, 500), 1e5 * np.arange(1, 11)]
    d = ots.fit(y, np.where(y == 500, 0, 1), scores=scores)
    assert d.cdf([499, 500, 2e3, 1e6]) == pytest.approx([0.6, 0.79, 0.99, 1], abs=1e-3)


def test_new_sigmas_outside_the_fit_shrink_more_the_larger_they_are(unequal):
    sigma = np.array([5e-324, 1e-6, 0.05, 1, 3, 10, 20])
    y = 4 + 2 * np.hypot(sigma, 2)
    moves = y - unequal(y, sigma)
    assert (np.abs(moves) <= 2 * sigma).all()
    assert abs(moves[2]) < sigma[2] / 2
    assert (np.diff(moves[2:]) > 0).all()
    assert (np.abs(y - moves - 4) < 5).all()
    assert np.isfinite(unequal([1e300, 0], [1e300, 1.7e308])).all()


@pytest.mark.parametrize("member", ["__call__", "posterior_mean"])
def test_numbers_and_empty_columns(equal, unequal, member):
    for d in equal, unequal:
        apply = getattr(d, member)
        for y in 2, np.float32(2), np.array(2):
            assert isinstance(apply(y, 1), float)
            assert apply(y, 1) == apply([2], [1])[0]
        assert math.isnan(apply(np.nan, 1))
        assert apply([], 1).shape == apply([], []).shape == (0,)


@pytest.mark.parametrize("member", ["__call__", "posterior_mean", "band"])
def test_sigma_must_suit_the_fit(equal, unequal, member):
    with pytest.raises(ValueError, match="sigma is needed"):
        getattr(unequal, member)([1, 2])
    with pytest.raises(ValueError, match="sigma is 2; the fit was for sigma = 1"):
        getattr(equal, member)([1, 2], 2)
    with pytest.raises(ValueError, match=r"sigma\[1\] is 1.01; the fit was for"):
        getattr(equal, member)([1, 2], [1, 1.01])


def test_the_fits_own_sigma_may_be_rounded_zero_or_missing():
    d = ots.fit(X, 0.7)
    x = d([3, 3, 3], np.array([0.7, 0, np.nan], np.float32))
    np.testing.assert_array_equal(x, [d(3), 3, np.nan])


def test_probabilities_and_levels_are_checked(equal):
    with pytest.raises(ValueError, match=r"p\[1\] is 1.5; a probability"):
        equal.quantile([0.5, 1.5])
    with pytest.raises(ValueError, match="level is 90; it must lie between 0 and 1"):
        equal.band(1.0, level=90)


def test_denoiser_is_immutable_and_shares_nothing(equal):
    for name in "order", "scores", "_state", "anything":
        with pytest.raises(AttributeError):
            setattr(equal, name, 1)
    y = X + Z
    d = ots.fit(y, 1.0)
    y[:] = 0
    d.quantile([0.1, 0.9])[:] = 0
    assert np.array_equal(d(X), equal(X))
    assert np.array_equal(d.quantile([0.1, 0.9]), equal.quantile([0.1, 0.9]))


def test_copies_give_the_same_bits(fitted):
    d, y, sigma, _ = fitted
    for twin in pickle.loads(pickle.dumps(d)), copy.deepcopy(d):
        assert repr(twin) == repr(d)
        assert np.array_equal(twin(y, sigma), d(y, sigma))


@pytest.mark.parametrize("per_row", [False, True])
def test_size_does_not_grow_with_the_data(per_row):
    rng = np.random.default_rng(2)
    y = 30 * rng.normal(size=2_000_000)
    sigma = rng.lognormal(size=len(y)) if per_row else 1.0
    d = ots.fit(y + sigma * rng.normal(size=len(y)), sigma)
    d(y[:5], 1.0)  # what a call caches must not be pickled
    assert len(pickle.dumps(d)) < 600_000

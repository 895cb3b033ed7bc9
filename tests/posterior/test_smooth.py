"""Interpolated answers, against each row's own posterior."""

import numpy as np
import pytest

import ot_shrink as ots
from ot_shrink._posterior import smooth

N, SOME = 60_000, slice(1000)


def draw(case):
    """Return y, its noise given a slice of the rows, and the fit's options."""
    rng = np.random.default_rng(0)
    signal, sigma = rng.gamma(2, 1, N) * (rng.random(N) < 0.6), rng.lognormal(-0.7, 0.4, N)
    if case == "counts":
        return rng.poisson(10 * sigma * signal), lambda rows: ots.Poisson(10 * sigma[rows]), {}
    if case == "one sigma":
        return signal + rng.normal(0, 0.5, N), lambda _: 0.5, {"bounds": (0, None)}
    if case == "trend":
        signal *= 2 * sigma
    return signal + sigma * rng.normal(size=N), lambda rows: sigma[rows], {}


def answers(p):
    return np.array([p.std(), p.lfsr(), p.null_probability(), *p.interval()])


@pytest.fixture(scope="module", params=["one sigma", "unequal", "trend", "counts"])
def ask(request):
    y, noise, options = draw(request.param)
    d = ots.fit(y, noise(slice(None)), null=0, workers=2, **options)
    return lambda rows: answers(d.posterior(y[rows], noise(rows)))


def test_interpolated_answers_are_close_to_the_exact(ask, monkeypatch):
    found = ask(SOME)
    monkeypatch.setattr(smooth, "LEAST_COUNT", np.inf)
    exact = ask(SOME)
    assert np.mean(np.abs(found[0] / exact[0] - 1) > 1e-13) > 0.1  # they were interpolated
    np.testing.assert_allclose(found[:3], exact[:3], rtol=1e-3)
    assert (np.abs(found[3:] - exact[3:]) <= 1e-3 * exact[0]).all()
    np.testing.assert_array_equal(found[3:] == 0, exact[3:] == 0)


@pytest.mark.parametrize("ask", ["unequal"], indirect=True)
def test_an_answer_does_not_depend_on_the_other_rows_or_on_threads(ask):
    smooth.patches_of.cache_clear()
    alone, few = ask(slice(1)), ask(SOME)
    smooth.patches_of.cache_clear()
    together = ask(slice(None))
    np.testing.assert_array_equal(alone, together[:, :1])
    np.testing.assert_array_equal(few, together[:, SOME])


@pytest.mark.filterwarnings("ignore:The noise is as large")
@pytest.mark.parametrize(("unit", "offset"), [(1e-300, 0), (1e305, 0), (1, 1e20)])
def test_extreme_units(unit, offset, monkeypatch):
    y = offset + unit * np.random.default_rng(0).normal(0, 2, N)
    p = ots.fit(y, unit).posterior(y[SOME])
    found = p.std(), p.quantile(0.1)
    monkeypatch.setattr(smooth, "LEAST_COUNT", np.inf)
    np.testing.assert_allclose(found, (p.std(), p.quantile(0.1)), rtol=0, atol=1e-3 * unit)

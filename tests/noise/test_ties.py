"""One estimate and error that many rows share."""

import numpy as np
import pytest


@pytest.mark.parametrize(
    ("value", "error", "count"), [(0, 1, 600), (0, 1, 6000), (1, 1, 500), (0, 0.5, 300)]
)
def test_a_default_among_ordinary_errors_has_no_say(outcome, honest, value, error, count):
    x, y, se = honest
    found = outcome(np.r_[y, np.full(count, value)], np.r_[se, np.full(count, error)])
    assert found.share(x) < 1.3 * outcome(y, se).share(x)
    assert "share one estimate" in found.warned


@pytest.mark.parametrize("decimals", [2, 3])
def test_rounded_null_rows_are_no_default(outcome, rng, decimals):
    x = (rng.random(5000) < 0.1) * rng.normal(size=5000)
    se = np.where(rng.random(5000) < 0.95, 0.02, rng.uniform(0.02, 0.2, 5000))
    found = outcome((x + se * rng.normal(size=5000)).round(decimals), se.round(decimals))
    assert found.share(x) < 0.5
    assert not found.warned


def test_counts_of_zero_are_no_default(outcome, rng):
    y = rng.poisson(rng.gamma(0.1, 3, 3000))
    assert "share one estimate" not in outcome(y, np.sqrt(y + 0.5)).warned

"""Rows whose noise is of another order than the table's: placeholders, failed fits and residue."""

import numpy as np
import pytest


@pytest.mark.parametrize(("count", "huge"), [(1000, 99), (1300, 1e3), (4500, 1e6), (30_000, 999)])
def test_placeholders_of_zero_with_a_huge_error_leave_the_rest_alone(outcome, honest, count, huge):
    x, y, se = honest
    found = outcome(np.r_[y, np.zeros(count)], np.r_[se, np.full(count, huge)])
    assert found.share(x) < 1.2 * outcome(y, se).share(x)
    assert f"Given a typical value: {count:,} rows" in found.noted
    assert not found.warned


@pytest.mark.parametrize("stray", [0, 14])
def test_separated_logistic_fits_get_a_typical_value(outcome, honest, rng, stray):
    x, y, se = honest
    x[0] = y[0] = stray
    failed = rng.choice([-1, 1], 300) * rng.normal(18, 1.5, 300)
    found = outcome(np.r_[y, failed], np.r_[se, rng.lognormal(7, 1, 300)])
    assert found.share(x) < 1.5 * outcome(y, se).share(x)
    assert np.abs(found.values[-300:]).max() < 1


@pytest.mark.parametrize(("size", "count"), [(1e-16, 5), (1e-12, 50), (1e-8, 1000), (1e-12, 9000)])
def test_rounding_residue_neither_raises_nor_spoils_the_rest(outcome, size, count):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        x, se = rng.normal(size=1000), rng.uniform(0.3, 1, 1000)
        y, dust = x + se * rng.normal(size=1000), size * np.exp(rng.normal(size=count))
        found = outcome(np.r_[y, dust * rng.normal(size=count)], np.r_[se, dust])
        assert found.share(x) < 0.6
        assert np.abs(found.values[1000:]).max() < 1000 * size
        assert f"{count:,} rows whose estimates and errors are both nearly 0" in found.noted


def test_precise_rows_with_a_spread_of_their_own_are_not_residue(outcome, rng):
    x, se = rng.normal(size=2000), np.tile([1e-6, 0.7], 1000)
    found = outcome(x + se * rng.normal(size=2000), se)
    assert found.share(x) < 0.5
    assert "residue" not in found.noted

"""Whether a table shows any signal."""

import numpy as np


def test_a_few_strong_rows_are_a_signal_though_the_variance_is_all_noise(outcome, rng):
    y = np.r_[0.98 * rng.normal(size=5000), 6.5, 7]
    assert y.var() < 1
    found = outcome(y, 1.0)
    assert not found.warned
    assert found.values[-1] > 5


def test_precise_rows_show_a_signal_that_overstated_errors_hide(outcome, rng):
    x, se = rng.uniform(-1.7, 1.7, 3000), rng.uniform(0.6, 0.9, 3000)
    found = outcome(rng.normal(x, se), se * np.where(rng.random(3000) < 0.8, 4, 1))
    assert "no sign of a signal" not in found.warned
    assert found.share(x) < 0.6

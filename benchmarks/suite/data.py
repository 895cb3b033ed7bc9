"""What every benchmark runs on."""

import numpy as np

import ot_shrink as ots

SIZES = [10**power for power in range(3, 8)]
SIGMA = 0.5


def noisy_values(n, sigma=SIGMA):
    """Return n draws of a skewed signal with unit variance, plus noise."""
    rng = np.random.default_rng(0)
    y = rng.standard_normal(n)
    y *= sigma
    # In blocks, so that making the input does not set the peak memory.
    for block in np.array_split(y, 1 + n // 100_000):
        block += rng.gamma(4, 0.5, len(block))
    return y


def unequal_sigmas(n):
    """Return n log-normal noise levels, whose logarithms have an sd of 0.6."""
    return np.random.default_rng(1).lognormal(np.log(SIGMA), 0.6, n)


def tied(n):
    """Return y and such noise levels, half of whose log variance follows the signal."""
    rng = np.random.default_rng(4)
    signal = rng.gamma(4, 0.5, n)
    sigma = (signal / 2) ** 0.8 * rng.lognormal(np.log(SIGMA), 0.42, n)
    return signal + sigma * rng.standard_normal(n), sigma


def counted(n):
    """Return counts and their noise, by name. Trials and exposures span a factor of 100."""
    rng = np.random.default_rng(3)
    trials, exposure = np.rint(5 * 100 ** rng.random(n)), 0.3 * 100 ** rng.random(n)
    return {
        "Binomial": (rng.binomial(trials.astype(int), rng.beta(4, 8, n)), ots.Binomial(trials)),
        "Poisson": (rng.poisson(exposure * rng.gamma(3, 1 / 3, n)), ots.Poisson(exposure)),
    }

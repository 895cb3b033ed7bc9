"""Vectors, on one thread."""

import numpy as np

import ot_shrink as ots

from .data import SIGMA


class Vectors:
    params = ([10**3, 10**4, 10**5], [2, 5, 10], ["equal", "cell"])
    param_names = ("n", "d", "noise")
    timeout = 300

    def setup(self, n, d, noise):
        rng = np.random.default_rng(0)
        signal = rng.normal(size=(5, d))[rng.integers(5, size=n)] + 0.3 * rng.normal(size=(n, d))
        self.sigma = SIGMA if noise == "equal" else SIGMA * 2 ** rng.uniform(-1, 1, (n, d))
        self.y = signal + self.sigma * rng.normal(size=(n, d))

    def time_denoise(self, n, d, noise):
        ots.denoise(self.y, self.sigma, workers=1)

    peakmem_denoise = time_denoise

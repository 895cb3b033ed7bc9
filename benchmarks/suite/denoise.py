"""The main job, on one thread, for each estimator and each kind of input."""

import tempfile

import numpy as np

import ot_shrink as ots
from ot_shrink._posterior.smooth import patches_of

from .data import SIGMA, SIZES, counted, noisy_values, tied, unequal_sigmas

NOISES = ["one", "unequal", "tied"]


def rows_with(n, noise):
    if noise == "tied":
        return tied(n)
    sigma = SIGMA if noise == "one" else unequal_sigmas(n)
    return noisy_values(n, sigma), sigma


class Estimators:
    params = (SIZES, ["auto", "kde", "matching", "mixture"])
    param_names = ("n", "scores")

    def setup(self, n, scores):
        self.y = noisy_values(n)

    def time_denoise(self, n, scores):
        ots.denoise(self.y, SIGMA, scores=scores, workers=1)

    peakmem_denoise = time_denoise


class UnequalNoise:
    params = SIZES
    param_names = ("n",)

    def setup(self, n):
        self.sigma = unequal_sigmas(n)
        self.y = noisy_values(n, self.sigma)

    def time_denoise(self, n):
        ots.denoise(self.y, self.sigma, workers=1)

    peakmem_denoise = time_denoise


class Counts:
    params = (SIZES, ["Binomial", "Poisson"])
    param_names = ("n", "noise")

    def setup(self, n, noise):
        self.rows = counted(n)[noise]

    def time_denoise(self, n, noise):
        ots.denoise(*self.rows, workers=1)

    peakmem_denoise = time_denoise


class Fit:
    params = ([10**3, 10**4, 10**6], NOISES)
    param_names = ("n", "sigma")

    def setup(self, n, sigma):
        self.rows = rows_with(n, sigma)
        self.denoiser = ots.fit(*self.rows, workers=1)

    def time_fit(self, n, sigma):
        ots.fit(*self.rows, workers=1)

    def time_apply(self, n, sigma):
        self.denoiser(*self.rows)

    def time_band(self, n, sigma):
        self.denoiser.band(np.linspace(0, 6, 200), SIGMA)

    def time_summary(self, n, sigma):
        self.denoiser.summary()


class Answers:
    """The smaller fit gives exact answers, and the larger interpolates them."""

    params = ([10**4, 10**6], NOISES, ["mean", "std", "interval", "lfsr"])
    param_names = ("n", "sigma", "answer")

    def setup(self, n, sigma, answer):
        rows = rows_with(n, sigma)
        self.ask = getattr(ots.fit(*rows, null=0, workers=1).posterior(*rows), answer)

    def time_answer(self, n, sigma, answer):
        patches_of.cache_clear()  # so that each timing pays for its own interpolants
        self.ask()


class Weighted:
    params = SIZES
    param_names = ("n",)

    def setup(self, n):
        self.y, self.weights = noisy_values(n), np.random.default_rng(2).uniform(0.5, 1.5, n)

    def time_denoise(self, n):
        ots.denoise(self.y, SIGMA, weights=self.weights, workers=1)

    peakmem_denoise = time_denoise


class MemoryMapped:
    params = SIZES
    param_names = ("n",)

    def setup(self, n):
        with tempfile.TemporaryFile() as file:  # the map keeps the file alive
            self.y = np.memmap(file, np.float32, "w+", shape=n)
        self.y[:] = noisy_values(n)

    def time_denoise(self, n):
        ots.denoise(self.y, SIGMA, workers=1)

    peakmem_denoise = time_denoise


class Dask:
    params = SIZES
    param_names = ("n",)

    def setup(self, n):
        import dask.array

        dask.config.set(scheduler="synchronous")
        self.y = dask.array.from_array(noisy_values(n), chunks=1_000_000)

    def time_denoise(self, n):
        ots.denoise(self.y, SIGMA, workers=1).sum().compute()

    peakmem_denoise = time_denoise

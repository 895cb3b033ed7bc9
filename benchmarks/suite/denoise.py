"""The main job, on one thread, for each estimator and each kind of input."""

import tempfile

import numpy as np

import ot_shrink as ots

from .data import SIGMA, SIZES, counted, noisy_values, unequal_sigmas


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


class Answers:
    def setup(self):
        sigma = unequal_sigmas(100_000)
        y = noisy_values(100_000, sigma)
        self.denoiser = ots.fit(y, sigma, null=0, workers=1)
        self.posterior = self.denoiser.posterior(y, sigma)

    def time_interval(self):
        self.posterior.interval()

    def time_lfsr(self):
        self.posterior.lfsr()

    def time_summary(self):
        self.denoiser.summary()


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

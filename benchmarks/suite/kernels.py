"""The building blocks, on one thread."""

from contextlib import ExitStack

import numpy as np

import ot_shrink as ots
from ot_shrink._kernels import _cpu

from .data import SIZES, noisy_values


class ExactKde:
    params = (["baseline", "avx2", "avx512"], [5, 15])
    param_names = ("path", "max_order")

    def setup(self, path, max_order):
        self.stack = ExitStack()
        if path not in _cpu.PATHS:
            raise NotImplementedError  # asv's signal to skip
        self.stack.enter_context(_cpu.forced_path(path))
        self.y = noisy_values(5000)

    def teardown(self, path, max_order):
        self.stack.close()

    def time_sums(self, path, max_order):
        ots.kde_derivatives(self.y, self.y, max_order, 0.2, method="exact", workers=1)

    peakmem_sums = time_sums


class Kde:
    params = (SIZES, ["exact", "fast", "auto"])
    param_names = ("n", "method")

    def setup(self, n, method):
        self.y, self.grid = noisy_values(n), np.linspace(-2, 10, 128)

    def time_few_points(self, n, method):
        ots.kde_derivatives(self.y, self.grid, 5, 0.05, method=method, workers=1)

    def time_few_samples(self, n, method):
        ots.kde_derivatives(self.grid, self.y, 5, 0.05, method=method, workers=1)

    peakmem_few_points = time_few_points


class Series:
    params = (SIZES[:-1], [4, 8])
    param_names = ("points", "order")

    def setup(self, points, order):
        self.y = noisy_values(points)
        self.law = ots.GaussianMixture(np.ones(12), np.linspace(0, 5, 12), np.full(12, 0.6))
        self.scores = self.law.scores(self.y, 2 * order - 1)

    def time_mixture_scores(self, points, order):
        self.law.scores(self.y, 2 * order - 1)

    def time_partial_bell(self, points, order):
        ots.partial_bell(2 * order - 1, order, self.scores)

    def time_h_terms(self, points, order):
        ots.h_terms(self.scores)

    def time_g_terms(self, points, order):
        ots.g_terms(self.scores)

    peakmem_h_terms = time_h_terms

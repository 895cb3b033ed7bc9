"""Steps that are closest where the rows are, and the moments of the rows on such steps."""

import numpy as np

from libc.math cimport INFINITY, rint, sqrt

from ot_shrink._kernels._grids import quantiles
from ot_shrink._kernels._points import distinct

cdef enum:
    STRETCHES = 130  # between the quantiles behind the rough density that guides an uneven spread
    WINDOW = 2  # stretches on each side, over which that density is smoothed
    MOST_GRADED = 1024

cdef double GRADE = 0.35  # a step exceeds its neighbour by at most this share
cdef double EVEN_SHARE = 0.15  # of the steps of an uneven spread, so that no stretch goes without
# Chebyshev's points look closely at the tails.
PILOT = np.r_[0, (1 - np.cos(np.linspace(0, np.pi, STRETCHES - 1))) / 2, 1]


cdef class Warp:
    """An increasing, piecewise-linear coordinate t(x), which counts ``steps`` from low to high.

    No step is shorter than ``finest``, and there are about ``most`` at most. Where that many are
    too few, steps per unit of x follow the square root of the density of the weighted ``values``.
    """

    cdef double x[MOST_GRADED + 1]
    cdef double t[MOST_GRADED + 1]
    cdef int last

    def __init__(self, values, weights, double low, double high, double finest, int most):
        self.x[0], self.t[0], self.last = low, 0, 1
        self.x[1], self.t[1] = high, (high - low) / finest
        if high - low > finest * most:
            self.follow(quantiles(values, weights, PILOT), finest, most)
            self.grade(most)

    @property
    def steps(self):
        """The number of steps that cover the range."""
        return self.t[self.last]

    def points(self, Py_ssize_t count):
        """Return ``count`` points, evenly spaced in t, from one end to the other."""
        result = np.empty(count)
        cdef double[::1] out = result
        self.spread(count, &out[0])
        return result

    cdef void spread(self, Py_ssize_t count, double *out) noexcept:
        cdef Py_ssize_t i, k = 0
        cdef double t, step = self.t[self.last] / max(count - 1, 1)
        out[0] = self.x[0]
        for i in range(1, count - 1):
            t = i * step
            while k < self.last - 1 and self.t[k + 1] <= t:
                k += 1
            t = (t - self.t[k]) / (self.t[k + 1] - self.t[k] + 1e-300)
            out[i] = self.x[k] + t * (self.x[k + 1] - self.x[k])
        if count > 1:
            out[count - 1] = self.x[self.last]

    cdef void follow(self, const double[::1] pilot, double finest, int most):
        cdef const double[::1] p = PILOT
        cdef double rate[STRETCHES]
        cdef double low = self.x[0], high = self.x[1], mean = 0
        cdef double *x = self.x
        cdef int k, first, stop
        for k in range(1, STRETCHES):
            x[k] = min(max(pilot[k], low), high)
        x[STRETCHES], self.last = high, STRETCHES
        for k in range(STRETCHES):
            first, stop = max(k - WINDOW, 0), min(k + WINDOW + 1, STRETCHES)
            rate[k] = sqrt((p[stop] - p[first]) / (x[stop] - x[first] + finest))
            mean += rate[k] * (x[k + 1] - x[k]) / (high - low)
        for k in range(STRETCHES):
            rate[k] += EVEN_SHARE * mean

        # Scale the rate until, capped at the finest step, it yields ``most`` steps.
        cdef double scale = 0, before = -1, free, left
        while scale > before:
            before, free, left = scale, 1e-300, most
            for k in range(STRETCHES):
                if scale * rate[k] * finest < 1:
                    free += rate[k] * (x[k + 1] - x[k])
                else:
                    left -= (x[k + 1] - x[k]) / finest
            scale = max(left / free, before)
        for k in range(STRETCHES):
            self.t[k + 1] = self.t[k] + min(scale * rate[k], 1 / finest) * (x[k + 1] - x[k])

    cdef void grade(self, int most) noexcept:
        """Shorten the steps beside much shorter ones, adding at most as many again."""
        cdef double x[MOST_GRADED + 1]
        cdef double step[MOST_GRADED]
        cdef int k, n = min(8 * most, MOST_GRADED)
        cdef double least = INFINITY
        self.spread(n + 1, x)
        for k in range(n):
            step[k] = (x[k + 1] - x[k]) * n / most
            least = min(least, step[k] + 1e-300)
        for k in range(1, n):
            step[k] = min(step[k], step[k - 1] + GRADE * (x[k + 1] - x[k - 1]) / 2)
        for k in range(n - 1, 0, -1):
            step[k - 1] = min(step[k - 1], step[k] + GRADE * (x[k + 1] - x[k - 1]) / 2)
        for k in range(n):
            self.x[k + 1] = x[k + 1]
            self.t[k + 1] = self.t[k] + (x[k + 1] - x[k]) / max(step[k], least)
        cdef double shrink = min(2 * most / self.t[n], 1)
        for k in range(n + 1):
            self.t[k] *= shrink
        self.last = n


def bins(points, const Py_ssize_t[::1] ends, double width, const double[::1] most):
    """Pool each group of ``points`` (values, weights and sigmas) into bins, by a `Warp` of its own.

    The rows of the result are each bin's group, sigma, width and mean, and then its sums of
    w u^0...w u^3, where u is in sigmas from that mean.
    """
    all_values, all_weights, all_sigmas = points
    cdef const double[::1] values = all_values, weights = all_weights, sigmas = all_sigmas, edges
    result = np.empty((values.shape[0], 8))
    cdef double[:, ::1] out = result
    cdef Py_ssize_t group, first, stop, i, start, edge, n = 0
    cdef double total, squares, sigma, pad
    for group in range(ends.shape[0] - 1):
        first, stop, total, squares = ends[group], ends[group + 1], 0, 0
        for i in range(first, stop):
            total += weights[i]
        for i in range(first, stop):
            squares += weights[i] / total * sigmas[i] * sigmas[i]
        sigma = sqrt(squares)
        pad = max(sigma / 100, 1e-9 * max(-values[first], values[stop - 1]))
        own = distinct(all_values[first:stop], all_weights[first:stop], all_sigmas[first:stop])
        low, high = values[first] - pad, values[stop - 1] + pad
        warp = Warp(*own, low, high, width * sigma, <int>rint(most[group]))
        # An odd number of bins puts no edge at the middle, where symmetric data have a value.
        edges = warp.points((<Py_ssize_t>rint(warp.steps) | 1) + 1)
        i = first
        for edge in range(1, edges.shape[0]):
            start = i
            while i < stop and values[i] <= edges[edge]:
                i += 1
            if i > start:
                out[n, 0], out[n, 1], out[n, 2] = group, sigma, edges[edge] - edges[edge - 1]
                set_moments(&values[start], &weights[start], i - start, sigma, &out[n, 3])
                n += 1
    return result[:n].T


cdef void set_moments(
    const double *values, const double *weights, Py_ssize_t n, double sigma, double *out
) noexcept:
    cdef double count = 0, mean = 0, second = 0, third = 0, u
    cdef Py_ssize_t i
    for i in range(n):
        count, mean = count + weights[i], mean + weights[i] * values[i]
    mean /= count
    for i in range(n):
        u = (values[i] - mean) / sigma
        second, third = second + weights[i] * u * u, third + weights[i] * u * u * u
    out[0], out[1], out[2], out[3], out[4] = mean, count, 0, second, third

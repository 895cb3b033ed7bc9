"""Loops over weighted points in increasing order."""

import numpy as np

from libc.math cimport sqrt

cdef double TIED = 1e-6  # in sigmas: values this close differ only by rounding
cdef double LEAST_VARIANCE = 1e-8  # of a cell, below which its third moment is mostly rounding


def distinct(const double[:] values, const double[:] weights, const double[:] sigmas):
    """Return the first value of each run of ties, and the run's weight."""
    result = np.empty((2, values.shape[0]))
    cdef double[:, ::1] out = result
    cdef Py_ssize_t i, last = -1
    for i in range(values.shape[0]):
        if i == 0 or values[i] / 2 - values[i - 1] / 2 > TIED * min(sigmas[i], sigmas[i - 1]):
            last += 1
            out[0, last], out[1, last] = values[i], 0
        out[1, last] += weights[i]
    return result[0, :last + 1], result[1, :last + 1]


def two_point_rule(const double[:, :] moments):
    """Return (cell, offset, weight) of the points that match each cell's sums of w u^0...w u^3.

    ``moments`` is (4, cells). A cell without spread gives one point.
    """
    cell_array = np.empty(2 * moments.shape[1], np.intp)
    point_array = np.empty((2, 2 * moments.shape[1]))
    cdef Py_ssize_t[::1] cells = cell_array
    cdef double[:, ::1] points = point_array
    cdef double weight, mean, second, third, variance, tilt, reach, upper_share
    cdef Py_ssize_t cell, n = 0
    for cell in range(moments.shape[1]):
        weight = moments[0, cell]
        mean, second = moments[1, cell] / weight, moments[2, cell] / weight
        variance = second - mean * mean
        cells[n], points[0, n], points[1, n] = cell, mean, weight
        if variance > LEAST_VARIANCE:
            third = moments[3, cell] / weight - mean * (3 * second - 2 * mean * mean)
            tilt = third / (2 * variance)
            reach = sqrt(tilt * tilt + variance)
            upper_share = (1 - tilt / reach) / 2
            points[0, n], points[1, n] = mean + tilt - reach, weight * (1 - upper_share)
            n += 1
            cells[n], points[0, n], points[1, n] = cell, mean + tilt + reach, weight * upper_share
        n += 1
    return cell_array[:n], point_array[0, :n], point_array[1, :n]


def normal_fit(const double[:] values, const double[:] noise, const double[:] counts):
    """Return the signal's mean and variance, given each value's ``noise`` variance.

    The variance makes the mean of (value - mean)² / (variance + noise) equal to 1, as in Paule
    and Mandel's estimate. It is 0 if the values differ no more than noise alone would make them.
    """
    cdef double total = 0, variance = 0, mean = 0, weight, weights, precision, square, misfit, rate
    cdef Py_ssize_t i
    for i in range(values.shape[0]):
        total += counts[i]
    for _ in range(50):
        mean = weights = misfit = rate = 0
        for i in range(values.shape[0]):
            weight = counts[i] / total / (variance + noise[i])
            mean, weights = mean + weight * values[i], weights + weight
        mean /= weights
        for i in range(values.shape[0]):
            precision = 1 / (variance + noise[i])
            square = counts[i] / total * precision * (values[i] - mean) * (values[i] - mean)
            misfit, rate = misfit + square, rate + square * precision
        if misfit < 1 + 1e-9:
            break
        # Newton's step on 1 / misfit, which is linear if the noise is equal.
        variance += (misfit - 1) * (misfit / rate)
    return mean, variance

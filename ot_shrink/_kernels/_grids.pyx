"""Loops over increasing grids, and over tables of values on them."""

import numpy as np

from libc.math cimport NAN, isinf, isnan
from libc.stdlib cimport qsort

cdef enum:
    MOST_NARROW = 24  # components that get points of their own
    OWN_POINTS = 10

cdef double[OWN_POINTS] OWN_SCORES = [-5, -3, -2, -1.2, -0.4, 0.4, 1.2, 2, 3, 5]
cdef double LIGHT = 1e-5  # a lighter component gets none


cdef struct Place:
    Py_ssize_t left  # the last point at or below a value, or else the first
    double along  # the share of the way to the next, or 0 past either end


PLACE = np.dtype([("left", np.intp), ("along", np.float64)], align=True)


cdef inline Place place_of(double x, const double[:] grid, Py_ssize_t guess) noexcept nogil:
    cdef Py_ssize_t left = guess, last = grid.shape[0] - 1, length, half
    if not grid[0] <= x < grid[last]:
        return Place(last * (x >= grid[last]), NAN if isnan(x) else 0)
    left += left + 1 < last and grid[left + 1] <= x
    if left == last or not grid[left] <= x < grid[left + 1]:
        left, length = 0, last
        while length > 1:
            half = length // 2
            left += half * (grid[left + half] <= x)
            length -= half
    cdef double top = x - grid[left], bottom = grid[left + 1] - grid[left]
    if isinf(bottom):
        top, bottom = x / 2 - grid[left] / 2, grid[left + 1] / 2 - grid[left] / 2
    return Place(left, top / bottom)


cdef inline double value_at(Place place, const double[:, :] table, Py_ssize_t row) noexcept:
    cdef double left = table[row, place.left]
    return left + place.along * (table[row, place.left + (place.along > 0)] - left)


def interpolate(const double[:] x, const double[:] xs, const double[:] ys):
    """Return ``np.interp(x, xs, ys)`` for non-decreasing ``ys``, even if a slope overflows."""
    result = np.empty(x.shape[0])
    cdef double[::1] out = result
    cdef Place place = Place(0, 0)
    cdef double low, high, half
    cdef Py_ssize_t i
    with nogil:
        for i in range(x.shape[0]):
            place = place_of(x[i], xs, place.left)
            low, high = ys[place.left], ys[place.left + (place.along > 0)]
            half = place.along * (high / 2 - low / 2) if place.along else 0
            out[i] = min(low + half + half, high)
    return result


def quantiles(const double[:] values, const double[:] weights, const double[:] p):
    """Return quantiles of increasing ``values``, each at the middle of its own ranks."""
    cdef double[::1] ranks = np.empty(values.shape[0])
    cdef double total = 0
    cdef Py_ssize_t i
    for i in range(values.shape[0]):
        total += weights[i]
        ranks[i] = total - weights[i] / 2
    return interpolate(np.multiply(p, total), ranks, values)


def resampled(const double[:, :] table, const double[:] knots, const double[:] points):
    """Return ``np.interp(points, knots, row)`` for each row of the ``table``."""
    result = np.empty((table.shape[0], points.shape[0]))
    cdef double[:, ::1] out = result
    cdef Place place = Place(0, 0)
    cdef Py_ssize_t i, row
    for i in range(points.shape[0]):
        place = place_of(points[i], knots, place.left)
        for row in range(table.shape[0]):
            out[row, i] = value_at(place, table, row)
    return result


def shared(const double[:] x, const double[:, :] terms, const double[:] knots):
    """Split each of the ``terms`` (rows, points) between the two knots around its x, and add up."""
    result = np.zeros((terms.shape[0], knots.shape[0]))
    cdef double[:, ::1] out = result
    cdef Place place = Place(0, 0)
    cdef Py_ssize_t i, row
    for i in range(x.shape[0]):
        place = place_of(x[i], knots, place.left)
        for row in range(terms.shape[0]):
            out[row, place.left] += (1 - place.along) * terms[row, i]
            out[row, place.left + (place.along > 0)] += place.along * terms[row, i]
    return result


cdef class Lookup:
    """The places of some points in tables of shape (levels, knots), for bilinear interpolation."""

    cdef Place[:, ::1] places
    cdef Py_ssize_t levels, knots

    def __init__(
        self, const double[:] x, const double[:] knots,
        const double[:] sizes, const double[:] levels,
    ):
        self.places = np.empty((x.shape[0], 2), PLACE)
        self.levels, self.knots = levels.shape[0], knots.shape[0]
        cdef Place column = Place(0, 0)
        cdef Py_ssize_t i
        for i in range(x.shape[0]):
            self.places[i, 0] = place_of(sizes[i], levels, 0)
            self.places[i, 1] = column = place_of(x[i], knots, column.left)

    def values(self, const double[:, :] table):
        """Return the table's values at the points."""
        result = np.empty(self.places.shape[0])
        cdef double[::1] out = result
        cdef double[2] pair
        cdef Place level, column
        cdef Py_ssize_t i
        for i in range(out.shape[0]):
            level, column = self.places[i, 0], self.places[i, 1]
            pair[0] = value_at(column, table, level.left)
            pair[1] = value_at(column, table, level.left + (level.along > 0))
            out[i] = pair[0] + level.along * (pair[1] - pair[0])
        return result

    def totals(self, const double[:] weights):
        """Return the transpose of that: the points' ``weights``, shared among the table's cells."""
        result = np.zeros((self.levels, self.knots))
        cdef double[:, ::1] out = result
        cdef Place level, column
        cdef double weight
        cdef Py_ssize_t i, up
        for i in range(weights.shape[0]):
            level, column = self.places[i, 0], self.places[i, 1]
            for up in range(1 + (level.along > 0)):
                weight = weights[i] * (level.along if up else 1 - level.along)
                out[level.left + up, column.left] += (1 - column.along) * weight
                out[level.left + up, column.left + (column.along > 0)] += column.along * weight
        return result


def slopes(const double[:] y, const double[:] x=None):
    """Return ``np.gradient(y, x)``: the slope of the parabola through each three points."""
    result = np.empty(y.shape[0])
    cdef double[::1] out = result
    cdef double before = 0, behind = 0, ahead = 1, after
    cdef Py_ssize_t i, last = y.shape[0] - 1
    for i in range(last):
        if x is not None:
            ahead = x[i + 1] - x[i]
        after = (y[i + 1] - y[i]) / ahead
        out[i] = (behind * after + ahead * before) / (behind + ahead) if i else after
        before, behind = after, ahead
    out[last] = before
    return result


def increasing_from(const double[:, :] table, Py_ssize_t start):
    """Return each row held level wherever it turns back, on the way out from a column."""
    result = np.empty((table.shape[0], table.shape[1]))
    cdef double[:, ::1] out = result
    cdef double high, low
    cdef Py_ssize_t row, i
    for row in range(table.shape[0]):
        high = low = table[row, start]
        for i in range(start, table.shape[1]):
            out[row, i] = high = max(high, table[row, i])
        for i in range(start - 1, -1, -1):
            out[row, i] = low = min(low, table[row, i])
    return result


cdef int by_first(const void *a, const void *b) noexcept nogil:
    cdef double first = (<const double *>a)[0], second = (<const double *>b)[0]
    return (first > second) - (first < second)


def points_for_narrow(const double[:, :] law, const double[:] knots):
    """Return points around those components of a mixture that the knots resolve least."""
    cdef double[:, ::1] needs = np.empty((law.shape[1], 3))  # minus the need, the mean and the sd
    cdef Py_ssize_t k, j, left = 0, count = 0, last = knots.shape[0] - 1
    cdef double step
    for k in range(law.shape[1]):
        left = min(place_of(law[1, k], knots, left).left, last - 1)
        step = knots[left + 1] - knots[left]
        if law[2, k] < step and law[0, k] > LIGHT:
            needs[count, 0] = -law[0, k] * step / law[2, k]
            needs[count, 1], needs[count, 2] = law[1, k], law[2, k]
            count += 1
    qsort(&needs[0, 0], count, 3 * sizeof(double), by_first)
    result = np.empty(min(count, MOST_NARROW) * OWN_POINTS)
    cdef double[::1] out = result
    for k in range(out.shape[0] // OWN_POINTS):
        for j in range(OWN_POINTS):
            out[k * OWN_POINTS + j] = needs[k, 1] + needs[k, 2] * OWN_SCORES[j]
    return result

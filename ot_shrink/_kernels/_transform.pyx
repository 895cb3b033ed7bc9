"""A fast Gauss transform on the occupied cells of a grid; see c/transform.h."""

from libc.math cimport isfinite, isinf
from libc.stdint cimport int32_t

import numpy as np

from ot_shrink._kernels._cpu import active_path

cdef extern from "transform.h" nogil:
    enum:
        TERMS
        LOCAL_TERMS

    ctypedef struct grid:
        double width
        Py_ssize_t count, capacity
        int hash_bits
        int32_t *index
        double *centres
        double *moments

    Py_ssize_t grid_add(
        int path, grid *cells, const double *values, const double *weights, Py_ssize_t count
    )
    void grid_merge(int path, grid *cells, const grid *other)
    void grid_sums(
        int path, const grid *sources, const grid *targets, const double *points, Py_ssize_t size,
        double bandwidth, int max_order, double *scratch, double *sums, Py_ssize_t stride,
    )

cdef enum:
    FIRST_CAPACITY = 2048  # holds most samples at a usual bandwidth, and is quick to clear
    SLOTS_PER_CELL = 8  # so sparse an index seldom needs a second probe
    CACHE_LINE = 8  # doubles


cdef class Grid:
    """Moments of values on cells whose width is a power of 2. It grows as needed."""

    cdef grid cells
    cdef tuple arrays  # keeps alive what the cells point to

    def __init__(self, double width):
        self.cells.width = width
        self.reserve(FIRST_CAPACITY)

    def __len__(self):
        return self.cells.count

    def weight(self):
        """Return the total weight of the finite values, or NaN if any value was infinite."""
        cdef double total = 0
        cdef Py_ssize_t c
        for c in range(self.cells.count):
            if isinf(self.cells.centres[c]):
                return np.nan
            if isfinite(self.cells.centres[c]):
                total += self.cells.moments[c * TERMS]
        return total

    def add(self, const double[::1] values, const double[::1] weights):
        """Add values; ``weights`` may be None."""
        cdef int path = active_path()
        cdef Py_ssize_t done = 0, count = values.shape[0]
        cdef const double *w
        while True:
            w = NULL if weights is None else &weights[done]
            with nogil:
                done += grid_add(path, &self.cells, &values[done], w, count - done)
            if done == count:
                return
            self.reserve(4 * self.cells.capacity)

    def merge(self, Grid other):
        """Add the values of another grid of the same width."""
        cdef int path = active_path()
        if self.cells.count + other.cells.count > self.cells.capacity:
            self.reserve(2 * (self.cells.count + other.cells.count))
        with nogil:
            grid_merge(path, &self.cells, &other.cells)

    def add_sums(self, const double[::1] points, double bandwidth, double[:, :] sums):
        """Add the kernel sums of order m at ``points`` to ``sums[m]``, a contiguous row."""
        cdef int path = active_path()
        cdef Grid targets = Grid(self.cells.width)
        targets.add(points, None)
        cdef double[::1] scratch = np.empty(targets.cells.count * LOCAL_TERMS)
        with nogil:
            grid_sums(
                path, &self.cells, &targets.cells, &points[0], points.shape[0], bandwidth,
                <int>sums.shape[0] - 1, &scratch[0], &sums[0, 0],
                sums.strides[0] // <Py_ssize_t>sizeof(double),
            )

    cdef reserve(self, Py_ssize_t capacity):
        cdef int hash_bits = int(SLOTS_PER_CELL * capacity - 1).bit_length()
        cdef int32_t[::1] index = np.zeros(<Py_ssize_t>1 << hash_bits, np.int32)
        cdef double[::1] centres = np.empty(capacity)
        cdef double[::1] moments = np.zeros(capacity * TERMS + CACHE_LINE)
        cdef Py_ssize_t aligned = -<size_t>&moments[0] // sizeof(double) % CACHE_LINE
        cdef grid old = self.cells
        self.cells = grid(
            old.width, 0, capacity, hash_bits, &index[0], &centres[0], &moments[aligned]
        )
        grid_merge(active_path(), &self.cells, &old)
        self.arrays = (index, centres, moments)

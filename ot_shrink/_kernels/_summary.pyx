"""The passes that reduce rows to a summary; c/summary.h has the contracts."""

from libc.stdint cimport int32_t, uint32_t

import numpy as np

from ot_shrink._kernels._cpu import active_path

cdef extern from "summary.h" nogil:
    enum: CELL_BATCH

    ctypedef struct Extent:
        double low, high, sigma_low, sigma_high, weight
        int invalid

    ctypedef struct Cell:
        pass

    ctypedef struct CellTable:
        double origin, unit, base_width
        int floor
        Py_ssize_t count, limit
        Cell *cells
        int32_t *slots
        uint32_t mask

    Extent measure_extent(int, const double *, const double *, const double *, Py_ssize_t)
    void add_rows(int, CellTable *, const double *, const double *, const double *, Py_ssize_t)
    void add_cells(int, CellTable *, const Cell *, Py_ssize_t, int)


cdef inline const double *optional(const double[::1] values) noexcept nogil:
    return NULL if values is None else &values[0]


def extent(const double[::1] y, const double[::1] sigma, const double[::1] weights):
    """Return (low, high, sigma_low, sigma_high, weight) and whether any row is invalid."""
    cdef int path = active_path()
    cdef Extent e
    with nogil:
        e = measure_extent(path, &y[0], optional(sigma), optional(weights), y.shape[0])
    return (e.low, e.high, e.sigma_low, e.sigma_high, e.weight), bool(e.invalid)


cdef class Accumulator:
    """Collects rows, or the cells of other accumulators, in at most ``limit`` cells."""

    cdef CellTable table
    cdef double[:, ::1] cell_store
    cdef int32_t[::1] slot_store

    def __init__(self, double origin, double unit, double base_width, int floor, limit):
        # Each cell is to fill one line of the cache, not to straddle two.
        size = (limit + CELL_BATCH + 1) * sizeof(Cell)
        memory = np.empty(size + 64, np.uint8)
        aligned = memory[-memory.ctypes.data % 64:][:size]
        self.cell_store = aligned.view(np.float64).reshape(-1, sizeof(Cell) // sizeof(double))
        self.cell_store[0, :] = np.nan
        self.slot_store = np.zeros(max(2 << (limit + CELL_BATCH).bit_length(), 1 << 18), np.int32)
        self.table = CellTable(
            origin, unit, base_width, floor, 0, limit,
            <Cell *> &self.cell_store[0, 0], &self.slot_store[0], self.slot_store.shape[0] - 1,
        )

    def add_rows(self, const double[::1] y, const double[::1] sigma, const double[::1] weights):
        cdef int path = active_path()
        with nogil:
            add_rows(path, &self.table, &y[0], optional(sigma), optional(weights), y.shape[0])

    def add_cells(self, const double[:, ::1] cells, int floor):
        cdef int path = active_path()
        with nogil:
            add_cells(path, &self.table, <const Cell *> &cells[0, 0], cells.shape[0], floor)

    def result(self):
        """Return the cells, a row each with the fields of Cell, and the floor reached."""
        return np.array(np.asarray(self.cell_store)[1:self.table.count + 1]), self.table.floor

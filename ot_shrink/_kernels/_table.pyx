"""Application of a tabulated map; c/table.h has the contract."""

import numpy as np

from ot_shrink._kernels._cpu import active_path

cdef extern from "table.h" nogil:
    ctypedef struct Table:
        pass

    size_t table_size(size_t, size_t)
    void lay_table(int, Table *, const double *, int, const double *, int, const double *)
    int apply_table(int, const Table *, const double *, const double *, double *, Py_ssize_t)


cdef class Layout:
    """A map with ``values`` of shape (levels, knots), laid out for quick lookups."""

    cdef unsigned char[::1] memory
    cdef Table *table

    def __init__(
        self, const double[::1] knots, const double[::1] levels, const double[:, ::1] values
    ):
        cdef int columns = knots.shape[0], rows = levels.shape[0]
        self.memory = np.empty(table_size(columns, rows), np.uint8)
        self.table = <Table *> &self.memory[0]
        lay_table(active_path(), self.table, &knots[0], columns, &levels[0], rows, &values[0, 0])

    def apply(self, const double[::1] y, const double[::1] sigma, double[::1] out):
        """Fill ``out``, and tell whether any row is invalid."""
        cdef int path = active_path(), invalid
        cdef const double *noise = NULL if sigma is None else &sigma[0]
        with nogil:
            invalid = apply_table(path, self.table, &y[0], noise, &out[0], y.shape[0])
        return bool(invalid)

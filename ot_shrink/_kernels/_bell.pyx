"""Bell polynomials and the series' terms, from a table of partitions; see c/bell.h."""

from libc.stdint cimport int32_t, uint8_t

import numpy as np

from ot_shrink._kernels._cpu import active_path

cdef extern from "bell.h" nogil:
    enum:
        BELL_MAX_DEGREE
        BELL_MAX_TERMS

    ctypedef struct bell_table:
        int degree
        const int32_t *first
        const uint8_t *parts
        const double *coefficients

    void bell_polynomial(
        int path, const bell_table *table, int n, int k, const double *x, Py_ssize_t size,
        double *out,
    )
    void bell_terms(
        int path, const bell_table *table, bint noisy, int count, const double *scores,
        Py_ssize_t size, double *terms,
    )

MAX_DEGREE = BELL_MAX_DEGREE
MAX_TERMS = BELL_MAX_TERMS


cdef class BellTable:
    """The partitions of every integer up to some degree, and the kernels that read them."""

    cdef bell_table table
    cdef tuple arrays  # keeps alive what the table points to

    def __init__(
        self, const int32_t[::1] first, const uint8_t[:, ::1] parts, const double[::1] coefficients
    ):
        self.arrays = (first, parts, coefficients)
        self.table = bell_table(<int>parts.shape[1], &first[0], &parts[0, 0], &coefficients[0])

    def polynomial(self, int n, int k, const double[:, ::1] x):
        """Return B_{n,k} of each column of x."""
        cdef int path = active_path()
        result = np.empty(x.shape[1])
        cdef double[::1] out = result
        with nogil:
            bell_polynomial(path, &self.table, n, k, &x[0, 0], x.shape[1], &out[0])
        return result

    def terms(self, const double[:, ::1] scores, bint noisy):
        """Return the (K, N) terms h_k if ``noisy``, else g_k, from (2K - 1, N) scores."""
        cdef int path = active_path(), count = <int>(scores.shape[0] + 1) // 2
        result = np.empty((count, scores.shape[1]))
        cdef double[:, ::1] out = result
        with nogil:
            bell_terms(path, &self.table, noisy, count, &scores[0, 0], out.shape[1], &out[0, 0])
        return result

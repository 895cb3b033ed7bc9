"""Rates and their angles; c/counts.h has the contract."""

import numpy as np

from ot_shrink._kernels._cpu import active_path

cdef extern from "counts.h" nogil:
    int count_rates(int, const double *, const double *, Py_ssize_t, int, double *, double *)
    void rate_angles(int, const double *, Py_ssize_t, double *)


def rates(const double[::1] counts, const double[::1] bases, bint trials):
    """Return the rates, the sizes, and whether any row needs a closer look."""
    result = np.empty((2, counts.shape[0]))
    cdef double[:, ::1] out = result
    cdef int path = active_path()
    cdef bint odd
    with nogil:
        odd = count_rates(
            path, &counts[0], &bases[0], counts.shape[0], trials, &out[0, 0], &out[1, 0]
        )
    return result[0], result[1], odd


def angles(const double[::1] rates):
    """Return 2 arcsin sqrt(rate)."""
    result = np.empty(rates.shape[0])
    cdef double[::1] out = result
    cdef int path = active_path()
    with nogil:
        rate_angles(path, &rates[0], rates.shape[0], &out[0])
    return result

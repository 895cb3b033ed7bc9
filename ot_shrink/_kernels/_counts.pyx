"""The square roots of rates; c/counts.h has the contract."""

import numpy as np

from ot_shrink._kernels._cpu import active_path

cdef extern from "counts.h" nogil:
    int root_rates(int, const double *, const double *, Py_ssize_t, int, double *, double *)


def roots(const double[::1] counts, const double[::1] bases, bint trials):
    """Return the roots, the sizes, and whether any row needs a closer look."""
    result = np.empty((2, counts.shape[0]))
    cdef double[:, ::1] out = result
    cdef int path = active_path()
    cdef bint odd
    with nogil:
        odd = root_rates(
            path, &counts[0], &bases[0], counts.shape[0], trials, &out[0, 0], &out[1, 0]
        )
    return result[0], result[1], odd

"""Tail masses and density of a Gaussian mixture; c/tails.h has the contract."""

import numpy as np

from ot_shrink._kernels._cpu import active_path

cdef extern from "tails.h" nogil:
    void mixture_tails(
        int, const double *, const double *, const double *, Py_ssize_t, const double *,
        Py_ssize_t, double *, double *, double *, double *,
    )


def tails(
    const double[::1] weights, const double[::1] means, const double[::1] sds, const double[::1] x
):
    """Return the mass below x, the mass above, the density and its slope, as four rows."""
    result = np.zeros((4, x.shape[0]))
    cdef double[:, ::1] out = result
    cdef int path = active_path()
    with nogil:
        mixture_tails(
            path, &weights[0], &means[0], &sds[0], weights.shape[0], &x[0], x.shape[0],
            &out[0, 0], &out[1, 0], &out[2, 0], &out[3, 0],
        )
    return result

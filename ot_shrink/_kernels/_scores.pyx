"""The log density and the scores of a mixture of Gaussians; see c/scores.h."""

from libc.math cimport log2

import numpy as np

from ot_shrink._kernels._cpu import active_path

cdef extern from "scores.h" nogil:
    enum:
        MAX_DERIVATIVE

    ctypedef struct gaussians:
        Py_ssize_t count
        const double *levels
        const double *means
        const double *inverse_sds

    void gaussian_scores(
        int path, const gaussians *mixture, const double *points, Py_ssize_t size, int max_order,
        double *out,
    )

MAX_ORDER = MAX_DERIVATIVE


def mixture_scores(
    const double[:] weights,
    const double[:] means,
    const double[:] sds,
    const double[::1] points,
    int max_order,
):
    """Return (max_order + 1, N): the log density in row 0, and the score s_m in row m.

    Weights are non-negative, sds are positive, and max_order is at most MAX_ORDER.
    """
    cdef int path = active_path()
    cdef Py_ssize_t j, count = weights.shape[0]
    cdef double[:, ::1] rows = np.empty((3, count))
    cdef gaussians mixture = gaussians(count, &rows[0, 0], &rows[1, 0], &rows[2, 0])
    result = np.empty((max_order + 1, points.shape[0]))
    cdef double[:, ::1] out = result
    with nogil:
        for j in range(count):
            rows[0, j] = log2(weights[j] / sds[j])
            rows[1, j] = means[j]
            rows[2, j] = 1 / sds[j]
        gaussian_scores(path, &mixture, &points[0], points.shape[0], max_order, &out[0, 0])
    return result

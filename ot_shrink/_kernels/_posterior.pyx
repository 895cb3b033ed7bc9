"""Blocks of rows' posteriors, each a Gaussian mixture; c/posterior.h has the contract."""

import numpy as np

from ot_shrink._kernels._cpu import active_path

cdef extern from "posterior.h" nogil:
    enum: PADDING

    ctypedef struct Model:
        const double *laws
        const double *shares
        const double *sds
        int sizes, components, normals

    void update(
        int, const Model *, const double *, const double *, const double *, Py_ssize_t, double *,
        double *,
    )
    void row_tails(int, const double *, Py_ssize_t, int, const double *, double *)
    void row_quantiles(int, const double *, Py_ssize_t, int, const double *, double *, double *)
    void row_moments(int, const double *, Py_ssize_t, int, double, double, double *)


def posteriors(
    const double[:, :, ::1] laws,
    const double[::1] shares,
    const double[::1] sds,
    const double[::1] y,
    const double[::1] sizes,
    const double[::1] positions,
):
    """Return the block of these rows."""
    result = np.empty((y.shape[0], 3, laws.shape[2] * shares.shape[0]))
    cdef double[:, :, ::1] block = result
    cdef double[::1] work = np.empty(block.shape[2])
    cdef Model model = Model(
        &laws[0, 0, 0], &shares[0], &sds[0], laws.shape[0], laws.shape[2], shares.shape[0]
    )
    cdef int path = active_path()
    with nogil:
        update(
            path, &model, &y[0], &sizes[0], &positions[0], y.shape[0], &work[0], &block[0, 0, 0]
        )
    return result


def tails(const double[:, :, ::1] block, const double[::1] x):
    """Return each row's mass below its x, and its mass above, as two rows."""
    result = np.empty((block.shape[0], 2))
    cdef double[:, ::1] out = result
    cdef int path = active_path()
    with nogil:
        row_tails(path, &block[0, 0, 0], block.shape[0], block.shape[2], &x[0], &out[0, 0])
    return result.T


def quantiles(const double[:, :, ::1] block, const double[::1] mass):
    """Return the x that has each row's ``mass`` below it, or above it if that is negative."""
    result = np.empty(block.shape[0])
    cdef double[::1] x = result, work = np.empty(3 * (block.shape[2] + PADDING))
    cdef int path = active_path()
    with nogil:
        row_quantiles(
            path, &block[0, 0, 0], block.shape[0], block.shape[2], &mass[0], &work[0], &x[0]
        )
    return result


def moments(const double[:, :, ::1] block, double low, double high):
    """Return the means and the variances, as two rows, of values held within the bounds."""
    result = np.empty((block.shape[0], 2))
    cdef double[:, ::1] out = result
    cdef int path = active_path()
    with nogil:
        row_moments(path, &block[0, 0, 0], block.shape[0], block.shape[2], low, high, &out[0, 0])
    return result.T

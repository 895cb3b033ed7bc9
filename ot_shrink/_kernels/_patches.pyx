"""Piecewise polynomials of (y, sigma); c/patches.h has the contract."""

from libc.stddef cimport ptrdiff_t

import numpy as np

from ot_shrink._kernels._cpu import active_path

cdef extern from "patches.h" nogil:
    enum: PATCH_TERMS

    ctypedef struct Patches:
        const double *y_edges
        const double *sigma_edges
        int columns, levels
        const ptrdiff_t *children
        const double *coefficients

    void apply_patches(
        int, const Patches *, const double *, const double *, Py_ssize_t, ptrdiff_t *, double *
    )

TERMS = PATCH_TERMS


def apply(
    const double[::1] y_edges,
    const double[::1] sigma_edges,
    const ptrdiff_t[::1] children,
    const double[:, :, ::1] coefficients,
    const double[::1] y,
    const double[::1] sigma,
):
    """Return each row's leaf, and its value."""
    leaves, values = np.empty(y.shape[0], np.intp), np.empty(y.shape[0])
    cdef ptrdiff_t[::1] leaf = leaves
    cdef double[::1] out = values
    cdef Patches patches = Patches(
        &y_edges[0], &sigma_edges[0], y_edges.shape[0] - 1, sigma_edges.shape[0] - 1,
        &children[0], &coefficients[0, 0, 0],
    )
    cdef int path = active_path()
    with nogil:
        apply_patches(path, &patches, &y[0], &sigma[0], y.shape[0], &leaf[0], &out[0])
    return leaves, values

"""Sums over Gaussian mixtures; c/tails.h has the contracts."""

import numpy as np

from ot_shrink._kernels._cpu import active_path

cdef extern from "tails.h" nogil:
    void mixture_tails(
        int, const double *, const double *, const double *, Py_ssize_t, const double *,
        Py_ssize_t, double *, double *,
    )
    void add_posteriors(
        int, const double *, const double *, Py_ssize_t, const double *, int, const double *,
        const double *, const double *, Py_ssize_t, double *, double *,
    )


def tails(const double[:, :, ::1] laws, const double[::1] x):
    """Return the mass below x, the mass above, the density and its slope, as (laws, 4, points).

    Each law is (3, components): weights, means and sds.
    """
    result = np.empty((laws.shape[0], 4, x.shape[0]))
    cdef double[:, :, ::1] out = result
    cdef double[::1] room = np.empty(2 * laws.shape[2])
    cdef int path = active_path()
    cdef Py_ssize_t i
    with nogil:
        for i in range(laws.shape[0]):
            mixture_tails(
                path, &laws[i, 0, 0], &laws[i, 1, 0], &laws[i, 2, 0], laws.shape[2], &x[0],
                x.shape[0], &out[i, 0, 0], &room[0],
            )
    return result


def posterior_masses(
    const double[::1] values,
    const double[::1] counts,
    const Py_ssize_t[::1] group_starts,
    const double[:, :, ::1] normals,
    const double[:, ::1] masses,
    const double[::1] centres,
    const double[::1] blurs,
):
    """Return the rows' posterior masses on some cells. Each group has its normals and masses."""
    result = np.zeros(centres.shape[0])
    cdef double[::1] total = result, room = np.empty((1 + 2 * normals.shape[2]) * total.shape[0])
    cdef int path = active_path()
    cdef Py_ssize_t group, first
    with nogil:
        for group in range(normals.shape[0]):
            first = group_starts[group]
            add_posteriors(
                path, &values[first], &counts[first], group_starts[group + 1] - first,
                &normals[group, 0, 0], normals.shape[2], &masses[group, 0], &centres[0], &blurs[0],
                total.shape[0], &total[0], &room[0],
            )
    return result

"""The posterior mode of a family of Gaussian mixtures; c/likelihood.h has the contract."""

import numpy as np

from ot_shrink._kernels._cpu import active_path

cdef extern from "likelihood.h" nogil:
    ctypedef struct Problem:
        const double *value
        const double *variance
        const double *count
        const Py_ssize_t *start
        const double *offset
        const double *design
        const double *chain
        const double *precision
        const double *node
        const double *matrix
        int groups, components, parameters, nodes

    ctypedef struct Mode:
        double log_likelihood, log_prior, log_determinant
        int steps, converged

    Mode find_mode(int, const Problem *, double *, double, int, double *)


def mode(
    const double[:, ::1] data,
    const Py_ssize_t[::1] group_starts,
    const double[:, :, ::1] offset,
    const double[:, :, :, ::1] design,
    const double[:, ::1] chain,
    const double[:, ::1] precision,
    start,
    double tolerance,
    int max_steps,
    const double[:, ::1] nodes=None,
    const double[:, ::1] matrix=None,
):
    """Return theta and the fields of Mode.

    The rows of ``data`` are the values, their noise variances and their counts.
    """
    theta = np.array(start, dtype=np.float64)
    mixture = np.empty((design.shape[0], 3, offset.shape[2]))
    cdef double[::1] theta_view = theta
    cdef double[:, :, ::1] mixture_view = mixture
    cdef const double *links = NULL if chain is None else &chain[0, 0]
    cdef Problem problem = Problem(
        &data[0, 0], &data[1, 0], &data[2, 0], &group_starts[0],
        &offset[0, 0, 0], &design[0, 0, 0, 0], links, &precision[0, 0],
        NULL, NULL, design.shape[0], design.shape[2], design.shape[3], 0,
    )
    if matrix is not None:
        problem.node, problem.matrix, problem.nodes = &nodes[0, 0], &matrix[0, 0], nodes.shape[1]
    cdef int path = active_path()
    cdef Mode found
    with nogil:
        found = find_mode(
            path, &problem, &theta_view[0], tolerance, max_steps, &mixture_view[0, 0, 0]
        )
    if found.steps < 0:
        raise MemoryError
    return theta, found

"""The posterior mode of a family of Gaussian mixtures; c/likelihood.h has the contract."""

import numpy as np

from libc.stdlib cimport free

from ot_shrink._kernels._cpu import active_path

cdef extern from "likelihood.h" nogil:
    ctypedef struct Family:
        const double *offset
        const double *design
        const double *slopes
        const double *anchor
        double spacing
        int components, parameters, chained, has_null

    ctypedef struct Data:
        const double *point
        const Py_ssize_t *start
        const double *group
        const double *normal
        const double *node
        const double *matrix
        int groups, normals, nodes

    ctypedef struct Mode:
        double height, volume
        int steps, converged

    ctypedef struct State "Ascent":
        pass

    void to_mixture(int, const Family *, double *)
    State *begin_ascent(int, const Family *, const Data *, const double *)
    Mode climb(int, State *, const double *, double, int, double *)


def make_mixtures(double[:, :, ::1] terms, const double[::1] anchor, double spacing):
    """Turn each (3, components) of ``terms`` into weights, means and sds, in place."""
    cdef Family family = Family(
        NULL, NULL, NULL, &anchor[0], spacing, terms.shape[2], 0, anchor.shape[0], False
    )
    cdef int path = active_path()
    cdef Py_ssize_t i
    for i in range(terms.shape[0]):
        to_mixture(path, &family, &terms[i, 0, 0])


cdef class Ascent:
    """A family's log likelihood for some data, and the parameters that have been reached."""

    cdef State *state
    cdef int path, parameters
    cdef object borrowed

    def __cinit__(
        self,
        const double[:, ::1] offset,
        const double[:, :, ::1] design,
        const double[:, :, ::1] slopes,
        const double[::1] anchor,
        double spacing,
        bint has_null,
        const double[::1] start,
        const double[:, ::1] points,
        const Py_ssize_t[::1] group_starts,
        const double[:, ::1] groups,
        const double[:, ::1] normals,
        const double[:, ::1] nodes=None,
        const double[:, ::1] matrix=None,
    ):
        cdef Family family = Family(
            &offset[0, 0], &design[0, 0, 0], NULL, &anchor[0], spacing,
            design.shape[1], design.shape[2], anchor.shape[0], has_null,
        )
        cdef Data data = Data(
            &points[0, 0], &group_starts[0], &groups[0, 0], &normals[0, 0], NULL, NULL,
            groups.shape[1], normals.shape[1], 0,
        )
        if slopes is not None:
            family.slopes = &slopes[0, 0, 0]
        if matrix is not None:
            data.node, data.matrix, data.nodes = &nodes[0, 0], &matrix[0, 0], nodes.shape[1]
        self.path, self.parameters = active_path(), family.parameters
        self.borrowed = offset.base, anchor.base, normals.base
        with nogil:
            self.state = begin_ascent(self.path, &family, &data, &start[0])
        if self.state is NULL:
            raise MemoryError

    def __dealloc__(self):
        free(self.state)

    def climb(self, const double[:, ::1] precision, double tolerance, int max_steps):
        """Return theta, the height, the volume and whether the steps converged."""
        theta = np.empty(self.parameters)
        cdef double[::1] out = theta
        cdef Mode mode
        with nogil:
            mode = climb(self.path, self.state, &precision[0, 0], tolerance, max_steps, &out[0])
        return theta, mode.height, mode.volume, mode.converged != 0

"""A Gaussian mixture of vectors, seen through noise; c/mixture.h has the contract."""

import numpy as np

from ot_shrink._kernels._cpu import active_path

cdef extern from "mixture.h" nogil:
    ctypedef struct Problem:
        const double *weights
        const double *means
        const double *covariances
        const double *noise
        int k, d, common
        Py_ssize_t rows
        double *work

    int MIXTURE_COLUMNS
    Py_ssize_t mixture_work(int, int)
    void mixture_logs(int, const Problem *, const double *, double *)
    void mixture_sums(int, const Problem *, const double *, const double *, double *)
    void mixture_flow(int, const Problem *, double *, const double *, int, double *)
    void mixture_series(int, const Problem *, const double *, double *)
    void mixture_posteriors(int, const Problem *, const double *, double *)

MAX_COLUMNS = MIXTURE_COLUMNS


cdef class Seen:
    """A mixture and some rows. One thread may use it at a time."""

    cdef Problem problem
    cdef const double[:, ::1] y
    cdef object held
    cdef int path

    def __init__(
        self,
        const double[::1] weights,
        const double[:, ::1] means,
        const double[:, :, ::1] covariances,
        const double[:, ::1] y,
        const double[:, :, ::1] noise,
    ):
        cdef int k = <int>means.shape[0], d = <int>means.shape[1]
        cdef double[::1] work = np.empty(mixture_work(k, d))
        self.problem = Problem(
            &weights[0], &means[0, 0], &covariances[0, 0, 0], &noise[0, 0, 0],
            k, d, noise.shape[0] == 1, y.shape[0], &work[0],
        )
        self.y, self.path = y, active_path()
        self.held = weights, means, covariances, noise, work

    def logs(self):
        """Return each row's log density, but for a constant."""
        result = np.empty(self.problem.rows)
        cdef double[::1] out = result
        with nogil:
            mixture_logs(self.path, &self.problem, &self.y[0, 0], &out[0])
        return result

    def sums(self, const double[::1] counts):
        """Return what a step of the fit needs, as a row for each component."""
        cdef int d = self.problem.d
        result = np.empty((self.problem.k, 1 + 2 * d + d * (d + 1)))
        cdef double[:, ::1] out = result
        with nogil:
            mixture_sums(self.path, &self.problem, &self.y[0, 0], &counts[0], &out[0, 0])
        return result

    def flow(self, const double[::1] roots):
        """Return the rows, carried through these roots of the time."""
        result = np.array(self.y)
        cdef double[:, ::1] out = result, speeds = np.empty_like(result)
        cdef int steps = <int>roots.shape[0] - 1
        with nogil:
            mixture_flow(self.path, &self.problem, &out[0, 0], &roots[0], steps, &speeds[0, 0])
        return result

    def series(self):
        """Return T1 - y and T2 - T1, as (rows, 2, d)."""
        result = np.empty((self.problem.rows, 2, self.problem.d))
        cdef double[:, :, ::1] out = result
        with nogil:
            mixture_series(self.path, &self.problem, &self.y[0, 0], &out[0, 0, 0])
        return result

    def posteriors(self):
        """Return each cell's weights, means and sds, as (rows * d, 3, k)."""
        result = np.empty((self.problem.rows * self.problem.d, 3, self.problem.k))
        cdef double[:, :, ::1] out = result
        with nogil:
            mixture_posteriors(self.path, &self.problem, &self.y[0, 0], &out[0, 0, 0])
        return result

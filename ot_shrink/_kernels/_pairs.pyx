"""Sums of a Gaussian kernel's derivatives over all pairs; see c/pairs.h."""

from ot_shrink._kernels._cpu import active_path

cdef extern from "pairs.h" nogil:
    void pair_sums(
        int path, const double *samples, const double *weights, Py_ssize_t count,
        const double *points, Py_ssize_t size, double bandwidth, int max_order, double *sums,
        Py_ssize_t stride,
    )


def add_pair_sums(
    const double[::1] samples,
    const double[::1] weights,
    const double[::1] points,
    double bandwidth,
    double[:, :] sums,
):
    """Add the sums of order m to ``sums[m]``, a contiguous row; ``weights`` may be None."""
    cdef int path = active_path()
    cdef const double *w = NULL if weights is None else &weights[0]
    with nogil:
        pair_sums(
            path, &samples[0], w, samples.shape[0], &points[0], points.shape[0], bandwidth,
            <int>sums.shape[0] - 1, &sums[0, 0], sums.strides[0] // <Py_ssize_t>sizeof(double),
        )

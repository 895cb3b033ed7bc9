"""Application of a tabulated map; c/table.h has the contract."""

from libc.stdint cimport int32_t

from ot_shrink._kernels._cpu import active_path

cdef extern from "table.h" nogil:
    ctypedef struct Guide:
        const double *knots
        const int32_t *first
        double start, scale
        int buckets

    ctypedef struct Segment:
        pass

    ctypedef struct Table:
        Guide by_y, by_sigma
        const Segment *segments
        int levels

    int apply_table(int, const Table *, const double *, const double *, double *, Py_ssize_t)


cdef Guide as_guide(const double[::1] knots, const int32_t[::1] first, start, scale):
    return Guide(&knots[0], &first[0], start, scale, first.shape[0] - 1)


def apply(
    const double[:, :, ::1] segments,
    by_y,
    by_sigma,
    const double[::1] y,
    const double[::1] sigma,
    double[::1] out,
):
    """Fill ``out``, and tell whether any row is invalid.

    Each guide is (knots, first, start, scale), and ``segments`` is (knots + 1, levels, 5).
    """
    cdef int path = active_path(), invalid
    cdef const double *noise = NULL if sigma is None else &sigma[0]
    cdef Table table = Table(
        as_guide(by_y[0], by_y[1], by_y[2], by_y[3]),
        as_guide(by_sigma[0], by_sigma[1], by_sigma[2], by_sigma[3]),
        <const Segment *> &segments[0, 0, 0],
        segments.shape[1],
    )
    with nogil:
        invalid = apply_table(path, &table, &y[0], noise, &out[0], y.shape[0])
    return bool(invalid)

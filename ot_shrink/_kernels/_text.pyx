"""The cells of delimited text; c/text.h has the contracts."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t

from ot_shrink._kernels._cpu import active_path

cdef extern from "text.h" nogil:
    Py_ssize_t split_lines(
        int, const uint8_t *, int32_t, uint8_t, bint, Py_ssize_t, int32_t *, int32_t *, int32_t *
    )
    void copy_spans(
        int, const uint8_t *, const int32_t *, const int32_t *, Py_ssize_t, uint8_t *, int64_t *
    )
    int OTS_PRINTED_BYTES
    void print_floats(int, const double *, Py_ssize_t, uint8_t *, int32_t *)


def split(const uint8_t[::1] text, uint8_t delimiter, bint is_padded, Py_ssize_t width):
    """Return the starts, the stops, each row's line and the number of lines; or None."""
    cdef Py_ssize_t rows = text.shape[0] // width + 2
    bounds, lines = np.empty((2, rows, width + 1), np.int32), np.empty(rows, np.int32)
    cdef int32_t[:, :, ::1] out = bounds
    cdef int32_t[::1] line = lines
    cdef int path = active_path()
    with nogil:
        rows = split_lines(
            path, &text[0], text.shape[0], delimiter, is_padded, width,
            &out[0, 0, 0], &out[1, 0, 0], &line[0],
        )
    return None if rows < 0 else (bounds[0, :rows], bounds[1, :rows], lines[:rows], line[rows])


def copy(
    const uint8_t[::1] text,
    const int32_t[::1] starts,
    const int32_t[::1] stops,
    uint8_t[::1] out,
    int64_t[::1] places,
):
    """Copy each stretch of the text to its place in out, and move the place past it."""
    cdef int path = active_path()
    if text.shape[0] and out.shape[0]:
        with nogil:
            copy_spans(path, &text[0], &starts[0], &stops[0], starts.shape[0], &out[0], &places[0])


def printed(const double[::1] x):
    """Return a text, and where each number starts and stops in it. Some are left empty."""
    cdef Py_ssize_t n = x.shape[0]
    text, starts = np.empty(n * OTS_PRINTED_BYTES, np.uint8), np.empty(n, np.int32)
    cdef uint8_t[::1] out = text
    cdef int32_t[::1] start = starts
    cdef int path = active_path()
    if n:
        with nogil:
            print_floats(path, &x[0], n, &out[0], &start[0])
    return text, starts, np.arange(1, n + 1, dtype=np.int32) * np.int32(OTS_PRINTED_BYTES)

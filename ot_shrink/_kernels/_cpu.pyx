"""Which build of the kernels runs: the widest that this processor supports."""

from contextlib import contextmanager

cdef extern from "paths.h":
    int ots_best_path()

PATHS = ("baseline", "avx2", "avx512")[:ots_best_path() + 1]

cdef int active = ots_best_path()


def active_path():
    """Return the index in PATHS of the build in use."""
    return active


@contextmanager
def forced_path(name):
    """Run the kernels of one of PATHS inside the block, for tests and benchmarks."""
    global active
    before, active = active, PATHS.index(name)
    try:
        yield
    finally:
        active = before

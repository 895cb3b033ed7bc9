"""Compiled loops. C computes, Cython allocates and releases the GIL, and neither validates."""

from importlib.util import find_spec

if find_spec(f"{__name__}._cpu") is None:
    raise ImportError(
        "this is ot-shrink's source tree, whose kernels are not compiled. Run `pip install .`, "
        "then start Python from another folder; or run `make test` and use .venv/bin/python"
    )

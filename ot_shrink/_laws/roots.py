"""Inverses of increasing functions, at many points at once."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ot_shrink._types import Floats

# Stands for an infinite excess, through which the root finder could not interpolate.
_HUGE = 1e150


def increasing_root(
    excess: Callable[..., Floats], low: Floats, high: Floats, *args: Floats, scale: float
) -> Floats:
    """Solve ``excess(x, *args) = 0`` between ``low`` and ``high``, to rounding.

    ``scale`` is the size below which an x near 0 needs no more relative accuracy.
    """
    from scipy.optimize.elementwise import find_root

    if not low.size:
        return low
    eps = float(np.finfo(np.float64).eps)
    with np.errstate(all="ignore"):
        found: Any = find_root(
            lambda x, *rest: np.clip(excess(x, *rest), -_HUGE, _HUGE),
            (low, high),
            args=args,
            tolerances={"xatol": eps * scale, "xrtol": 2 * eps, "fatol": 0.0},
        )
    # Rounding can push a root just outside its bracket; it is then the nearer end.
    end = np.where(found.f_bracket[0] >= 0, low, high)
    return np.where(found.status == -1, end, found.x)


def on_atoms(atoms: Floats, reached: Callable[[Floats], NDArray[np.bool_]], size: int) -> Floats:
    """Return, for each of ``size`` targets, the sorted atom at which ``reached`` turns true.

    The result is NaN where that happens away from every atom.
    """
    if not atoms.size:
        return np.full(size, np.nan)
    low, high = np.zeros(size, np.intp), np.full(size, atoms.size - 1)
    while (low < high).any():
        middle = (low + high) // 2
        there = reached(atoms[middle])
        low, high = (
            np.where(there, low, np.minimum(middle + 1, high)),
            np.where(there, middle, high),
        )
    atom = atoms[low]
    return np.where(reached(atom) & ~reached(np.nextafter(atom, -np.inf)), atom, np.nan)

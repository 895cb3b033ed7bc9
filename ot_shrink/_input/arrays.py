"""Conversion of array-like arguments to NumPy, with errors that name the first bad row."""

import decimal
import numbers
import sys
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ot_shrink._input.series import series_values
from ot_shrink._notes import FitWarning
from ot_shrink._types import Floats

R_MISSING = -(2**31)


def real_array(name: str, value: Any) -> NDArray[Any]:
    """Return ``value`` as an array of some real dtype, possibly masked, without copying one."""
    value = series_values(value)
    try:
        array = value if isinstance(value, np.ma.MaskedArray) else np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} has rows of unequal length; pass plain numbers") from error
    if array.dtype.kind in "biuf":
        is_from_r = array.dtype == np.int32 or (array.dtype.kind == "i" and isinstance(value, list))
        return _without_r_missing(name, array) if is_from_r else array
    if array.dtype.kind in "mM":
        raise TypeError(f"{name} holds dates or durations; convert them to numbers first")
    # One word turns a whole list into text, so look for the bad row in the original.
    cells = array if isinstance(value, np.ndarray) else np.asarray(value, dtype=object)
    out = np.empty(cells.shape)
    for index in np.ndindex(cells.shape):
        out[index] = _real_cell(name, index, cells[index])
    return out


def as_floats(array: NDArray[Any]) -> Floats:
    """Return a `real_array` as contiguous, aligned float64, with NaN where it is masked."""
    with np.errstate(all="ignore"):  # a long double may overflow, to be refused as infinite
        if isinstance(array, np.ma.MaskedArray):
            array = np.ma.filled(array.astype(np.float64), np.nan)
        return np.require(array, np.float64, ["C", "A", "E"])


def quieted(values: Floats) -> Floats:
    """Return ``values`` with plain NaNs. R's NA is a signalling one, of which NumPy warns."""
    return np.where(np.isnan(values), np.nan, values)


def floats(name: str, value: Any) -> Floats:
    """Return ``value`` as contiguous float64 of its own shape; missing entries become NaN."""
    return as_floats(real_array(name, value))


def require_column(name: str, array: NDArray[Any]) -> None:
    """Refuse an array that is not one-dimensional."""
    if array.ndim == 0:
        raise ValueError(f"{name} is a single number; pass a column of numbers")
    if array.ndim > 1:
        raise ValueError(
            f"{name} has shape {array.shape}, but must be one-dimensional. Pass one column at a "
            f"time, or {name}.ravel() if all its entries are draws of one quantity"
        )


def column(name: str, value: Any) -> Floats:
    """Return ``value`` as one-dimensional contiguous float64; missing entries become NaN."""
    array = real_array(name, value)
    require_column(name, array)
    return as_floats(array)


def refuse(name: str, values: Floats, bad: NDArray[np.bool_], rule: str, start: int = 0) -> None:
    """Raise ValueError on the first ``bad`` entry; ``values[0]`` is row ``start`` of ``name``."""
    if bad.any():
        index = tuple(int(i) for i in np.unravel_index(np.argmax(bad), bad.shape))
        shown = (index[0] + start, *index[1:]) if index else ()
        raise ValueError(f"{_entry(name, shown)} is {values[index]:g}; {rule}")


def warn_of_r_missing(name: str) -> None:
    """Say that a column's `R_MISSING` entries count as missing."""
    warnings.warn(
        f"{name} holds {R_MISSING}, which is R's integer NA, and counts as missing. Pass floats, "
        "as from as.numeric(), to say which you mean",
        FitWarning,
        stacklevel=1,  # one place, so that a column which is read again is reported once
    )


def _without_r_missing(name: str, array: NDArray[Any]) -> NDArray[Any]:
    """Mask R's integer NA. Its vectors arrive as lists, and its arrays and frames as int32."""
    if not array.size or array.min() != R_MISSING:
        return array
    warn_of_r_missing(name)
    return np.ma.masked_equal(array, R_MISSING)


def _entry(name: str, index: tuple[int, ...]) -> str:
    return f"{name}[{', '.join(map(str, index))}]" if index else name


def _real_cell(name: str, index: tuple[int, ...], cell: object) -> float:
    pandas = sys.modules.get("pandas")
    if cell is None or cell is np.ma.masked or (pandas is not None and cell is pandas.NA):
        return np.nan
    if isinstance(cell, numbers.Real | decimal.Decimal | np.bool_):
        try:
            return float(cell)
        except OverflowError:
            raise ValueError(f"{_entry(name, index)} is too large for a float") from None
    shown = cell.item() if isinstance(cell, np.generic) else cell
    kind = {str: "text", bytes: "text", complex: "complex"}.get(type(shown), type(shown).__name__)
    raise TypeError(f"{_entry(name, index)} is {shown!r:.60} ({kind}); pass real numbers")

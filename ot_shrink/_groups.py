"""Means and standard errors from repeated measurements."""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ot_shrink._floats import finite
from ot_shrink._input.arrays import R_MISSING, column, refuse, require_column, warn_of_r_missing
from ot_shrink._input.series import is_dask, require_same_index, split_nulls
from ot_shrink._noise.growth import Spreads
from ot_shrink._noise.kinds.records import Records
from ot_shrink._types import Floats, Indices

# The shared variance counts for at least this many records, so that no group is ever exact.
_LEAST_PRIOR_WEIGHT = 1.0


@dataclass(frozen=True)
class GroupMeans:
    """One entry per group: its label, mean, standard error and number of usable records."""

    labels: NDArray[Any]
    means: Floats
    standard_errors: Floats
    counts: Indices

    @cached_property
    def noise(self) -> Records | Floats:
        """The noise of the means, with its growth and skew, to pass as ``sigma``.

        A result that `group_means` did not make has no records, and gives its standard errors.
        """
        if (seen := vars(self).get("_seen")) is None:
            return self.standard_errors
        columns, least, most = seen
        return Records(Spreads(*columns), least, most)


def group_means(values: ArrayLike, groups: ArrayLike) -> GroupMeans:
    """Return each group's mean, its standard error and its noise, ready for `denoise`.

    A few records say little of their own variance, so each group's variance is drawn toward
    that of all groups, by as much as the groups resemble each other. A group with one record,
    or with no spread, therefore still gets a positive standard error.

    Pass the result's ``noise`` as ``sigma``. Unlike the standard errors, it allows for records that
    are skewed, bounded, often 0, or noisier at higher levels.

    Parameters
    ----------
    values : array_like
        One measurement per record. Missing values are left out.
    groups : array_like
        Each record's label: numbers, text or dates. Records with a missing label are left out.

    Returns
    -------
    GroupMeans
        Arrays ``labels``, ``means``, ``standard_errors`` and ``counts``, sorted by label, or in
        order of appearance if labels cannot be compared. A group with no usable value has NaN.

    Examples
    --------
    >>> import ot_shrink as ots
    >>> result = ots.group_means([1, 3, 6, 8, 5], ["a", "a", "b", "b", "c"])
    >>> result.means
    array([2., 7., 5.])
    >>> result.standard_errors.round(2)
    array([1.  , 1.  , 1.41])
    >>> ots.denoise(result.means, result.noise).round()
    array([2., 7., 5.])
    """
    require_same_index(values=values, groups=groups)
    numbers = column("values", values)
    refuse("values", numbers, np.isinf(numbers), "use NaN for a missing value")
    labels, codes = _encode(groups)
    if len(codes) != len(numbers):
        raise ValueError(
            f"values has {len(numbers)} rows but groups has {len(codes)}; pass a label for each"
        )
    return summarise_groups(lambda: [(numbers, codes)], labels)


def summarise_groups(
    batches: Callable[[], Iterable[tuple[Floats, Indices]]], labels: NDArray[Any]
) -> GroupMeans:
    """Return the groups' means from batches of values, and of their positions among the labels.

    Code -1 is no group. Sums run in the order of the rows, so the batching changes no bit.
    """

    def usable() -> Iterable[tuple[Floats, Indices]]:
        for values, codes in batches():
            keep = ~np.isnan(values) & (codes >= 0)
            yield values[keep], codes[keep]

    size = len(labels)
    counts, low, high = np.zeros(size, np.intp), np.full(size, np.inf), np.full(size, -np.inf)
    for values, codes in usable():
        np.add.at(counts, codes, 1)
        np.minimum.at(low, codes, values)
        np.maximum.at(high, codes, values)
    if not (high > low).any():
        raise ValueError(
            "no group has two different values, so the noise cannot be estimated; "
            "group the records more coarsely, or give sigma"
        )

    # Measured from its middle in units of the widest range, no group's squares cancel or overflow.
    low[counts == 0] = high[counts == 0] = np.nan
    middle, unit = low + (high / 2 - low / 2), np.nanmax(high / 2 - low / 2)
    least, most = float(np.nanmin(low)), float(np.nanmax(high))
    sums, squares, at_least, at_most = np.zeros((4, size))
    for values, codes in usable():
        offsets = (values - middle[codes]) / unit
        np.add.at(sums, codes, offsets)
        np.add.at(squares, codes, offsets**2)
        np.add.at(at_least, codes[values == least], 1)
        np.add.at(at_most, codes[values == most], 1)
    n = np.where(counts > 0, counts, np.nan)
    means, squares = middle + unit * (sums / n), squares - sums**2 / n
    found = GroupMeans(labels, means, unit * np.sqrt(_moderated(squares, n - 1) / n), counts)
    with np.errstate(over="ignore"):
        sds = finite(unit * np.sqrt(np.maximum(squares, 0) / np.maximum(n - 1, 1)))
    # This is no field, so that the class is still built from, and unpacks to, its four arrays.
    vars(found)["_seen"] = (means.copy(), sds, n, at_least, at_most), least, most
    return found


def _moderated(squares: Floats, freedom: Floats) -> Floats:
    """Return the posterior mean of each variance, given its sum of squares and their number.

    The prior is the scaled inverse chi-squared law whose log has the right mean and variance.
    Logs keep one wild group from setting the variance of all the others.
    """
    from scipy.special import digamma, polygamma

    has_spread = squares > 0
    half = freedom[has_spread] / 2
    logs = np.log(squares[has_spread] / 2) - digamma(half)
    excess = logs.var(ddof=1) - polygamma(1, half).mean() if len(logs) > 1 else 0.0
    # This solves trigamma(d / 2) = excess, to the second order in 1 / d.
    prior_freedom = 1 + 2 / excess if excess > 0 else math.inf
    weight = max(min(prior_freedom - 2, np.nansum(freedom)), _LEAST_PRIOR_WEIGHT)
    shared = np.nansum(squares / (weight + freedom)) / np.nansum(freedom / (weight + freedom))
    if excess > 0:
        from_logs = 2 * math.exp(logs.mean() + digamma(weight / 2 + 1)) / weight
        shared = min(shared, from_logs)
    return np.asarray((weight * shared + squares) / (weight + freedom))


def _encode(groups: Any) -> tuple[NDArray[Any], Indices]:
    """Return the distinct labels and each record's position among them, or -1 if it has none."""
    if is_dask(groups):
        groups = groups.compute()
    if split := split_nulls(groups):
        is_missing, present = split
    else:
        # NumPy would turn a list that mixes text with numbers or NaN into text.
        array = np.asanyarray(groups, dtype=None if hasattr(groups, "dtype") else object)
        require_column("groups", array)
        is_missing = np.ma.getmaskarray(array)
        present = np.asarray(array)[~is_missing]

    if present.dtype.kind in "OT":  # NumPy's text of any length may hold None or NaN
        labels, found = _encode_objects(present.astype(object, copy=False))
    else:
        labels, found = np.unique(present, return_inverse=True)
        labels = labels[labels == labels]  # NaN and NaT sort last, and equal nothing.
        found[found >= len(labels)] = -1
    if labels.dtype.kind == "i" and labels[:1].tolist() == [R_MISSING]:
        warn_of_r_missing("groups")
        labels, found = labels[1:], np.maximum(found - 1, -1)
    codes = np.full(len(is_missing), -1, np.intp)
    codes[~is_missing] = found
    return labels, codes


def _encode_objects(cells: NDArray[np.object_]) -> tuple[NDArray[Any], Indices]:
    try:
        labels = [label for label in dict.fromkeys(cells) if _is_label(label)]
    except TypeError as error:
        raise TypeError(f"groups must hold labels such as numbers or text ({error})") from None
    with suppress(TypeError):
        labels = sorted(labels)
    positions = {label: index for index, label in enumerate(labels)}
    codes = np.fromiter((positions.get(cell, -1) for cell in cells), np.intp, len(cells))
    if {type(label) for label in labels} in ({str}, {int}, {float}):
        plain = np.array(labels)
        if plain.tolist() == labels:  # Integers that fit no one type would be rounded.
            return plain, codes
    return np.fromiter(labels, object, len(labels)), codes


def _is_label(cell: Any) -> bool:
    # pandas.NA == pandas.NA is neither true nor false.
    return cell is not None and isinstance(same := cell == cell, bool | np.bool_) and bool(same)

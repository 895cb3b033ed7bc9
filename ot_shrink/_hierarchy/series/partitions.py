"""Tables of integer partitions, built once."""

from collections import Counter
from functools import cache
from math import factorial, prod

import numpy as np

from ot_shrink._kernels._bell import BellTable


@cache
def bell_table(degree: int) -> BellTable:
    """Return the monomials of every B_{n,k} with n up to ``degree``."""
    groups = [_partitions(n, k) for n in range(degree + 1) for k in range(n + 1)]
    rows = [parts for group in groups for parts in group]
    return BellTable(
        np.cumsum([0, *map(len, groups)], dtype=np.int32),
        np.array([parts + (0,) * (degree - len(parts)) for parts in rows], dtype=np.uint8),
        np.array([float(_coefficient(parts)) for parts in rows]),
    )


@cache
def _partitions(n: int, k: int) -> tuple[tuple[int, ...], ...]:
    """Return the partitions of n into k parts: either the last part is 1, or all exceed 1."""
    if k == 0 or k > n:
        return ((),) if n == k else ()
    return (
        *((*parts, 1) for parts in _partitions(n - 1, k - 1)),
        *(tuple(part + 1 for part in parts) for parts in _partitions(n - k, k)),
    )


@cache
def _coefficient(parts: tuple[int, ...]) -> int:
    """Return n! / Π j_i! (i!)^j_i, where j_i of the parts have size i."""
    repeats = prod(factorial(j) * factorial(i) ** j for i, j in Counter(parts).items())
    return factorial(sum(parts)) // repeats

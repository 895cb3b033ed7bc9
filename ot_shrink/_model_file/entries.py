"""Checked entries of a JSON document. Whatever is amiss raises ValueError."""

import zlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from ot_shrink._types import Floats


def field(section: dict[str, Any], key: str, kind: type | tuple[type, ...]) -> Any:
    """Return an entry of this kind. A truth value is no number."""
    require(key in section, f'"{key}" is missing')
    value = section[key]
    require(
        isinstance(value, kind) and isinstance(value, bool) == (kind is bool),
        f'"{key}" has the wrong type',
    )
    return value


def array(section: dict[str, Any], key: str, ndim: int = 1) -> Floats:
    """Return a vector or a matrix of finite numbers."""
    entries = field(section, key, list)
    rows = entries if ndim == 2 else [entries]
    numeric = all(type(row) is list and set(map(type, row)) <= {float, int} for row in rows)
    require(numeric and len(set(map(len, rows))) == 1, f'"{key}" is not an array of numbers')
    values = np.array(entries, dtype=np.float64)
    require(np.isfinite(values).all(), f'"{key}" has an entry that is not finite')
    return values


def require(condition: object, problem: str) -> None:
    if not condition:
        raise ValueError(problem)


def text(section: dict[str, Any], key: str, most: int) -> str:
    """Return one printable line, of ``most`` characters at most."""
    value: str = field(section, key, str)
    require(len(value) <= most and value.isprintable(), f'"{key}" is not a short text')
    return value


def crc(entries: Iterable[Any], start: int = 0) -> int:
    """Return a CRC of texts and of numbers, which survives a change to the layout of the JSON."""
    for entry in entries:
        if isinstance(entry, str):
            start = zlib.crc32(entry.encode(errors="surrogatepass"), start)
        else:  # adding 0 clears the sign of a zero, which some JSON tools drop
            start = zlib.crc32((np.asarray(entry, np.float64) + 0.0).astype("<f8").tobytes(), start)
    return start

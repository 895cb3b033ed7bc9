"""Checks of arguments that are a single number."""

import math
import numbers
import os

import numpy as np

from ot_shrink._types import Seed


def integer(name: str, value: object, low: int, high: float = math.inf) -> int:
    """Return ``value`` as an int from ``low`` to ``high``, or say why it is not one."""
    whole = _whole(value)
    if whole is None:
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if whole < low:
        raise ValueError(f"{name} is {whole}; it must be at least {low}")
    if whole > high:
        raise ValueError(f"{name} is {whole}; the limit is {high}")
    return whole


def number(name: str, value: object, low: float = -math.inf) -> float:
    """Return ``value`` as a finite float of at least ``low``, or say why it is not one."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be one real number, not {value!r:.60}")
    real = float(value)
    if not math.isfinite(real):
        raise ValueError(f"{name} is {real}; it must be finite")
    if real < low:
        rule = "cannot be negative" if low == 0 else f"must be at least {low:g}"
        raise ValueError(f"{name} is {real:g}; it {rule}")
    return real


def confidence(level: object) -> float:
    """Return ``level`` as a probability strictly between 0 and 1, or say why it is not one."""
    if not 0 < (chance := number("level", level)) < 1:
        raise ValueError(f"level is {chance:g}; it must lie between 0 and 1, such as 0.9")
    return chance


def random_generator(rng: Seed) -> np.random.Generator:
    """Return the generator that ``rng`` is, or that it seeds."""
    whole = _whole(rng)
    return np.random.default_rng(rng if whole is None else whole)


def thread_count(workers: object) -> int:
    """Return the number of threads to use; None means the cores this process may use."""
    if workers is not None:
        return integer("workers", workers, 1)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _whole(value: object) -> int | None:
    """A whole float counts too, since that is how R sends a number."""
    if isinstance(value, float | np.floating):
        return int(value) if value.is_integer() else None
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        return int(value)
    return None

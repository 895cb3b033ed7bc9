"""Messages and progress, on standard error."""

import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Protocol, TypeVar

# Seconds between updates, and before the first, so that a small file shows none.
PROGRESS_INTERVAL = 0.25


class _Step(Protocol):
    @property
    def progress(self) -> float: ...


Step = TypeVar("Step", bound=_Step)


def say(line: str) -> None:
    """Print one line, with no control characters that a file could have smuggled into it."""
    _write("".join(c if c.isprintable() else " " for c in line) + "\n")


def with_progress(steps: Iterable[Step], label: str) -> Iterator[Step]:
    """Yield ``steps``, and on a terminal show how far they have come."""
    shown = time.monotonic()
    for step in steps:
        if _is_terminal() and time.monotonic() - shown >= PROGRESS_INTERVAL:
            _write(f"\r{label} {step.progress:4.0%}\x1b[K")
            shown = time.monotonic()
        yield step


def clear_progress() -> None:
    if _is_terminal():
        _write("\r\x1b[K")


def _is_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


def _write(text: str) -> None:
    # Nobody may be listening, and that is no reason to fail.
    if sys.stderr is not None:
        with suppress(OSError):
            sys.stderr.write(text)
            sys.stderr.flush()

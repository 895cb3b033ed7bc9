"""Cells that stand in for a missing value: words such as SUPP, and codes such as -999."""

import math
import re
import shlex
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from ot_shrink._command.tables.names import matches
from ot_shrink._command.tables.table import quoted
from ot_shrink._types import Floats

# More kinds than this are not marks, but a column of something else.
_MOST_MARKS = 20
# One digit over and over, and the nines that are followed by a reason or a decimal.
_CODES = np.array(
    [
        sign * float(code)
        for length in range(3, 13)
        for code in (
            *(digit * length for digit in "123456789"),
            *("9" * (length - 1) + d for d in "5678"),
        )
        for sign in (1, -1)
    ]
    + [-9, -99, 99, -88, -77, -99.9, -99.99, -999.9, -999.99, -9999.9, 999.9, 9999.9]
)


class Marks:
    """The cells that were declared missing, and a list of those that should have been."""

    def __init__(self, declared: Sequence[str] = ()) -> None:
        self._declared = {text.strip().casefold() for text in declared}
        self._found: dict[str, tuple[int, str]] = {}

    def numbers(self, decimal: str | None) -> list[float]:
        """Return the declared codes that are plain numbers: -999 is also -999.0, however stored."""
        texts = (text.replace(decimal or ".", ".") for text in self._declared)
        return [
            float(t) for t in texts if re.fullmatch(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf)", t)
        ]

    def is_declared(self, text: str) -> bool:
        return text.strip().casefold() in self._declared

    def add(self, text: str, line: int, problem: str) -> None:
        """Keep an unusable cell for `refuse`; ``problem`` says where it is and what is wrong."""
        self._found.setdefault(text.strip(), (line, problem))
        if len(self._found) > _MOST_MARKS:
            raise ValueError(
                f"{min(self._found.values())[1]}, and over {_MOST_MARKS} other kinds of cell are "
                "of no use either; check the column's name, or pick its rows with --where"
            )

    def refuse(self, names: Sequence[str], codes: Iterable[str]) -> None:
        """Raise one error for all that were added, if any; ``codes`` are suspect as well."""
        if not self._found:
            return
        first, *others = sorted(self._found, key=lambda text: self._found[text][0])
        problem = self._found[first][1]
        if matches(names, first.strip('\ufeff"')):
            raise ValueError(
                f"{problem}, but a column's name; files that are joined end to end must have the "
                "same columns in the same order"
            )
        others += [code for code in codes if code not in self._found]
        if others:
            problem += (
                f". There {'are' if others[1:] else 'is'} also {', '.join(map(quoted, others))}"
            )
        cure = "correct them, or if they mean" if others else "correct it, or if it means"
        raise ValueError(f"{problem}; {cure} missing, pass {missing_flags([first, *others])}")


class Codes:
    """Watches a column for numbers that look like codes, and lie far from all the others."""

    def __init__(self) -> None:
        self._lines: dict[float, int] = {}
        self._low, self._high = math.inf, -math.inf

    def add(self, values: Floats, lines: NDArray[np.int64]) -> None:
        rows = np.flatnonzero(np.abs(values) >= 9)
        rows = rows[np.isin(values[rows], _CODES)]
        for code, first in zip(*np.unique(values[rows], return_index=True), strict=True):
            self._lines.setdefault(float(code), int(lines[rows[first]]))
        others = np.delete(values, rows) if len(rows) else values
        self._low = float(np.fmin.reduce(others, initial=self._low))
        self._high = float(np.fmax.reduce(others, initial=self._high))

    def suspects(self) -> dict[str, int]:
        """Return each code with the first line that has it."""
        span = self._high - self._low
        return {
            re.sub(r"\.0$", "", repr(code)): line
            for code, line in self._lines.items()
            if span > 0
            and (not self._low - span <= code <= self._high + span or code < 0 <= self._low)
        }


def missing_flags(texts: Iterable[str]) -> str:
    # With "=", a mark that starts with a dash is not taken for a flag.
    return " ".join(f"--missing={shlex.quote(text[:60])}" for text in texts)

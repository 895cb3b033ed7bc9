"""Advice on which columns give the noise, and warnings where they seem to be the wrong ones."""

import shlex
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import special

from ot_shrink._command.tables.meanings import meaning
from ot_shrink._command.tables.names import matches
from ot_shrink._command.tables.table import Notes, quoted
from ot_shrink._types import Floats

# From the most exact source of a standard error to the least.
_SOURCES = {
    "sigma": "a standard error",
    "variance": "a variance",
    "margin": "a margin of error",
    "lower": "the end of an interval",
    "upper": "the end of an interval",
    "t": "a t statistic",
    "p": "a p-value",
}
# What a count is out of, or over.
_BASES = {"trials": "a number of trials", "exposure": "an exposure"}
# Enough rows to tell ratios by.
_ROWS_JUDGED = 2000


def likely_noise(names: Sequence[str], column: str) -> str:
    """Return a sentence with the flags that a table's names suggest, or nothing."""
    own = matches(names, column)[:1]
    found: dict[str, str] = {}
    # Of several such columns, the first that follows the values is theirs.
    start = own[0] if own else -1
    for name in (*names[start + 1 :], *names[: max(start, 0)]):
        if (role := meaning(name)) in _SOURCES | _BASES and role:
            found.setdefault(role, f"--{role}-column {shlex.quote(name.strip()[:60])}")
    lower, upper = found.pop("lower", None), found.pop("upper", None)
    if lower and upper:
        found["lower"] = f"{lower} {upper}"
    flags = [found[role] for role in _SOURCES if role in found]
    # Beside standard errors, an n is the size of a study, and the values are no counts.
    is_count = meaning(column) == "count"
    if is_count or not flags:
        flags = [found[role] for role in _BASES if role in found] + flags
    if is_count and not flags:
        flags = ["--exposure 1, for counts with nothing to divide by"]
    return f". This table's names suggest {', or '.join(flags)}" if flags else ""


def note_mistaken_names(names: Mapping[str, str], notes: Notes) -> None:
    """Warn of columns, given by role, whose names belong to another role."""
    kind = meaning(names["sigma"]) if "sigma" in names else None
    if kind in _SOURCES and kind != "sigma":
        flag = "--lower-column and --upper-column" if kind in ("lower", "upper") else None
        notes.add(
            "role",
            f"column {quoted(names['sigma'])} is taken for a standard error, but is named like "
            f"{_SOURCES[kind]}; if it is one, pass it as {flag or f'--{kind}-column'}"
            + ", with its --confidence"
            * (kind == "margin"),
        )
    if kind in _BASES:
        notes.add(
            "role",
            f"column {quoted(names['sigma'])} is taken for a standard error, but is named like "
            f"{_BASES[kind]}; if it is one, and the values are counts, pass it as --{kind}-column",
        )
    if "p" in names and meaning(names["p"]) == "adjusted p":
        notes.add(
            "role",
            f"column {quoted(names['p'])} is named like an adjusted p-value, which overstates the "
            "errors; if it is one, pass the unadjusted p-values",
        )


class RatioWatch:
    """Watches a column for odds, hazard or risk ratios, whose noise is not added to them."""

    def __init__(self, name: str) -> None:
        self._name, self._are_positive = name, True
        self._sample: dict[str, Floats] = {}

    def add(self, y: Floats, sigma: Floats | float, columns: Mapping[str, Floats]) -> None:
        self._are_positive = self._are_positive and not (y <= 0).any()
        if self._are_positive and (room := _ROWS_JUDGED - len(self._sample.get("value", ()))):
            rows = np.flatnonzero(np.isfinite(y) & np.isfinite(sigma))[:room]
            for role, column in {**columns, "sigma": np.broadcast_to(sigma, y.shape)}.items():
                self._sample[role] = np.append(self._sample.get(role, []), column[rows])

    def note(self, notes: Notes) -> None:
        if self._are_positive and len(self._sample.get("value", ())) and self._judge():
            notes.add(
                "ratios",
                f"column {quoted(self._name)} looks like odds ratios or the like, whose noise is "
                "lognormal; if so, pass --noise lognormal (ots.LogNormal in Python), for which a "
                "standard error is that of the logarithm",
            )

    @np.errstate(all="ignore")
    def _judge(self) -> bool:
        columns = self._sample
        y, sigma = columns["value"], columns["sigma"]
        middle = np.median(y)
        if meaning(self._name) == "ratio":
            return bool(0.1 < middle < 10)
        if "t" in columns:
            # t changes sign at 1, and not at 0.
            return bool((y < 1).any() and np.mean((columns["t"] < 0) == (y < 1)) > 0.95)
        if "lower" in columns:
            low, high = columns["lower"], columns["upper"]
            geometric, plain = np.sqrt(low * high), (low + high) / 2
            return bool(np.median(np.abs(geometric - y)) < np.median(np.abs(plain - y)) / 3)
        # Added noise of this size would have made some of the values negative.
        return bool(0.8 < middle < 1.25 and special.ndtr(-y / sigma).sum() > 8 + len(y) / 50)

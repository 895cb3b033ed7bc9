"""The first pass over the covariates: the categories of each, or its range and its spread."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from ot_shrink._covariates.terms import Categorical, Numeric, Term
from ot_shrink._input.covariates import Coded, called
from ot_shrink._input.wide import WideBlock, usable_weights
from ot_shrink._notes import Note, rows
from ot_shrink._summary.derived import merged
from ot_shrink._summary.passes import Source
from ot_shrink._types import Floats

MAX_CATEGORIES = 200_000  # in one column: the model keeps the name of each
# With fewer rows than this to a category, its effect cannot be told from a row's own residual.
FEWEST_ROWS = 1.1
ROUNDING = 1e-13  # of a column's size: a smaller spread is none


@dataclass
class _Tally:
    """One column over the usable rows. ``rows`` are plain rows, and ``weight`` is the numbers'."""

    missing: int = 0
    rows: Counter[str] = field(default_factory=Counter)
    weight: float = 0.0
    mean: float = 0.0
    sd: float = 0.0
    low: float = math.inf
    high: float = -math.inf

    def add(self, other: "_Tally") -> None:
        self.missing += other.missing
        self.rows.update(other.rows)
        if other.weight:
            self.weight += other.weight
            share, half = other.weight / self.weight, other.mean / 2 - self.mean / 2
            own, new = math.sqrt(1 - share), math.sqrt(share)
            self.sd = math.hypot(own * self.sd, new * other.sd, 2 * own * new * half)
            self.mean = self.mean + share * half + share * half
            self.low, self.high = min(self.low, other.low), max(self.high, other.high)


def surveyed(source: Source, count: float) -> tuple[tuple[Term, ...], list[Note]]:
    """Return a term without any effect for each column of ``count`` rows, and the notes."""
    terms: list[Term] = []
    notes = []
    for name, tally in merged(source, _tallies, _merge).items():
        complete, labels = not tally.missing, sorted(tally.rows)
        if not complete:
            text = (
                f"The covariate {name!r:.60} is missing in {rows(tally.missing)}. Such a row is "
                "judged by its other covariates, and shrunk less."
            )
            notes.append(Note(text))
        if labels and max(tally.rows.total(), count - tally.missing) < FEWEST_ROWS * len(labels):
            notes.append(Note(f"Set aside: {name!r:.60}, which only names the rows."))
            terms.append(Categorical(name, complete, (), np.zeros(0), np.zeros(0)))
        elif labels or not tally.weight:
            terms.append(Categorical(name, complete, labels, *np.zeros((2, len(labels)))))
        elif tally.sd > ROUNDING * abs(tally.mean):
            terms.append(Numeric(name, complete, tally.low, tally.high, tally.mean, tally.sd))
        else:
            terms.append(Numeric(name, complete, tally.low, tally.low, tally.low, 1.0))
    return tuple(terms), notes


def _tallies(block: WideBlock) -> dict[str, _Tally]:
    weights = usable_weights(block)
    return {name: _tally(column, weights) for name, column in block.covariates.items()}


def _tally(column: Floats | Coded, weights: Floats) -> _Tally:
    used = weights > 0
    if isinstance(column, Coded):
        counts = np.bincount(column.codes[used] + 1, minlength=1)
        tally = _Tally(int(counts[0]))
        for k in np.flatnonzero(counts[1:]).tolist():
            tally.rows[column.labels[k]] += int(counts[k + 1])
        return tally
    known = used & ~np.isnan(column)
    missing, values, weights = int(used.sum() - known.sum()), column[known], weights[known]
    if not len(values):
        return _Tally(missing)
    unit = float(np.abs(values).max()) or 1.0
    mean = float(np.average(values / unit, weights=weights))
    sd = math.sqrt(np.average((values / unit - mean) ** 2, weights=weights))
    ends = float(values.min()), float(values.max())
    return _Tally(missing, Counter(), float(weights.sum()), unit * mean, unit * sd, *ends)


def _merge(parts: Iterable[dict[str, _Tally]]) -> dict[str, _Tally]:
    total: dict[str, _Tally] = {}
    for part in parts:
        for name, tally in part.items():
            total.setdefault(name, _Tally()).add(tally)
            if len(total[name].rows) > MAX_CATEGORIES:
                raise ValueError(
                    f"{called(name)} has more than {MAX_CATEGORIES:,} categories, which is the "
                    "limit; leave it out, or merge its rare ones"
                )
    return total

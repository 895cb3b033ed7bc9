"""What each known column adds to a row's mean, in the regression's standard units."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeAlias

import numpy as np

from ot_shrink._input.covariates import Coded, called, label
from ot_shrink._types import Floats, Indices

MISSING, UNSEEN = -1, -2  # in the place of a category's index

# The part of a row's mean, the variance of its estimate, and the variance of what is not known.
Part: TypeAlias = tuple[Floats, Floats, Floats]


@dataclass(frozen=True, eq=False)
class Numeric:
    """A line or a parabola in one column, held level beyond the values that the fit saw."""

    name: str
    complete: bool  # whether no row of the fit lacked it
    low: float
    high: float
    mean: float
    sd: float
    effects: Floats = field(default_factory=lambda: np.zeros(2))  # of the two `features`
    variances: Floats = field(default_factory=lambda: np.zeros(2))  # as they show in a row's mean
    missing: float = 0.0  # the variance of a random row's part

    @property
    def matters(self) -> bool:
        """Whether the mean follows this column."""
        return bool(self.effects.any())

    def read(self, column: Floats | Coded) -> Floats:
        """Return the column in sds from its mean."""
        if isinstance(column, Coded):
            if (column.codes >= 0).any():
                raise TypeError(f"{called(self.name)} holds categories, but in the fit, numbers")
            return np.full(len(column.codes), np.nan)
        return (np.clip(column, self.low, self.high) / 2 - self.mean / 2) / self.sd * 2

    def part(self, x: Floats) -> Part:
        """Return the part of some rows that were `read`."""
        (line, curve), (slope, bend), doubts = features(x), self.effects, self.variances
        doubt = doubts[0] * line**2 + doubts[1] * curve**2
        return slope * line + bend * curve, doubt, self.missing * np.isnan(x)


@dataclass(frozen=True, eq=False)
class Categorical:
    """An effect for each category, shrunk toward 0 by as much as its rows leave in doubt."""

    name: str
    complete: bool
    labels: Sequence[str]  # none, if the column only names the rows
    effects: Floats
    variances: Floats  # of the effects, as far as they show in a row's mean
    unseen: float = 0.0  # the variance of a new category's effect
    missing: float = 0.0  # and of a random row's

    @property
    def matters(self) -> bool:
        """Whether the mean follows this column."""
        return self.unseen > 0

    def read(self, column: Floats | Coded) -> Indices:
        """Return each row's place among the labels. Numbers are taken for names."""
        column = column if isinstance(column, Coded) else as_categories(column)
        present = np.flatnonzero(np.bincount(column.codes + 1)[1:])
        places = np.full(len(column.labels) + 1, MISSING)
        places[present] = [self._places.get(column.labels[k], UNSEEN) for k in present.tolist()]
        return np.asarray(places[column.codes])

    def part(self, places: Indices) -> Part:
        """Return the part of some rows that were `read`."""
        effects, variances, unknown = self._table[:, places]
        return effects, variances, unknown

    @cached_property
    def _places(self) -> dict[str, int]:
        return {name: k for k, name in enumerate(self.labels)}

    @cached_property
    def _table(self) -> Floats:
        seen = [self.effects, self.variances, np.zeros(len(self.labels))]
        return np.column_stack([seen, [0, 0, self.unseen], [0, 0, self.missing]])


Term: TypeAlias = Numeric | Categorical


def features(x: Floats) -> tuple[Floats, Floats]:
    """Return a line and a parabola in a standardised column. Their mean, 0, stands in for NaN."""
    missing = np.isnan(x)
    return np.where(missing, 0, x), np.where(missing, 0, (x**2 - 1) / 2**0.5)


def as_categories(values: Floats) -> Coded:
    """Return numbers as the names of categories."""
    distinct, codes = np.unique(values, return_inverse=True)
    return Coded(np.where(np.isnan(values), MISSING, codes), [label(x) for x in distinct])

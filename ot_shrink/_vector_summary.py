"""The law of a vector signal in a few numbers, each with a confidence interval."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from ot_shrink._law_summary import Figure, Summary, as_table
from ot_shrink._types import Floats


class Figures(NamedTuple):
    """Estimates, with the ends of their confidence intervals."""

    estimate: Floats
    low: Floats
    high: Floats

    def at(self, *index: int) -> Figure:
        return Figure(*(float(part[index]) for part in self))


@dataclass(frozen=True, repr=False, eq=False)
class VectorSummary:
    """A `Summary` whose figures hold an entry for each column. It prints as a table.

    Attributes
    ----------
    mean, sd, null_share, quantiles, share_above, level
        Those of each column's own fit.
    correlation : named tuple of arrays of shape (d, d)
    """

    mean: Figures
    sd: Figures
    null_share: Figures | None
    quantiles: Mapping[float, Figures]
    share_above: Mapping[float, Figures]
    correlation: Figures
    level: float
    _labels: Sequence[str]

    @classmethod
    def of(
        cls, columns: Sequence[Summary], correlations: Floats, names: Sequence[str]
    ) -> "VectorSummary":
        """Join the columns' summaries, with the ``correlations`` and their standard errors."""

        def joined(figures: Any) -> Figures:
            return Figures(*np.array(list(figures)).T)

        first, (r, errors) = columns[0], correlations
        half = NormalDist().inv_cdf((1 + first.level) / 2) * errors
        return cls(
            joined(s.mean for s in columns),
            joined(s.sd for s in columns),
            first.null_share and joined(s.null_share for s in columns),
            {p: joined(s.quantiles[p] for s in columns) for p in first.quantiles},
            {t: joined(s.share_above[t] for s in columns) for t in first.share_above},
            Figures(r.copy(), np.maximum(r - half, -1), np.minimum(r + half, 1)),
            first.level,
            names or [f"column {j}" for j in range(len(columns))],
        )

    def __repr__(self) -> str:
        figures = {"mean": self.mean, "sd": self.sd}
        figures |= {"null share, at most": self.null_share} if self.null_share else {}
        figures |= {f"{100 * p:g}% quantile": each for p, each in self.quantiles.items()}
        figures |= {f"share above {t:g}": each for t, each in self.share_above.items()}
        labels = list(enumerate(self._labels))
        lines = {f"{a}: {name}": each.at(j) for j, a in labels for name, each in figures.items()}
        for (i, a), (j, b) in combinations(labels, 2):
            lines[f"correlation of {a} and {b}"] = self.correlation.at(i, j)
        return as_table(lines, self.level)

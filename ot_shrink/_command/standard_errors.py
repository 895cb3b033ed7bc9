"""Standard errors from whatever a table has: a variance, t, p, an interval or a margin."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from ot_shrink._command.tables.table import quoted
from ot_shrink._types import Floats


@dataclass(frozen=True)
class ErrorColumns:
    """The columns that give each row's standard error, by role. A role's flag is --ROLE-column."""

    names: Mapping[str, str]
    confidence: float = 0.95
    df: float | None = None
    noise: str = "Gaussian"  # the name of its kind

    def standard_errors(self, y: Floats, columns: Mapping[str, Floats]) -> Floats:
        """Return each row's, with NaN where the columns leave it open."""
        if "sigma" in columns:
            return columns["sigma"]
        if "variance" in columns:
            return np.sqrt(columns["variance"])
        df = columns.get("df", self.df)
        with np.errstate(all="ignore"):
            if self.noise == "LogNormal":
                ends = {end: np.log(columns[end]) for end in ("lower", "upper") if end in columns}
                y, columns = np.log(y), {**columns, **ends}
            if "t" in columns or "p" in columns:
                t = columns["t"] if "t" in columns else self._statistic(columns["p"], df)
                # An estimate of 0 has the same t whatever its error, and a t of 0 is rounded.
                return np.where((y == 0) | (t == 0), np.nan, np.abs(y / t))
            margin = columns.get("margin")
            if margin is None:
                margin = columns["upper"] / 2 - columns["lower"] / 2
            return margin / self._statistic(1 - self.confidence, df)

    def summary(self) -> list[str]:
        """Return the line that says how the errors were worked out, if they were."""
        names = {role: quoted(name) for role, name in self.names.items()}
        law = "Laplace's law" if self.noise == "Laplace" else "a normal law"
        if "df" in names or self.df is not None:
            law = f"Student's t, df {names.get('df') or format(self.df, 'g')}"
        level = f"at {100 * self.confidence:g}% confidence, by {law}"
        ways = {
            "variance": "the variances in {variance}",
            "t": "the t statistics in {t}",
            "p": "the two-sided p-values in {p}, by {law}",
            "lower": "the intervals {lower} to {upper}, {level}",
            "margin": "the margins in {margin}, {level}",
        }
        found = (way for role, way in ways.items() if role in names)
        lead = "errors:  of the logarithms, from" if self.noise == "LogNormal" else "errors:  from"
        return [f"{lead} {way.format(**names, law=law, level=level)}" for way in found]

    def _statistic(self, p: Floats | float, df: Floats | float | None) -> Floats:
        """Return the |value| over its error whose two-sided p-value is ``p``."""
        if self.noise == "Laplace":
            return np.asarray(np.abs(np.log(p)) / math.sqrt(2))
        return _statistic(p, df)


def _statistic(p: Floats | float, df: Floats | float | None) -> Floats:
    """Return the |t| whose two-sided p-value is ``p``."""
    if df is None:
        return np.abs(special.ndtri(p / 2))
    if np.ndim(p) == 0 and np.ndim(df):
        # Student's quantile is slow, and most rows share their degrees of freedom.
        distinct, rows = np.unique(df, return_inverse=True)
        return _statistic(np.full(len(distinct), p), distinct)[rows]
    t = np.abs(special.stdtrit(df, p / 2))
    return np.select([np.isnan(df), p == 0, p == 1], [np.nan, math.inf, 0], t)

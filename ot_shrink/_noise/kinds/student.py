"""Estimates whose standard errors were estimated too.

A few repeats say little of their own variance, so each is drawn toward that of all rows, by as much
as the rows resemble each other (Smyth 2004). The noise is then Student's, with the degrees of
freedom of the row and of that prior together.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from ot_shrink._input.rows import Block
from ot_shrink._noise.kinds.kind import Fault, Kind
from ot_shrink._noise.kinds.stated import Stated
from ot_shrink._noise.shape import Shape
from ot_shrink._summary.passes import Source
from ot_shrink._types import Floats

LEAST_DF, MOST_DF = 1.0, 1e6
CHANCE = 3.0  # in standard errors, by which the logs of the variances may spread too little
ALIKE_DF, WILD = 8.0, 6.0  # under such a prior, no error is this many times its centre
MATCHED = 0.9  # rows with other degrees of freedom get the size that makes this quantile right


class Student(Stated):
    """Noise for a ``y`` whose standard error was itself estimated, from few repeats.

    Parameters
    ----------
    sigma : number or array-like
        The estimated standard error. The fit moderates it, so an error of 0 is not exact.
    df : number or array-like
        Its degrees of freedom: for a mean, the repeats less 1.

    Examples
    --------
    >>> import numpy as np, ot_shrink as ots
    >>> rng = np.random.default_rng(0)
    >>> repeats = rng.normal(size=(5_000, 1)) + 1.5 * rng.normal(size=(5_000, 3))
    >>> y, se = repeats.mean(axis=1), repeats.std(axis=1, ddof=1) / 3**0.5
    >>> print(f"{y.std():.1f} {ots.denoise(y, ots.Student(se, 2)).std():.1f}")
    1.3 1.0
    """

    def __init__(self, sigma: Any, df: Any) -> None:
        super().__init__(StudentKind(), sigma, df)


@dataclass(frozen=True)
class StudentKind(Kind):
    name, arguments, is_gaussian = "Student", ("sigma", "df"), False

    prior_df: float = 0.0
    log_sigma: float = 0.0  # of the prior's centre, at the typical log(df + 1)
    typical_log: float = 0.0
    power: float = 0.0  # of df + 1, which that centre follows; −1/2 for means of like records
    df: float = MOST_DF  # of the one shape that all rows share
    zeros: float = 0.0  # the share of the errors that are 0

    @property
    def shape(self) -> Shape:
        return Shape.student(self.df)

    @property
    def misfit(self) -> float:
        """Repeats that often agree exactly are coarse, and the shape of their noise is unknown."""
        return self.zeros**2

    @property
    def is_possible(self) -> bool:
        degrees = 0 <= self.prior_df <= MOST_DF and LEAST_DF <= self.df <= 2 * MOST_DF
        degrees = degrees and 0 <= self.zeros <= 1
        return (
            degrees and abs(self.log_sigma) < 750 and -1 <= self.power <= 0 <= self.typical_log < 20
        )

    @property
    def described(self) -> str:
        moderated = f"were moderated by a prior worth {self.prior_df:.3g} degrees of freedom"
        return (
            f"The standard errors {moderated if self.prior_df else 'were taken as given'}, and the "
            f"noise is Student's, typically with {self.df:.3g}."
        )

    def faults(self, y: Floats, *columns: Floats) -> Iterator[Fault]:
        yield from super().faults(y, *columns)
        yield Fault("df", columns[1] < 0, "degrees of freedom cannot be negative")

    def measured(self, y: Floats, *columns: Floats) -> tuple[Floats, Floats]:
        sigma, df = columns[0], np.minimum(columns[1], MOST_DF)
        total = np.where(df + self.prior_df > 0, df + self.prior_df, np.nan)
        prior = self.prior_sigma(df)
        scale = np.hypot(np.sqrt(self.prior_df / total) * prior, np.sqrt(df / total) * sigma)
        return y, scale * (_quantile(total) / self.shape.quantile(MATCHED))

    def learned(self, source: Callable[[Kind], Source]) -> Self:
        from scipy.special import polygamma

        rows = source(_Spreads())
        zeros, count, *sums = rows.reduce(_log_sums, _total)
        if not count:
            raise ValueError(
                "no row has a positive sigma and df, so the noise cannot be estimated; pass "
                "standard errors, or sigma=0 for exact values"
            )
        logs, squares, sizes, size_squares, products, chance, inverse = (s / count for s in sums)
        variance, covariance = size_squares - sizes**2, products - logs * sizes
        power = min(max(covariance / (variance + 1e-6), -1 / 2), 0)
        spread = 4 * (squares - logs**2 - 2 * power * covariance + power**2 * variance)
        # Errors more alike than estimates could be were not estimated row by row. Coarse records
        # make them alike too, but then some are 0.
        if not zeros and spread < max(chance * min(1 - CHANCE * math.sqrt(6 / count), 0.7), 1e-9):
            return replace(self, df=float(max(1 / inverse, LEAST_DF)))
        candidates = np.geomspace(LEAST_DF, max(min(count / inverse, MOST_DF), 2), 400)
        prior_df = candidates[np.argmin(np.abs(polygamma(1, candidates / 2) - (spread - chance)))]
        centre = logs + _log_bias(prior_df) / 2
        fields = prior_df, centre, sizes, power, prior_df + 1 / inverse, zeros / (zeros + count)
        kind = type(self)(*map(float, fields))
        if prior_df < ALIKE_DF:
            return kind
        # The mean of the variances is right for records of any law, unlike that of their logs.
        total, number = rows.reduce(partial(_square_sums, kind), _total)
        ratio = total / number * (prior_df - 2) / prior_df
        return replace(kind, log_sigma=float(centre + math.log(ratio) / 2))

    def prior_sigma(self, df: Floats) -> Floats:
        """Return the centre of the prior, for rows with these degrees of freedom."""
        return np.asarray(np.exp(self.log_sigma + self.power * (np.log1p(df) - self.typical_log)))


@dataclass(frozen=True)
class _Spreads(StudentKind):
    """The rows as their degrees of freedom and their standard errors."""

    has_common_size = False

    def measured(self, y: Floats, *columns: Floats) -> tuple[Floats, Floats]:
        return np.where(np.isnan(y), y, np.minimum(columns[1], MOST_DF)), np.array(columns[0])


def _usable(blocks: Iterable[Block]) -> Iterator[tuple[Floats, Floats, Floats]]:
    """Yield the degrees of freedom, errors and weights of the rows that have an estimate."""
    for df, sigma, weights, _ in blocks:
        assert sigma is not None
        used = (df > 0) & np.isfinite(sigma)
        yield df[used], sigma[used], np.ones(used.sum()) if weights is None else weights[used]


def _log_sums(blocks: Iterable[Block]) -> Floats:
    """Return the errors of 0, and then the sums behind a regression of log sigma on log(df + 1)."""
    from scipy.special import polygamma

    total = np.zeros(9)
    for df, sigma, weights in _usable(blocks):
        distinct, index = np.unique(df, return_inverse=True)
        logs = np.log(np.where(sigma > 0, sigma, 1)) - _log_bias(distinct)[index] / 2
        sizes, chance = np.log1p(df), polygamma(1, distinct / 2)[index]
        terms = [df**0, logs, logs**2, sizes, sizes**2, logs * sizes, chance, 1 / df]
        total += np.r_[weights @ (sigma == 0), np.array(terms) @ (weights * (sigma > 0))]
    return total


def _square_sums(kind: StudentKind, blocks: Iterable[Block]) -> Floats:
    """Return the sum of the variances, in units of the prior, and their number."""
    total = np.zeros(2)
    for df, sigma, weights in _usable(blocks):
        total += np.array([np.minimum(sigma / kind.prior_sigma(df), WILD) ** 2, df**0]) @ weights
    return total


def _total(parts: Iterable[Floats]) -> Floats:
    return np.asarray(np.sum(list(parts), axis=0))


def _log_bias(df: Floats) -> Floats:
    """Return the mean log of chi-squared over its degrees of freedom."""
    from scipy.special import digamma

    return np.asarray(digamma(df / 2) - np.log(df / 2))


def _quantile(df: Floats) -> Floats:
    """Return Student's quantile at `MATCHED`, whose log is nearly linear in 1 / df."""
    from scipy.special import stdtrit

    inverses = np.r_[1e-9, np.linspace(0.05, 2, 40)]
    return np.asarray(np.exp(np.interp(1 / df, inverses, np.log(stdtrit(1 / inverses, MATCHED)))))

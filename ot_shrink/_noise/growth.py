"""How the variance of a group's records follows their level, learned from many groups.

Given a group's mean, the spread of records from an exponential dispersion family no longer depends
on the group's true level. So each curve is judged by the variance that it expects *given the mean*,
which needs no prior, and allows for a mean and a variance that come from the same few records.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ot_shrink._floats import finite
from ot_shrink._summary.points import totals
from ot_shrink._types import Floats

MOST_POWER = 1.99  # below 2, a mean on the edge is possible
POWERS = (1.0, *np.linspace(1.05, 1.95, 19).tolist(), MOST_POWER)
MARGINS = 2.0 ** np.arange(-5, 6)  # from the records to an unseen edge, in the spread of the means
FEWEST_GROUPS = 10  # with a spread: fewer cannot show a curve
PILED = 0.02  # an extreme value that this share of the records take is a limit of their scale
FEW_TIES = 3  # beyond that share: in a small table, any rounded value may recur this often
EVIDENCE = 8.0  # in chi-squared, for a less plain curve: chance gives one that much 1 time in 100
WILD = 12.0  # times the upper quartile of the sds at its level: such a group holds a slip
NEIGHBOURS = 25  # groups that give that quartile
WEIGHTIEST = 0.95  # the quantile past which noisier groups count no more, lest a few decide
MOST_RUNS = 1000  # of groups with like means, which bounds the time
MOST_JUMPS = 40.0  # with more than this in a group's sum, the expansion is as good as the series


class Spreads(NamedTuple):
    """What the records of each group show."""

    means: Floats
    sds: Floats  # 0 for a single record
    counts: Floats
    at_least: Floats  # how many of its records equal the least of all records
    at_most: Floats

    def take(self, rows: NDArray[Any]) -> "Spreads":
        """Return some of the groups."""
        return Spreads(*(column[rows] for column in self))


@dataclass(frozen=True)
class Curve:
    """A record's variance over (far − edge)², at t = (x − edge) / (far − edge).

    It is dispersion × t^power, or dispersion × t (1 − t) between two limits.
    """

    power: float = 0.0
    edge: float = 0.0
    far: float = 1.0  # a typical level, which may lie below the edge, or the upper limit
    is_bounded: bool = False
    dispersion: float = 1.0

    @property
    def half_unit(self) -> float:
        """Half of far − edge, which cannot overflow."""
        return self.far / 2 - self.edge / 2

    def place(self, x: Floats) -> Floats:
        """Return t, held within the limits."""
        with np.errstate(over="ignore"):
            t = (x / 2 - self.edge / 2) / self.half_unit
        return np.asarray(np.clip(t, 0, 1 if self.is_bounded else np.inf))

    def level(self, t: Floats) -> Floats:
        """Return x."""
        with np.errstate(over="ignore"):
            x = 2 * (self.edge / 2 + self.half_unit * t)
        x = np.where(np.isinf(t), x, finite(x))
        return np.where(t == 1, self.far, x)

    def ratios(self, means: Floats, sds: Floats, counts: Floats) -> Floats:
        """Return each sample variance over that expected, given its mean. On a limit it is NaN."""
        with np.errstate(all="ignore"):
            return np.asarray((sds / 2 / self.half_unit) ** 2 / self.expected(means, counts))

    def expected(self, means: Floats, counts: Floats) -> Floats:
        """Return the mean sample variance of so many records that have these means.

        That is V / (1 + V″ / 2n), exactly so for a quadratic V (Morris 1982).
        """
        if not self.power:
            return np.full(np.shape(means), self.dispersion)
        t, p, share = self.place(means), self.power, self.dispersion / counts
        t = np.where(t > 0, t, np.nan)
        if self.is_bounded:
            return np.asarray(self.dispersion * np.where(t < 1, t * (1 - t), np.nan) / (1 - share))
        blur = share * t ** (p - 2)  # a mean's squared coefficient of variation
        relative = blur / (1 + blur * p * (p - 1) / 2)
        if p > 1:
            logs = -np.log((2 - p) * blur)
            series = np.exp(np.interp(logs, *_series(p)))
            relative = np.where(logs < math.log(MOST_JUMPS), series, relative)
        return np.asarray(counts * t**2 * relative)


def tame(groups: Spreads) -> Spreads:
    """Return the groups of several records in order of their means, but for those with a slip."""
    groups = groups.take(groups.counts > 1)
    groups = groups.take(np.lexsort((groups.sds, groups.counts, groups.means)))
    spread = np.flatnonzero(groups.sds > 0)
    width = min(NEIGHBOURS, len(spread))
    starts = np.minimum(np.arange(0, len(spread), width), len(spread) - width)
    quartiles = np.quantile(groups.sds[spread[starts[:, None] + np.arange(width)]], 0.75, axis=1)
    is_wild = groups.sds[spread] / WILD > np.repeat(quartiles, width)[: len(spread)]
    return groups.take(np.delete(np.arange(len(groups.sds)), spread[is_wild]))


def fitted_curve(
    groups: Spreads, least: float, most: float, *, only_natural: bool = False
) -> Curve:
    """Return the plainest curve that the `tame` groups allow, given the extremes of the records.

    With ``only_natural`` limits, each is 0 or a value on which records pile.
    """
    flat = Curve(far=float(groups.sds.max()))
    inner = groups.take((groups.means > least) & (groups.means < most))
    many = PILED * groups.counts.sum() + FEW_TIES
    low, high = groups.at_least.sum() > many, groups.at_most.sum() > many
    if np.count_nonzero(inner.sds) < (1 if low or high else FEWEST_GROUPS):
        return flat
    runs, middle = _Runs.of(inner), float(inner.means[len(inner.means) // 2])

    def from_edge(edge: float) -> list[Curve]:
        return [runs.scaled(Curve(power, edge, middle)) for power in POWERS]

    # From the plainest to the freest. Records that pile on a limit cannot vary alike beside it.
    bounded, plain = runs.scaled(Curve(1.0, least, most, True)), [runs.scaled(flat)]
    if low and high:
        tiers = [[bounded], plain]
    elif low or high:
        on_edge = inner.at_least if low else inner.at_most
        curves = from_edge(least if low else most)
        tiers = [[min(curves, key=lambda curve: _missed_zeros(curve, inner, on_edge))], [bounded]]
    else:
        natural = from_edge(0.0) if least >= 0 or most <= 0 else plain
        shifted = map(runs.scaled, _shifted(inner.means, middle, least, most))
        tiers = (
            [plain, natural] if only_natural else [plain, [*natural, bounded], [*plain, *shifted]]
        )

    found = [min(tier, key=runs.loss) for tier in tiers]
    losses = np.array([runs.loss(curve) for curve in found])
    ratios = found[np.argmin(losses)].ratios(inner.means, inner.sds, inner.counts)
    # Records with heavy tails, or groups that differ, make the variances less telling.
    scatter = max(float(np.mean((inner.counts - 1) * (ratios - 1) ** 2)) / 2, 1.0)
    return runs.balanced(found[np.argmin(losses + EVIDENCE * scatter * np.arange(len(found)))])


def _shifted(means: Floats, middle: float, least: float, most: float) -> Iterator[Curve]:
    """Yield curves that grow from an edge which the records do not reach, on either side."""
    lower, upper = np.quantile(means / 2, [0.1, 0.9]).tolist()
    for margin in MARGINS.tolist():
        for edge in least - margin * (upper - lower), most + margin * (upper - lower):
            if math.isfinite(edge):
                yield from (Curve(power, edge, middle) for power in (1.0, MOST_POWER))


class _Runs(NamedTuple):
    """Runs of groups with like means, each pooled into one."""

    means: Floats
    sds: Floats
    counts: Floats
    freedom: Floats

    @classmethod
    def of(cls, groups: Spreads) -> "_Runs":
        """Pool groups that are in order of their means."""
        size = min(MOST_RUNS, len(groups.means))
        runs = np.arange(len(groups.means)) * size // len(groups.means)
        freedom, unit = totals(runs, groups.counts - 1, size), groups.sds.max()
        shares = (groups.counts - 1) / freedom[runs]
        means, squares, inverses = (
            totals(runs, shares * column, size)
            for column in (groups.means, (groups.sds / unit) ** 2, 1 / groups.counts)
        )
        means = np.clip(means, groups.means[0], groups.means[-1])
        return cls(means, unit * np.sqrt(squares), 1 / inverses, freedom)

    def balanced(self, curve: Curve) -> Curve:
        """Return the curve with the dispersion that gives the means their whole noise variance.

        No curve is quite right, and it is the noisiest groups that widen the means' law.
        """
        noise = curve.expected(self.means, self.counts) / self.counts
        return self.scaled(curve, np.minimum(noise / np.quantile(noise, WEIGHTIEST), 1))

    def scaled(self, curve: Curve, emphasis: Floats | float = 1.0) -> Curve:
        """Return the curve with the dispersion at which the ratios average 1."""
        weights = self.freedom * emphasis

        def excess(log: float) -> float:
            ratios = replace(curve, dispersion=math.exp(log)).ratios(*self[:3])
            return math.log(max(weights @ ratios / weights.sum(), 1e-300))

        # The log of the mean ratio falls with that of the dispersion, with a slope of about −1.
        log = max(excess(-50.0) - 50, -600.0)
        if curve.is_bounded:
            log = min(log, 0.0)
        slope, miss = -1.0, excess(log)
        for _ in range(12):
            step = min(-miss / slope, -log if curve.is_bounded else 1.0)
            if not abs(step) > 1e-9:
                break
            log, before = log + step, miss
            miss = excess(log)
            if (slope := (miss - before) / step) > -0.02:  # no spread could be wider than these
                break
        return replace(curve, dispersion=math.exp(log))

    def loss(self, curve: Curve) -> float:
        """Return −2 times the log likelihood of the variances, were they chi-squared."""
        with np.errstate(all="ignore"):
            logs = np.log(curve.expected(self.means, self.counts))
            logs += 2 * np.log(abs(curve.half_unit))
            loss = float(self.freedom @ (curve.ratios(*self[:3]) + logs))
        return loss if math.isfinite(loss) else math.inf


def _missed_zeros(curve: Curve, groups: Spreads, zeros: Floats) -> float:
    """Return by how many the curve misses the number of records on its edge, given the means."""
    rows = slice(None, None, math.ceil(len(zeros) / MOST_RUNS))
    p, t, n = curve.power, curve.place(groups.means[rows]), groups.counts[rows]
    jumps = n * t ** (2 - p) / ((2 - p) * curve.dispersion)
    chances = (1 - 1 / n) ** jumps
    if p > 1:
        counts, weights = _jumps(p, np.log(np.minimum(jumps, MOST_JUMPS)))
        series = np.sum(weights * (1 - 1 / n[:, None]) ** counts, axis=1)
        chances = np.where(jumps < MOST_JUMPS, series, chances)
    return abs(float(n @ chances / n.sum() - zeros.sum() / groups.counts.sum()))


def _jumps(power: float, logs: Floats) -> tuple[Floats, Floats]:
    """Return numbers of jumps and their chances, for sums whose typical numbers have these logs.

    With a power between 1 and 2, a sum of records is that of a Poisson number of gamma jumps.
    """
    from scipy.special import gammaln, softmax

    counts, shape = np.arange(1, 2 * MOST_JUMPS), (2 - power) / (power - 1)
    rates = (1 + shape) * logs[:, None] + shape * math.log(shape)
    return counts, softmax(counts * rates - gammaln(counts + 1) - gammaln(counts * shape), axis=1)


@cache
def _series(power: float) -> tuple[Floats, Floats]:
    """Tabulate the log of E[s² | mean] / (n mean²), against that of the typical number of jumps."""
    logs, shape = np.linspace(-8, math.log(MOST_JUMPS), 200), (2 - power) / (power - 1)
    counts, weights = _jumps(power, logs)
    return logs, np.log(weights @ ((shape + 1) / (counts * shape + 1)))

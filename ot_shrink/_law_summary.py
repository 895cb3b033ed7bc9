"""The signal's law in a few numbers, each with a confidence interval."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from statistics import NormalDist
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ot_shrink._floats import finite
from ot_shrink._prior.support import Support
from ot_shrink._types import Floats

if TYPE_CHECKING:
    from ot_shrink._posterior.law_draws import LawDraws

# A variance's interval is symmetric in this power of it, as for chi-squared (Wilson and Hilferty).
POWER = 1 / 3


class Figure(NamedTuple):
    """An estimate, with the ends of its confidence interval."""

    estimate: float
    low: float
    high: float


@dataclass(frozen=True, repr=False)
class Summary:
    """The law of the signal in the population that the rows come from. It prints as a table.

    Attributes
    ----------
    mean : Figure
    sd : Figure
    null_share : Figure or None
        The share that is exactly the fit's null, if it has one. Signals too near the null to be
        told from it count too, so read this as an upper bound.
    quantiles : mapping from float to Figure
    share_above : mapping from float to Figure
    level : float
        The confidence of each interval.
    """

    mean: Figure
    sd: Figure
    null_share: Figure | None
    quantiles: Mapping[float, Figure]
    share_above: Mapping[float, Figure]
    level: float

    def __repr__(self) -> str:
        lines = {"mean": self.mean, "sd": self.sd}
        lines |= {"null share, at most": self.null_share} if self.null_share else {}
        lines |= {f"{100 * p:g}% quantile": figure for p, figure in self.quantiles.items()}
        lines |= {f"share above {t:g}": figure for t, figure in self.share_above.items()}
        return as_table(lines, self.level)


def as_table(lines: Mapping[str, Figure], level: float) -> str:
    """Return the named figures, in aligned columns."""
    cells = [["", "estimate", f"{100 * level:g}% low", "high"]]
    cells += [[name, *rounded(figure)] for name, figure in lines.items()]
    first, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))
    return "\n".join(
        "  ".join([name.ljust(first), *map(str.rjust, rest, widths)]) for name, *rest in cells
    )


def summarise_law(
    draws: "LawDraws",
    support: Support,
    count: float,
    above: Iterable[float],
    ranks: Iterable[float],
    level: float,
) -> Summary:
    """Return the summary of a law that was fitted to ``count`` rows."""
    law, z = draws.law, NormalDist().inv_cdf((1 + level) / 2)

    def between(estimate: float, values: Floats) -> Figure:
        low, high = np.quantile(values, [(1 - level) / 2, (1 + level) / 2], method="nearest")
        return Figure(estimate, float(min(low, estimate)), float(max(high, estimate)))

    def share_above(t: float) -> Figure:
        share = 1 - float(law.cdf(np.array(t)))
        if not support.low <= t < support.high:
            return Figure(share, share, share)
        # Even exact rows would leave Wilson's interval, which is all there is beyond the last row.
        middle = (share * count + z * z / 2) / (count + z * z)
        half = z * math.sqrt(share * (1 - share) * count + z * z / 4) / (count + z * z)
        _, low, high = between(share, 1 - draws.cdfs(np.array([t]))[:, 0])
        return Figure(share, max(min(low, middle - half), 0), min(max(high, middle + half), 1))

    with np.errstate(over="ignore"):
        means = draws.mean + z * draws.mean_changes.std() * np.array([0, -1, 1])
        means = support.held(finite(2 * (draws.centre / 2 + draws.unit * (means / 2))))
        sds = finite(
            draws.unit * np.sqrt(_variances(draws.variance, z * draws.variance_changes.std()))
        )
    null_share = None
    if support.null is not None:
        at = np.array(support.null)
        share = max(float(law.cdf(at) - law.below(at)), 0)
        half = z * float(draws.null_changes.std()) + z * z / 2 / (count + z * z)
        null_share = Figure(
            share, max(share - half, 0), min(max(share + half, float(draws.null_limit)), 1)
        )
    quantiles = {
        p: between(float(law.quantile(np.array(p))), support.held(draws.at_ranks(p))) for p in ranks
    }
    shares = {t: share_above(t) for t in above}
    return Summary(
        Figure(*means.tolist()), Figure(*sds.tolist()), null_share, quantiles, shares, level
    )


def _variances(estimate: float, half: float) -> Floats:
    """Return a variance and its interval, which reaches 0 once ``half`` exceeds it."""
    if half >= estimate:
        return np.array([estimate, 0, estimate + (1 + POWER) * half])
    ratio = half / estimate
    low = min((1 - POWER * ratio) ** (1 / POWER), (1 - ratio**2) ** 2)
    return np.array([estimate, estimate * low, estimate * (1 + POWER * ratio) ** (1 / POWER)])


def rounded(figure: Figure) -> list[str]:
    """Return the three numbers, to the place that shows the interval's width in two digits."""
    width, size = figure.high - figure.low, max(map(abs, figure))
    if not 1e-6 < size < 1e12 or not 0 < width < math.inf:
        return [f"{value:.4g}" for value in figure]
    places = min(max(1 - math.floor(math.log10(width)), 0), 12)
    return [f"{value:z.{places}f}" for value in figure]

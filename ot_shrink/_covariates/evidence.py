"""A ridge regression from its sums, with each group of coefficients' variance chosen by evidence.

The model is y = X β + ε, where ε has variances φ / w and coefficient j has the variance φ ρ_j.
With A = XᵀWX + diag(1 / ρ), b = XᵀWy and Q = yᵀWy − bᵀA⁻¹b, the log evidence is

    −((n − 1) log φ + Q / φ + log det A + Σ log ρ) / 2.

The first coefficient is the intercept, whose prior is flat.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ot_shrink._types import Floats, Indices

SLOPES, BENDS = 1, 2  # the groups of the numeric columns' coefficients
# In log evidence. Some group must gain the first, which chance gives once in 100 times, or all are
# dropped. Beside it the others, which their variances already shrink, need only the second.
CLEAR_GAIN, SLIGHT_GAIN = 2.0, 0.1
STANDS_OUT = 3.0  # in standard errors: such a slope gets a variance of its own
MAX_STEPS, SETTLED = 60, 1e-3  # the last is a gain in log evidence
FIRM = 1e-11  # of its own sum of squares, the least penalty on a column: collinear ones then solve


@dataclass(frozen=True, eq=False)
class Sums:
    """XᵀWX and the rest. The last columns are one covariate's categories, and so orthogonal."""

    cross: Floats  # (all columns, the columns before those)
    diagonal: Floats  # of all columns
    products: Floats  # b
    squares: float  # yᵀWy
    count: float  # n
    precision: float  # Σ w

    @staticmethod
    def total(parts: "Iterable[Sums | None]") -> "Sums | None":
        """Return the sums over all the rows of some parts."""
        total = None
        for part in filter(None, parts):
            pairs = zip(vars(total or part).values(), vars(part).values(), strict=True)
            total = Sums(*(a + b for a, b in pairs)) if total else part
        return total


class Solution(NamedTuple):
    """The posterior of the coefficients, at some ρ."""

    ratios: Floats  # ρ, which is 0 for a column that is left out
    coefficients: Floats
    variances: Floats
    freedom: Floats  # the share of each coefficient that the data decide
    scale: float  # φ
    evidence: float


def solved(sums: Sums, ratios: Floats, least_scale: float) -> Solution:
    """Return the posterior, by eliminating the orthogonal columns first."""
    width, used = sums.cross.shape[1], ratios > 0
    dense, last = np.flatnonzero(used[:width]), width + np.flatnonzero(used[width:])
    penalties = np.maximum(1 / np.where(used, ratios, 1), FIRM * sums.diagonal)
    pivots, cross = (sums.diagonal + penalties)[last], sums.cross[np.ix_(last, dense)]
    means = cross / pivots[:, None]
    matrix = sums.cross[np.ix_(dense, dense)] + np.diag(penalties[dense]) - cross.T @ means
    inverse = np.linalg.inv(matrix)

    beta, variances = np.zeros((2, len(ratios)))
    beta[dense] = inverse @ (sums.products[dense] - sums.products[last] @ means)
    beta[last] = sums.products[last] / pivots - means @ beta[dense]
    variances[dense] = inverse.diagonal()
    variances[last] = 1 / pivots + np.einsum("ij,ij->i", means @ inverse, means)

    misfit = max(sums.squares - float(beta @ sums.products), 0)
    scale = max(misfit / (sums.count - 1), least_scale)
    volume = np.linalg.slogdet(matrix)[1] + np.log(pivots).sum() - np.log(penalties[used][1:]).sum()
    evidence = -((sums.count - 1) * math.log(scale) + misfit / scale + volume) / 2
    freedom = np.where(used, np.clip(1 - variances * penalties, 0, 1), 0)
    return Solution(ratios, beta, scale * variances, freedom, scale, float(evidence))


def best(sums: Sums, groups: Indices, least_scale: float) -> Solution:
    """Return the posterior under the likeliest variances, without the groups that earn no place.

    Columns of one group share a variance, and the intercept is alone in group 0. So many weak
    slopes help each other, but one that stands out gets a group of its own, as does such a bend.
    """
    found = _climbed(sums, groups, np.r_[np.inf, np.ones(len(groups) - 1)], least_scale)
    strong = found.coefficients**2 > STANDS_OUT**2 * found.variances
    strong &= (groups == SLOPES) | (groups == BENDS)
    doubted = set(groups[~strong].tolist()) - {0}
    if strong.any():
        groups = np.where(strong, max(groups.max(), BENDS) + np.cumsum(strong), groups)
        found = _climbed(sums, groups, found.ratios, least_scale)

    def pruned(found: Solution, gains: dict[int, float]) -> Solution:
        while gains := {g: gain for g, gain in gains.items() if found.ratios[groups == g].any()}:
            without = {
                g: solved(sums, np.where(groups == g, 0, found.ratios), least_scale) for g in gains
            }
            weakest = max(sorted(gains), key=lambda g: round(without[g].evidence + gains[g], 6))
            if without[weakest].evidence + gains[weakest] < found.evidence:
                break
            found = _climbed(sums, groups, without[weakest].ratios, least_scale)
        return found

    found = pruned(found, {g: CLEAR_GAIN if g == BENDS else SLIGHT_GAIN for g in doubted})
    clear = found if strong.any() else pruned(found, dict.fromkeys(doubted, CLEAR_GAIN))
    return found if clear.ratios[1:].any() else clear


def _climbed(sums: Sums, groups: Indices, ratios: Floats, least_scale: float) -> Solution:
    """Iterate MacKay's rule: a variance is the sum of squares over the degrees of freedom."""
    found = solved(sums, ratios, least_scale)
    for _ in range(MAX_STEPS):
        squares, freedom = (np.bincount(groups, x) for x in (found.coefficients**2, found.freedom))
        ratios = (squares / (found.scale * freedom + 1e-100))[groups]
        ratios[freedom[groups] < 1e-6] = 0
        ratios[ratios < 1e-100], ratios[0] = 0, np.inf
        before, found = found, solved(sums, ratios, least_scale)
        if abs(found.evidence - before.evidence) < SETTLED:
            break
    return found

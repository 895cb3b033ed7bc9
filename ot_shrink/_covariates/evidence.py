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

LEAST_GAIN = 2.0  # in log evidence, for a group to be kept: chance gives it once in 40 times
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


def best(sums: Sums, groups: Indices, slopes: Indices, least_scale: float) -> Solution:
    """Return the posterior under the likeliest variances, without the groups that earn no place.

    Columns of one group share a variance; the intercept is alone in group 0. So do the ``slopes``,
    which lets many weak ones help each other, but for those that stand out.
    """
    found = _climbed(sums, groups, np.r_[np.inf, np.ones(len(groups) - 1)], least_scale)
    strong = slopes[found.coefficients[slopes] ** 2 > STANDS_OUT**2 * found.variances[slopes]]
    if len(strong) and len(slopes) > 1:
        groups = groups.copy()
        groups[strong] = groups.max() + 1 + np.arange(len(strong))
        found = _climbed(sums, groups, found.ratios, least_scale)
    doubted = set(groups[1:]) - set(groups[strong])
    while doubted:
        without = {
            g: solved(sums, np.where(groups == g, 0, found.ratios), least_scale) for g in doubted
        }
        weakest = max(sorted(without), key=lambda g: round(without[g].evidence, 6))
        if found.evidence - without[weakest].evidence > LEAST_GAIN:
            break
        doubted.remove(weakest)
        found = _climbed(sums, groups, without[weakest].ratios, least_scale)
    return found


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

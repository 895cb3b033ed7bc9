"""Higher-order score matching on Gaussian bumps.

The score s_m minimises the mean of ½ f² + (−1)^{m+1} f^(m). Here f is a starting guess plus bumps
of one width, with a ridge on their heights. That problem is linear, so the objective on each
left-out row has a closed form, by which the widths and ridges are weighed and then averaged.

For s_1 the guess is the normal law's score. For each higher order it is the score of the density
that the fitted s_1 implies, since the series relies on cancellations among the orders.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from ot_shrink._kernels._scores import mixture_scores
from ot_shrink._summary.points import Points
from ot_shrink._types import Floats

WIDEST = 3.0  # in sds of the rows: a wider bump is all but a polynomial
STEP = math.sqrt(2)  # between widths
SPACING = 0.8  # of centres, in widths: close enough that no ripple shows
REACH = 7.0  # in widths: a bump has fallen to 2e-11
MAX_BUMPS = 80  # of one width; they go where the rows are most crowded
FEWEST_ROWS = 0.5  # under a bump
LEAST_SHARE = 1e-6  # of the average; a width with less is not worth evaluating
LIGHTEST_RIDGE = 0.03  # in rows; any lighter, and the last few rows of a tail set the heights
RIDGES = 20  # tried for each width
# Multiples of the optimism that are added to the objective on the fitted rows. At 1 that is plain
# leave-one-out, which lets in noise that the derivatives then magnify. A higher order must earn
# more still, since its own bumps break the agreement among the orders.
CAUTION, HIGHER_CAUTION = 2.0, 10.0


class Bumps(NamedTuple):
    """The function Σ_j heights[j] · exp(−u_j²/2), where u_j = (y − centres[j]) / width."""

    centres: Floats
    width: float
    heights: Floats

    def derivatives(self, y: Floats, count: int) -> Floats:
        """Return the derivatives of orders 0 to ``count`` − 1, as (count, N)."""
        total = np.zeros((count, len(y)))
        # The bumps of either sign are a mixture of Gaussians, whose derivatives are q · s_m.
        for sign in (1, -1):
            side = sign * self.heights > 0
            if side.any():
                masses = sign * self.heights[side] * self.width * math.sqrt(2 * math.pi)
                sds = np.full(len(masses), self.width)
                stack = mixture_scores(masses, self.centres[side], sds, y, count - 1)
                q = np.exp(stack[0])
                stack[0] = 1
                total += sign * q * np.where(q == 0, 0, stack)
        return total


@dataclass(frozen=True)
class MatchedScores:
    """The fitted scores of a law with mean 0.

    Beyond the rows nothing restrains the bumps, so there they keep their values at the ends.
    """

    variance: float
    ends: tuple[float, float]
    width: float  # typical of the bumps of s_1
    bumps: tuple[tuple[Bumps, ...], ...]  # for each order, from 1

    def __call__(self, y: Floats) -> Floats:
        """Return s_1…s_M, as (M, N)."""
        scores = implied_scores(self.slopes(y, len(self.bumps)))[1:]
        for score, own in zip(scores[1:], self.bumps[1:], strict=True):
            for bumps in own:
                score += bumps.derivatives(np.clip(y, *self.ends), 1)[0]
        return scores

    def slopes(self, y: Floats, count: int) -> Floats:
        """Return s_1 and its derivatives, as (count, N)."""
        normal = np.zeros((count + 1, len(y)))
        normal[0], normal[1] = -y / self.variance, -1 / self.variance
        held = np.clip(y, *self.ends)
        return sum((bumps.derivatives(held, count) for bumps in self.bumps[0]), normal[:count])


def implied_scores(slopes: Floats) -> Floats:
    """Return s_0…s_M from the first M derivatives of log q, by Leibniz's rule on q′ = s_1 q."""
    scores = np.ones((len(slopes) + 1, slopes.shape[1]))
    for m in range(len(slopes)):
        binomials = np.array([math.comb(m, k) for k in range(m + 1)], dtype=np.float64)
        scores[m + 1] = binomials @ (slopes[: m + 1] * scores[m::-1])
    return scores


def match_scores(points: Points, narrowest: float, max_order: int) -> MatchedScores:
    """Fit s_1…s_max_order to ``points`` of mean 0, with bumps no narrower than ``narrowest``."""
    count = float(points.weights.sum())
    variance = float(points.weights @ points.values**2) / count
    # Each basis reads the points thinned for the one before, so only the first sees them all.
    bases: list[Basis] = []
    thinned, width = points, narrowest
    while not bases or width < STEP * WIDEST * math.sqrt(variance):
        thinned = thinned.thinned(width)
        bases.append(Basis.over(thinned, width, count))
        width *= STEP
    fits = [next(basis.fits([-basis.points.values / variance], 1)) for basis in bases]
    bumps, shares = _averaged(fits, CAUTION, 1 / variance, count)
    width = math.exp(shares @ np.log([basis.width for basis in bases]))
    ends = float(points.values[0]), float(points.values[-1])
    first = MatchedScores(variance, ends, width, (bumps,))
    if max_order == 1:
        return first

    thinned = points.thinned(width / 3)  # the guesses have finer features than s_1
    bases = [Basis.over(thinned, w, count) for w in (width, width * STEP)]
    guesses = [implied_scores(first.slopes(basis.points.values, max_order)) for basis in bases]
    by_order = zip(*(b.fits(g[2:], 2) for b, g in zip(bases, guesses, strict=True)), strict=True)
    informations = guesses[-1][2:] ** 2 @ bases[-1].points.weights / count
    higher = (
        _averaged(fits, HIGHER_CAUTION, information, count)[0]
        for fits, information in zip(by_order, informations, strict=True)
    )
    return MatchedScores(variance, ends, width, (bumps, *higher))


class Fits(NamedTuple):
    """One basis's fits at every ridge. The objectives are sums over the rows."""

    basis: "Basis"
    heights: Floats  # (bumps, ridges)
    objective: Floats  # on the fitted rows, less that of the guess alone
    optimism: Floats  # how much worse it is when each row is left out of its own fit


@dataclass(frozen=True)
class Basis:
    """Bumps of one width, rotated to be orthogonal over the points that they reach."""

    centres: Floats
    width: float
    points: Points
    ridges: Floats
    rotation: Floats
    values: Floats  # (points, bumps)
    inverses: Floats  # (bumps, ridges): the diagonal of the penalised Gram matrix's inverse

    @classmethod
    def over(cls, points: Points, width: float, count: float) -> "Basis":
        """Lay bumps over ``points``, which stand for ``count`` rows."""
        centres = _centres(points, width)
        points = points.near(centres, REACH * width)
        bumps = next(_gaussians(points.values, centres, width))
        spectrum, rotation = np.linalg.eigh((bumps.T * points.weights) @ bumps)
        # The lightest must exceed the Gram matrix's rounding; the heaviest leaves no bumps.
        ridges = np.geomspace(LIGHTEST_RIDGE + 1e-12 * count, 1e3 * count, RIDGES)
        inverses = 1 / (spectrum[:, None] + ridges)
        return cls(centres, width, points, ridges, rotation, bumps @ rotation, inverses)

    def fits(self, guesses: Iterable[Floats], lowest: int) -> Iterator[Fits]:
        """Fit one order after another, from ``lowest``, given each one's guess at the points."""
        stack = islice(_gaussians(self.points.values, self.centres, self.width), lowest, None)
        for m, (guess, derivatives) in enumerate(zip(guesses, stack, strict=False), lowest):
            yield self._fit(guess, (-1) ** (m + 1) * derivatives @ self.rotation)

    def _fit(self, guess: Floats, delta: Floats) -> Fits:
        """Solve (Σψψᵀ + ridge) θ = −Σ(ψ·guess + δ), where δ = (−1)^{m+1} ψ^(m), at every ridge.

        With A that matrix, leaving a row out moves θ by A⁻¹(ψ f + δ), where f is the left-out
        fit's value at the row (Sherman and Morrison).
        """
        rows, psi = self.points.weights, self.values
        gradient = (rows * guess) @ psi + rows @ delta
        theta = -gradient[:, None] * self.inverses
        added = psi @ theta
        objective = gradient @ theta + rows @ added**2 / 2

        fitted = guess[:, None] + added
        leverage, cross = psi**2 @ self.inverses, (psi * delta) @ self.inverses
        # A point may stand for less than one row, and then its leverage can exceed 1.
        left_out = (fitted + cross) / np.maximum(1 - leverage, 1e-6)
        optimism = rows @ ((left_out**2 - fitted**2) / 2 + cross * left_out)
        optimism += rows @ delta**2 @ self.inverses
        return Fits(self, self.rotation @ theta, objective, optimism)


def _averaged(
    fits: Sequence[Fits], caution: float, information: float, count: float
) -> tuple[tuple[Bumps, ...], Floats]:
    """Return the fits' weighted mean, and the share of each basis in it.

    ``information`` is the mean square of the guess. With the best fit's gain it estimates the
    score's own, which is the scale of the objective's noise.
    """
    risks = np.array([fit.objective + caution * fit.optimism for fit in fits])
    information += 2 * max(-risks.min(), 0) / count
    weights = np.exp((risks.min() - risks) / (2 * information + 1e-300))
    weights /= weights.sum()
    shares = weights.sum(axis=1)
    bumps = (
        Bumps(fit.basis.centres, fit.basis.width, fit.heights @ weight)
        for fit, weight, share in zip(fits, weights, shares, strict=True)
        if share > LEAST_SHARE
    )
    return tuple(bumps), shares


def _centres(points: Points, width: float) -> Floats:
    """Return the most crowded sites of a lattice that is symmetric about 0."""
    step = SPACING * width
    position = points.values / step
    sites = np.rint(position)[:, None] + np.arange(-4, 5)
    under = points.weights[:, None] * np.exp(-((SPACING * (sites - position[:, None])) ** 2) / 2)
    sites, site = np.unique(sites.ravel(), return_inverse=True)
    rows = np.bincount(site, under.ravel())
    # Sites that tie at the limit go together, so that neither side is favoured.
    limit = np.sort(rows)[-MAX_BUMPS - 1] * (1 + 1e-9) if len(rows) > MAX_BUMPS else 0
    return np.asarray(step * sites[rows > max(limit, FEWEST_ROWS)])


def _gaussians(y: Floats, centres: Floats, width: float) -> Iterator[Floats]:
    """Yield each bump at each y, as (N, bumps), and then its derivatives in turn."""
    u = np.clip((y[:, None] - centres) / width, -30, 30)  # beyond, products would be subnormal
    current, previous, order = np.exp(-(u**2) / 2), np.zeros_like(u), 0
    while True:
        yield current
        current, previous = -(u * current + order / width * previous) / width, current
        order += 1

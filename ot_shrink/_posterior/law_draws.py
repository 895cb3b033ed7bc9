"""Plausible laws of the whole signal: the regions' own uncertainty, and that of their shares."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit, ndtr

from ot_shrink._laws.cdf import Cdf
from ot_shrink._map.link import Link
from ot_shrink._posterior.region import Region
from ot_shrink._posterior.uncertainty import DRAWS, Perturbations
from ot_shrink._summary.points import Points
from ot_shrink._types import Floats

RANKS = ndtr(np.linspace(-4.5, 4.5, 361))
FAR = 1e50  # in widths of the law
MAX_REGIONS = 16  # bounds the time: lighter ones count as if their rows were exact


@dataclass(frozen=True, eq=False)
class LawDraws:
    """A fitted law, and draws about it. Moments are in ``unit``s from the law's median."""

    law: Cdf
    quantiles: Floats  # (DRAWS, RANKS), increasing along the ranks
    centre: float
    unit: float
    mean: float
    variance: float
    mean_changes: Floats  # (DRAWS,), and linear in the draws, as are the next two
    variance_changes: Floats
    null_changes: Floats
    null_limit: float = 0.0  # the share that is the null, or too near it to tell

    @classmethod
    def of(
        cls,
        law: Cdf,
        regions: tuple[Region, ...],
        link: Link,
        count: float,
        rng: np.random.Generator,
    ) -> "LawDraws":
        """Draw about ``law``, which is that of ``count`` rows in these ``regions``."""
        support, centre = link.signal_support, float(law.quantile(np.array(0.5)))
        unit = float(np.abs(law.x / 2 - centre / 2).max()) or 1.0

        def standard(x: Floats) -> Floats:
            return (x / 2 - centre / 2) / unit * 2

        x, masses = standard(law.x), np.diff(law.p)
        steps = Points((x[1:] + x[:-1]) / 2, masses)
        mean, squares = steps.mean, (steps.values - steps.mean) ** 2 + np.diff(x) ** 2 / 12
        variance = steps.average(squares)

        cuts = np.r_[0, law.cdf(link.signals(np.array([r.start for r in regions[1:]]))), 1]
        fitted = [
            k
            for k in np.argsort(-np.diff(cuts))[:MAX_REGIONS]
            if regions[k].prior and cuts[k + 1] > cuts[k]
        ]
        # Chance moves the ranks by a Brownian bridge, but a fitted region has its own account.
        nodes = np.union1d(np.r_[RANKS, law.p[:: 1 + len(law.p) // 2048]], cuts)
        for k in fitted:
            nodes = nodes[(nodes <= cuts[k]) | (nodes >= cuts[k + 1])]
        walk = np.cumsum(
            rng.standard_normal((DRAWS, len(nodes))) * np.sqrt(np.diff(nodes, prepend=0) / count),
            axis=1,
        )
        bridge = walk - nodes * walk[:, -1:]
        gains = np.diff([np.interp(law.p, nodes, row) for row in bridge], axis=1)
        mean_changes, variance_changes = gains @ steps.values, gains @ squares
        null_changes = gains @ ((law.x[1:] == support.null) & (law.x[:-1] == support.null))
        moves = np.array([np.interp(RANKS, nodes, row) for row in bridge]) / (RANKS * (1 - RANKS))
        quantiles = law.quantile(expit(logit(RANKS) - np.clip(moves, -8, 8)))

        null_limit = 0.0
        for k in fitted:
            region, share = regions[k], cuts[k + 1] - cuts[k]
            found = Perturbations.of(region, rng)
            weights, gains, shifts = changes = found.pooled()
            working = region.from_scale(found.centres)
            slopes = region.noise.scale.spread(region.noise.scale.inverse(found.centres))
            with np.errstate(over="ignore"):  # a link can carry a far cell past the largest float
                at = np.clip(standard(support.held(link.signals(working))) - mean, -FAR, FAR)
                slopes = np.minimum(slopes * (link.kind.slope(working) / unit * region.unit), FAR)
            moved = weights * shifts * slopes
            # A rough likelihood counts fewer rows. A mean needs no such caution, a variance half.
            counted = min(region.bins[1].sum(), region.count) / region.count
            mean_changes += share * counted**0.5 * (gains @ at + moved.sum(axis=1))
            variance_changes += share * counted**0.25 * (gains @ at**2 + 2 * moved @ at)
            if found.has_null:  # a signal that the noise could hide leaves its share unknown
                null_changes += share * (rng.standard_normal(DRAWS) if found.blur else gains[:, -1])
                low, high = link.signals(found.near_null)
                null_limit = float(law.cdf(high) - law.below(low))
                if link.kind.is_exact and link.kind.misfit:  # its noise was learned from such rows
                    on_null = np.abs(region.bins[0] - found.centres[-1]) < 0.1 * region.bins[3]
                    null_limit = max(
                        null_limit, share * np.average(on_null, weights=region.bins[1])
                    )
            inside = (cuts[k] < RANKS) & (cuts[k + 1] > RANKS)
            offsets = found.offsets(changes, (RANKS[inside] - cuts[k]) / share)
            own = quantiles[:, inside]
            shifted = region.from_scale(region.to_scale(link.kind.forward(own)) + offsets)
            quantiles[:, inside] = np.where(offsets == 0, own, link.signals(shifted))
        quantiles = support.held(np.sort(quantiles, axis=1))
        return cls(
            law,
            quantiles,
            centre,
            unit,
            mean,
            variance,
            mean_changes,
            variance_changes,
            null_changes,
            null_limit,
        )

    def at_ranks(self, p: float) -> Floats:
        """Return the draws of a quantile."""
        changes = self.quantiles / 2 - self.law.quantile(RANKS) / 2
        half = self.law.quantile(np.array(p)) / 2 + np.array(
            [np.interp(p, RANKS, row) for row in changes]
        )
        return np.asarray(2 * half)

    def cdfs(self, x: Floats) -> Floats:
        """Return the draws of the CDF, of shape (DRAWS, len(x))."""
        ranks = np.r_[0, RANKS[1:-1], 1]
        return np.array([Cdf(row, ranks).cdf(x) for row in self.quantiles])

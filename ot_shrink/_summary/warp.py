"""Points spread over a sample's range: evenly if there are enough, else where its rows are."""

from dataclasses import dataclass

import numpy as np

from ot_shrink._summary.points import Points
from ot_shrink._types import Floats

PILOT_POINTS = 129  # quantiles behind the rough density that guides an uneven spread
GRADE = 0.35  # a step exceeds its neighbour by at most this share
EVEN_SHARE = 0.15  # of the points of an uneven spread, so that no stretch goes without


@dataclass(frozen=True)
class Warp:
    """An increasing, piecewise-linear coordinate t(x), which counts steps from 0 to ``steps``."""

    x: Floats
    t: Floats

    @classmethod
    def over(cls, sample: Points, low: float, high: float, finest: float, most: int) -> "Warp":
        """Cover [low, high] with steps no shorter than ``finest``, and about ``most`` at most.

        Where that many are too few, steps per unit of x follow the square root of the density.
        """
        length = high - low
        if length <= finest * most:
            return cls(np.array([low, high]), np.array([0, length / finest]))

        # Quantiles at Chebyshev points look closely at the tails. Each stretch is given a floor
        # of its length, which smooths the density at the finest scale.
        p = (1 - np.cos(np.linspace(0, np.pi, PILOT_POINTS))) / 2
        p = np.concatenate([[0], p, [1]])
        x = np.concatenate([[low], np.clip(sample.quantile(p[1:-1]), low, high), [high]])
        lengths = np.diff(x)
        window = np.ones(5)
        density = np.convolve(np.diff(p), window, "same") / (
            np.convolve(lengths, window, "same") + finest
        )
        rate = np.sqrt(density)
        rate += EVEN_SHARE * (rate @ lengths) / length

        # Scale the rate until, capped at the finest step, it yields ``most`` steps.
        order = np.argsort(rate)
        rates, spans = rate[order], lengths[order]
        below = np.cumsum(rates * spans)
        steps = (below / rates + length - np.cumsum(spans)) / finest
        cap = np.interp(most, steps[::-1], 1 / rates[::-1]) / finest
        t = np.concatenate([[0], np.cumsum(np.minimum(rate * cap, 1 / finest) * lengths)])
        return cls(x, t * (most / t[-1]))._graded(most)

    def _graded(self, most: int) -> "Warp":
        """Shorten the steps beside much shorter ones, adding at most as many again."""
        x = self.points(min(8 * most, 1024) + 1)
        lengths = np.diff(x)
        steps, middles = lengths * (len(lengths) / most), GRADE * (x[1:] + x[:-1]) / 2
        from_left = np.minimum.accumulate(steps - middles) + middles
        from_right = np.minimum.accumulate((steps + middles)[::-1])[::-1] - middles
        graded = np.maximum(np.minimum(from_left, from_right), steps.min() + 1e-300)
        t = np.concatenate([[0], np.cumsum(lengths / graded)])
        return Warp(x, t * min(2 * most / t[-1], 1))

    @property
    def steps(self) -> float:
        """The number of steps that cover the range."""
        return float(self.t[-1])

    def fraction(self, x: Floats) -> Floats:
        """Return the share of the steps that lie below each x."""
        return np.interp(x, self.x, self.t) / self.steps

    def points(self, count: int) -> Floats:
        """Return ``count`` points, evenly spaced in t, from one end to the other."""
        return np.interp(np.linspace(0, self.steps, count), self.t, self.x)

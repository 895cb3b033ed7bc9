"""The law of the whole signal under covariates, and the map that deals it out."""

from dataclasses import replace
from functools import partial
from statistics import NormalDist

import numpy as np

from ot_shrink._covariates.adjustment import Adjustment
from ot_shrink._input.rows import Block
from ot_shrink._laws.cdf import Cdf
from ot_shrink._map.link import Link
from ot_shrink._map.model import Model
from ot_shrink._noise.kinds.kind import GAUSSIAN
from ot_shrink._prior.support import Support
from ot_shrink._summary.derived import Derived
from ot_shrink._summary.passes import Source, summarise
from ot_shrink._summary.points import Points
from ot_shrink._types import Floats

SCORES = np.array([NormalDist().inv_cdf((k + 0.5) / 12) for k in range(12)])
SCORES /= SCORES.std()  # equally likely points that stand for a normal law
FINER = 16  # cells of a summary go by its sigmas, which are made this much less than a row's reach
CAUTION = 2.0  # draws of a law are cautious, and overstate its squared error at least this much
TAIL = 0.005  # of the rows on each side, where two laws are not compared
ROUNDS = 3  # for noisy rows to make up what precise ones may not move


def whole_law(source: Source, adjustment: Adjustment) -> Cdf:
    """Return the law of the rows' means plus their denoised residuals, with what that lacks."""
    sample = summarise(Derived(source, partial(_spread, adjustment, source.common_sigma)))
    values = sample.values[:, None] + sample.sigmas[:, None] * SCORES
    return _law(values.ravel(), np.repeat(sample.weights / len(SCORES), len(SCORES)))


def reconciled(law: Cdf, plain: Model, support: Support, count: float) -> Cdf:
    """Return ``law``, on the working scale, drawn toward that of the fit without covariates.

    That one is less precise, but holds whatever form the mean has. So it gains weight as the two
    differ by more than its own error.
    """
    from ot_shrink._posterior.law_draws import RANKS, LawDraws

    link, rng = Link(GAUSSIAN, support), np.random.default_rng(0)
    draws, steps = LawDraws.of(plain.law, plain.regions, link, count, rng), np.gradient(RANKS)
    steps[(RANKS < TAIL) | (RANKS > 1 - TAIL)] = 0
    offsets = np.vstack([law.quantile(RANKS), draws.quantiles]) / 2 - plain.law.quantile(RANKS) / 2
    offsets = offsets[:, steps > 0]
    squares = (offsets / (np.abs(offsets).max() or 1)) ** 2 @ steps[steps > 0]
    gap, error = float(squares[0]), float(squares[1:].mean()) / CAUTION
    # The far ends of a fitted law are those of its grid, where no row's share of the ranks reaches.
    ends = plain.law.quantile(np.array([0.5 / count, 1 - 0.5 / count]))
    return law.averaged_with(
        Cdf(np.clip(plain.law.x, *ends), plain.law.p), gap**2 / (gap**2 + error**2 + 1e-300)
    )


def dealing(source: Source, adjustment: Adjustment, law: Cdf) -> Adjustment:
    """Return the adjustment that gives rows the quantiles of ``law``, by their posterior means."""
    sample = summarise(Derived(source, partial(_means, adjustment, source.common_sigma)))
    knots = np.unique(_law(sample.values, sample.weights).x)
    adjustment = replace(adjustment, knots=knots, dealt=knots)
    for _ in range(ROUNDS):
        found = _law(adjustment.deal(sample.values, FINER * sample.sigmas), sample.weights)
        inside = np.clip(adjustment.dealt, found.x[0], found.x[-1])
        dealt = law.quantile(found.mid_cdf(inside)) + (adjustment.dealt - inside)
        adjustment = replace(adjustment, dealt=np.maximum.accumulate(dealt))
    return adjustment


def _spread(adjustment: Adjustment, common_sigma: float | None, block: Block) -> Block:
    """Return a value for each row, and the sd by which to blur it.

    In a normal model, let a residual have the variance V, of which P is signal, and let the
    estimate of the mean have the variance v. Then mean + g residual lacks P − g² V + (1 − g)² v of
    the signal's variance. The posterior mean has g = P / V, and the map has the root of that.
    """
    rows = adjustment.placed(block, common_sigma)
    means, kept = adjustment.centres(rows), adjustment.reliability(rows)
    signal = adjustment.variance + rows.unknown
    toward = np.divide(adjustment.variance, signal, out=np.ones(len(means)), where=rows.unknown > 0)
    values = means + toward * (adjustment.shrunk(adjustment.residuals.transport, rows) - means)
    g = kept + toward * (np.sqrt(kept) - kept)
    blurs = np.sqrt(np.maximum(signal * (1 - g**2 / kept), 0) + (1 - g) ** 2 * rows.doubt)
    return Block(values, blurs, block.weights, block.start)


def _means(adjustment: Adjustment, common_sigma: float | None, block: Block) -> Block:
    rows = adjustment.placed(block, common_sigma)
    return Block(
        adjustment.centres(rows), adjustment.reach(rows) / FINER, block.weights, block.start
    )


def _law(values: Floats, weights: Floats) -> Cdf:
    points = Points(values, weights).sorted()
    return Cdf.of_values(points.values, points.weights)

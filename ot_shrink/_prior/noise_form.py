"""Noise that has the stated size on the whole, but grows with the signal or has heavy tails.

The data alone seldom tell such noise from a skewed or heavy-tailed signal. So each form is weighed
by the evidence for the simplest laws under it, at prior odds that favour the noise as stated.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ot_shrink._noise.noise import Noise
from ot_shrink._noise.scale import Scale
from ot_shrink._noise.shape import Shape
from ot_shrink._notes import Note
from ot_shrink._prior.bins import Bins
from ot_shrink._prior.family import CONTENDER, SD, Fit, best
from ot_shrink._summary.points import Points

GROWTHS = (0.15, 0.3, 0.45)  # in the log of the noise's sd, for each sd of the signal
# Log prior odds against each growth, and against heavy tails. They are higher where the values
# have long tails, since real signals often do too, and the laws here fit those at a price.
COSTS, LONG_TAILED_COSTS = (2.5, 3.0), (5.7, 9.0)
PROBES = 4  # of each family: its best fit, and those just simpler
LEAST_GROWTH = 0.03  # less would not be worth a second search
SKEWED = 3.0  # in standard errors: growth skews the values, so it is not tried without that
DF = 5.0
REACH = 3.0  # in sds of the signal: the growth levels off about here
KNOTS = 257
BLURRED = 1.3  # bins with this many times the noise are too wide to show its form


def likelier_noise(
    noise: Noise, bins: Bins, fits: list[Fit], search: Callable[[Bins, Scale], list[Fit]]
) -> tuple[Noise, Note] | None:
    """Return another form of the noise, if the ``fits`` to ``bins`` gain enough from it."""
    leader = best(fits)
    blurred = bins.average(bins.variances / bins.sigmas**2) > BLURRED**2
    if blurred or leader.has_trend or not noise.scale.is_plain or len(noise.shape.sds) > 1:
        return None
    probes = [_simplest(fits, kind) for kind in ("gaussians", "stretch", "sparse")]

    def gain(other: Bins, scale: Scale = noise.scale) -> float:
        scaled = other.on(scale)
        refits = []
        for path in probes:
            for fit in reversed(path):
                refits.append(refit := _refitted(fit, scaled, scale))
                # A simpler law fits no better than this one, and its evidence is below its height.
                is_nested = fit.family.atoms == path[0].family.atoms
                if is_nested and refit.height + scaled.log_odds < leader.evidence:
                    break
        return best(refits).evidence - leader.evidence

    z = (bins.values - bins.normal[0]) / np.sqrt(bins.scale**2 + bins.variances)
    cubes = Points(z * (z**2 - 3), bins.weights)
    skew = cubes.mean * math.sqrt(bins.count / (cubes.variance + 1e-9))
    long_tailed = bins.average((z**2) ** 2) > 3 * bins.average(z**2) ** 2
    growth_cost, tails_cost = LONG_TAILED_COSTS if long_tailed else COSTS
    growths, gains = [0.0], [0.0]
    for growth in GROWTHS if abs(skew) > SKEWED else ():
        growths.append(math.copysign(growth, skew))
        gains.append(gain(bins, _growing(bins, growths[-1])) - growth_cost)
        if gains[-1] < max(gains) - growth_cost - 2:
            break
    heavy = replace(bins, shape=Shape.student(DF))
    tails, growing = gain(heavy) - tails_cost, max(gains)
    if min(tails, growing) > CONTENDER:
        # The noise is not as stated, so the fits under it are poor guides to which form it has.
        scale = _growing(bins, growths[int(np.argmax(gains))])
        tails = best(search(heavy, noise.scale)).evidence
        growing = best(search(bins.on(scale), scale)).evidence
    if tails > growing:
        text = (
            "The noise seems to have heavier tails than a Gaussian's, and was fitted as Student's."
        )
        return replace(noise, shape=heavy.shape), Note(text)

    growth = Points(np.array(growths), np.exp(np.array(gains) - max(gains))).mean
    if abs(growth) < LEAST_GROWTH:
        return None
    text = (
        f"The noise {'seems to' if max(gains) > 1 else 'may'} {'grow' if growth > 0 else 'fall'} "
        f"with the signal, and was taken to change by {abs(growth):.0%} for each of its sds."
    )
    return replace(noise, scale=_growing(bins, growth)), Note(text)


def _simplest(fits: list[Fit], kind: str) -> list[Fit]:
    """Return the fits that a better noise could bring to the fore: none rougher than the best."""
    path = [
        f for f in fits if f.family.kind == kind and f.family.components > 1 and not f.has_trend
    ]
    if not path:
        return []
    top = best(path)
    simpler = path[: path.index(top) + 1]
    return [fit for fit in simpler if fit.family.atoms <= top.family.atoms][-PROBES:]


def _refitted(fit: Fit, bins: Bins, scale: Scale) -> Fit:
    """Fit again on ``scale``, with the same prior on x, or a skewed law would gain just by that."""
    offset = fit.family.offset.copy()
    offset[SD] -= np.log(scale.spread(fit.law.means))
    return fit.family._replace(offset=offset).fit(bins, fit.theta, fit.penalty)


def _growing(bins: Bins, growth: float) -> Scale:
    """Return the scale for noise that grows at this rate, and has the stated mean square."""
    mean, sd = bins.normal[0], bins.scale
    knots = mean + sd * np.linspace(-12, 12, KNOTS)
    spreads = np.exp(REACH * growth * np.tanh((knots - mean) / (REACH * sd)))
    signal = mean + (bins.values - mean) * sd / np.sqrt(sd**2 + bins.variances)
    return Scale(knots, spreads / math.sqrt(bins.average(np.interp(signal, knots, spreads) ** 2)))

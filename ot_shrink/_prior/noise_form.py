"""Noise that has the stated size on the whole, but grows with the signal or has heavy tails.

The data alone seldom tell such noise from a skewed or heavy-tailed signal. So each form is weighed
by the evidence for the simplest laws under it, at prior odds that favour the noise as stated.
"""

import math
import os
from dataclasses import replace

import numpy as np

from ot_shrink._noise.noise import Noise
from ot_shrink._noise.scale import Scale
from ot_shrink._noise.shape import Shape
from ot_shrink._notes import Note
from ot_shrink._prior.bins import Bins
from ot_shrink._prior.family import CONTENDER, Fit, best

GROWTHS = (0.15, 0.3, 0.45)  # in the log of the noise's sd, for each sd of the signal
GROWTH_COST = float(os.environ.get("GC", 3.0))  # log prior odds against each
LEAST_GROWTH = 0.03  # less would not be worth a second search
SKEWED = 3.0  # in standard errors: growth skews the values, so it is not tried without that
DF = 5.0
TAILS_COST = float(os.environ.get("TC", 5.0))
KNOTS = 257
BLURRED = 1.3  # bins with this many times the noise are too wide to show its form


def likelier_noise(noise: Noise, bins: Bins, fits: list[Fit]) -> tuple[Noise, Note] | None:
    """Return another form of the noise, if the ``fits`` to ``bins`` gain enough from it."""
    leader = best(fits)
    blurred = bins.average(bins.variances / bins.sigmas**2) > BLURRED**2
    if blurred or leader.has_trend or not noise.scale.is_plain or len(noise.shape.sds) > 1:
        return None
    probes = _simplest(fits)

    def gain(other: Bins, cost: float) -> float:
        nonlocal probes
        probes = [fit.family.fit(other, fit.theta) for fit in probes]
        return best(probes).evidence - leader.evidence - cost

    z = (bins.values - bins.normal[0]) / np.sqrt(bins.scale**2 + bins.variances)
    skew = bins.average(z**3) * math.sqrt(bins.count / 6)
    growths, gains, first = [0.0], [0.0], probes
    for growth in GROWTHS if abs(skew) > SKEWED else ():
        growths.append(math.copysign(growth, skew))
        gains.append(gain(bins.on(_growing(bins, growths[-1])), GROWTH_COST))
        if gains[-1] < max(gains) - GROWTH_COST - 2:
            break
    probes = first
    heavy = replace(bins, shape=Shape.student(DF))
    if gain(heavy, TAILS_COST) > max(gains):
        text = (
            "The noise seems to have heavier tails than a Gaussian's, and was fitted as Student's."
        )
        return replace(noise, shape=heavy.shape), Note(text)

    growth = float(np.average(growths, weights=np.exp(np.array(gains) - max(gains))))
    if abs(growth) < LEAST_GROWTH:
        return None
    text = (
        f"The noise {'seems to' if max(gains) > 1 else 'may'} {'grow' if growth > 0 else 'fall'} "
        f"with the signal, and was taken to change by {abs(growth):.0%} for each of its sds."
    )
    return replace(noise, scale=_growing(bins, growth)), Note(text)


def _simplest(fits: list[Fit]) -> list[Fit]:
    """Return the fits that a better noise could bring to the fore: none rougher than the best."""
    kept = []
    for kind in "stretch", "gaussians":
        path = [fit for fit in fits if fit.family.kind == kind and not fit.has_trend]
        if path:
            top = best(path)
            kept += [
                f
                for f in path[: path.index(top)]
                if f.family.atoms <= top.family.atoms
                and f.evidence > top.evidence - CONTENDER - 0.02 * f.bins.count
            ][-3:] + [top]
    return kept


def _growing(bins: Bins, growth: float) -> Scale:
    """Return the scale for noise that grows at this rate, and has the stated mean square."""
    mean, sd = bins.normal[0], bins.scale
    knots = mean + sd * np.linspace(-12, 12, KNOTS)
    spreads = np.exp(4 * growth * np.tanh((knots - mean) / (4 * sd)))
    signal = mean + (bins.values - mean) * sd / np.sqrt(sd**2 + bins.variances)
    return Scale(knots, spreads / math.sqrt(bins.average(np.interp(signal, knots, spreads) ** 2)))

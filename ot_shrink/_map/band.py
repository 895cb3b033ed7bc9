"""A confidence band for the map, from refits to reweighted summaries.

Each refit repeats the whole search, so the band allows for the choice of family, order and
smoothness as well as for the parameters.
"""

from dataclasses import replace
from statistics import NormalDist

import numpy as np

from ot_shrink._input.arrays import as_floats
from ot_shrink._input.rows import Rows
from ot_shrink._map.model import MAX_FULL_FITS, fit_model
from ot_shrink._map.piece import MARGIN, standard_units
from ot_shrink._scores.choice import Method
from ot_shrink._summary.binning import Binning
from ot_shrink._summary.parts import split
from ot_shrink._summary.sample import Sample
from ot_shrink._types import Floats

REFITS = 50  # the half-width is then known to 10%
KEPT_POINTS = 4096  # about the most that a denoiser keeps for its band


def kept_for_refits(sample: Sample) -> Sample:
    """Return the parts of ``sample`` that were fitted, in a few thousand points at most."""
    noisy = sample[sample.sigmas > 0]
    parts = [part.sample for part in split(noisy) if part.dense] if len(noisy) else []
    parts = sorted(parts, key=lambda part: -part.count)[:MAX_FULL_FITS]
    room = KEPT_POINTS // max(len(parts), 1)

    def thinned(part: Sample) -> Sample:
        centre, unit = standard_units(part)
        points, _ = Binning(1 / 8, room // 4, room // 3)(part.rescaled(centre, unit))
        return points.rescaled(-centre / unit, 1 / unit)

    return Sample.union([noisy[:0], *(p if len(p) <= room else thinned(p) for p in parts)])


def half_width(
    sample: Sample,
    method: Method,
    per_row: bool,
    rows: Rows,
    level: float,
    rng: np.random.Generator,
) -> Floats:
    """Return the band's half-width at ``rows``."""
    y = as_floats(rows.y[:])
    sigma = rows.sigma if isinstance(rows.sigma, float) else as_floats(rows.sigma[:])
    squares = np.zeros(len(y))
    supported = np.zeros(len(y), bool)
    if len(sample):

        def refit(weights: Floats) -> Floats:
            model = fit_model(replace(sample, weights=weights), method, per_row)
            return model.transport(rows)

        centre = refit(sample.weights)
        for _ in range(REFITS):
            # Rubin's Bayesian bootstrap: each row's weight is exponential, so none drops out.
            weights = np.maximum(rng.standard_gamma(sample.weights), 1e-3 * sample.weights)
            squares += ((refit(weights) - centre) / np.where(sigma > 0, sigma, 1)) ** 2
        for part in split(sample):
            values, reach = part.sample.values, MARGIN * part.sample.sigmas
            supported |= (y >= np.min(values - reach)) & (y <= np.max(values + reach))

    # Away from every fitted part, the data say only that the map moves a value by about sigma.
    variance = squares / REFITS + (~supported & (method.order != 0))
    return NormalDist().inv_cdf((1 + level) / 2) * sigma * np.sqrt(variance)

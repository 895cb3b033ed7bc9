"""A confidence band for the map, from refits to resampled summaries."""

from dataclasses import replace
from statistics import NormalDist

import numpy as np

from ot_shrink._input.rows import Rows
from ot_shrink._map.model import fit_model
from ot_shrink._scores.choice import Method
from ot_shrink._summary.sample import Sample
from ot_shrink._types import Floats

REFITS = 50  # the half-width is then known to 10%


def half_width(
    sample: Sample,
    method: Method,
    rows: Rows,
    centre: Floats,
    level: float,
    rng: np.random.Generator,
) -> Floats:
    """Return the band's half-width at ``rows``, where the fitted map is ``centre``."""
    squares = np.zeros(len(rows))
    for _ in range(REFITS):
        weights = np.maximum(rng.standard_gamma(sample.weights), 1e-3 * sample.weights)
        model = fit_model(replace(sample, weights=weights), method, rows.common_sigma is None)
        squares += (model.transport(rows) - centre) ** 2
    return NormalDist().inv_cdf((1 + level) / 2) * np.sqrt(squares / REFITS)

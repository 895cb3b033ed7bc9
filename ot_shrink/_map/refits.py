"""A confidence band for a map that no prior gives in closed form, from reweighted refits.

Each refit repeats the whole search, so the band allows for the choice of family, order and
smoothness as well as for the parameters. One bolder refit allows for the bias of smoothing.
"""

from dataclasses import replace
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from ot_shrink._floats import finite
from ot_shrink._input.arrays import as_floats
from ot_shrink._input.rows import Rows
from ot_shrink._map.estimate import MARGIN
from ot_shrink._map.method import Method
from ot_shrink._map.model import MAX_FULL_FITS, fit_model
from ot_shrink._noise.tiers import tiers
from ot_shrink._summary.binning import Binning
from ot_shrink._summary.parts import split
from ot_shrink._summary.sample import Sample
from ot_shrink._types import Floats

REFITS = 32  # the half-width is then known to about 12%
# A fit that takes each row for this many smooths less. How far it moves stands for the bias.
BOLDNESS = 3.0
# In sigmas. A bias estimate passes through zero by chance, so errors are averaged over these.
NEARBY = np.array([-0.4, 0.0, 0.4])
KEPT_POINTS = 4096  # about the most that a denoiser keeps for its band


def kept_for_refits(sample: Sample) -> Sample:
    """Return the parts of ``sample`` that were fitted, in a few thousand points at most."""
    noisy = sample[sample.sigmas > 0]
    parts = (
        [part.sample for part in split(tiers(noisy).informative) if part.dense]
        if len(noisy)
        else []
    )
    parts = sorted(parts, key=lambda part: -part.count)[:MAX_FULL_FITS]
    most = KEPT_POINTS // max(len(parts), 1)

    def thinned(part: Sample) -> Sample:
        centre, unit = part.standard_units
        points, _ = Binning(1 / 8, most // 4, most // 3)(part.rescaled(centre, unit))
        return points.rescaled(-centre / unit, 1 / unit).sorted()

    return Sample.union([noisy[:0], *(p if len(p) <= most else thinned(p) for p in parts)])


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
    sigmas = np.where(np.isfinite(sigma), sigma, np.nan) * np.ones(len(y))
    # Away from every fitted part, the data say only that the map moves a value by about sigma.
    squared_error = np.full(len(y), float(method.order != 0))
    if len(sample):
        squared_error *= ~_near_rows(sample, y)
        squared_error += _squared_error(sample, method, per_row, y, sigmas, rng)

    z = NormalDist().inv_cdf((1 + level) / 2)
    student = z * (1 + (z * z + 1) / (4 * REFITS))  # as the variance is itself estimated
    with np.errstate(over="ignore"):
        return finite(student * np.sqrt(squared_error) * sigmas)


def _squared_error(
    sample: Sample,
    method: Method,
    per_row: bool,
    y: Floats,
    sigmas: Floats,
    rng: np.random.Generator,
) -> Floats:
    """Return the map's variance plus its squared bias, in sigmas, averaged near each y."""
    unit = np.where(sigmas > 0, sigmas, 1)
    with np.errstate(over="ignore"):
        nearby = finite(y + NEARBY[:, None] * unit)
    rows = Rows(nearby.ravel(), np.tile(sigmas, len(NEARBY)))

    def refit(weights: Floats) -> Floats:
        model = fit_model(replace(sample, weights=weights), method, per_row)
        return model.transport(rows).reshape(nearby.shape)

    centre = refit(sample.weights)
    total = ((refit(BOLDNESS * sample.weights) - centre) / unit) ** 2
    for _ in range(REFITS):
        # Rubin's Bayesian bootstrap: each row's weight is exponential, so none drops out.
        weights = np.maximum(rng.standard_gamma(sample.weights), 1e-3 * sample.weights)
        total += ((refit(weights) - centre) / unit) ** 2 / REFITS
    return np.asarray(np.mean(total, axis=0))


def _near_rows(sample: Sample, y: Floats) -> NDArray[np.bool_]:
    near = np.zeros(len(y), bool)
    for part in split(sample):
        with np.errstate(over="ignore"):
            values, reach = part.sample.values, MARGIN * part.sample.sigmas
            near |= (y >= np.min(values - reach)) & (y <= np.max(values + reach))
    return near

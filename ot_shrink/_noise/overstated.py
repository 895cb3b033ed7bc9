"""Errors that are too large for their rows: those rows agree more closely than the noise allows.

For any signal and any centre c, exp(−(y − c)² / 2σ²) has a mean of at most 1/√2. Rows that exceed
it contradict their sigma, whatever outliers there are among them.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ot_shrink._summary.points import totals
from ot_shrink._summary.sample import CLASSES_PER_OCTAVE, Sample
from ot_shrink._types import Floats, Indices

MOST_AGREEMENT, ITS_SD = math.sqrt(1 / 2), math.sqrt(math.sqrt(1 / 3) - 1 / 2)
SLACK = 0.01  # for rounded errors, which a very large table would show
PLAIN = 3.7  # in standard errors: a band of honest noise alone passes this once in 10,000 times
MARGIN = 0.07  # of agreement, left to the signal: errors that are too small do the lesser harm

POWERS = np.linspace(0, 0.9, 10)  # of sigma, which the true sd may follow
KNEES = 24
FACTORS = np.geomspace(1, 1 / 16, 57)  # by which all of the errors may have to be multiplied
LIKELIER = 6.0  # in misfit: the head start of one explanation over another
# The log of a chi-squared variable has a long tail to the left, and no sharp end.
CHI_SQUARED_SKEW, CHI_SQUARED_KURTOSIS = -0.15, 2.6
MISFIT = 0.03  # the share by which a band's variance may miss a curve, beyond chance
# Past this kurtosis a few large effects set the variances. Errors are then cut only as far as the
# rows' peak demands, or null rows would pass for signal.
SPARSE = 6.0
FLAT = 1 / 16  # a band with this share of the others' variance holds no estimates at all
NARROW = 1 / 4  # nor does one with this share of their signal's, which no true sd could explain
# Where the signal has less of the rows' variance than this, raw values are further from it than
# its centre is. Errors that are too large then do little harm, so they are left as stated.
RELIABLE = 0.25


class Correction(NamedTuple):
    """The true sd over the stated one, at some sigmas."""

    stated: Floats
    ratios: Floats
    df: float  # finite if the errors are not too large on the whole, but were estimated


def bands_of(sample: Sample) -> Indices:
    """Number the occupied half-octaves of sigma."""
    halves = (sample.classes - sample.classes.min()).astype(np.intp) // (CLASSES_PER_OCTAVE // 2)
    return np.asarray((np.bincount(halves) > 0).cumsum()[halves] - 1)


def contradicted(sample: Sample) -> NDArray[np.bool_]:
    """Mark the points of each band that agrees too well, alone or with all the noisier ones."""
    bands = bands_of(sample)
    counts = totals(bands, sample.weights)

    def excess(centres: Floats | float) -> Floats:
        agreement = _agreement((sample.values - centres) / sample.sigmas)
        return totals(bands, sample.weights * (agreement - MOST_AGREEMENT - SLACK))

    banded = sample[bands.astype(np.int16).argsort(kind="stable")]
    ends = np.concatenate([[0], np.bincount(bands).cumsum()])
    medians = np.array([_median(banded[start:stop]) for start, stop in pairwise(ends)])
    # A band's own median agrees with it by about a row more than its true centre does.
    alone = (excess(medians[bands]) - 0.3) / np.sqrt(counts)
    pooled = (np.cumsum(excess(_median(sample))[::-1]) / np.sqrt(np.cumsum(counts[::-1])))[::-1]
    marked = alone > PLAIN * ITS_SD
    if pooled.max() > PLAIN * ITS_SD:
        marked[np.argmax(pooled) :] = True
    return np.asarray(marked[bands])


def correction(
    sample: Sample, marked: NDArray[np.bool_], *, general: bool
) -> tuple[Correction | None, NDArray[np.bool_]]:
    """Explain the bands' variances by one signal, and a true sd that follows a power of sigma.

    Overstated errors follow it above a knee, or are all too large by one factor. Errors that were
    estimated from few repeats follow it throughout, and are right on average. Also return the
    points that this cannot mend.
    """
    bands = bands_of(sample)
    counts, sigmas, variances, kurtosis = _moments(sample, bands)
    doubted = np.bincount(bands, marked) > 0
    others = ~doubted | doubted.all()
    variance, noise = np.average([variances[others], sigmas[others] ** 2], 1, counts[others])
    flat = doubted & (variances < max(FLAT * variance, NARROW * (variance - noise)))
    used = ~flat & (counts > 2.5)
    if used.sum() < 3 or not (doubted & used).any():
        return None, marked
    counts, sigmas, variances, doubted = counts[used], sigmas[used], variances[used], doubted[used]
    precision = 1 / ((kurtosis - 1) / (counts - 1) + MISFIT**2)

    def best(sds: Floats) -> tuple[Floats, int, float, float]:
        """Return the best row of ``sds``, its index, the signal's variance, and the misfit."""
        signal = np.full((len(sds), 1), variances.min())
        for _ in range(6):  # Fisher scoring
            weights = precision / (signal + sds**2) ** 2
            total = np.sum(weights * (variances - sds**2), axis=1) / weights.sum(axis=1)
            signal = np.maximum(total, 0)[:, None]
        ratios = np.maximum(variances / (signal + sds**2), 1e-9)
        misfits = 2 * (ratios - np.log(ratios) - 1) @ precision
        k = int(np.argmin(misfits))
        return sds[k], k, float(signal[k, 0]), float(misfits[k])

    knees = np.geomspace(sigmas[0], sigmas[doubted][0], KNEES)[:, None, None]
    bent = np.minimum(sigmas, knees * (sigmas / knees) ** POWERS[:, None])
    sds, _, signal, misfit = best(np.vstack(list(bent)))
    # The bands seldom tell a knee from a factor, which is the likelier if the doubt is general.
    # A factor also makes precise rows surer, so it must fit.
    cost, allowed = -LIKELIER if general else LIKELIER, len(counts) * 3 + 10
    if (scaled := best(FACTORS[:, None] * sigmas))[-1] < min(misfit - cost, allowed):
        sds, _, signal, misfit = scaled
    powered = sigmas ** POWERS[:, None]
    even, k, _, even_misfit = best(
        powered * np.sqrt(counts @ sigmas**2 / (powered**2 @ counts))[:, None]
    )

    logs = np.log(sample.sigmas) - sample.average(np.log(sample.sigmas))
    spread = sample.average(logs**2)
    chi_squared = (
        sample.average(logs**3) < CHI_SQUARED_SKEW * spread**1.5
        and sample.average(logs**4) > CHI_SQUARED_KURTOSIS * spread**2
    )
    if chi_squared and even_misfit < min(misfit + LIKELIER, allowed):
        df = 1 + 1 / (2 * max(POWERS[k] * (1 - POWERS[k]) * spread, 1e-9))
        return Correction(sigmas, even / sigmas, df), flat[bands]
    if signal > RELIABLE * np.average(variances[doubted], weights=counts[doubted]):
        aside = flat[bands] if misfit < allowed else marked
        if kurtosis > SPARSE:
            peaks = [largest_factor(sample[bands == band], 0) for band in np.flatnonzero(used)]
            sds = np.maximum(sds, sigmas * np.where(doubted, peaks, 1))
        return Correction(sigmas, sds / sigmas, math.inf), aside
    return None, marked


def largest_factor(sample: Sample, margin: float = MARGIN) -> float:
    """Return the largest factor on the errors that leaves them uncontradicted on the whole."""
    z = (sample.values - _median(sample)) / sample.sigmas
    allowed = (f for f in FACTORS if sample.average(_agreement(z / f)) < MOST_AGREEMENT - margin)
    return float(next(allowed, FACTORS[-1]))


def _agreement(z: Floats) -> Floats:
    return np.asarray(np.exp(-np.minimum(z**2, 99) / 2))


def _median(sample: Sample) -> float:
    return float(sample.quantile(np.array([0.5]))[0])


def _moments(sample: Sample, bands: Indices) -> tuple[Floats, Floats, Floats, float]:
    """Return each band's rows, sigma and variance, and the kurtosis within bands."""
    low, high = sample.quantile(np.array([0.01, 0.99]))
    values = np.clip(sample.values, 2 * low - high, 2 * high - low)
    counts = totals(bands, sample.weights)

    def means(terms: Floats) -> Floats:
        return totals(bands, sample.weights * terms) / counts

    squares = (values - means(values)[bands]) ** 2
    variances = means(squares) * counts / np.maximum(counts - 1, 0.5) + 1e-300
    kurtosis = max(sample.average((squares / variances[bands]) ** 2), 3)
    return counts, np.sqrt(means(sample.sigmas**2)), variances, kurtosis

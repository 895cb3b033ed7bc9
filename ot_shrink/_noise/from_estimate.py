"""Errors that were worked out from the estimate: those of counts, rates, shares and correlations.

A row then seems precise because its value happened to be low. Such a sigma is s · g(y), where s
is the row's own, and g(y) = (y − a)^p (b − y)^q vanishes at an end of the range. Honest errors may
follow the signal too, but then the extreme values come from noisy rows, so g does not fall away.
"""

import math
from dataclasses import replace

import numpy as np

from ot_shrink._kernels._grids import shared
from ot_shrink._noise.scale import Scale
from ot_shrink._summary.sample import Sample
from ot_shrink._types import Floats

FEWEST_ROWS = 20  # with fewer, sigma could follow y by chance
ORIGINS = np.geomspace(1e-4, 3, 14)  # from the data's ends to a and b, as shares of the range
ONE_EVENT = 2.5  # in its own sigmas: the least count lies within this of a count of 0
GRID = (1 - np.cos(np.linspace(0, np.pi, 257))) / 2  # over the data's range
PLAIN_EVIDENCE = 12.0  # in log likelihood
EXPLAINED = 0.25  # the least share of the variance of log sigma
CURVED = 0.04  # the least share of what a curve that bends upward leaves, which g explains
WILDEST = 25.0  # the range of log g: a steeper curve merely joins a few heavy rows
OUTERMOST = 0.01  # the share of the rows that show how the range ends
FALL = 0.6  # g falls to this share of its typical value, or less, within the data


def scale_of_errors(sample: Sample, *, contradicted: bool) -> Scale | None:
    """Return g if sigma seems to come from y.

    Less is asked of its shape if the noise is ``contradicted``: if rows of one sigma agree more
    closely than that sigma allows.
    """
    low, high = sample.values[[0, -1]]
    logs = np.log(sample.sigmas) - sample.average(np.log(sample.sigmas))
    variance = sample.average(logs**2)
    if sample.count < FEWEST_ROWS - 0.5 or variance < 1e-3 or high - low < 1e-3:
        return None
    t, shares = (sample.values - low) / (high - low), sample.weights / sample.count
    sums = shared(t, shares * np.array([np.ones(len(t)), t, logs]), GRID)
    log_g = _best_curve(*sums[:, sums[0] > 0])
    if not np.ptp(log_g) < WILDEST:
        return None
    left = float(shares @ (logs - np.interp(t, GRID, log_g)) ** 2) + 1e-12
    explained = 1 - left / variance
    if explained < EXPLAINED or sample.count * math.log(variance / left) < 2 * PLAIN_EVIDENCE:
        return None

    convex = _left_by_parabola(t, logs, shares)
    falls_away = (
        log_g.min() < math.log(FALL)
        and not _ends_in_noisy_rows(sample, at_top=log_g[-1] < log_g[0])
        and left < (1 - CURVED) * convex
        and sample.count * math.log(convex / left) > 2 * PLAIN_EVIDENCE
    )
    if falls_away or contradicted:
        return Scale(low + (high - low) * GRID, np.exp(log_g))
    return None


def with_zero_counts(noisy: Sample, exact: Sample) -> tuple[Sample, Sample]:
    """Move to the ``noisy`` rows any ``exact`` ones that lie where a sigma from y has vanished.

    The textbook error of a count of 0 is 0. Without those rows, the others would be too alike.
    """
    if not len(exact):
        return noisy, exact
    ends = noisy[[0, -1]]
    with np.errstate(over="ignore"):
        beyond = (exact.values[:, None] - ends.values) * [-1, 1] / ends.sigmas
    zeros = ((beyond > 0) & (beyond < ONE_EVENT)).any(axis=1)
    if not zeros.any() or not len(noisy) > 2:
        return noisy, exact
    with np.errstate(all="ignore"):
        if not scale_of_errors(noisy.rescaled(*noisy.standard_units), contradicted=True):
            return noisy, exact
    # Rows with one event have a sigma of that event's size, and a count of 0 deserves half of it.
    single = noisy[
        np.abs(noisy.values[:, None] - exact.values[zeros][[0, -1]]).min(axis=1) / 1.2
        < noisy.sigmas
    ]
    sigma = (single if len(single) else ends).typical_sigma / 2
    both = Sample.union([noisy, replace(exact[zeros], sigmas=np.full(zeros.sum(), sigma))])
    return both.with_sigmas(both.sigmas), exact[~zeros]


def _best_curve(shares: Floats, places: Floats, logs: Floats) -> Floats:
    """Return log g on the grid, given sums over the rows near each of its points.

    Log sigma is regressed on log(y − a) and log(b − y), for each pair of origins. Neither power
    may be negative.
    """
    t, k = places / shares, len(ORIGINS)
    terms = np.log(np.vstack([t + ORIGINS[:, None], 1 - t + ORIGINS[:, None]]))
    means = terms @ shares
    terms -= means[:, None]
    gram, cross = terms * shares @ terms.T, terms @ logs
    aa, bb, ab = np.diag(gram)[:k, None], np.diag(gram)[k:], gram[:k, k:]
    a, b = cross[:k, None], cross[k:]
    p = np.maximum((a * bb - b * ab) / (aa * bb * (1 + 1e-9) - ab**2), 0)
    q = np.maximum((b - p * ab) / bb, 0)
    p = np.maximum((a - q * ab) / aa, 0)
    i, j = np.unravel_index(np.argmax(p * a + q * b), p.shape)
    rise, fall = np.log(GRID + ORIGINS[i]) - means[i], np.log(1 - GRID + ORIGINS[j]) - means[k + j]
    return np.asarray(p[i, j] * rise + q[i, j] * fall)


def _ends_in_noisy_rows(sample: Sample, *, at_top: bool) -> bool:
    """Tell whether the outermost rows lie far past the next ones, and are far noisier."""
    ranks = 1 - sample.ranks if at_top else sample.ranks
    outer, inner = sample[ranks < OUTERMOST], sample[(ranks >= OUTERMOST) & (ranks < 5 * OUTERMOST)]
    if not (len(outer) and len(inner)):
        return False
    return min(outer.typical_sigma, abs(outer.mean - inner.mean)) > 2 * inner.typical_sigma


def _left_by_parabola(t: Floats, logs: Floats, shares: Floats) -> float:
    """Return the variance left by the best parabola that does not bend downward."""
    root = np.sqrt(shares)
    q, r = np.linalg.qr(root[:, None] * np.vander(t, 3, increasing=True))
    z = q.T @ (root * logs)
    return float(shares @ logs**2 - z[1] ** 2 - (z[-1] * r[-1, -1] > 0) * z[-1] ** 2) + 1e-12

"""Fitting the whole map from a summary, part by part."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ot_shrink._floats import finite
from ot_shrink._hierarchy.scores import linear
from ot_shrink._laws.cdf import Cdf
from ot_shrink._map.method import Method
from ot_shrink._map.piece import Piece, fitted_piece, standard_units, typical_sigma, unchanged_piece
from ot_shrink._map.table import Table
from ot_shrink._summary.parts import Part, heaviest, split
from ot_shrink._summary.sample import Sample
from ot_shrink._types import Floats

MAX_FULL_FITS = 64  # bounds the time: lighter parts than these get the linear map
ROOMY_FITS = 16  # bounds the table: more full fits than these share their knots
LEVELS_PER_OCTAVE = 4  # of sigma in the table
MAX_LEVELS = 24
# Levels beyond those of the data, as multiples of the lowest and the highest, for new rows.
LEVELS_BELOW, LEVELS_ABOVE = (0.3, 0.6, 0.85), (1.2, 1.6, 2.5, 5.0, 16.0)
# Rows with under this share of the noise's variance can be narrower than a fitted law's own doubt.
UNDERDISPERSED = 0.2613  # not a round number, on which rounded data could fall


@dataclass(frozen=True, eq=False)
class Model:
    """All that a fit yields. The description is of the heaviest part."""

    transport: Table
    posterior_mean: Table
    law: Cdf
    order: float
    detail: str
    converged: bool = True
    collapsed: bool = False  # noise alone explains the spread of nearly all rows


def fit_model(sample: Sample, method: Method, per_row: bool) -> Model:
    """Fit each dense part of ``sample`` alone, and join the pieces into one table."""
    exact, noisy = sample[sample.sigmas == 0], sample[sample.sigmas > 0]
    order = method.order if method.order != "auto" else 0
    if not len(noisy):
        identity = Table(np.zeros(1), np.zeros(1), np.zeros((1, 1)))
        law = Cdf.of_values(exact.values, exact.weights)
        return Model(identity, identity, law, order, "no noise")

    parts = split(noisy)
    counts = np.array([part.sample.count for part in parts])
    dense_counts = counts * [part.dense for part in parts]
    full = heaviest(dense_counts, MAX_FULL_FITS)
    rooms = full * ROOMY_FITS / max(full.sum(), ROOMY_FITS)
    levels = _levels(parts) if per_row else noisy.sigmas[:1]
    cuts = [a.sample.values[-1] / 2 + b.sample.values[0] / 2 for a, b in pairwise(parts)]
    bounds = np.column_stack([[-np.inf, *cuts], [*cuts, np.inf]])
    pieces = [_piece(part, levels, bounds[k], method, rooms[k]) for k, part in enumerate(parts)]

    law = Cdf.in_a_row([piece.law for piece in pieces], counts)
    if len(exact):
        law = law.mixed_with(Cdf.of_values(exact.values, exact.weights), exact.count / sample.count)
    main = int(np.argmax(dense_counts))
    estimate = pieces[main].estimate
    if estimate is not None and method.order != 0:
        order = min(estimate.order, method.highest_order)
    return Model(
        transport=_joined(pieces, [piece.values for piece in pieces], levels, per_row),
        posterior_mean=_joined(pieces, [piece.means for piece in pieces], levels, per_row),
        law=law,
        order=order,
        detail="rows too far apart to denoise" if estimate is None else estimate.detail,
        converged=all(piece.estimate.converged for piece in pieces if piece.estimate),
        collapsed=bool(
            parts[main].dense
            and counts[main] > 0.9 * noisy.count
            and _dispersion(parts[main].sample) < 1 + 1e-9
        ),
    )


def _piece(part: Part, levels: Floats, bounds: Floats, method: Method, room: float) -> Piece:
    sample = part.sample
    if not part.dense:
        return unchanged_piece(sample, levels, bounds)
    if not room or _dispersion(sample) < (1 + 1e-9 if method.needs_signal else UNDERDISPERSED):
        return fitted_piece(sample, levels, bounds, linear.estimate, method.order, room=0)
    return fitted_piece(sample, levels, bounds, method.estimator, method.order, room)


def _dispersion(sample: Sample) -> float:
    """Return the rows' variance over what noise alone would give them."""
    sample = sample.rescaled(*standard_units(sample))
    precision = sample.weights / sample.count / sample.sigmas**2
    mean = np.average(sample.values, weights=precision)
    squares = ((sample.values - mean) / sample.sigmas) ** 2
    # Many rows of overstated sigma must not hide a signal that is plain in the precise ones.
    return max(sample.average(squares), float(np.average(squares, weights=precision)) / 4)


def _levels(parts: list[Part]) -> Floats:
    """Return the positive levels of sigma at which to tabulate a per-row map."""
    samples = [part.sample for part in parts if part.dense] or [parts[0].sample]
    high = max(sample.sigmas.max() for sample in samples)
    # Far below the typical level the map is the identity, to which the table interpolates.
    low = min(max(s.sigmas.min(), typical_sigma(s) / 128) for s in samples)
    steps = round(LEVELS_PER_OCTAVE * (math.log2(high) - math.log2(low)))
    with np.errstate(over="ignore"):
        seen = np.geomspace(low, high, min(max(steps, 1) + 1, MAX_LEVELS))
        levels = np.r_[np.multiply(LEVELS_BELOW, low), seen, np.multiply(LEVELS_ABOVE, high)]
    return np.unique(finite(levels[levels > 0]))


def _joined(pieces: list[Piece], tables: list[Floats], levels: Floats, per_row: bool) -> Table:
    """Join the pieces' ``tables`` side by side."""
    knots, values = np.concatenate([piece.knots for piece in pieces]), np.hstack(tables)
    if per_row:
        levels, values = np.r_[0, levels], np.vstack([knots, values])
    # Far from zero, rounding can merge neighbouring knots.
    distinct = np.r_[True, knots[1:] > np.maximum.accumulate(knots)[:-1]]
    return Table(knots[distinct], levels, np.maximum.accumulate(values[:, distinct], axis=1))

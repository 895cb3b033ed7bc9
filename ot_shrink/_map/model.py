"""Fitting the whole model from a summary, part by part."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ot_shrink._floats import finite
from ot_shrink._laws.cdf import Cdf
from ot_shrink._map.findings import collapse
from ot_shrink._map.method import Method
from ot_shrink._map.piece import Piece, fitted_piece, unchanged_piece
from ot_shrink._map.table import Table
from ot_shrink._noise.from_estimate import with_zero_counts
from ot_shrink._noise.selection import repetition_notes, selection_notes
from ot_shrink._noise.tiers import Tiers, tiers
from ot_shrink._notes import Note, rows
from ot_shrink._posterior.region import Region
from ot_shrink._prior.support import Support
from ot_shrink._summary.parts import Part, heaviest, split
from ot_shrink._summary.sample import Sample
from ot_shrink._types import Floats

MAX_FULL_FITS = 64  # bounds the time: lighter parts than these get the linear map
FINE_FITS = 16  # bounds the table: more full fits than these share their knots
LEVELS_PER_OCTAVE = 4  # of sigma in the table
MAX_LEVELS = 24
# Levels beyond those of the data, as multiples of the lowest and the highest, for new rows.
LEVELS_BELOW, LEVELS_ABOVE = (0.3, 0.6, 0.85), (1.2, 1.6, 2.5, 5.0, 16.0)
MINOR = 0.1  # of the rows: a part with fewer gets no notes of its own


@dataclass(frozen=True, eq=False)
class Model:
    """All that a fit yields, on the working scale. Order and detail are the heaviest part's."""

    transport: Table
    posterior_mean: Table
    law: Cdf
    order: float
    detail: str
    regions: tuple[Region, ...] = ()  # in increasing order; none, if the model has no prior
    notes: tuple[Note, ...] = ()


def fit_model(sample: Sample, method: Method, per_row: bool) -> Model:
    """Fit each dense part of ``sample`` alone, and join the pieces into one table."""
    method = replace(method, support=method.link.working_support)
    exact, noisy = sample[sample.sigmas == 0], sample[sample.sigmas > 0]
    order = method.order if method.order != "auto" else 0
    if not len(noisy):
        identity = Table(np.zeros(1), np.zeros(1), np.zeros((1, 1)), support=method.support)
        law, regions = Cdf.of_values(exact.values, exact.weights), (Region(0.0, exact.count),)
        note = Note("Every standard error is 0, so the values are unchanged.")
        return Model(identity, identity, law, order, "no noise", regions, (note,))

    tier, others = Tiers(noisy[:0], noisy, noisy[:0]), exact
    if not method.kind.is_exact:
        tier = tiers(noisy)
        informative, others = with_zero_counts(tier.informative, exact)
        tier = tier._replace(informative=informative)
    parts = split(tier.informative)
    counts = np.array([part.sample.count for part in parts])
    dense_counts = counts * [part.dense for part in parts]
    full = heaviest(dense_counts, MAX_FULL_FITS)
    shares = full * FINE_FITS / max(full.sum(), FINE_FITS)
    levels = _levels(parts, tier.uninformative) if per_row else noisy.sigmas[:1]
    if per_row and method.kind.is_exact:
        levels = _on_common_sizes(levels, noisy)
    cuts = [a.sample.values[-1] / 2 + b.sample.values[0] / 2 for a, b in pairwise(parts)]
    bounds = np.column_stack([[-np.inf, *cuts], [*cuts, np.inf]])
    pieces = [
        fitted_piece(part.sample, levels, bounds[k], method, shares[k])
        if part.dense
        else unchanged_piece(part.sample, levels, bounds[k])
        for k, part in enumerate(parts)
    ]

    law = Cdf.in_a_row([piece.law for piece in pieces], counts)
    if len(kept := Sample.union([others, tier.residue])):
        share = kept.count / (kept.count + counts.sum())
        law = law.mixed_with(Cdf.of_values(kept.values, kept.weights), share)
    main = pieces[int(np.argmax(dense_counts))]
    return Model(
        transport=_joined(
            pieces, [piece.values for piece in pieces], levels, per_row, method.support
        ),
        posterior_mean=_joined(
            pieces, [piece.means for piece in pieces], levels, per_row, method.support
        ),
        law=Cdf(method.support.held(law.x), law.p),
        order=main.order if dense_counts.any() else order,
        detail=main.detail,
        regions=tuple(piece.region for piece in pieces) if method.has_prior else (),
        notes=tuple(_notes(method, exact, exact.count - others.count, tier, parts, pieces, main)),
    )


def _notes(
    method: Method,
    exact: Sample,
    zeros: float,
    tier: Tiers,
    parts: list[Part],
    pieces: list[Piece],
    main: Piece,
) -> list[Note]:
    """Say how the map was made, what was doubted, and which rows were left out."""
    total = tier.informative.count
    fitted = [piece for part, piece in zip(parts, pieces, strict=True) if part.dense]
    notes = [Note(method.described(main.order, main.detail))] if fitted else []
    notes += [Note(method.kind.described)] if method.kind.described else []
    major = [piece for piece in fitted if piece is main or piece.region.count > MINOR * total]
    found = [note for piece in major for note in piece.notes]
    from_estimate = any(piece.region.noise.from_estimate for piece in major)
    if main.collapsed and main.region.count > (1 - MINOR) * total:
        notes += [collapse(method.kind), *found]
    elif method.kind.is_exact:
        notes += found
    else:
        notes += found + selection_notes(tier.informative)
        notes += [] if from_estimate else repetition_notes(tier.informative)
    if len(fitted) > 1:
        notes.append(Note(f"The rows lie in {len(fitted):,} far groups, each denoised alone."))
    if strays := sum(part.sample.count for part in parts if not part.dense):
        notes.append(Note(f"Left unchanged: {rows(strays)} too far from any others to learn from."))
    if len(exact):
        text = f"Left unchanged: {rows(exact.count)} with a standard error of 0."
        advice = " For a count of 0 that error is too small, so the spread stays too wide."
        doubtful = zeros > 0.01 * total
        notes.append(Note(text + advice * doubtful, doubtful))
    if len(tier.residue):
        text = "whose estimates and errors are both nearly 0, like rounding residue"
        notes.append(Note(f"Left unchanged: {rows(tier.residue.count)} {text}."))
    if len(silent := tier.uninformative):
        text = f"with standard errors of {silent.sigmas.min():.2g} or more, which say nothing"
        notes.append(Note(f"Given a typical value: {rows(silent.count)} {text}."))
    return list(dict.fromkeys(notes))


def _levels(parts: list[Part], uninformative: Sample) -> Floats:
    """Return the positive levels of sigma at which to tabulate a per-row map."""
    samples = [part.sample for part in parts if part.dense] or [parts[0].sample]
    high = max(sample.sigmas.max() for sample in samples)
    # Far below the typical level the map is the identity, to which the table interpolates.
    low = min(max(s.sigmas.min(), s.typical_sigma / 128) for s in samples)
    steps = round(LEVELS_PER_OCTAVE * (math.log2(high) - math.log2(low)))
    with np.errstate(over="ignore"):
        seen = np.geomspace(low, high, min(max(steps, 1) + 1, MAX_LEVELS))
        levels = np.r_[np.multiply(LEVELS_BELOW, low), seen, np.multiply(LEVELS_ABOVE, high)]
    if len(uninformative):
        levels = np.r_[levels, uninformative.sigmas.min() / 2, uninformative.sigmas.max()]
    return np.unique(finite(levels[levels > 0]))


def _on_common_sizes(levels: Floats, sample: Sample) -> Floats:
    """Move levels onto the nearest sizes, if there are few: tied rows make the map uneven."""
    sizes = np.unique(sample.with_class_sigmas().sigmas)
    if len(sizes) > MAX_LEVELS:
        return levels
    return np.union1d(sizes, levels[(levels < 0.9 * sizes[0]) | (levels > 1.1 * sizes[-1])])


def _joined(
    pieces: list[Piece], tables: list[Floats], levels: Floats, per_row: bool, support: Support
) -> Table:
    """Join the pieces' ``tables`` side by side."""
    knots, values = np.concatenate([piece.knots for piece in pieces]), np.hstack(tables)
    if per_row:
        levels, values = np.r_[0, levels], np.vstack([knots, values])
    # Far from zero, rounding can merge neighbouring knots.
    distinct = np.r_[True, knots[1:] > np.maximum.accumulate(knots)[:-1]]
    values = np.maximum.accumulate(values[:, distinct], axis=1)
    spreads = np.concatenate([piece.spreads for piece in pieces])[distinct]
    return Table(
        knots[distinct], levels, values, None if (spreads == 1).all() else spreads, support
    )

"""The notes on a whole fit."""

import numpy as np

from ot_shrink._map.findings import collapse
from ot_shrink._map.method import Method
from ot_shrink._map.piece import Piece
from ot_shrink._noise.check import FOR_COUNTS
from ot_shrink._noise.selection import limit_notes, repetition_notes, selection_notes
from ot_shrink._noise.tiers import Tiers
from ot_shrink._notes import Note, rough, rows
from ot_shrink._prior.support import Support
from ot_shrink._summary.parts import Part
from ot_shrink._summary.sample import Sample

BEYOND, BEYOND_SHARE = 3.0, 0.05  # no noise takes this share of the rows so many sds past a bound
MINOR = 0.1  # of the rows: a part with fewer gets no notes of its own


def model_notes(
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
    elif (
        method.kind.is_exact or method.kind.misfit
    ):  # counts and coarse records have edges and ties
        notes += found
    else:
        piles = [] if from_estimate else limit_notes(tier.informative)
        notes += found + (piles or selection_notes(tier.informative))
        notes += [] if from_estimate else repetition_notes(tier.informative)
    notes += _of_bounds(tier.informative, method.support)
    if len(fitted) > 1:
        notes.append(Note(f"The rows lie in {len(fitted):,} far groups, each denoised alone."))
    if strays := sum(part.sample.count for part in parts if not part.dense):
        notes.append(Note(f"Left unchanged: {rows(strays)} too far from any others to learn from."))
    if (dropped := total - sum(part.sample.count for part in parts)) > 0.5:
        notes.append(Note(f"Not fitted: {rows(dropped)} so noisy as to span far groups."))
    if len(exact):
        text = f"Left unchanged: {rows(exact.count)} with a standard error of 0."
        advice = (
            " For a count of 0 that error is too small, so the spread stays too wide. To cure "
            f"this, {FOR_COUNTS}"
        )
        doubtful = zeros > 0.01 * total
        notes.append(Note(text + advice * doubtful, doubtful))
    if len(tier.residue):
        text = "whose estimates and errors are both nearly 0, like rounding residue"
        notes.append(Note(f"Left unchanged: {rows(tier.residue.count)} {text}."))
    if len(silent := tier.uninformative):
        text = f"with standard errors of {rough(silent.sigmas.min())} or more, which say nothing"
        notes.append(Note(f"Given a typical value: {rows(silent.count)} {text}."))
    return list(dict.fromkeys(notes))


def _of_bounds(sample: Sample, support: Support) -> list[Note]:
    gaps = np.abs(sample.values / 2 - support.held(sample.values) / 2)
    beyond = sample[gaps / (BEYOND / 2) > sample.sigmas].count
    text = (
        f"The data contradict the bounds, which {rows(beyond)} pass by more than {BEYOND:g} "
        "standard errors. All results are held within them, so check the bounds and their units."
    )
    return [Note(text, doubtful=True)] if beyond > max(BEYOND_SHARE * sample.count, 2.5) else []

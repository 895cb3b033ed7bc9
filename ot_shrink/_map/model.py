"""Fitting the whole model from a summary, part by part."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ot_shrink._floats import finite
from ot_shrink._kernels._grids import increasing_from
from ot_shrink._laws.cdf import Cdf
from ot_shrink._map.guards import MAX_MOVE
from ot_shrink._map.levels import for_counts, levels_of
from ot_shrink._map.method import Method
from ot_shrink._map.model_notes import model_notes
from ot_shrink._map.piece import Piece, fitted_piece, unchanged_piece
from ot_shrink._map.table import Table
from ot_shrink._noise.from_estimate import with_zero_counts
from ot_shrink._noise.tiers import Tiers, tiers
from ot_shrink._notes import Note
from ot_shrink._posterior.region import Region
from ot_shrink._prior.support import Support
from ot_shrink._summary.parts import heaviest, split
from ot_shrink._summary.sample import Sample
from ot_shrink._types import Floats

MAX_FULL_FITS = 64  # bounds the time: lighter parts than these get the linear map
FINE_FITS = 16  # bounds the table: more full fits than these share their knots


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
    levels = levels_of(parts, tier.uninformative) if per_row else noisy.sigmas[:1]
    if per_row and method.kind.is_exact and len(parts) <= FINE_FITS:
        levels = for_counts(levels, noisy)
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
    tables = [
        _joined(pieces, values, levels, per_row, method.support)
        for values in ([piece.values for piece in pieces], [piece.means for piece in pieces])
    ]
    if len(parts) > 1 and len(tier.uninformative) and method.order != 0:
        least, typical = tier.uninformative.sigmas.min(), float(law.quantile(np.array(0.5)))
        tables = [_with_typical_value(table, least / 2, typical) for table in tables]
    return Model(
        transport=tables[0],
        posterior_mean=tables[1],
        law=Cdf(method.support.held(law.x), law.p),
        order=main.order if dense_counts.any() else order,
        detail=main.detail,
        regions=tuple(piece.region for piece in pieces) if method.has_prior else (),
        notes=tuple(
            model_notes(method, exact, exact.count - others.count, tier, parts, pieces, main)
        ),
    )


def _with_typical_value(table: Table, level: float, typical: float) -> Table:
    """Send rows from this ``level`` up to one value, in whichever part their noise drops them."""
    with np.errstate(over="ignore"):
        reach = finite(MAX_MOVE * table.levels[-1:])
        knots, *values = finite(
            np.array([np.r_[v[0] - reach, v, v[-1] + reach] for v in (table.knots, *table.values)])
        )
    distinct = np.r_[True, knots[1:] > knots[:-1]]
    return replace(
        table,
        knots=knots[distinct],
        values=np.where(table.levels[:, None] < level, values, typical)[:, distinct],
        spreads=None if table.spreads is None else np.pad(table.spreads, 1, "edge")[distinct],
    )


def _joined(
    pieces: list[Piece], tables: list[Floats], levels: Floats, per_row: bool, support: Support
) -> Table:
    """Join the pieces' ``tables`` side by side."""
    knots, values = np.concatenate([piece.knots for piece in pieces]), np.hstack(tables)
    if per_row:
        levels, values = np.r_[0, levels], np.vstack([knots, values])
    # Far from zero, rounding can merge neighbouring knots.
    distinct = np.r_[True, knots[1:] > np.maximum.accumulate(knots)[:-1]]
    values = increasing_from(values.compress(distinct, 1), 0)
    spreads = np.concatenate([piece.spreads for piece in pieces])[distinct]
    return Table(
        knots[distinct], levels, values, None if (spreads == 1).all() else spreads, support
    )

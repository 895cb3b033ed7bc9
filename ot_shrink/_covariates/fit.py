"""The fit with covariates: the regression, the model of its residuals, and the whole law."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ot_shrink._covariates.adjustment import Adjustment, placed
from ot_shrink._covariates.least_squares import regressed
from ot_shrink._covariates.regression import Regression
from ot_shrink._covariates.survey import surveyed
from ot_shrink._covariates.whole_law import dealing, reconciled, whole_law
from ot_shrink._input.rows import Block
from ot_shrink._laws.cdf import Cdf
from ot_shrink._map.findings import collapse
from ot_shrink._map.levels import levels_of
from ot_shrink._map.method import Method, in_plain_words
from ot_shrink._map.model import Model, fit_model
from ot_shrink._map.piece import fitted_piece
from ot_shrink._map.table import Table
from ot_shrink._noise.kinds.kind import GAUSSIAN, Kind
from ot_shrink._noise.selection import is_about_the_table
from ot_shrink._noise.shape import Shape
from ot_shrink._noise.tiers import tiers
from ot_shrink._notes import Note
from ot_shrink._prior.support import ANYWHERE
from ot_shrink._state import State
from ot_shrink._summary.derived import Derived
from ot_shrink._summary.parts import Part
from ot_shrink._summary.passes import Source, summarise
from ot_shrink._summary.points import Points
from ot_shrink._summary.sample import Sample

MAX_LEVERAGE = 0.9  # a row that all but sets its own mean has no residual left to restore
# Small counts are skewed and coarse, which a flexible law would take for the residuals' own shape.
# If over this share of the rows have under so many events, that law is normal, and the whole
# signal's comes from the fit without covariates, which has the exact likelihood.
FEW_SHARE, FEW_EVENTS = 0.1, 4.5
STEEP = 2.0  # errors that follow the estimates by a smaller factor bias the result little
MOST_NAMED = 8  # covariates in one note


@dataclass(frozen=True)
class _Unlinked(Kind):
    """The noise of another kind, as the residuals on its working scale have it."""

    is_gaussian = False

    kind: Kind = GAUSSIAN

    @property
    def shape(self) -> Shape:
        return self.kind.shape

    @property
    def misfit(self) -> float:
        return self.kind.misfit


def require_served(method: Method) -> None:
    """Refuse the options that do not go with covariates."""
    if method.support.null is not None:
        raise ValueError(
            "covariates do not go with a null, since they move each row's law off it; use "
            "covariates with bounds, or the null without covariates"
        )
    if method.needs_signal:
        raise ValueError(
            f"covariates need the fitted law's own map, which scores={method.scores!r} with "
            f"order={method.order!r} is not; use scores='auto', and order='auto' or math.inf"
        )


def with_covariates(state: State, source: Source, sample: Sample, named: bool) -> State:
    """Add the covariates to a fit without them. If they say nothing, that fit serves as it is."""
    method, plain = state.method, state.model
    kind, noisy = method.kind, sample[sample.sigmas > 0]
    terms, notes = surveyed(source, sample.count)
    if not len(noisy):
        regression = Regression(terms, named, 0.0, 1.0)
        return replace(state, model=_noted(plain, notes), regression=regression)
    if not kind.is_exact and len(silent := tiers(noisy).uninformative):
        sample = sample[sample.sigmas < silent.sigmas.min()]
    regression = regressed(source, terms, named, kind, sample)
    notes = [_described(regression), *notes]
    if not any(term.matters for term in regression.terms):
        return replace(state, model=_noted(plain, notes), regression=regression)

    inner = GAUSSIAN if kind.is_gaussian else _Unlinked(kind)
    rows = Derived(source, partial(_residuals, regression, kind, source.common_sigma))
    unbounded = replace(method, support=ANYWHERE, kind=inner)
    is_coarse = kind.is_exact and _share_of_few(sample, kind) > FEW_SHARE
    if is_coarse:
        residuals = _normal_model(summarise(rows), unbounded)
    else:
        residuals = fit_model(summarise(rows), unbounded, per_row=True)
    x = np.clip(residuals.law.x / regression.unit, -1e70, 1e70)
    variance = Points(x[1:] / 2 + x[:-1] / 2, np.diff(residuals.law.p)).variance
    ends = np.zeros(1), np.zeros(1)
    adjustment = Adjustment(kind, regression, residuals, min(variance, regression.variance), *ends)
    law, support = plain.law, method.link.working_support
    if not is_coarse:
        own = whole_law(source, adjustment)
        own = Cdf(support.held(regression.working(own.x)), own.p)
        law = reconciled(own, plain, support, sample.count)
    adjustment = dealing(source, adjustment, Cdf(regression.standard(law.x), law.p))

    notes += _of_residuals(residuals, inner, kind) + _of_rows(plain)
    model = replace(plain, law=law, detail="with covariates", notes=tuple(dict.fromkeys(notes)))
    return replace(state, model=model, regression=regression, adjustment=adjustment)


def _share_of_few(sample: Sample, kind: Kind) -> float:
    """Return the share of rows with few events, or with as skewed a likelihood as they have."""
    sample, (low, high) = sample[sample.sigmas > 0], kind.edges
    u, sizes = sample.values, sample.sigmas
    room = np.minimum(u - low, high - u) / sizes
    skew = np.abs(kind.deviance(u, u + sizes) - kind.deviance(u, u - sizes)) / sizes**2
    return sample.average((room < 2 * FEW_EVENTS**0.5) | (skew > 1 / (3 * FEW_EVENTS**0.5)))


def _normal_model(sample: Sample, method: Method) -> Model:
    """Return the model of a normal signal, whatever the rows' own shape."""
    levels = levels_of([Part(sample, True)], sample[:0])
    piece = fitted_piece(sample, levels, np.array([-np.inf, np.inf]), method, 0)
    transport, means = (
        Table(piece.knots, np.r_[0, levels], np.vstack([piece.knots, values]))
        for values in (piece.values, piece.means)
    )
    notes = (Note(method.described(piece.order, piece.detail)),)
    return Model(transport, means, piece.law, piece.order, piece.detail, (piece.region,), notes)


def _residuals(
    regression: Regression, kind: Kind, common_sigma: float | None, block: Block
) -> Block:
    """Return the residuals, at the size that they would have if no row had drawn its own mean."""
    rows = placed(regression, kind, common_sigma, block)
    leverage = rows.doubt / (regression.variance + rows.noise + rows.unknown)
    restored = rows.residuals / np.sqrt(1 - np.minimum(leverage, MAX_LEVERAGE))
    stretched = regression.stretched
    return Block(stretched(restored), stretched(rows.sizes), block.weights, block.start)


def _noted(model: Model, notes: list[Note]) -> Model:
    return replace(model, notes=(*model.notes, *notes))


def _described(regression: Regression) -> Note:
    def listed(matters: bool) -> str:
        names = [f"{t.name!r:.60}" for t in regression.terms if t.matters == matters]
        rest = len(names) - MOST_NAMED
        text = ", ".join(names[:MOST_NAMED]) + (f" and {rest} more" if rest > 0 else "")
        return text and f"the covariate{'s' * (len(names) > 1)} {text}"

    used, unused = listed(True), listed(False)
    said = [f"The signal's mean follows {used}."] if used else []
    said += [f"Left out, for want of evidence: {unused}."] if unused else []
    return Note(" ".join(said))


def _of_residuals(residuals: Model, inner: Kind, kind: Kind) -> list[Note]:
    """Return the notes on the residuals. That they show no signal is here no cause for doubt."""
    law = in_plain_words(residuals.detail).removesuffix(" signal")
    notes = [Note(f"The law of what the covariates leave is {law}.")]
    notes += [Note(kind.described)] if kind.described else []
    explained = Note("The covariates and the noise explain all of the spread of y.")
    for note in residuals.notes[1:]:
        if not is_about_the_table(note):
            notes.append(explained if note == collapse(inner) else note)
    return notes


def _of_rows(plain: Model) -> list[Note]:
    """Return the doubts that only the rows as given can raise."""
    notes = [note for note in plain.notes if is_about_the_table(note)]
    region = max(plain.regions, key=lambda region: region.count)
    if region.noise.from_estimate:
        ends = plain.law.quantile(np.array([0.05, 0.5, 0.95]))
        factors = region.noise.from_estimate.spread((ends - region.centre) / region.unit)
        text = (
            "The standard errors seem to be worked out from the estimates, which a fit with "
            "covariates does not allow for. Pass the counts, with Binomial or Poisson noise."
        )
        notes.append(Note(text, doubtful=bool(factors.max() > STEEP * factors.min())))
    return notes

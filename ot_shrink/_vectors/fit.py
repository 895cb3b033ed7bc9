"""The joint fit, from each column's own model and a sample of the rows."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ot_shrink._floats import interpolate
from ot_shrink._input.rows import Rows
from ot_shrink._input.vectors import VectorBlock
from ot_shrink._kernels.threads import map_slices
from ot_shrink._map.findings import collapse
from ot_shrink._notes import Note
from ot_shrink._state import State
from ot_shrink._types import Floats, Indices
from ot_shrink._vectors.correlations import correlations
from ot_shrink._vectors.mixture import FLOOR, Points, VectorMixture
from ot_shrink._vectors.model import MISSING, TASK_CELLS, Column, Standard, VectorModel
from ot_shrink._vectors.sample import MAX_ROWS
from ot_shrink._vectors.stack import Stack, stacked

MEND_RANKS = (1 - np.cos(np.linspace(0, np.pi, 257))) / 2  # closest in the tails
# A column is mended by this power of the share of its own doubt that the other columns leave.
MEND_POWER = 3
HEDGE = 0.5  # an own model's share under a strong trend; half of it if sigma only repeats y
WEAK_TO_STRONG = 0.05, 0.2  # a trend's share of the variance; chance gives less than the first
TOO_NARROW = 0.7  # of the variance that noise alone would give: rounded errors do not explain less
ALIKE = 0.15  # a gap between two CDFs that the fit of one of them could explain
PRECISE = 0.05  # of a column's spread: with less noise, it has no law of its own and needs none
OWN_SHARE, JUDGES = 1 / 3, 4096  # if the columns' own laws win more, on so many rows, they serve

NOTHING_SHARED = Note("Each column was denoised alone, since no two show a signal to share.")
TRENDS_SAY_MORE = Note(
    "Each column was denoised alone, since its standard errors say more of its signal than a joint "
    "law would add. For the joint law all the same, use trend=False or --no-trend."
)
CONTRADICTED = Note(
    "Some combination of the columns varies less than its noise alone would, so each column was "
    "denoised alone. Their errors are probably correlated, as when one is worked out from others; "
    "say how with ots.Covariance, or leave that column out.",
    doubtful=True,
)


def fit_vectors(
    owns: Sequence[State],
    sample: VectorBlock,
    names: tuple[str, ...],
    noise: Floats | None,
    count: float,
    workers: int,
) -> VectorModel:
    """Return the model; ``noise`` and ``count`` are as it holds them."""
    if len(owns) == 1:
        alone, itself = (Column(owns[0]),), np.array([[[1.0]], [[0.0]]])
        return VectorModel(alone, None, names, noise, count, itself, owns[0].model.notes)

    columns = tuple(_placed(own, sample, j) for j, own in enumerate(owns))
    singular = sample.singular()
    rows = Standard.of(columns, sample, singular)
    order = _balanced_order(rows.points)
    points = rows.points.take(order)
    normal = VectorMixture.single(points)
    stack, is_singular = None, singular.any()
    is_linked = any(column.is_linked for column in columns)
    if sum(column.unit > 0 for column in columns) < 2:
        note = NOTHING_SHARED
    elif is_singular and is_linked:  # each column's scale would bend the exact relation
        note = TRENDS_SAY_MORE
    elif not is_singular and _is_contradicted(normal, points, rows.points.weights @ rows.served):
        note = CONTRADICTED
    else:
        stack = Stack.fitted(points, normal, workers)
        note, judges = _described(stack, columns, len(order)), order[:: len(order) // JUDGES + 1]
        if is_linked and _own_share(stack, columns, sample.take(judges)) > OWN_SHARE:
            stack, note = None, TRENDS_SAY_MORE
        columns = tuple(_hedged(c, normal, rows, j) for j, c in enumerate(columns))
        columns = tuple(replace(c, doubt=v) for c, v in zip(columns, _hidden(rows), strict=True))
    notes = (note, *_own_notes(owns, names))
    model = VectorModel(columns, stack, names, noise, count, np.empty(0), notes)

    step = TASK_CELLS // len(columns)
    parts = map_slices(lambda span: model.values(sample.take(span)), len(order), step, workers)
    x = np.vstack(list(parts))
    if stack and model.order == "auto":
        shares = _doubts_left(normal, rows) ** MEND_POWER
        shares = np.clip([column.hedge / (HEDGE / 2) for column in columns], shares, 1)
        columns = tuple(_mended(c, sample, j, x[:, j], shares[j]) for j, c in enumerate(columns))
    far = ~rows.served & (sample.sds > 0) & [column.unit > 0 for column in columns]
    bulk, x = sample._replace(y=np.where(far, np.nan, sample.y)), np.where(far, np.nan, x)
    return replace(model, columns=columns, correlations=correlations(columns, bulk, x))


def _placed(own: State, sample: VectorBlock, j: int) -> Column:
    """Return the column with a centre and a unit, unless its own fit found nothing to share."""
    column, present = Column(own, 0.0, 1.0), ~np.isnan(sample.y[:, j])
    z, sds, _ = column.standard(sample.y[present, j], sample.sds[present, j])
    if len(z) < 2 or collapse(own.method.kind) in own.model.notes:
        return Column(own)
    weights, noisy = sample.weights[present], sds > 0
    if noisy.any() and not noisy.all():
        y = sample.y[present, j]
        x = own.model.transport(Rows(y, sample.sds[present, j]))
        column = replace(column, joins_exact=_are_alike(x, weights, noisy))
    z, sds, weights = (part[noisy | column.joins_exact] for part in (z, sds, weights))
    lowest, low, centre, high, highest = _quantiles(z, weights, np.array([1, 10, 50, 90, 99]) / 100)
    unit = float(max((high - low) / 2.56, (highest - lowest) / 10))
    if column.region.prior is None and weights @ (sds > PRECISE * unit) > weights.sum() / 2:
        return Column(own)
    return replace(column, centre=float(centre), unit=unit)


def _are_alike(x: Floats, weights: Floats, first: NDArray[np.bool_]) -> bool:
    """Tell whether the ``first`` values and the rest may have one law, by the gap of their CDFs."""
    counts = np.array([weights @ first, weights @ ~first])
    steps = weights * np.where(first, 1 / counts[0], -1 / counts[1])
    gaps = np.cumsum(np.bincount(np.unique(x, return_inverse=True)[1], steps))
    return bool(np.abs(gaps).max() < max(ALIKE, 2 * math.sqrt(np.sum(1 / counts))))


def _balanced_order(points: Points) -> Indices:
    """Sort the rows by size and noise, which units, signs and the columns' order do not change."""
    gaps = points.y - np.average(points.y, 0, points.weights)  # rounded rows tie about a median
    variances = np.einsum("nii->ni", points.noise)
    return np.argsort(np.sum(gaps**2 + variances / (1 + variances), axis=1), kind="stable")


def _hidden(rows: Standard) -> list[float]:
    """Return for each column the standard error of a variance near 0."""
    variances = np.einsum("nii->ni", rows.points.noise) + FLOOR
    hidden = np.sqrt(2 / (rows.points.weights @ (rows.served / variances**2) + 1e-12))
    return [*map(float, np.minimum(hidden, 1))]


def _is_contradicted(normal: VectorMixture, points: Points, counts: Floats) -> bool:
    """Tell whether some combination of the columns varies less than its noise alone would."""
    _, _, outer, a, _ = normal.moments(points)
    used = np.ix_(counts > 0, counts > 0)
    if not (d := np.count_nonzero(counts)):
        return False
    outer, a = (outer + 1e-4 * a @ a)[0][used], a[0][used]  # so tiny a variance is only the floor
    whiten = np.linalg.inv(np.linalg.cholesky(a))
    chance = max(1 - (math.sqrt(d) + 3) / math.sqrt(counts[counts > 0].min()), 0) ** 2
    return bool(np.linalg.eigvalsh(whiten @ outer @ whiten.T)[0] < TOO_NARROW * chance)


def _own_share(stack: Stack, columns: tuple[Column, ...], block: VectorBlock) -> float:
    """Return the share that independent columns, with their own laws, would win beside the stack.

    The mixtures follow only a trend's mean and spread, where a column's own law may change shape.
    """
    rows = Standard.of(columns, block, block.singular())
    own = np.full(block.y.shape, -math.log(MISSING))
    for j, column in enumerate(columns):
        if (prior := column.region.prior) and (served := rows.served[:, j]).any():
            values, sizes = column.region.measured(block.y[served, j], block.sds[served, j])
            shares, means, sds = prior.laws_at(sizes).transpose(1, 2, 0)
            sds = np.hypot(sds, sizes)
            density = np.sum(shares / sds * np.exp(-(((values - means) / sds) ** 2) / 2), axis=0)
            own[served, j] = np.log(density * rows.axes[j].stretch[served] + 1e-300)
    noisy = ~(rows.served & (block.sds == 0)).any(axis=1)  # an exact cell has no own density
    logs = np.array([own.sum(axis=1), stack.logs(rows.points)])[:, noisy]
    return float(stacked(logs, block.weights[noisy])[0][0]) if noisy.any() else 0.0


def _hedged(column: Column, normal: VectorMixture, rows: Standard, j: int) -> Column:
    """Give a column's own model a say, as far as its signal follows the size of its noise."""
    prior, served = column.region.prior, rows.served[:, j]
    if column.region.noise.from_estimate:
        return replace(column, hedge=HEDGE / 2)
    if not (prior and prior.has_trend and served.any()):
        return column
    weights, (_, offset, stretch) = rows.points.weights[served], rows.axes[j]
    curves = np.array([offset, stretch, np.log(stretch)])[:, served]
    of_means, _, of_spreads = np.diag(np.cov(curves, aweights=weights, ddof=0))
    within = np.average(curves[1] ** 2, weights=weights) * (normal.covariances[0, j, j] + FLOOR)
    strength = of_means / (of_means + within) + of_spreads
    return replace(column, hedge=float(np.interp(strength, WEAK_TO_STRONG, [0, HEDGE])))


def _doubts_left(normal: VectorMixture, rows: Standard) -> Floats:
    """Return each column's posterior variance given all columns, over that given only itself."""
    points, d = rows.points, rows.points.y.shape[1]
    joint = normal.seen(points).posteriors()[:, 2, 0].reshape(-1, d) ** 2
    signal, noise = np.diag(normal.covariances[0]) + 1e-8, np.einsum("nii->ni", points.noise)
    own = signal * noise / (signal + noise)
    joint, own = (points.weights @ (rows.served * variances) for variances in (joint, own))
    return np.asarray(np.minimum(joint / (own + 1e-300), 1))


def _mended(column: Column, sample: VectorBlock, j: int, x: Floats, share: float) -> Column:
    """Move the results' quantiles toward the own model's, which fits edges and spikes better."""
    noisy = ~np.isnan(x) & (sample.sds[:, j] > 0)
    if not column.unit or noisy.sum() < 2:
        return column
    own = column.own.model.transport(Rows(sample.y[noisy, j], sample.sds[noisy, j]))
    knots, wanted = (_quantiles(v, sample.weights[noisy], MEND_RANKS) for v in (x[noisy], own))
    distinct = np.r_[True, knots[1:] > knots[:-1]]
    mend = np.array([knots, share * (wanted - knots)])[:, distinct]
    typical = _quantiles(sample.sds[noisy, j], sample.weights[noisy], np.array(0.5))
    return replace(column, sigma=float(typical) / 2, mend=mend)


def _quantiles(values: Floats, weights: Floats, ranks: Floats) -> Floats:
    values, copies = np.unique(values, return_inverse=True)
    totals = np.bincount(copies, weights)
    middles = (np.cumsum(totals) - totals / 2) / totals.sum()
    return interpolate(ranks, middles, values)


def _described(stack: Stack, columns: tuple[Column, ...], rows: int) -> Note:
    sizes = [len(mixture.weights) for mixture in stack.mixtures]
    law = f"the mean of {len(sizes)} mixtures of up to {max(sizes)} bell curves"
    law = "one bell curve" if sizes == [1] else law
    joined = sum(column.unit > 0 for column in columns)
    which = f"The {joined}" if joined == len(columns) else f"{joined} of the {len(columns)}"
    sampled = f", fitted to a sample of {rows:,} rows" if rows == MAX_ROWS else ""
    return Note(f"{which} columns were denoised together. Their joint law is {law}{sampled}.")


def _own_notes(owns: Sequence[State], names: tuple[str, ...]) -> Iterator[Note]:
    """Yield what the columns' own fits found, each thing once."""
    found: dict[Note, list[str]] = {}
    for j, own in enumerate(owns):
        routine = own.method.described(own.model.order, own.model.detail)
        for note in own.model.notes:
            if note.text != routine:
                found.setdefault(note, []).append(f"{names[j]!r:.40}" if names else str(j))
    for (text, doubtful), labels in found.items():
        yield Note(f"Column{'s' * (len(labels) > 1)} {', '.join(labels)}: {text}", doubtful)

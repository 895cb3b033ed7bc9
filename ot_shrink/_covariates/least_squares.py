"""Fitting the regression: a few passes, each of which weights the rows by the last one's result."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ot_shrink._covariates.evidence import BENDS, SLOPES, Solution, Sums, best
from ot_shrink._covariates.regression import Regression
from ot_shrink._covariates.terms import Categorical, Numeric, Term, features
from ot_shrink._input.wide import WideBlock, usable_weights
from ot_shrink._noise.kinds.kind import Kind
from ot_shrink._summary.derived import merged
from ot_shrink._summary.passes import Source
from ot_shrink._summary.points import totals
from ot_shrink._summary.sample import Sample
from ot_shrink._types import Floats, Indices

# These bound the time and the memory of a solve. The covariate with most categories is apart.
MAX_WIDTH, MAX_CELLS = 1000, 4_000_000
MAX_PASSES = 8
SETTLED = 0.02  # of a row's variance, or of its sd: a pass that changes them by less is the last
OUTLYING = 5.0  # in sds: the further a row lies beyond this, the less it pulls
LEAST_VARIANCE = 1e-9  # of the values', below which the sums are mostly rounding


@dataclass(frozen=True, eq=False)
class _Layout:
    """The coefficients in order: intercept, slopes and bends, then categories, the most last."""

    terms: tuple[Term, ...]

    @cached_property
    def numeric(self) -> list[int]:
        return [k for k, term in enumerate(self.terms) if isinstance(term, Numeric)]

    @cached_property
    def spans(self) -> dict[int, slice]:
        """The coefficients of each categorical term."""
        found = [
            (len(term.labels), term.name, k)
            for k, term in enumerate(self.terms)
            if isinstance(term, Categorical) and len(term.labels) > 1
        ]
        spans, start = {}, 1 + 2 * len(self.numeric)
        for size, _, k in sorted(found):
            spans[k], start = slice(start, start + size), start + size
        return spans

    @cached_property
    def groups(self) -> Indices:
        sizes = np.array([span.stop - span.start for span in self.spans.values()], np.intp)
        categories = np.repeat(BENDS + 1 + np.arange(len(sizes)), sizes)
        return np.concatenate([[0, *[SLOPES, BENDS] * len(self.numeric)], categories])

    @property
    def width(self) -> int:
        """The number of coefficients before the last term's categories."""
        return max((span.start for span in self.spans.values()), default=len(self.groups))


def regressed(
    source: Source, terms: tuple[Term, ...], named: bool, kind: Kind, sample: Sample
) -> Regression:
    """Return the regression of the rows that are no noisier than those of ``sample``."""
    layout = _Layout(terms)
    _require_within_limits(layout)
    low, centre, high = sample.quantile(np.array([0.05, 0.5, 0.95])).tolist()
    noisy = sample[sample.sigmas > 0]
    typical = noisy.typical_sigma if len(noisy) else 0.0
    unit = max(high / 3 - low / 3, typical) or 1.0
    regression = Regression(terms, named, centre, unit)
    # A smaller variance cannot be told from this one, and would give precise rows all the say.
    least = max((typical / unit) ** 2 / math.sqrt(8 * sample.count), LEAST_VARIANCE)
    ceiling = 2 * float(sample.sigmas.max())
    before = np.zeros(len(layout.groups))
    for _ in range(MAX_PASSES):
        read = partial(_sums, regression, layout, kind, source.common_sigma, ceiling)
        sums = merged(source, read, Sums.total)
        if sums is None or sums.count < 2:
            break
        precision = sums.precision / sums.count
        least_scale = max(1 - (regression.variance - least) * precision, LEAST_VARIANCE)
        found = best(sums, layout.groups, least_scale)
        regression = replace(
            regression,
            terms=_terms(layout, sums, found),
            intercept=float(found.coefficients[0]),
            doubt=found.scale / float(sums.diagonal[0]),
            variance=max(regression.variance + (found.scale - 1) / precision, least),
            error=found.scale * math.sqrt(2 / sums.count) / precision,
        )
        moved = math.sqrt(sums.diagonal @ (found.coefficients - before) ** 2 / sums.count)
        if max(abs(found.scale - 1), moved) < SETTLED:
            break
        before = found.coefficients
    return regression


def _require_within_limits(layout: _Layout) -> None:
    width, last = layout.width - 1, len(layout.groups) - layout.width
    if width > (limit := min(MAX_WIDTH, MAX_CELLS // max(last, 1))):
        apart = f" beside the {last:,} categories of the largest" if last else ""
        raise ValueError(
            f"covariates needs {width:,} coefficients{apart}, and the limit is {limit:,}. A "
            "numeric column takes 2 and a category 1, so leave one out, or merge rare categories"
        )


def _sums(
    regression: Regression,
    layout: _Layout,
    kind: Kind,
    common_sigma: float | None,
    ceiling: float,
    block: WideBlock,
) -> Sums | None:
    sigma = np.full(len(block.y), common_sigma) if block.sigma is None else block.sigma
    counts, columns = np.where(sigma <= ceiling, usable_weights(block), 0), regression.read(block)
    rows = regression.placed(kind, block.y, sigma, columns)
    residuals = np.where(counts > 0, rows.residuals, 0)
    variances = regression.variance + rows.noise + rows.unknown
    weights = counts / np.maximum(variances, (residuals / OUTLYING) ** 2)
    y = rows.means + residuals

    x = np.array([np.ones(len(y)), *(f for k in layout.numeric for f in features(columns[k]))])
    size, width, weighted = len(layout.groups), layout.width, x * weights
    cross, products = np.zeros((size, width)), np.zeros(size)
    cross[: len(x), : len(x)], products[: len(x)] = weighted @ x.T, weighted @ y
    for k, span in layout.spans.items():
        known, length = columns[k] >= 0, span.stop - span.start
        places = np.where(known, columns[k], length)
        products[span] = totals(places, weights * y, length)[:length]
        cross[span, : len(x)] = np.transpose([totals(places, w, length)[:length] for w in weighted])
        for j, other in layout.spans.items():
            if other.start <= span.start and other.start < width:
                both, across = known & (columns[j] >= 0), other.stop - other.start
                pairs = places[both] * across + columns[j][both]
                cross[span, other] = totals(pairs, weights[both], length * across).reshape(
                    -1, across
                )
    cross[:width] = np.tril(cross[:width]) + np.tril(cross[:width], -1).T
    diagonal = np.r_[cross.diagonal(), cross[width:, 0]]
    precision = float(np.sum(counts / variances))
    return Sums(cross, diagonal, products, float(weights @ y**2), float(counts.sum()), precision)


def _terms(layout: _Layout, sums: Sums, found: Solution) -> tuple[Term, ...]:
    """Return the terms with their coefficients.

    A row's mean is far better known than collinear coefficients are. So each gets its variance with
    the others held fixed, scaled to make the rows' leverages add up to the degrees of freedom.
    """
    terms: list[Any] = list(layout.terms)
    information: Floats = sums.diagonal / found.scale + 1e-300
    for j, k in enumerate(layout.numeric):
        span = slice(2 * j + 1, 2 * j + 3)
        effects, variances = found.coefficients[span], found.freedom[span] / information[span]
        missing = max(float(effects @ sums.cross[span, span] @ effects / sums.diagonal[0]), 0)
        terms[k] = replace(terms[k], effects=effects, variances=variances, missing=missing)
    for k, span in layout.spans.items():
        if prior := float(found.scale * found.ratios[span.start]):
            effects, variances = found.coefficients[span], 1 / (information[span] + 1 / prior)
            variances *= found.freedom[span].sum() / (information[span] @ variances)
            missing = float(np.average(effects**2 + variances, weights=information[span]))
            terms[k] = replace(
                terms[k], effects=effects, variances=variances, unseen=prior, missing=missing
            )
    return tuple(terms)

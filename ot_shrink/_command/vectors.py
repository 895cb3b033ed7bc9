"""The work for ``--columns``: from a table to the answers for several columns at once."""

import json
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations

import numpy as np

import ot_shrink
from ot_shrink._command.measurements import Measurements, measure_rows
from ot_shrink._command.noise_source import NoiseSource
from ot_shrink._command.outcome import Outcome
from ot_shrink._command.questions import Questions
from ot_shrink._command.row_reader import Rules
from ot_shrink._command.signal_summary import percentages, threshold_keys
from ot_shrink._command.spool import Spool
from ot_shrink._command.summary import note_lines
from ot_shrink._command.tables.names import find_column
from ot_shrink._command.tables.table import Table, quoted
from ot_shrink._denoiser import Denoiser
from ot_shrink._input.frames import Columns, places
from ot_shrink._law_summary import rounded
from ot_shrink._noise.kinds.kind import GAUSSIAN
from ot_shrink._types import Floats
from ot_shrink._vector_api import CovarianceModel
from ot_shrink._vector_denoiser import VectorDenoiser
from ot_shrink._vector_summary import Figures, VectorSummary

BLOCK_ROWS = 1 << 17
MOST_PAIRS = 10  # that are printed; --summary has them all


@dataclass(frozen=True)
class VectorMeasurements:
    """The columns that were read, with their noise as `fit` takes it."""

    table: Table
    y: Columns
    sigma: Columns | float | None
    first: Measurements

    def blocks(self) -> Iterator[tuple[Columns, Floats | float | None]]:
        for start in range(0, self.y.shape[0], BLOCK_ROWS):
            rows = slice(start, start + BLOCK_ROWS)
            y = Columns([part[rows] for part in self.y.parts], self.y.columns)
            yield y, self.sigma[rows] if isinstance(self.sigma, Columns) else self.sigma


def require_vector_model(denoiser: Denoiser, options: Namespace) -> None:
    """Refuse flags that do not suit a saved model, when either is for vectors."""
    if not isinstance(denoiser, VectorDenoiser):
        raise ValueError(f"{options.model} was fitted to one column; pass it as --column")
    model = denoiser._state
    if len(options.columns or ()) != len(model.columns):
        names = f" ({', '.join(map(quoted, model.names))})" if model.names else ""
        raise ValueError(
            f"{options.model} was fitted to vectors of {len(model.columns)} columns{names}; pass "
            "as many to --columns"
        )
    if isinstance(model, CovarianceModel):
        raise ValueError(
            f"{options.model} was fitted with a covariance for each row, which the command cannot "
            "read; apply it in Python, with ots.load and ots.Covariance"
        )
    has_errors = options.sigma_columns is not None
    if model.noise is None and not has_errors and options.sigma is None:
        raise ValueError(f"{options.model} was fitted with errors by row; pass --sigma-columns")
    if model.noise is not None and (has_errors or options.sigma is not None):
        fitted, is_plain = model.noise[0], (model.noise[1:] == np.eye(len(model.columns))).all()
        if has_errors or not is_plain or (fitted != options.sigma).any():
            flag = "--sigma-columns" if has_errors else "--sigma"
            raise ValueError(f"{options.model} was fitted with one noise; leave out {flag}")


def measure_vectors(table: Table, options: Namespace, stack: ExitStack) -> VectorMeasurements:
    """Read each column with its standard errors, in a pass of its own."""
    errors = options.sigma_columns or [None] * len(options.columns)
    positions = [find_column(table.names, name) for name in options.columns]
    for k, (name, position) in enumerate(zip(options.columns, positions, strict=True)):
        others = [find_column(table.names, e) for e in errors[:k] + errors[k + 1 :] if e]
        if position in positions[:k] + others:
            raise ValueError(f"the column {quoted(name)} is given twice; name different ones")
    rules, read = Rules(options.decimal, options.missing, options.where), []
    for name, error in zip(options.columns, errors, strict=True):
        names, numbers = ({"sigma": error}, {}) if error else ({}, {"sigma": options.sigma or 0.0})
        read.append(measure_rows(table, name, NoiseSource(GAUSSIAN, names, numbers), rules, stack))
    labels = [data.name for data in read]
    for name in (name for name in labels if labels.count(name) > 1):
        raise ValueError(f"two columns are named {quoted(name)}, as their results would be")
    if styles := [data.table.style for data in read if data.table.style]:
        measured = frozenset().union(*(style.measured for style in styles))
        decimal = next((style.decimal for style in styles if style.decimal), None)
        table = replace(table, style=replace(styles[0], measured=measured, decimal=decimal))
    spools = [data.noise for data in read if isinstance(data.noise, Spool)]
    y = Columns([data.y for data in read], labels)
    return VectorMeasurements(table, y, Columns(spools) if spools else options.sigma, read[0])


def vector_outcome(
    data: VectorMeasurements,
    denoiser: Denoiser | None,
    options: Namespace,
    questions: Questions,
    stack: ExitStack,
) -> Outcome:
    """Fit, unless there is a ``denoiser``, and answer the ``questions``."""
    names = list(data.y.columns)
    if denoiser is None:
        denoiser = ot_shrink.fit(data.y, data.sigma, order=options.order, trend=options.trend)
    assert isinstance(denoiser, VectorDenoiser)
    if places("--columns", names, denoiser._state.names) is None:
        denoiser = replace(denoiser, _state=replace(denoiser._state, names=tuple(names)))

    added: dict[str, Spool] = {}
    for ending, answer in _answers(denoiser, questions).items():
        spools = [added.setdefault(f"{name}_{ending}", Spool(stack)) for name in names]
        for block in data.blocks():
            for spool, column in zip(spools, answer(*block).T, strict=True):
                spool.append(column)
    clean = Columns([added[f"{name}_denoised"] for name in names])
    summary = denoiser.summary(above=list(questions.above.values()), level=questions.level)
    lines = [*_signal_lines(summary, denoiser, questions)]
    if options.model:
        lines += [f"model:   the above is of its own fit, to {denoiser._state.count:,.0f} rows"]
    lines += [_rows_line(clean, data.first.unpicked), *data.first.summary]
    lines += note_lines(denoiser._state.notes, warned=not options.model)
    document = partial(_as_json, summary, denoiser, questions)
    picture = partial(_picture, data.y, clean, options.plot)
    return Outcome(data.table, added, denoiser, lines, document, picture)


def _answers(denoiser: VectorDenoiser, questions: Questions) -> dict[str, Callable[..., Floats]]:
    def of_posterior(method: str, *given: float) -> Callable[..., Floats]:
        return lambda *rows: getattr(denoiser.posterior(*rows), method)(*given)

    answers: dict[str, Callable[..., Floats]] = {"denoised": denoiser}
    if "mean" in questions.add:
        answers["posterior_mean"] = denoiser.posterior_mean
    if "sd" in questions.add:
        answers["posterior_sd"] = of_posterior("std")
    if "interval" in questions.add:
        answers["posterior_low"] = of_posterior("quantile", (1 - questions.level) / 2)
        answers["posterior_high"] = of_posterior("quantile", (1 + questions.level) / 2)
    for text, threshold in questions.above.items():
        answers[f"above_{text}"] = of_posterior("_above", threshold)
    return answers


def _signal_lines(
    s: VectorSummary, denoiser: VectorDenoiser, questions: Questions
) -> Iterator[str]:
    names = [quoted(name) for name in denoiser._state.names]
    for j, name in enumerate(names):
        level = f"{100 * s.level:.10g}% interval " * (j == 0)
        sd, mean = rounded(s.sd.at(j)), rounded(s.mean.at(j))
        yield "signal:  {} has sd {} ({}{} to {}) and mean {} ({} to {})".format(
            name, sd[0], level, *sd[1:], *mean
        )
    pairs = sorted(
        combinations(range(len(names)), 2), key=lambda p: -abs(s.correlation.estimate[p])
    )
    for i, j in pairs[:MOST_PAIRS]:
        r, low, high = rounded(s.correlation.at(i, j))
        yield f"pair:    {names[i]} and {names[j]} have correlation {r} ({low} to {high})"
    if len(pairs) > MOST_PAIRS:
        yield f"pair:    the other {len(pairs) - MOST_PAIRS} are weaker; --summary has them all"
    for text, threshold in questions.above.items():
        for j, name in enumerate(names):
            share, low, high = percentages(s.share_above[threshold].at(j))
            yield f"share:   {share} of {name} is above {text} ({low} to {high})"


def _rows_line(clean: Columns, unpicked: int) -> str:
    rows, d = clean.shape
    counts = np.zeros(d + 1, int)
    for start in range(0, rows, BLOCK_ROWS):
        lacking = np.isnan(clean[start : start + BLOCK_ROWS]).sum(axis=1)
        counts += np.bincount(lacking, minlength=d + 1)
    partial, skipped = counts[1:-1].sum(), counts[-1] - unpicked
    some = f" ({partial:,} with missing cells)" if partial else ""
    why = " as missing" if skipped else ""
    return f"rows:    {counts[:-1].sum():,} used{some}, {skipped:,} skipped{why}"


def _as_json(s: VectorSummary, denoiser: VectorDenoiser, questions: Questions) -> str:
    def listed(figures: Figures) -> dict[str, object]:
        return {key: part.tolist() for key, part in figures._asdict().items()}

    above = threshold_keys(questions.above)
    document = {
        "columns": denoiser._state.names,
        "mean": listed(s.mean),
        "sd": listed(s.sd),
        "null_share": None,
        "quantiles": {repr(p): listed(figures) for p, figures in s.quantiles.items()},
        "share_above": {text: listed(s.share_above[t]) for text, t in above.items()},
        "correlation": listed(s.correlation),
        "level": s.level,
        "rows": round(denoiser._state.count),
        "notes": denoiser.notes,
    }
    return json.dumps(document, indent=2, allow_nan=False) + "\n"


def _picture(raw: Columns, clean: Columns, name: str) -> bytes:
    from matplotlib.figure import Figure

    from ot_shrink._command.picture import axis_label, image_of
    from ot_shrink._plots.pairs import draw_pairs, size_for, some_rows

    def usable() -> Iterator[Floats]:
        for start in range(0, raw.shape[0], BLOCK_ROWS):
            y, x = (table[start : start + BLOCK_ROWS] for table in (raw, clean))
            yield np.hstack([np.where(np.isnan(x), np.nan, y), x])[~np.isnan(x).all(axis=1)]

    sizes = [len(block) for block in usable()]
    picked, ends = some_rows(sum(sizes)), np.cumsum(sizes)
    parts = (
        block[picked[(picked >= end - len(block)) & (picked < end)] - end]
        for block, end in zip(usable(), ends, strict=True)
    )
    figure = Figure(figsize=size_for(raw.shape[1]), layout="constrained")
    before, after = np.hsplit(np.vstack(list(parts)), 2)
    draw_pairs(figure, before, after, [axis_label(column) for column in raw.columns], sum(sizes))
    return image_of(figure, name)

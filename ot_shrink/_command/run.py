"""The command's work, from a table to its outputs."""

import math
import sys
from argparse import Namespace
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

import ot_shrink
from ot_shrink._atomic import atomic_path
from ot_shrink._command.advice import likely_noise
from ot_shrink._command.answers import answer_columns
from ot_shrink._command.extension import extended
from ot_shrink._command.files import is_input, is_printed_to, naming, open_input, require_distinct
from ot_shrink._command.measurements import Measurements, measure_groups, measure_rows
from ot_shrink._command.questions import Questions
from ot_shrink._command.row_reader import Rules
from ot_shrink._command.signal_summary import SignalSummary
from ot_shrink._command.spool import blocks
from ot_shrink._command.standard_errors import ErrorColumns
from ot_shrink._command.summary import summary
from ot_shrink._command.tables.formats import (
    keeps_whole_file,
    note_losses,
    output_format,
    read_folder,
    read_table,
    write_table,
)
from ot_shrink._command.tables.table import Request, Table, quoted
from ot_shrink._command.tables.text_writer import print_table
from ot_shrink._command.terminal import clear_progress, with_progress
from ot_shrink._denoiser import Denoiser
from ot_shrink._map.method import Method
from ot_shrink._prior.support import ANYWHERE, Support


def run(options: Namespace) -> tuple[list[str], list[str]]:
    """Write every output or none, and return the notes on the file and the lines of the summary.

    Nothing is written until the whole input has been read and found good.
    """
    _check_files(options)
    questions = Questions(options.add, dict(options.above), options.level, bool(options.summary))
    with ExitStack() as stack:
        stack.callback(clear_progress)
        outputs = filter(None, (*_side_outputs(options), options.output))
        drafts = {name: stack.enter_context(atomic_path(name)) for name in outputs}
        if options.model is None:
            denoiser, method = None, _method(options)
            questions.require_method(method)
        else:
            denoiser = ot_shrink.load(options.model)
            method = denoiser._state.method
            questions.require_model(denoiser, options.model)
        sigma = _sigma(options, denoiser)
        with naming("standard input" if options.file == "-" else options.file):
            data = _measure(options, sigma, method.support, stack)
            denoiser = denoiser or _fit(data, options)
            added = answer_columns(data, denoiser, questions, stack)
            denoised = added[f"{data.name}_denoised"]
            signal = SignalSummary.of(denoiser, questions)

        if options.summary and signal:
            with naming(options.summary):
                drafts[options.summary].write_text(signal.as_json(), "utf-8")
        if options.save:
            with naming(options.save):
                denoiser.save(drafts[options.save])
        if options.plot:
            from ot_shrink._command.picture import draw

            with naming(options.plot):
                spread = signal.spread if signal else ""
                image = draw(data, denoiser, options.level, spread, options.plot)
                drafts[options.plot].write_bytes(image)
        table = extended(data.table, added)
        is_whole = _write(table, len(denoised), options.output, drafts)
        lead = signal.lines() if signal else []
        lines = summary(data, denoised, denoiser, lead, is_saved=bool(options.model))
        return list(table.notes.messages.values()), lines if is_whole else []


def _side_outputs(options: Namespace) -> list[str]:
    """Return the names of the files to write, other than the table."""
    return [name for name in (options.save, options.plot, options.summary) if name is not None]


def _check_files(options: Namespace) -> None:
    """Refuse names of files that cannot work, without reading any."""
    if "" in (options.file, options.output, options.model, *_side_outputs(options)):
        raise ValueError("a file's name is empty")
    if options.summary == "-":
        raise ValueError("--summary takes a file's name; for standard output, give /dev/stdout")
    others = {
        "the model": options.model or options.save,
        "the picture": options.plot,
        "the summary": options.summary,
    }
    require_distinct({"the input": options.file} | others)
    require_distinct({"the output": options.output} | others)
    if options.output:
        output_format(options.output)
    elif sys.stdout is None:
        raise ValueError("standard output is closed; name a file with -o")
    else:
        for name in filter(is_printed_to, (options.file, *_side_outputs(options))):
            raise ValueError(f"standard output goes to {name} itself; name the output with -o")
    if options.plot:
        from ot_shrink._command.picture import image_format

        image_format(options.plot)


def _method(options: Namespace) -> Method:
    """Return the method that the flags ask for, or say which of them disagree."""
    null, low, high = options.null, options.min, options.max
    if low >= high:
        raise ValueError(f"--min is {low:g} and --max is {high:g}; the first must be the lower")
    if null is not None and not low <= null <= high:
        beyond = f"below --min {low:g}" if null < low else f"above --max {high:g}"
        raise ValueError(f"--null {null:g} is {beyond}, where no signal can be")
    method = replace(Method.checked(options.scores, "auto"), order=options.order)
    if method.order == math.inf and not method.has_prior:
        raise ValueError(
            f"--order inf needs a fitted law of the signal, which --scores {method.scores} does "
            "not give; use --scores mixture, or a finite order"
        )
    support = Support(null, low, high)
    if support != ANYWHERE and method.needs_signal:
        flag = f"--order {method.order}" if method.has_prior else f"--scores {method.scores}"
        raise ValueError(f"--null, --min and --max need the fitted law's own map; leave out {flag}")
    return replace(method, support=support)


def _sigma(options: Namespace, denoiser: Denoiser | None) -> ErrorColumns | float | None:
    """Return the noise level, or the columns that give it, or None if neither is known."""
    level: float | None = options.sigma if denoiser is None else denoiser._sigma
    if not options.error_columns:
        return level
    if level is not None:
        flag = f"--{next(iter(options.error_columns))}-column"
        raise ValueError(f"{options.model} was fitted with sigma {level:g}; leave out {flag}")
    return ErrorColumns(options.error_columns, options.confidence, options.df)


def _measure(
    options: Namespace, sigma: ErrorColumns | float | None, support: Support, stack: ExitStack
) -> Measurements:
    request = Request(options.column, options.encoding, options.sheet, tuple(options.missing))
    rules = Rules(options.decimal, options.missing, options.where, support)
    table, is_in_place = _read(options, request, stack)
    if sigma is not None:
        data = measure_rows(table, options.column, sigma, rules, stack)
    elif options.by is not None:
        data = measure_groups(table, options.column, options.by, rules, stack)
    else:
        problem = (
            "its noise is not given; pass one of --sigma --sigma-column --by"
            if options.model is None
            else f"{options.model} was fitted with an error for each row; pass --sigma-column"
        )
        others = "or a column of variances, t, p, intervals or margins (see --help)"
        raise ValueError(f"{problem}, {others}{likely_noise(table.names, options.column)}")
    return replace(data, table=_in_place(data.table, options.output)) if is_in_place else data


def _read(options: Namespace, request: Request, stack: ExitStack) -> tuple[Table, bool]:
    """Open the input, and tell whether the output is to take its place."""
    if options.file != "-" and (folder := Path(options.file)).is_dir():
        table = read_folder(folder, request)
        for name in filter(None, (options.output, *_side_outputs(options))):
            if Path(name).resolve().is_relative_to(folder.resolve()):
                raise ValueError(f"{name} would count as one of its parts, so write it elsewhere")
        return table, False
    file = open_input(options.file, stack)
    for name in _side_outputs(options):
        if is_input(name, options.file, file):
            raise ValueError(f"it comes from {name}, so give that output another name")
    is_in_place = is_input(options.output, options.file, file)
    return read_table(file, request), is_in_place


def _in_place(table: Table, name: str) -> Table:
    """Return ``table`` so that it may take the place of its file, if nothing would be lost."""
    guess = table.notes.guessed_encoding
    is_partial = table.notes.is_partial and not keeps_whole_file(table, name)
    if is_partial or (guess and output_format(name) != "text"):
        doubt = ", or its encoding is in doubt" if guess else ""
        raise ValueError(
            f"it holds more than the output would{doubt}, so give the output another name"
        )
    if guess and table.style:
        # Going back by the same code page undoes a wrong guess.
        return replace(table, style=replace(table.style, encoding=guess, needs_bom=False))
    return table


def _fit(data: Measurements, options: Namespace) -> Denoiser:
    usable = 0
    for rows in blocks(len(data.y)):
        usable += int(np.sum(np.isfinite(data.measured(rows)).all(axis=0)))
        if usable >= 2:
            return ot_shrink.fit(
                data.y,
                data.noise,
                order=options.order,
                scores=options.scores,
                trend=options.trend,
                null=options.null,
                bounds=(options.min, options.max),
            )
    raise ValueError(
        f"a fit needs at least 2 usable {'groups' if data.records else 'rows'}, "
        f"but column {quoted(data.name)} has {usable}"
    )


def _write(table: Table, rows: int, name: str | None, drafts: dict[str, Path]) -> bool:
    """Write the table, and tell whether its reader stayed to the end."""
    note_losses(table, name)
    shown = replace(table, chunks=lambda: with_progress(table.chunks(), "writing"))
    with naming(name or "standard output"):
        if name:
            write_table(shown, rows, drafts[name], name)
            return True
        clear_progress()
        # Rows that go to a terminal, directly or through a pager, are their own progress.
        is_file = sys.stdout.seekable() and not sys.stdout.isatty()
        try:
            print_table(shown if is_file else table, sys.stdout.buffer)
        except BrokenPipeError:
            return False
    return True

"""The command's work, from a table to its outputs."""

import sys
from argparse import Namespace
from contextlib import AbstractContextManager, ExitStack
from dataclasses import replace
from pathlib import Path

import ot_shrink
from ot_shrink._atomic import atomic_path
from ot_shrink._command.advice import likely_noise
from ot_shrink._command.answers import answer_columns
from ot_shrink._command.covariate_flags import Wanted, for_model
from ot_shrink._command.extension import extended
from ot_shrink._command.files import is_input, is_printed_to, naming, open_input, require_distinct
from ot_shrink._command.fitting import fit, method_of
from ot_shrink._command.joining import with_known
from ot_shrink._command.measurements import Measurements, measure_groups, measure_rows
from ot_shrink._command.noise_source import NoiseSource, wanted_by
from ot_shrink._command.outcome import Outcome
from ot_shrink._command.questions import Questions
from ot_shrink._command.row_reader import Rules
from ot_shrink._command.signal_summary import SignalSummary
from ot_shrink._command.summary import summary
from ot_shrink._command.tables.formats import (
    keeps_whole_file,
    note_losses,
    output_format,
    read_folder,
    read_table,
    write_table,
)
from ot_shrink._command.tables.table import Request, Table
from ot_shrink._command.tables.text_writer import print_table
from ot_shrink._command.terminal import clear_progress, with_progress
from ot_shrink._denoiser import Denoiser
from ot_shrink._map.method import Method
from ot_shrink._noise.kinds.kind import GAUSSIAN
from ot_shrink._state import State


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
        denoiser = None if options.model is None else ot_shrink.load(options.model)
        is_vectors = options.columns or (denoiser and not isinstance(denoiser._state, State))
        work = _of_vectors if is_vectors else _of_one_column
        outcome = work(options, denoiser, questions, stack)

        if options.summary and outcome.document:
            with naming(options.summary):
                drafts[options.summary].write_text(outcome.document(), "utf-8")
        if options.save:
            with naming(options.save):
                outcome.denoiser.save(drafts[options.save])
        if options.plot:
            with naming(options.plot):
                drafts[options.plot].write_bytes(outcome.picture())
        table = extended(outcome.table, outcome.added)
        is_whole = _write(table, max(map(len, outcome.added.values())), options.output, drafts)
        return list(table.notes.messages.values()), outcome.lines if is_whole else []


def _of_one_column(
    options: Namespace, denoiser: Denoiser | None, questions: Questions, stack: ExitStack
) -> Outcome:
    if denoiser is None:
        noise = NoiseSource.of(options)
        method = method_of(options, noise)
        covariates = list(map(Wanted, options.covariates))
        questions.require_method(method)
    else:
        method = denoiser._state.method
        questions.require_model(denoiser, options.model)
        noise = NoiseSource.for_model(options, denoiser)
        covariates = for_model(options.covariates, denoiser._state.regression, options.model)
    with _naming_input(options):
        data = _measure(options, noise, covariates, method, stack)
        fitted = denoiser or fit(data, options)
        added = answer_columns(data, fitted, questions, stack)
        signal = SignalSummary.of(fitted, questions)

    def picture() -> bytes:
        from ot_shrink._command.picture import draw

        return draw(data, fitted, options.level, signal.spread if signal else "", options.plot)

    denoised, lead = added[f"{data.name}_denoised"], signal.lines() if signal else []
    lines = summary(data, denoised, fitted, lead, is_saved=bool(options.model))
    return Outcome(data.table, added, fitted, lines, signal.as_json if signal else None, picture)


def _of_vectors(
    options: Namespace, denoiser: Denoiser | None, questions: Questions, stack: ExitStack
) -> Outcome:
    from ot_shrink._command.vectors import measure_vectors, require_vector_model, vector_outcome

    if denoiser is not None:
        require_vector_model(denoiser, options)
    with _naming_input(options):
        table, is_in_place = _read(options, stack)
        data = measure_vectors(table, options, stack)
        if is_in_place:
            data = replace(data, table=_in_place(data.table, options.output))
        return vector_outcome(data, denoiser, options, questions, stack)


def _naming_input(options: Namespace) -> AbstractContextManager[None]:
    return naming("standard input" if options.file == "-" else options.file)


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


def _measure(
    options: Namespace,
    noise: NoiseSource | None,
    covariates: list[Wanted],
    method: Method,
    stack: ExitStack,
) -> Measurements:
    rules = Rules(options.decimal, options.missing, options.where, method.support)
    table, is_in_place = _read(options, stack)
    if noise is not None:
        data = measure_rows(table, options.column, noise, rules, stack)
    elif options.by is not None:
        is_plain = method.needs_signal if options.model is None else method.kind == GAUSSIAN
        data = measure_groups(table, options.column, options.by, rules, stack, is_plain=is_plain)
    else:
        problem = (
            "its noise is not given; pass one of --sigma --sigma-column --by, or for counts "
            "--trials-column or --exposure-column, or a column of variances, t, p, intervals or "
            "margins"
            if options.model is None
            else wanted_by(options.model, method.kind)
        )
        raise ValueError(f"{problem} (see --help){likely_noise(table.names, options.column)}")
    weight = options.sampling_weight_column
    data = with_known(data, table, options.column, covariates, weight, rules, stack)
    return replace(data, table=_in_place(data.table, options.output)) if is_in_place else data


def _read(options: Namespace, stack: ExitStack) -> tuple[Table, bool]:
    """Open the input, and tell whether the output is to take its place."""
    request = Request(options.column, options.encoding, options.sheet, tuple(options.missing))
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

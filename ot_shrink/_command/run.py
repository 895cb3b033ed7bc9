"""The command's work, from a table to its outputs."""

import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa

import ot_shrink
from ot_shrink._atomic import atomic_path
from ot_shrink._command.files import is_same_file, naming, open_input, require_distinct
from ot_shrink._command.measurements import Measurements, measure_groups, measure_rows
from ot_shrink._command.spool import Spool, blocks
from ot_shrink._command.summary import summary
from ot_shrink._command.tables.formats import output_format, print_table, read_table, write_table
from ot_shrink._command.tables.table import Chunk, Request, Table, quoted
from ot_shrink._command.terminal import clear_progress, with_progress
from ot_shrink._denoiser import Denoiser
from ot_shrink._map.method import Method


def run(options: Namespace) -> tuple[list[str], list[str]]:
    """Write every output or none, and return the notes on the file and the lines of the summary.

    Nothing is written until the whole input has been read and found good.
    """
    _check(options)
    with ExitStack() as stack:
        stack.callback(clear_progress)
        outputs = filter(None, (options.save, options.plot, options.output))
        drafts = {name: stack.enter_context(atomic_path(name)) for name in outputs}
        denoiser = None if options.model is None else ot_shrink.load(options.model)
        sigma = _sigma(options, denoiser)
        with naming("standard input" if options.file == "-" else options.file):
            data = _measure(options, sigma, stack)
            denoiser = denoiser or _fit(data, options)
            denoised = Spool(stack)
            for rows in blocks(len(data.y)):
                denoised.append(denoiser(data.y[rows], data.sigma_of(rows)))

        if options.save:
            with naming(options.save):
                denoiser.save(drafts[options.save])
        if options.plot:
            from ot_shrink._command.picture import draw

            with naming(options.plot):
                drafts[options.plot].write_bytes(draw(data, denoised, denoiser, options.plot))
        if not _write(_extended(data, denoised), len(denoised), options.output, drafts):
            return [], []
        return list(data.table.notes.messages.values()), summary(data, denoised, denoiser)


def _check(options: Namespace) -> None:
    """Refuse what can be refused without reading the table."""
    if "" in (options.file, options.output, options.plot, options.save, options.model):
        raise ValueError("a file's name is empty")
    others = {"the model": options.model or options.save, "the picture": options.plot}
    require_distinct({"the input": options.file} | others)
    require_distinct({"the output": options.output} | others)
    if options.model is None:
        Method.checked(options.scores, options.order)
    if options.output:
        output_format(options.output)
    elif sys.stdout is None:
        raise ValueError("standard output is closed; name a file with -o")
    if options.plot:
        from ot_shrink._command.picture import image_format

        image_format(options.plot)


def _sigma(options: Namespace, denoiser: Denoiser | None) -> str | float | None:
    """Return the noise level, or the name of its column, or None if groups will give it."""
    column: str | None = options.sigma_column
    level: float | None = options.sigma if denoiser is None else denoiser._sigma
    if denoiser is not None and (level is None) == (column is None):
        raise ValueError(
            f"{options.model} was fitted with a standard error for each row; pass --sigma-column"
            if level is None
            else f"{options.model} was fitted with sigma {level:g}; leave out --sigma-column"
        )
    return level if column is None else column


def _measure(options: Namespace, sigma: str | float | None, stack: ExitStack) -> Measurements:
    request = Request(options.column, options.encoding, options.sheet)
    table = read_table(open_input(options.file, stack), request)
    if sigma is not None:
        data = measure_rows(table, options.column, sigma, options.decimal, stack)
    else:
        data = measure_groups(table, options.column, options.by, options.decimal, stack)
    if options.output and table.notes.is_partial and is_same_file(options.file, options.output):
        raise ValueError("it holds more than the output would, so give the output another name")
    return data


def _fit(data: Measurements, options: Namespace) -> Denoiser:
    usable = 0
    for rows in blocks(len(data.y)):
        usable += int(np.sum(np.isfinite(data.y[rows]) & np.isfinite(data.sigma_of(rows))))
        if usable >= 2:
            return ot_shrink.fit(
                data.y, data.sigma, order=options.order, scores=options.scores, trend=options.trend
            )
    raise ValueError(
        f"a fit needs at least 2 usable {'groups' if data.records else 'rows'}, "
        f"but column {quoted(data.name)} has {usable}"
    )


def _extended(data: Measurements, denoised: Spool) -> Table:
    """Return the table with the denoised column at its end, or in place of an earlier one."""
    table = data.table
    field = pa.field(f"{data.name}_denoised", pa.float64())
    names = [*table.names, field.name]
    index = names.index(field.name)
    if index < len(table.names):
        table.notes.add("replaced", f"replaced the column {quoted(field.name)}")

    def chunks() -> Iterator[Chunk]:
        done = 0
        for chunk in table.chunks():
            values = pa.array(denoised[done : done + len(chunk)], from_pandas=True)
            done += len(chunk)
            if done > len(denoised):
                break
            columns = list(chunk.columns)
            columns[index : index + 1] = [values]
            yield replace(chunk, columns=columns)
        if done != len(denoised):
            raise ValueError("the input changed while it was being read")

    fields = list(table.schema)
    fields[index : index + 1] = [field]
    return replace(table, schema=pa.schema(fields, table.schema.metadata), chunks=chunks)


def _write(table: Table, rows: int, name: str | None, drafts: dict[str, Path]) -> bool:
    """Write the table, and tell whether its reader stayed to the end."""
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

"""The first pass over a table: from its cells to values and their noise levels."""

import math
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np
import pyarrow as pa

from ot_shrink._command.known import Known
from ot_shrink._command.noise_source import NoiseSource
from ot_shrink._command.row_reader import RowReader, Rules
from ot_shrink._command.selection import Selection
from ot_shrink._command.spool import Spool, blocks
from ot_shrink._command.tables.cells import as_text, decoded
from ot_shrink._command.tables.marks import missing_flags
from ot_shrink._command.tables.names import find_column
from ot_shrink._command.tables.numbers import NumberColumn, neighbouring_decimals
from ot_shrink._command.tables.table import Chunk, Origin, Table, quoted
from ot_shrink._command.terminal import with_progress
from ot_shrink._groups import summarise_groups
from ot_shrink._input.rows import Column
from ot_shrink._noise.kinds.kind import Kind
from ot_shrink._noise.kinds.stated import Given, Stated
from ot_shrink._row_inputs import columns as working_columns
from ot_shrink._types import Floats, Indices

# In fewer rows the last value may well equal the sum of the others by chance.
_FEWEST_ROWS_OF_A_SUM = 10

Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Measurements:
    """A value and its noise for each row of ``table``, which the output extends."""

    table: Table
    name: str
    y: Column
    noise: Stated | Column | float  # as `fit` takes it; any column may be a spool
    # For groups, the numbers of records that were used and skipped.
    records: tuple[int, int] | None = None
    # Lines for the summary, on how the rows were picked and their errors worked out.
    summary: Sequence[str] = ()
    # The rows, or the records, that --where left aside. They are not among those skipped.
    unpicked: int = 0
    known: Known = field(default_factory=Known)
    # For groups, each record's group, and each group's label.
    grouping: tuple[Spool, pa.Array] | None = None

    def ask(self, question: Callable[..., Answer], rows: slice) -> Answer:
        """Put some rows to a method of a denoiser."""
        covariates = self.known.covariates_by(lambda column: column[rows])
        return question(self.y[rows], self.noise_of(rows), covariates=covariates)

    def noise_of(self, rows: slice) -> Stated:
        """Return the noise of some rows, in memory."""
        given = Given.of(self.noise)
        pieces = [column[rows] for column in given.per_row.values()]
        return Stated(given.kind, *given.with_pieces(pieces).columns.values())

    def measured(self, rows: slice, kind: Kind | None = None) -> tuple[Floats, Floats]:
        """Return values and sizes on the working scale, under any ``kind`` that a fit learned."""
        given = Given.of(self.noise_of(rows))
        return working_columns(replace(given, kind=kind or given.kind).rows(self.y[rows]))


def measure_rows(
    table: Table, column: str, source: NoiseSource, rules: Rules, stack: ExitStack
) -> Measurements:
    """Read each row's value, and whatever columns give its noise."""
    reader = RowReader(table, column, source, rules)
    y, arguments = reader.spooled(stack)
    _note_unlabelled_total(table, y)
    noise = source.stated(arguments)
    table = _with_decimal_style(table, reader.columns)
    return Measurements(
        table, reader.name, y, noise, summary=reader.summary, unpicked=reader.unpicked
    )


def measure_groups(
    table: Table, column: str, by: str, rules: Rules, stack: ExitStack, *, is_plain: bool
) -> Measurements:
    """Reduce records to a table of groups, in the order in which they first appear.

    Their noise is learned from the records, unless it ``is_plain``: only their standard errors.
    """
    label_index = find_column(table.names, by)
    if label_index == find_column(table.names, column):
        raise ValueError(f"the column {quoted(column)} is given twice; name two different ones")
    reader = RowReader(table, column, None, rules)
    values, _ = reader.spooled(stack)
    labels, codes = _read_labels(table, label_index, rules, stack)

    def batches() -> Iterator[tuple[Floats, Indices]]:
        return ((values[rows], codes[rows]) for rows in blocks(len(values)))

    found = summarise_groups(batches, np.arange(len(labels)))
    means, errors, counts = found.means, found.standard_errors, found.counts
    columns = [labels, *(pa.array(array, from_pandas=True) for array in (counts, means, errors))]
    names = [table.names[label_index], *(f"{reader.name}_{end}" for end in ("n", "mean", "se"))]
    style = _with_decimal_style(table, reader.columns).style
    groups = replace(
        table,
        style=style and replace(style, header=None, measured=frozenset()),
        schema=pa.schema(zip(names, (c.type for c in columns), strict=True)),
        chunks=[Chunk(columns, np.arange(len(labels)))].__iter__,
        origin=Origin(),
    )
    table.notes.is_partial = True
    used = int(counts.sum())
    records = used, len(values) - used - reader.unpicked
    noise = errors if is_plain else found.noise
    return Measurements(
        groups,
        reader.name,
        means,
        noise,
        records,
        reader.summary,
        reader.unpicked,
        grouping=(codes, labels),
    )


def _read_labels(
    table: Table, index: int, rules: Rules, stack: ExitStack
) -> tuple[pa.Array, Spool]:
    """Return each group's first label, and each record's group, which is -1 if it has none."""
    known = dict.fromkeys(["", *(code.strip() for code in rules.missing)], -1)
    unlabelled, selection = len(known), Selection(table, rules.where)
    labels, codes = [], Spool(stack, np.intp)
    for chunk in with_progress(table.chunks(), "grouping"):
        rows = selection.rows(chunk)
        column = decoded(chunk.columns[index]).take(rows)
        texts = as_text(column)
        if pa.types.is_floating(column.type):
            texts = as_text(pa.array(np.asarray(column), from_pandas=True))
        encoded = texts.dictionary_encode()
        before = len(known) - unlabelled
        keys = [unicodedata.normalize("NFC", t.strip()) for t in encoded.dictionary.to_pylist()]
        for key in sorted({*keys} & {*rules.missing} - {""}):
            table.notes.add(
                f"label {key}", f"skipped the records labelled {quoted(key)} as missing"
            )
        lookup = np.array([known.setdefault(key, len(known) - unlabelled) for key in keys], np.intp)
        found = lookup[np.asarray(encoded.indices)]
        new = np.flatnonzero(found >= before)
        labels.append(column.take(new[np.unique(found[new], return_index=True)[1]]))
        groups = np.full(len(chunk), -1)
        groups[rows] = found
        codes.append(groups)
    for label in ("NA", "N/A", "#N/A", "NaN", "NULL"):
        if known.get(label, -1) >= 0:
            cure = f"if it means missing, pass {missing_flags([label])}"
            table.notes.add(label, f"{label!r} counts as a group; {cure}")
    return pa.concat_arrays(labels), codes


def _with_decimal_style(table: Table, readers: list[NumberColumn]) -> Table:
    """Record the file's decimal mark, so that new numbers are written like the old."""
    if table.style is None:
        return table
    marks = [reader.decimal for reader in readers if reader.decimal]
    if not marks and table.style.delimiter != ",":
        marks = sorted(neighbouring_decimals(table), reverse=True)
    measured = frozenset(reader.index for reader in readers)
    style = replace(table.style, decimal=marks[0] if marks else None, measured=measured)
    return replace(table, style=style)


def _note_unlabelled_total(table: Table, y: Spool) -> None:
    if len(y) < _FEWEST_ROWS_OF_A_SUM or not (last := float(y[-1:][0])):
        return
    with np.errstate(over="ignore", invalid="ignore"):
        total = sum(float(np.nansum(y[rows])) for rows in blocks(len(y)))
    if math.isclose(total, 2 * last):
        table.notes.add(
            "sum", "the last value is the sum of the others; if it is a total, delete it"
        )

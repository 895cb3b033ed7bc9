"""The first pass over a table: from its cells to values and their noise levels."""

import math
import unicodedata
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from ot_shrink._command.spool import Spool, blocks
from ot_shrink._command.tables.cells import as_text, decoded
from ot_shrink._command.tables.names import find_column
from ot_shrink._command.tables.numbers import NumberColumn, neighbouring_decimals
from ot_shrink._command.tables.table import Chunk, Table, quoted
from ot_shrink._command.terminal import with_progress
from ot_shrink._groups import summarise_groups
from ot_shrink._input.rows import Column
from ot_shrink._types import Floats, Indices

# In fewer rows the last value may well equal the sum of the others by chance.
_FEWEST_ROWS_OF_A_SUM = 10


@dataclass(frozen=True)
class Measurements:
    """A value and a noise level for each row of ``table``, which the output extends."""

    table: Table
    name: str
    y: Column
    sigma: Column | float
    # For groups, the numbers of records that were used and skipped.
    records: tuple[int, int] | None = None

    def sigma_of(self, rows: slice) -> Floats | float:
        return self.sigma if isinstance(self.sigma, float) else self.sigma[rows]


def measure_rows(
    table: Table, column: str, sigma: str | float, decimal: str | None, stack: ExitStack
) -> Measurements:
    """Read each row's value, and its noise level if ``sigma`` names a column."""
    names = [column, sigma] if isinstance(sigma, str) else [column]
    readers = [NumberColumn(table, index, decimal) for index in _positions(table, names)]
    y, *sigmas = _read_numbers(table, readers, stack)
    _note_unlabelled_total(table, y)
    table = _with_decimal_style(table, readers)
    return Measurements(table, readers[0].name, y, sigmas[0] if isinstance(sigma, str) else sigma)


def measure_groups(
    table: Table, column: str, by: str, decimal: str | None, stack: ExitStack
) -> Measurements:
    """Reduce records to a table of groups, in the order in which they first appear."""
    value_index, label_index = _positions(table, [column, by])
    reader = NumberColumn(table, value_index, decimal)
    (values,) = _read_numbers(table, [reader], stack)
    labels, codes = _read_labels(table, label_index, stack)

    def batches() -> Iterator[tuple[Floats, Indices]]:
        return ((values[rows], codes[rows]) for rows in blocks(len(values)))

    means, errors, counts = summarise_groups(batches, len(labels))
    columns = [labels, *(pa.array(array, from_pandas=True) for array in (counts, means, errors))]
    names = [table.names[label_index], *(f"{reader.name}_{end}" for end in ("n", "mean", "se"))]
    style = _with_decimal_style(table, [reader]).style
    groups = replace(
        table,
        style=style and replace(style, header=None, measured=frozenset()),
        schema=pa.schema(zip(names, (c.type for c in columns), strict=True)),
        chunks=[Chunk(columns, np.arange(len(labels)))].__iter__,
    )
    table.notes.is_partial = True
    used = int(counts.sum())
    return Measurements(groups, reader.name, means, errors, (used, len(values) - used))


def _positions(table: Table, names: list[str]) -> list[int]:
    positions = [find_column(table.names, name) for name in names]
    if len(set(positions)) < len(positions):
        raise ValueError(f"the column {quoted(names[0])} is given twice; name two different ones")
    return positions


def _read_numbers(table: Table, readers: list[NumberColumn], stack: ExitStack) -> list[Spool]:
    """Spool a column of values and perhaps one of noise levels, refusing what `fit` would."""
    spools = [Spool(stack) for _ in readers]
    for chunk in with_progress(table.chunks(), "reading"):
        for reader, spool in zip(readers, spools, strict=True):
            values = reader.read(chunk)
            if reader is readers[0]:
                is_bad, rule = (
                    np.isinf(values),
                    "is not finite; correct it, or leave the cell empty",
                )
            else:
                is_bad, rule = values < 0, "is negative, which a standard error cannot be"
            for row in np.flatnonzero(is_bad)[:1]:
                text = as_text(chunk.columns[reader.index])[row].as_py()
                raise reader.error(chunk.lines[row], text, rule)
            spool.append(values)
    were_right = [reader.settle() for reader in readers]
    return spools if all(were_right) else _read_numbers(table, readers, stack)


def _read_labels(table: Table, index: int, stack: ExitStack) -> tuple[pa.Array, Spool]:
    """Return each group's first label, and each record's group, which is -1 for a blank label."""
    known = {"": -1}
    labels, codes = [], Spool(stack, np.intp)
    for chunk in with_progress(table.chunks(), "grouping"):
        column = decoded(chunk.columns[index])
        texts = as_text(column)
        if pa.types.is_floating(column.type):
            texts = as_text(pa.array(np.asarray(column), from_pandas=True))
        encoded = texts.dictionary_encode()
        before = len(known) - 1
        keys = (unicodedata.normalize("NFC", t.strip()) for t in encoded.dictionary.to_pylist())
        lookup = np.array([known.setdefault(key, len(known) - 1) for key in keys], np.intp)
        found = lookup[np.asarray(encoded.indices)]
        new = np.flatnonzero(found >= before)
        labels.append(column.take(new[np.unique(found[new], return_index=True)[1]]))
        codes.append(found)
    for label in known.keys() & {"NA", "N/A", "#N/A", "NaN", "NULL"}:
        table.notes.add(label, f"{label!r} counts as a group; make it blank if it means missing")
    return pa.concat_arrays(labels), codes


def _with_decimal_style(table: Table, readers: list[NumberColumn]) -> Table:
    """Record the file's decimal mark, so that new numbers are written like the old."""
    if table.style is None:
        return table
    marks = [reader.decimal for reader in readers if reader.decimal]
    if not marks and table.style.delimiter != ",":
        marks = sorted(neighbouring_decimals(table), reverse=True)
    return replace(table, style=replace(table.style, decimal=marks[0] if marks else None))


def _note_unlabelled_total(table: Table, y: Spool) -> None:
    if len(y) < _FEWEST_ROWS_OF_A_SUM or not (last := float(y[-1:][0])):
        return
    with np.errstate(over="ignore", invalid="ignore"):
        total = sum(float(np.nansum(y[rows])) for rows in blocks(len(y)))
    if math.isclose(total, 2 * last):
        table.notes.add(
            "sum", "the last value is the sum of the others; if it is a total, delete it"
        )

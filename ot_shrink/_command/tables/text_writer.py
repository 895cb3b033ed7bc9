"""Writing delimited text. Cells that came from text are written as they stood."""

import codecs
import io
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from itertools import groupby
from pathlib import Path, PurePath
from typing import IO

import pyarrow as pa
import pyarrow.compute as pc

from ot_shrink._command.tables.cells import as_text, content, is_numeric
from ot_shrink._command.tables.compression import inner_name, packed
from ot_shrink._command.tables.records import Records
from ot_shrink._command.tables.spans import Spans, joined
from ot_shrink._command.tables.table import Table, TextStyle, quoted

# What a spreadsheet would run as a formula, and the signed numbers and dashes that it would not.
_FORMULA = r"^(\s*[-+=@]|[\t\r])"
_HARMLESS = r"^\s*([-+][\d., ]*\d([eE][-+]?\d+)?%?|-inf|-+)\s*$"


def write_text(table: Table, path: Path, name: str) -> None:
    """Write ``table`` to ``path``, delimited and compressed as ``name`` asks."""
    with packed(path, name) as file:
        _write(table, file, _style(table, PurePath(inner_name(name)).suffix.lower()))


def print_table(table: Table, stream: IO[bytes]) -> None:
    with ExitStack() as stack:
        if isinstance(stream, io.FileIO):  # as under `python -u`: its writes may stop short
            stream = stack.enter_context(open(stream.fileno(), "wb", closefd=False))
        _write(table, stream, replace(_style(table, ""), needs_bom=False))
        stream.flush()


def _style(table: Table, suffix: str) -> TextStyle:
    """Keep the input's style as far as the output's name allows."""
    style = table.style or TextStyle(",")
    if suffix in (".tsv", ".tab") or (style.delimiter == " " and suffix != ".csv"):
        return replace(style, delimiter="\t")
    if style.delimiter in ((",", ";") if suffix == ".csv" else (",", ";", "\t", "|")):
        return style
    return replace(style, delimiter=";" if style.decimal == "," else ",")


def _write(table: Table, file: IO[bytes], style: TextStyle) -> None:
    if style.needs_bom:
        file.write(codecs.BOM_UTF8)
    start = len(style.header or ())
    names = {i: pa.array([name]) for i, name in enumerate(table.names[start:], start)}
    header = replace(style.header, added=names) if style.header else list(names.values())
    _write_rows(header, file, table, style)
    for chunk in table.chunks():
        if len(chunk):
            _write_rows(chunk.columns, file, table, style)


def _write_rows(
    columns: Sequence[pa.Array], file: IO[bytes], table: Table, style: TextStyle
) -> None:
    assert style.delimiter
    gap, pieces = style.delimiter.encode(), _pieces(columns, table, style)
    row: list[Spans | bytes] = [part for piece in pieces for part in (gap, piece)][1:]
    row += [columns.line_ends] if isinstance(columns, Records) else map(str.encode, style.line_end)
    text = joined(row)[0].data
    file.write(text if style.encoding is None else str(text, "utf-8").encode(style.encoding))


def _pieces(columns: Sequence[pa.Array], table: Table, style: TextStyle) -> Iterator[Spans]:
    """Yield the text of each column, or of several that stay as they were written."""
    if not isinstance(columns, Records):
        yield from (_spans(column, table, style) for column in columns)
        return
    keeps_delimiter = columns.delimiter == style.delimiter
    for is_added, run in groupby(range(len(columns)), columns.added.__contains__):
        indices = list(run)
        if keeps_delimiter and not is_added:
            yield columns.written(indices[0], indices[-1])
            continue
        for index in indices:
            column = columns[index]
            if not is_added and columns.has_quotes:
                cells = _cells(column, table, style)
                yield Spans.of(pc.if_else(columns.were_quoted(index), _enclosed(column), cells))
            elif keeps_delimiter and columns.is_padded and index:
                yield Spans.of(pc.binary_join_element_wise(" ", _cells(column, table, style), ""))
            else:
                yield _spans(column, table, style)


def _spans(column: pa.Array, table: Table, style: TextStyle) -> Spans:
    if column.type == pa.float64() and style.decimal != ",":
        return Spans.of_floats(column)
    return Spans.of(_cells(column, table, style))


def _cells(column: pa.Array, table: Table, style: TextStyle) -> pa.Array:
    texts = as_text(column)
    if is_numeric(column.type):
        if style.decimal != ",":
            return texts
        texts = pc.replace_substring(texts, ".", ",")
    elif table.style is None:
        texts = _without_formulas(texts, table)

    # A search of the column's bytes is many times quicker than one of each cell.
    special, everything = f'"\r\n{style.delimiter}', content(texts)
    if not any(byte in everything for byte in special.encode()):
        return texts
    return pc.if_else(pc.match_substring_regex(texts, f"[{special}]"), _enclosed(texts), texts)


def _without_formulas(texts: pa.Array, table: Table) -> pa.Array:
    """Keep the text of a typed file from turning into formulas."""
    is_formula = pc.and_not(
        pc.match_substring_regex(texts, _FORMULA), pc.match_substring_regex(texts, _HARMLESS)
    )
    for text in texts.filter(is_formula)[:1].to_pylist():
        table.notes.add(
            "guard",
            f"put ' before text that a spreadsheet would run as a formula, such as {quoted(text)}; "
            "write .xlsx or .parquet to keep it as it is",
        )
    return pc.if_else(is_formula, pc.binary_join_element_wise("'", texts, ""), texts)


def _enclosed(texts: pa.Array) -> pa.Array:
    return pc.binary_join_element_wise('"', pc.replace_substring(texts, '"', '""'), '"', "")

"""Writing delimited text, in UTF-8."""

import codecs
from collections.abc import Sequence
from gzip import GzipFile
from typing import IO

import pyarrow as pa
import pyarrow.compute as pc

from ot_shrink._command.tables.cells import as_text, is_numeric
from ot_shrink._command.tables.table import Table, TextStyle

# What a spreadsheet would run as a formula, and the signed numbers and dashes that it would not.
_FORMULA = r"^(\s*[-+=@]|[\t\r])"
_HARMLESS = r"^\s*([-+][\d., ]*\d([eE][-+]?\d+)?%?|-inf|-+)\s*$"


def write_text(table: Table, file: IO[bytes] | GzipFile, style: TextStyle) -> None:
    """Write ``table``. Text from a typed file is kept from turning into formulas."""
    assert style.delimiter
    guards = table.style is None
    if style.needs_bom:
        file.write(codecs.BOM_UTF8)
    _write_rows([pa.array([name]) for name in table.names], file, style, guards)
    for chunk in table.chunks():
        if len(chunk):
            _write_rows(chunk.columns, file, style, guards)


def _write_rows(
    columns: Sequence[pa.Array], file: IO[bytes] | GzipFile, style: TextStyle, guards: bool
) -> None:
    lines = pc.binary_join_element_wise(
        *(_cells(c, style, guards) for c in columns), style.delimiter
    )
    text = pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "\n")
    file.write(text[0].as_buffer())
    file.write(b"\n")


def _cells(column: pa.Array, style: TextStyle, guards: bool) -> pa.Array:
    texts = as_text(column)
    if is_numeric(column.type):
        if style.decimal != ",":
            return texts
        texts = pc.replace_substring(texts, ".", ",")
    elif guards:
        is_formula = pc.and_not(
            pc.match_substring_regex(texts, _FORMULA), pc.match_substring_regex(texts, _HARMLESS)
        )
        texts = pc.if_else(is_formula, pc.binary_join_element_wise("'", texts, ""), texts)

    # A search of the column's bytes is many times quicker than one of each cell.
    special = f'"\r\n{style.delimiter}'
    content = bytes(texts.buffers()[2] or b"")
    if not any(byte in content for byte in special.encode()):
        return texts
    enclosed = pc.binary_join_element_wise('"', pc.replace_substring(texts, '"', '""'), '"', "")
    return pc.if_else(pc.match_substring_regex(texts, f"[{special}]"), enclosed, texts)

"""Giving types to columns of text or of sheet cells, for the formats that store types."""

from collections.abc import Iterator
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from ot_shrink._command.tables.cells import SHEET_CELL, as_text, matching
from ot_shrink._command.tables.spelling import MISSING
from ot_shrink._command.tables.table import Chunk, Table

# Leading zeros, a plus sign and more digits than a spreadsheet keeps all mark an identifier.
_INTEGER = r"(0|-?[1-9]\d{0,14})"
_FRACTION = r"-?(0|[1-9]\d*)(MARK\d+([eE][-+]?\d\d?)?|[eE][-+]\d\d?)"
_DATE = r"\d{4}-\d\d-\d\d"
# For each type, narrowest first: the kind of sheet cell, and the text that converts without loss.
_FORMS = {
    pa.int64(): ("number", _INTEGER),
    pa.float64(): ("number", f"{_INTEGER}|{_FRACTION}"),
    pa.bool_(): ("boolean", ".+"),
    pa.date32(): ("date", _DATE),
    pa.timestamp("us"): ("date", ".+"),
}


def retyped(table: Table) -> Table:
    """Return ``table`` with a type for each column whose every cell has it; this takes a pass.

    Text only ever becomes a number. A sheet's cells keep their kinds.
    """
    mark = (table.style and table.style.decimal) or "."
    options = {
        i: [t for t, (kind, _) in _FORMS.items() if kind == "number" or field.type == SHEET_CELL]
        for i, field in enumerate(table.schema)
        if field.type == SHEET_CELL or (table.style and field.type == pa.string())
    }
    if not options:
        return table
    filled = set()
    for chunk in table.chunks():
        for i in filter(options.__getitem__, options):
            cells = chunk.columns[i].filter(_is_present(chunk.columns[i]))
            if len(cells):
                filled.add(i)
                options[i] = [option for option in options[i] if _fits(cells, option, mark)]
    types = {i: left[0] if left and i in filled else pa.string() for i, left in options.items()}

    def chunks() -> Iterator[Chunk]:
        for chunk in table.chunks():
            columns = [
                _converted(c, types[i]) if i in types else c for i, c in enumerate(chunk.columns)
            ]
            yield replace(chunk, columns=columns)

    fields = (field.with_type(types.get(i, field.type)) for i, field in enumerate(table.schema))
    return replace(table, schema=pa.schema(fields), chunks=chunks)


def _is_present(column: pa.Array) -> pa.Array:
    return pc.invert(pc.is_in(pc.ascii_lower(as_text(column)), pa.array(MISSING, pa.string())))


def _fits(cells: pa.Array, option: pa.DataType, mark: str) -> bool:
    kind, pattern = _FORMS[option]
    if cells.type == SHEET_CELL and pc.unique(cells.field("kind")).to_pylist() != [kind]:
        return False
    return bool(matching(as_text(cells), f"^({pattern})$".replace("MARK", f"[{mark}]")).all())


def _converted(column: pa.Array, kind: pa.DataType) -> pa.Array:
    if kind == pa.string():
        return as_text(column)
    texts = pc.if_else(_is_present(column), as_text(column), None)
    return pc.replace_substring(texts, ",", ".").cast(kind)

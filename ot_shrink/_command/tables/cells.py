"""Columns of any Arrow type as text, and the type that holds a workbook's cells."""

import json

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ot_shrink._command.tables.spans import Spans

# The size of a sheet in Excel.
SHEET_ROWS, SHEET_COLUMNS = 2**20, 2**14
# One column of a sheet can mix every kind of cell. "kind" is "text", "number", "boolean", "date"
# or "time"; "number" is what the sheet stores for all but text; "format" is Excel's format code.
SHEET_CELL = pa.struct(
    {"text": pa.string(), "kind": pa.string(), "number": pa.float64(), "format": pa.string()}
)


def decoded(column: pa.Array) -> pa.Array:
    """Return the plain values of a column of categories or views, and any other as it is."""
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    return column.cast(pa.string()) if pa.types.is_string_view(column.type) else column


def is_numeric(kind: pa.DataType) -> bool:
    return bool(
        pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)
    )


def as_text(column: pa.Array) -> pa.Array:
    """Return each cell as a string, which is empty for a null."""
    if pa.types.is_string(column.type) and not column.null_count:
        return column
    if column.type == SHEET_CELL:
        return column.field("text")
    column = decoded(column)
    if pa.types.is_duration(column.type):
        counts = column.cast(pa.string())
        return pc.binary_join_element_wise(counts, column.type.unit, " ").fill_null("")
    if not isinstance(column.type, pa.BaseExtensionType):
        try:
            return column.cast(pa.string()).fill_null("")
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
            pass
    if (plain := _with_times_as_text(column.type)) != column.type:
        column = column.cast(plain)
    return pa.array(map(_spelled_out, column.to_pylist()), pa.string())


def matching(texts: pa.Array, pattern: str) -> NDArray[np.bool_]:
    """Tell which strings hold ``pattern``, a regular expression in RE2's syntax."""
    return np.asarray(pc.match_substring_regex(texts, pattern))


def content(texts: pa.Array) -> bytes:
    """Return the bytes of all the strings, end to end."""
    text, starts, stops = Spans.of(texts)
    return text[starts[0] : stops[-1]].tobytes() if len(texts) else b""


def ends_in_digit(texts: pa.Array) -> NDArray[np.bool_]:
    """Tell which strings do, many times quicker than a regular expression could."""
    text, starts, stops = Spans.of(texts)
    last = text.take(stops - 1, mode="clip")
    return (stops > starts) & (last >= ord("0")) & (last <= ord("9"))


def _with_times_as_text(kind: pa.DataType) -> pa.DataType:
    """Return a type that Python can hold, which has no nanoseconds and no year past 9999."""
    inner = [kind.field(i) for i in range(kind.num_fields)]
    plain = [field.with_type(_with_times_as_text(field.type)) for field in inner]
    if plain == inner:
        is_time = pa.types.is_timestamp(kind) or pa.types.is_date(kind)
        return pa.string() if is_time or getattr(kind, "unit", "") == "ns" else kind
    if pa.types.is_map(kind):
        return pa.map_(*plain[0].type)
    return pa.struct(plain) if pa.types.is_struct(kind) else pa.large_list(plain[0])


def _spelled_out(value: object) -> str:
    if isinstance(value, list | dict):
        return json.dumps(value, ensure_ascii=False, default=_spelled_out)
    if isinstance(value, bytes):
        return value.hex()
    return "" if value is None else str(value)

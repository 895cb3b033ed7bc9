"""Writing Parquet. What came from Parquet is stored as it was, and keeps its notes."""

import json
from collections.abc import Callable
from contextlib import suppress
from itertools import chain
from pathlib import Path
from statistics import mode
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ot_shrink._command.tables.names import listing
from ot_shrink._command.tables.parquet_reader import ParquetOrigin
from ot_shrink._command.tables.table import Notes, Table

# The footer's names for compression, and the writer's. Hadoop's framing of LZ4 shows as unknown.
_CODECS = {"UNCOMPRESSED": "NONE", "UNKNOWN": "LZ4"}
# Notes in which other programs list the columns, and by which they would miss the new ones.
_FOREIGN_SCHEMAS = (b"parquet.avro.schema", b"avro.schema", b"iceberg.schema")
_SPARK_TYPES = {pa.float64(): "double", pa.int64(): "long"}
# Enough rows to tell a column of few values from one of many.
_SAMPLE_ROWS = 2**15


def write_parquet(table: Table, path: Path) -> None:
    names = _distinct(table.names)
    fields = (field.with_name(name) for field, name in zip(table.schema, names, strict=True))
    schema = pa.schema(fields, table.schema.metadata)
    options: dict[str, Any] = {}
    if isinstance(table.origin, ParquetOrigin):
        schema = _with_current_notes(schema, table.origin.schema, table.notes)
        options = _storage_like(table.origin.footer, schema, table.notes)

    batches = (pa.record_batch(chunk.columns, schema=schema) for chunk in table.chunks())
    first = next(batches)
    varied = {name for name, column in zip(names, first.columns, strict=True) if _is_varied(column)}
    options["use_dictionary"] = [leaf for leaf in _stored(schema) if leaf not in varied]
    with path.open("wb") as file, pq.ParquetWriter(file, schema, **options) as writer:
        for batch in chain([first], batches):
            writer.write_batch(batch)


def _distinct(names: list[str]) -> list[str]:
    """Number the repeats of a name, since most readers of Parquet refuse them."""
    taken: dict[str, None] = {}
    for name in names:
        candidate, number = name, 1
        while candidate in taken or (number > 1 and candidate in names):
            number += 1
            candidate = f"{name}#{number}"
        taken[candidate] = None
    return list(taken)


def _is_varied(column: pa.Array) -> bool:
    """Tell whether a column has so many values that a dictionary would only cost time and room."""
    sample = column[:_SAMPLE_ROWS]
    with suppress(pa.ArrowNotImplementedError):
        return not pa.types.is_dictionary(sample.type) and len(pc.unique(sample)) > len(sample) / 2
    return False


def _stored(schema: pa.Schema, **options: Any) -> dict[str, Any]:
    """Return the columns that Parquet makes of ``schema``, by their paths."""
    pq.ParquetWriter(empty := pa.BufferOutputStream(), schema, **options).close()
    return {leaf.path: leaf for leaf in pq.read_metadata(pa.BufferReader(empty.getvalue())).schema}


def _storage_like(footer: pq.FileMetaData, schema: pa.Schema, notes: Notes) -> dict[str, Any]:
    """Return the options that store each column as ``footer`` did, and note those they cannot."""
    before = {leaf.path: leaf for leaf in footer.schema}

    def all_of(kind: str, test: Callable[[Any], bool]) -> bool:
        found = [leaf for leaf in before.values() if leaf.logical_type.type == kind]
        return bool(found) and all(map(test, found))

    # Each of these holds for a whole file.
    options: dict[str, Any] = {
        "use_deprecated_int96_timestamps": (
            any(leaf.physical_type == "INT96" for leaf in before.values())
            and all(leaf.logical_type.type != "TIMESTAMP" for leaf in before.values())
        ),
        "store_decimal_as_integer": all_of(
            "DECIMAL", lambda leaf: leaf.precision > 18 or leaf.physical_type.startswith("INT")
        ),
        "write_time_adjusted_to_utc": all_of(
            "TIME", lambda leaf: _meaning(leaf)["isAdjustedToUTC"]
        ),
    }
    after = _stored(schema, **options)
    changed = [
        path for path in before if path in after and _meaning(before[path]) != _meaning(after[path])
    ]
    # A column that now holds results is meant to change.
    if changed := [path for path in changed if after[path].physical_type != "DOUBLE"]:
        notes.add("types", f"the values of {listing(changed)} are kept, but under another type")

    if footer.num_row_groups:
        columns = map(footer.row_group(0).column, range(footer.num_columns))
        codecs = {c.path_in_schema: _CODECS.get(c.compression, c.compression) for c in columns}
        usual = mode(codecs.values())
        options["compression"] = {path: codecs.get(path, usual) for path in after}
    return options


def _meaning(leaf: Any) -> dict[str, Any]:
    """Return a column's logical type, without what differs between two spellings of one type."""
    facts = json.loads(leaf.logical_type.to_json())
    if facts["Type"] == "Int" and facts["isSigned"] and facts["bitWidth"] >= 32:
        return {"Type": "None"}
    return {key: value for key, value in facts.items() if "converted_type" not in key}


def _with_current_notes(schema: pa.Schema, before: pa.Schema, notes: Notes) -> pa.Schema:
    """Bring the descriptions of the columns, which other programs trust, into line with them."""
    old = set(zip(before.names, before.types, strict=True))
    fresh = {field.name: field.type for field in schema if (field.name, field.type) not in old}
    entries = dict(schema.metadata or {})
    stale = [key for key in _FOREIGN_SCHEMAS if key in entries]
    updates = {b"pandas": _for_pandas, b"org.apache.spark.sql.parquet.row.metadata": _for_spark}
    for key in updates.keys() & entries.keys():
        try:
            entries[key] = json.dumps(updates[key](json.loads(entries[key]), fresh, notes))
        except (ValueError, TypeError, LookupError, AttributeError):
            stale.append(key)
    if stale:
        names = listing([key.decode() for key in stale])
        notes.add("stale", f"left out the metadata {names}, which would not list the new columns")
    return schema.with_metadata({key: entries[key] for key in entries if key not in stale})


def _for_pandas(frame: Any, fresh: dict[str, pa.DataType], notes: Notes) -> Any:
    # pandas takes a column that is not listed as Arrow gives it.
    frame["columns"] = [c for c in frame["columns"] if c.get("field_name", c["name"]) not in fresh]
    levels = frame.get("column_indexes", [])
    if levels[1:] or any(level["pandas_type"] not in ("unicode", "string") for level in levels):
        frame["column_indexes"] = []
        notes.add("names", "pandas will read the columns' names as plain text, like the new ones")
    return frame


def _for_spark(row: Any, fresh: dict[str, pa.DataType], _: Notes) -> Any:
    fields = {field["name"]: field for field in row["fields"]} | {
        name: {"name": name, "type": _SPARK_TYPES[kind], "nullable": True, "metadata": {}}
        for name, kind in fresh.items()
    }
    return row | {"fields": list(fields.values())}

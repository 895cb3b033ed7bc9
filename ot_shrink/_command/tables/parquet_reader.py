"""Reading a Parquet file, a batch at a time."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ot_shrink._command.tables.table import Chunk, Notes, Origin, Table, quoted

# Bounds on a batch, which keep memory small for narrow and wide tables alike.
BATCH_ROWS = 2**17
_BATCH_BYTES = 2**24
# Without a buffer Arrow reads a column's whole row group at once, which may be the whole file.
_BUFFER_BYTES = 2**16
# The microseconds either side of 1970 that 64 bits of nanoseconds can hold: 1677 to 2262.
_NANOSECOND_RANGE = (2**63 - 1) // 1000 - 1


@dataclass(frozen=True, kw_only=True)
class ParquetOrigin(Origin):
    """The columns as they were read, and the footer that says how they were stored."""

    schema: pa.Schema
    footer: pq.FileMetaData


def read_parquet(file: IO[bytes]) -> Table:
    notes = Notes()
    with _reading():
        footer = pq.read_metadata(file)
        opened = partial(
            pq.ParquetFile,
            file,
            metadata=footer,
            buffer_size=_BUFFER_BYTES,
            pre_buffer=False,
            page_checksum_verification=True,
        )
        parquet = opened(coerce_int96_timestamp_unit=_int96_unit(opened, footer, notes))
        schema = _schema(parquet)
        steps = list(_batch_sizes(opened, footer))

    def batches() -> Iterator[pa.RecordBatch]:
        with _reading():
            # Arrow cannot join nested categories across row groups, so no batch spans two.
            for group, step in enumerate(steps):
                for batch in parquet.iter_batches(step, [group], use_threads=False):
                    batch = batch if batch.schema == schema else batch.cast(schema)
                    batch.validate(full=True)
                    yield batch

    def chunks() -> Iterator[Chunk]:
        return numbered(batches(), schema, footer.num_rows)

    return Table(schema, chunks, notes, origin=ParquetOrigin(schema=schema, footer=footer))


def numbered(batches: Iterable[pa.RecordBatch], schema: pa.Schema, rows: int) -> Iterator[Chunk]:
    """Yield batches of so many ``rows`` in all as chunks, of which there is at least one."""
    done = 0
    for batch in _joined(batches, schema):
        lines = np.arange(done + 1, done + len(batch) + 1)
        done += len(batch)
        yield Chunk(batch.columns, lines, done / max(rows, done))
    if not done:
        yield Chunk([pa.nulls(0, field.type) for field in schema], np.empty(0, np.int64))


def _joined(batches: Iterable[pa.RecordBatch], schema: pa.Schema) -> Iterator[pa.RecordBatch]:
    """Join small batches, each of which would cost as many calls as a large one."""
    # Joined categories may lose their order, or outgrow the type of their codes.
    enough = 1 if any("dictionary<" in str(kind) for kind in schema.types) else BATCH_ROWS // 2
    held, rows, size = [], 0, 0
    for batch in filter(len, batches):
        held.append(batch)
        rows, size = rows + len(batch), size + batch.get_total_buffer_size()
        if rows >= enough or size >= _BATCH_BYTES // 2:
            yield pa.concat_batches(held) if held[1:] else batch
            held, rows, size = [], 0, 0
    if held:
        yield pa.concat_batches(held)


def _schema(parquet: pq.ParquetFile) -> pa.Schema:
    """Return Arrow's schema with all the file's notes, and with enumerations as text."""
    schema = parquet.schema_arrow
    notes = (schema.metadata or {}) | (parquet.metadata.metadata or {})
    notes.pop(b"ARROW:schema", None)
    named = {leaf.path for leaf in parquet.schema if leaf.logical_type.type == "ENUM"}
    return pa.schema((f.with_type(pa.string()) if f.name in named else f for f in schema), notes)


def _int96_unit(opened: Any, footer: pq.FileMetaData, notes: Notes) -> str:
    """Choose the finest unit that holds the times of Spark, Hive and Impala without overflow."""
    leaves = [i for i, leaf in enumerate(footer.schema) if leaf.physical_type == "INT96"]

    def counts(unit: str) -> Iterator[Any]:
        reader = opened(coerce_int96_timestamp_unit=unit).reader
        for group in range(footer.num_row_groups if leaves else 0):
            for batch in reader.iter_batches(BATCH_ROWS, [group], leaves, use_threads=False):
                for times in _leaves(batch.columns):
                    yield np.asarray(times.view(pa.int64()).drop_null())

    if all((np.abs(micro) <= _NANOSECOND_RANGE).all() for micro in counts("us")):
        return "ns"
    # Both sides overflow alike, and so differ only by the digits below a microsecond.
    if any(
        (1000 * micro != nano).any() for micro, nano in zip(*map(counts, ("us", "ns")), strict=True)
    ):
        names = ", ".join(quoted(footer.schema[i].path) for i in leaves)
        notes.leave_out(
            "int96", f"cut the times in {names} to microseconds, to hold years outside 1677 to 2262"
        )
    return "us"


def _batch_sizes(opened: Any, footer: pq.FileMetaData) -> Iterator[int]:
    """Yield the rows to read at once from each row group, given how large its values may be.

    The footer counts a repeated text once, so the longest is looked up in the column's dictionary.
    """
    texts = [i for i, leaf in enumerate(footer.schema) if leaf.physical_type == "BYTE_ARRAY"]
    widths = [max(8, leaf.length) for leaf in footer.schema]
    encoded, plain = opened(read_dictionary=texts).reader, opened().reader
    for number in range(footer.num_row_groups):
        group, size = footer.row_group(number), 1
        for i, width in enumerate(widths):
            column = group.column(i)
            if i in texts and column.num_values * column.total_uncompressed_size > _BATCH_BYTES:
                reader = encoded if column.has_dictionary_page else plain
                width += _longest(next(reader.iter_batches(1, [number], [i], use_threads=False)))
            size += max(column.total_uncompressed_size, column.num_values * width)
        yield max(1, min(BATCH_ROWS, _BATCH_BYTES * group.num_rows // size))


def _longest(batch: pa.RecordBatch) -> int:
    (texts,) = _leaves(batch.columns)
    texts = texts.dictionary if pa.types.is_dictionary(texts.type) else texts
    try:
        return int(pc.max(pc.binary_length(texts)).as_py() or 0)
    except pa.ArrowNotImplementedError:
        return int(texts.nbytes) // max(len(texts), 1)


def _leaves(columns: Iterable[pa.Array]) -> Iterator[pa.Array]:
    """Yield the plain arrays within lists, maps and records."""
    for column in columns:
        column = getattr(column, "storage", column)
        if pa.types.is_struct(column.type):
            yield from _leaves(column.flatten())
        elif pa.types.is_nested(column.type):
            yield from _leaves([column.values])
        else:
            yield column


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except pa.ArrowNotImplementedError as error:
        raise ValueError(f"it uses a part of Parquet that cannot be read ({error})") from error
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise ValueError(f"it is a damaged or incomplete Parquet file ({error})") from error

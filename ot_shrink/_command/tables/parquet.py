"""Reading and writing Parquet, a batch at a time."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ot_shrink._command.tables.table import Chunk, Notes, Table

# Bounds on a batch, which keep memory small for narrow and wide tables alike.
BATCH_ROWS = 2**17
_BATCH_CELLS = 2**21
_BATCH_BYTES = 2**25
# Without a buffer Arrow reads a column's whole row group at once, which may be the whole file.
_BUFFER_BYTES = 2**16


def read_parquet(file: IO[bytes]) -> Table:
    with _reading():
        parquet = pq.ParquetFile(
            file, buffer_size=_BUFFER_BYTES, pre_buffer=False, page_checksum_verification=True
        )
        schema, facts = parquet.schema_arrow, parquet.metadata
        size = sum(facts.row_group(i).total_byte_size for i in range(facts.num_row_groups))
    step = min(
        BATCH_ROWS,
        _BATCH_CELLS // max(facts.num_columns, 1),
        _BATCH_BYTES * facts.num_rows // max(size, 1),
    )

    def chunks() -> Iterator[Chunk]:
        if not facts.num_rows:
            yield Chunk([pa.nulls(0, field.type) for field in schema], np.empty(0, np.int64))
        done = 0
        with _reading():
            for batch in parquet.iter_batches(max(step, 1), use_threads=False):
                batch.validate(full=True)
                lines = np.arange(done, done + len(batch)) + 1
                done += len(batch)
                yield Chunk(batch.columns, lines, done / max(facts.num_rows, done))

    return Table(schema, chunks, Notes())


def write_parquet(table: Table, path: Path) -> None:
    names = _distinct(table.names)
    fields = (field.with_name(name) for field, name in zip(table.schema, names, strict=True))
    schema = pa.schema(fields, table.schema.metadata)
    with path.open("wb") as file, pq.ParquetWriter(file, schema) as writer:
        for chunk in table.chunks():
            writer.write_batch(pa.record_batch(chunk.columns, schema=schema))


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


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise ValueError(f"it is a damaged or incomplete Parquet file ({error})") from error

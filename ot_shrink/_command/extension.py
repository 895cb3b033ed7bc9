"""Adding columns of results to a table."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import pyarrow as pa

from ot_shrink._command.spool import Spool
from ot_shrink._command.tables.table import Chunk, Table, quoted


def extended(table: Table, added: Mapping[str, Spool]) -> Table:
    """Return the table with each column at its end, or in place of an earlier one of that name."""
    names = [*table.names, *(name for name in added if name not in table.names)]
    spools = {names.index(name): spool for name, spool in added.items()}
    fields = dict(enumerate(table.schema))
    for index in spools:
        if index in fields:
            table.notes.add(f"replaced {index}", f"replaced the column {quoted(names[index])}")
        fields[index] = pa.field(names[index], pa.float64())
    (length,) = set(map(len, added.values()))

    def chunks() -> Iterator[Chunk]:
        done = 0
        for chunk in table.chunks():
            rows = slice(done, done := done + len(chunk))
            if done > length:
                break
            yield chunk.with_columns(
                {index: pa.array(spool[rows], from_pandas=True) for index, spool in spools.items()}
            )
        if done != length:
            raise ValueError("the input changed while it was being read")

    return replace(table, schema=pa.schema(fields.values(), table.schema.metadata), chunks=chunks)

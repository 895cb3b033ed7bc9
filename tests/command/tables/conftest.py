import io
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from ot_shrink._command.measurements import measure_rows
from ot_shrink._command.noise_source import NoiseSource
from ot_shrink._command.row_reader import Rules
from ot_shrink._command.tables.cells import as_text
from ot_shrink._command.tables.formats import read_table
from ot_shrink._command.tables.table import Request
from ot_shrink._noise.kinds.kind import GAUSSIAN

UNIT_NOISE = NoiseSource(GAUSSIAN, {}, {"sigma": 1.0})


def _read(content, column="z", *, decimal=None, **request):
    content = content.encode() if isinstance(content, str) else content
    table = read_table(io.BytesIO(content), Request(column, **request))
    with ExitStack() as stack:
        values = measure_rows(table, column, UNIT_NOISE, Rules(decimal), stack).y[:]
    rows, lines = [], []
    for chunk in table.chunks():
        rows += map(list, zip(*(as_text(c).to_pylist() for c in chunk.columns), strict=True))
        lines += chunk.lines.tolist()
    return SimpleNamespace(
        names=table.names,
        rows=rows,
        lines=lines,
        values=[None if value != value else value for value in values.tolist()],
        notes="\n".join(table.notes.messages.values()),
    )


@pytest.fixture(scope="session")
def read():
    """Read a file's content as the command does; a missing value comes back as None."""
    return _read

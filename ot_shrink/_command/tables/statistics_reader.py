"""Reading the data sets of Stata and SPSS, through pyreadstat."""

from collections.abc import Callable
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyreadstat

from ot_shrink._command.tables.table import Chunk, Notes, Origin, Request, Table, quoted

# Cells that are held as Python objects at once. Arrow keeps them in a quarter of the room.
BATCH_CELLS = 2**21
_TYPES = {"int8": pa.int8(), "int16": pa.int16(), "int32": pa.int32(), "float": pa.float32()}


def read_statistics(file: IO[bytes], program: str, request: Request) -> Table:
    """Read a file of ``program``, which is "Stata" or "SPSS", into memory."""
    reader: Callable[..., Any] = pyreadstat.read_dta if program == "Stata" else pyreadstat.read_sav
    notes = Notes(is_partial=True)

    def read(**options: Any) -> Any:
        file.seek(0)
        try:
            return reader(
                file, output_format="dict", user_missing=True, encoding=request.encoding, **options
            )
        except (
            pyreadstat.ReadstatError,
            pyreadstat.PyreadstatError,
            UnicodeError,
            OverflowError,
        ) as error:
            cure = "; if its text is in another encoding, pass --encoding"
            raise ValueError(f"it cannot be read as a {program} file ({error}){cure}") from error

    _, facts = read(metadataonly=True)
    # Stata has countless ways to show a date, of which pyreadstat knows a few.
    shown = {code for code in facts.original_variable_types.values() if code}
    dates = {
        "extra_date_formats": [c for c in shown if c.startswith(("%td", "%-td", "%d", "%-d"))],
        "extra_datetime_formats": [c for c in shown if c.startswith(("%tc", "%-tc"))],
    }
    step = max(BATCH_CELLS // max(len(facts.column_names), 1), 1)
    parts: list[pa.Table] = []
    while not parts or (len(parts[-1]) == step and len(parts) * step != facts.number_rows):
        cells, found = read(row_offset=len(parts) * step, row_limit=step, **dates)
        parts.append(pa.table({name: _column(name, cells[name], found, notes) for name in cells}))

    whole = pa.concat_tables(parts, promote_options="default")
    chunks = []
    for start in range(0, max(len(whole), 1), step):
        columns = [column.combine_chunks() for column in whole.slice(start, step).columns]
        stop = min(start + step, len(whole))
        chunks.append(Chunk(columns, np.arange(start, stop) + 1, stop / max(len(whole), 1)))
    labels = {
        "variable labels": any(facts.column_labels),
        "value labels": facts.variable_value_labels,
        "notes": facts.notes,
    }
    origin = Origin(extras=tuple(name for name, present in labels.items() if present))
    return Table(whole.schema, chunks.__iter__, notes, origin=origin)


def _column(name: str, cells: Any, facts: Any, notes: Notes) -> pa.Array:
    """Return a variable's values, with nulls for those that its file declares missing."""
    letters = facts.missing_user_values.get(name, ())  # Stata's .a to .z
    spans = [(span["lo"], span["hi"]) for span in facts.missing_ranges.get(name, ())]

    def is_code(cell: Any) -> bool:
        return cell in letters or any(type(cell) is type(a) and a <= cell <= b for a, b in spans)

    if (letters or spans) and any(map(is_code, cells)):
        notes.add("codes", f"codes declared as missing, as in {quoted(name)}, become empty cells")
        cells = [None if is_code(cell) else cell for cell in cells]
    column = pa.array(cells, from_pandas=True)
    is_number = column.type in (pa.int64(), pa.float64())
    return (
        column.cast(_TYPES.get(facts.readstat_variable_types[name], column.type))
        if is_number
        else column
    )

"""Reading a folder of Parquet parts as one table, as Spark, Dask and Polars write them."""

import errno
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import pyarrow as pa

from ot_shrink._command.tables.parquet_reader import ParquetOrigin, numbered, read_parquet
from ot_shrink._command.tables.table import Chunk, Notes, Table, quoted

# A log in one of these says which parts are current, and the others hold rows since deleted.
_LOGS = {"_delta_log": "Delta Lake", ".hoodie": "Hudi"}
_NULL_KEY = "__HIVE_DEFAULT_PARTITION__"


def read_parquet_folder(folder: Path) -> Table:
    """Join the parts' rows. A subfolder such as ``year=2024`` gives them a column."""
    paths = _parts(folder)
    if not paths:
        raise IsADirectoryError(errno.EISDIR, "Is a directory with no Parquet parts", str(folder))
    notes, schemas, rows = Notes(), [], 0
    for path in paths:
        with _part(path, folder) as part:
            assert isinstance(part.origin, ParquetOrigin)
            origin = part.origin
            schemas.append(part.schema)
            rows += origin.footer.num_rows
            notes.messages |= part.notes.messages
    keys = _keys([path.relative_to(folder) for path in paths])
    schema = _common(schemas, keys, notes)

    def batches() -> Iterator[pa.RecordBatch]:
        for number, path in enumerate(paths):
            with _part(path, folder) as part:
                for chunk in part.chunks():
                    columns = {name: pa.repeat(keys[name][number], len(chunk)) for name in keys}
                    columns |= zip(part.names, chunk.columns, strict=True)
                    found = [columns.get(name, pa.nulls(len(chunk))) for name in schema.names]
                    yield pa.record_batch(found, schema=schema)  # This casts where types differ.

    def chunks() -> Iterator[Chunk]:
        return numbered(batches(), schema, rows)

    stored = pa.schema(field for field in schema if field.name not in keys)
    return Table(schema, chunks, notes, origin=replace(origin, schema=stored))


def _parts(folder: Path) -> list[Path]:
    """Return the files below ``folder``, with part 9 before part 10, and without bookkeeping."""

    def order(path: Path) -> list[Any]:
        pieces = re.split(r"([0-9]+)", path.name)
        return [[int(piece) if i % 2 else piece for i, piece in enumerate(pieces)], path.name]

    parts = []
    for path in sorted(folder.iterdir(), key=order):
        if path.name in _LOGS:
            raise ValueError(
                f"it is a {_LOGS[path.name]} table, whose parts may hold deleted rows; "
                "export it as plain Parquet"
            )
        if path.name.startswith(".") or (path.name.startswith("_") and "=" not in path.name):
            continue
        if path.is_dir():
            parts += _parts(path)
        elif path.stat().st_size or path.suffix == ".parquet":
            _require_parquet(path)
            parts.append(path)
    return parts


def _require_parquet(path: Path) -> None:
    with path.open("rb") as file:
        if file.read(4) != b"PAR1":
            problem = f"Is a directory, and {quoted(path.name)} in it is not a Parquet part"
            raise IsADirectoryError(errno.EISDIR, problem, os.fspath(path.parent))


@contextmanager
def _part(path: Path, folder: Path) -> Iterator[Table]:
    """Open one part, since there may be more than a process can hold open."""
    try:
        with path.open("rb") as file:
            yield read_parquet(file)
    except (ValueError, pa.ArrowException) as error:
        raise ValueError(f"{path.relative_to(folder)}: {error}") from error


def _keys(paths: list[Path]) -> dict[str, pa.Array]:
    """Return each part's value of each key in the folders' names, as integers if none changes."""
    pairs = [
        {
            unquote(key): unquote(value)
            for key, value in re.findall("([^/=]+)=([^/]*)/", path.as_posix())
        }
        for path in paths
    ]
    keys = {}
    for name in dict.fromkeys(name for found in pairs for name in found):
        texts = [found.get(name, _NULL_KEY) for found in pairs]
        is_whole = all(re.fullmatch(f"0|-?[1-9][0-9]{{0,17}}|{_NULL_KEY}", text) for text in texts)
        values = pa.array([None if text == _NULL_KEY else text for text in texts], pa.string())
        keys[name] = values.cast(pa.int64()) if is_whole else values
    return keys


def _common(schemas: list[pa.Schema], keys: dict[str, pa.Array], notes: Notes) -> pa.Schema:
    """Return a schema that holds every part's columns, and then the keys."""
    try:
        schema = pa.unify_schemas(schemas, promote_options="permissive")
    except pa.ArrowException as error:
        raise ValueError(f"its parts are not of one table ({error})") from error
    shared = set(schema.names).intersection(*(part.names for part in schemas))
    for name in schema.names:
        if name not in shared:
            notes.add("parts", f"some parts have no column {quoted(name)}, and get empty cells")
    fields = [field if field.name in shared else field.with_nullable(True) for field in schema]
    fields += [pa.field(name, keys[name].type) for name in keys if name not in schema.names]
    return pa.schema(fields, schema.metadata)

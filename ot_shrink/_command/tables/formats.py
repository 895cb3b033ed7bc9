"""Choosing a reader by a file's content, and a writer by its name."""

import re
from pathlib import Path, PurePath
from typing import IO

from ot_shrink._command.tables.compression import inner_name, is_archive
from ot_shrink._command.tables.retyping import retyped
from ot_shrink._command.tables.table import Request, Table
from ot_shrink._command.tables.text_reader import read_text
from ot_shrink._command.tables.text_writer import write_text

_FOREIGN_CONTENT = {
    b"\xd0\xcf\x11\xe0": "an old .xls or a password-protected workbook; save it as plain xlsx",
    b"%PDF-": "a PDF document; save the table as CSV or xlsx",
}
_BINARY_SUFFIXES = {".xlsx": "xlsx", ".parquet": "parquet", ".pq": "parquet"}
# Names that promise something other than what would be written. Any other name gets text.
_FOREIGN_SUFFIXES = (
    ".xls .xlsm .xlsb .ods .numbers .json .jsonl .xml .html .feather .arrow .h5 .npy .pkl .rds "
    ".dta .sav .png .pdf .svg .tar"
)


def read_table(file: IO[bytes], request: Request) -> Table:
    """Open a seekable file as a table, whatever its name."""
    if is_archive(file):
        return read_text(file, request)
    start = file.read(8)
    for signature, what in _FOREIGN_CONTENT.items():
        if start.startswith(signature):
            raise ValueError(f"it is {what}")
    if start.startswith(b"PK\x03\x04"):
        from ot_shrink._command.tables.workbook_reader import read_workbook

        return read_workbook(file, request)
    if request.sheet is not None:
        raise ValueError("it is not a workbook, so it has no sheets; leave out --sheet")
    # A header may start with the letters of Parquet's signature, but has no control characters.
    if re.match(rb"PAR1[^\t\r\n -\xff]", start):
        from ot_shrink._command.tables.parquet_reader import read_parquet

        return read_parquet(file)
    return read_text(file, request)


def output_format(name: str) -> str:
    """Return "xlsx", "parquet" or "text", as a file called ``name`` should hold."""
    inner, outer = (PurePath(each).suffix.lower() for each in (inner_name(name), name))
    if inner in _FOREIGN_SUFFIXES.split() or (inner != outer and inner in _BINARY_SUFFIXES):
        suffix = inner if inner == outer else inner + outer
        raise ValueError(
            f"cannot write a table as {suffix}; use .csv, .tsv, .csv.gz, .xlsx or .parquet"
        )
    return _BINARY_SUFFIXES.get(outer, "text")


def write_table(table: Table, rows: int, path: Path, name: str) -> None:
    """Write a table of so many ``rows`` to ``path``, in the format that ``name`` asks for."""
    match output_format(name):
        case "xlsx":
            from ot_shrink._command.tables.workbook_writer import check_fits_sheet, write_workbook

            check_fits_sheet(rows, len(table.names))
            write_workbook(retyped(table) if table.style else table, path)
        case "parquet":
            from ot_shrink._command.tables.parquet_writer import write_parquet

            write_parquet(retyped(table), path)
        case _:
            write_text(table, path, name)

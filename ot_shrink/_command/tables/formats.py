"""Choosing a reader by a file's content, and a writer by its name."""

import re
from pathlib import Path, PurePath
from typing import IO

from ot_shrink._command.tables.compression import inner_name, is_archive
from ot_shrink._command.tables.retyping import retyped
from ot_shrink._command.tables.table import Request, Table
from ot_shrink._command.tables.text_reader import read_text
from ot_shrink._command.tables.text_writer import write_text

# How each kind of file starts. A header may have the same letters, but no control characters.
_WORKBOOK = rb"PK\x03\x04|\xd0\xcf\x11\xe0"
_PARQUET = rb"PAR1[^\t\r\n -\xff]"
_STATISTICS = {"Stata": rb"<stata_dta>|[f-s][\x01\x02]\x01", "SPSS": rb"\$FL[23]@\(#\)"}
_FOREIGN_CONTENT = {
    rb"%PDF-": "a PDF document; save the table as CSV or xlsx",
    rb"PARE[^\t\r\n -\xff]": "an encrypted Parquet file; save it without encryption",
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
    start = file.read(16)
    for signature, what in _FOREIGN_CONTENT.items():
        if re.match(signature, start):
            raise ValueError(f"it is {what}")
    if re.match(_WORKBOOK, start):
        from ot_shrink._command.tables.workbook_reader import read_workbook

        return read_workbook(file, request)
    _require_no_sheet(request)
    if re.match(_PARQUET, start):
        from ot_shrink._command.tables.parquet_reader import read_parquet

        return read_parquet(file)
    for program, signature in _STATISTICS.items():
        if re.match(signature, start):
            from ot_shrink._command.tables.statistics_reader import read_statistics

            return read_statistics(file, program, request)
    return read_text(file, request)


def read_folder(folder: Path, request: Request) -> Table:
    from ot_shrink._command.tables.parquet_folder import read_parquet_folder

    _require_no_sheet(request)
    return read_parquet_folder(folder)


def _require_no_sheet(request: Request) -> None:
    if request.sheet is not None:
        raise ValueError("it is not a workbook, so it has no sheets; leave out --sheet")


def output_format(name: str) -> str:
    """Return "xlsx", "parquet" or "text", as a file called ``name`` should hold."""
    inner, outer = (PurePath(each).suffix.lower() for each in (inner_name(name), name))
    if inner in _FOREIGN_SUFFIXES.split() or (inner != outer and inner in _BINARY_SUFFIXES):
        suffix = inner if inner == outer else inner + outer
        raise ValueError(
            f"cannot write a table as {suffix}; use .csv, .tsv, .csv.gz, .xlsx or .parquet"
        )
    return _BINARY_SUFFIXES.get(outer, "text")


def keeps_whole_file(table: Table, name: str | None) -> bool:
    """Tell whether the output ``name`` will be the table's own workbook, with the new columns."""
    return table.origin.is_xlsx and name is not None and output_format(name) == "xlsx"


def note_losses(table: Table, name: str | None) -> None:
    if table.origin.extras and not keeps_whole_file(table, name):
        *others, last = table.origin.extras
        lost = f"{', '.join(others)} and {last}" if others else last
        table.notes.add("extras", f"the output has the table's values, without the input's {lost}")


def write_table(table: Table, rows: int, path: Path, name: str) -> None:
    """Write a table of so many ``rows`` to ``path``, in the format that ``name`` asks for."""
    match output_format(name):
        case "xlsx" if table.origin.is_xlsx:
            from ot_shrink._command.tables.workbook_editor import edit_workbook

            edit_workbook(table, path)
        case "xlsx":
            from ot_shrink._command.tables.workbook_writer import check_fits_sheet, write_workbook

            check_fits_sheet(rows, len(table.names))
            write_workbook(retyped(table) if table.style else table, path)
        case "parquet":
            from ot_shrink._command.tables.parquet_writer import write_parquet

            write_parquet(retyped(table), path)
        case _:
            write_text(table, path, name)

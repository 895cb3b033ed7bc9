"""Working out the delimiter and the header from the first lines of a text file."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ot_shrink._command.tables.layout import find_header, likely_header
from ot_shrink._command.tables.names import matches, no_such_column
from ot_shrink._command.tables.row_names import has_row_names
from ot_shrink._command.tables.spelling import is_number
from ot_shrink._command.tables.splitting import NO_DELIMITER, Dialect, Record

# Where several fit, the earlier wins: commas and spaces also occur in names and numbers.
_DELIMITERS = "\t;|, "
DECLARATION = re.compile(r'"?sep=([\t -!#-~])"?[,;\t]*\s*', re.IGNORECASE)


@dataclass(frozen=True)
class Head:
    """A header and the records below it, as one dialect splits them. Lines count from 0."""

    dialect: Dialect
    names: list[str]
    written_names: list[str]
    rows: list[list[str]]
    # The lines before the header.
    above: Sequence[str]
    # The line after the header, and after each of the rows.
    ends: list[int]
    # Whether the rows start with a cell that had no name; None if they may, but are not read so.
    has_row_names: bool | None = False

    @property
    def regularity(self) -> float:
        """The share of the records that have a cell for each name, and no more."""
        width = len(self.names)
        rows = [row for row in self.rows if "".join(row).strip() and row != self.names[1:]]
        fitting = sum(len(row) >= width and not "".join(row[width:]).strip() for row in rows)
        return fitting / len(rows) if rows else 1.0


def sniff(lines: Sequence[str], column: str) -> Head:
    """Find the header that names ``column``, and the dialect of the table below it."""
    declared = DECLARATION.fullmatch(lines[0]) if lines else None
    delimiters = declared[1] if declared else _DELIMITERS
    found, guesses = [], []
    for gap in delimiters:
        dialect = Dialect(gap, is_padded=True)
        records = list(dialect.split_records(list(lines)))[bool(declared) :]
        rows = [record.cells for record in records]
        guesses.append(likely_header(rows))
        if header := find_header(rows, column):
            index, support = header
            line = records[index].start
            # Any title that mentions the column would pass for a header split at spaces.
            if gap != " " or (rows[index + 1 :] and _head(lines, line, dialect).regularity > 0.5):
                found.append((support, gap != " ", len(rows[index]), -line))
    if not found:
        raise no_such_column(next((g for g in guesses if len(g) > 1), guesses[0]), column)
    return _best_head(lines, -max(found)[-1], delimiters, column)


def _best_head(lines: Sequence[str], line: int, delimiters: str, column: str) -> Head:
    """Choose by the table's shape, since a wrong delimiter may also cut out the name wanted."""
    whole = _head(lines, line, Dialect(NO_DELIMITER))
    if matches(whole.names, column):
        # One name stands over one column, unless R has put its row names in front.
        delimiters = "\t " if lines[line].startswith('"') else "\t"
    heads = [_head(lines, line, Dialect(gap, is_padded=True)) for gap in delimiters]
    ranks = {}
    for index, head in enumerate(heads):
        has_column = bool(matches(head.names, column))
        is_rival = head.dialect.delimiter != " " and sum(map(bool, head.names)) > 1
        if is_rival or (has_column and len(head.names) > 1):
            ranks[index] = 2 if head.regularity > 0.5 else has_column
    if not ranks:
        return whole

    padded = heads[max(ranks, key=ranks.__getitem__)]
    if " " in delimiters and _mixes_gaps(padded, heads[-1], column):
        return heads[-1]
    exact = _head(lines, line, replace(padded.dialect, is_padded=False))
    is_padded = (
        padded.dialect.delimiter == " "
        or all(name.startswith(" ") for name in exact.names[1 + bool(exact.has_row_names) :])
        or padded.regularity > exact.regularity
    )
    return padded if is_padded else exact


def _mixes_gaps(best: Head, spaced: Head, column: str) -> bool:
    """Tell whether tabs stand among spaces, so that they split only part of the table."""
    found = matches(spaced.names, column)
    if best.dialect.delimiter != "\t" or not found or spaced.regularity < 1:
        return False
    is_lost = not matches(best.names, column)
    return any(
        (is_lost or len(tabbed) < len(best.names)) and is_number("".join(row[found[0] :][:1]))
        for tabbed, row in zip(best.rows, spaced.rows, strict=False)
        if len(tabbed) < len(row)
    )


def _head(lines: Sequence[str], line: int, dialect: Dialect) -> Head:
    header, *records = dialect.split_records(list(lines[line:]))
    names, written = header.cells, header.written
    ended = records
    if dialect.delimiter == " " and not _ends_in_space(lines[line + header.stop - 1]):
        ended = [_with_blank_end(row, lines[line + row.stop - 1], len(names)) for row in records]
    # The sample may end in the middle of its last record.
    body = [row for row in ended[:-1] or ended if row.cells and row.cells != names]
    widths = {len(row.cells) for row in body}
    is_named: bool | None = False
    if dialect.delimiter == " " and names[:1] == ["#"] and widths == {len(names) - 1}:
        names, written = names[1:], written[1:]  # NumPy writes its header as a comment.
    elif names and widths == {len(names) + 1}:
        is_named = has_row_names(header, body, dialect.delimiter)
        if is_named:
            names, written, records = ["", *names], ["", *written], ended
    rows, ends = [row.cells for row in records], [line + row.stop for row in (header, *records)]
    return Head(dialect, names, written, rows, lines[:line], ends, is_named)


def _with_blank_end(row: Record, line: str, width: int) -> Record:
    """Between spaces, a blank last cell shows only as one space at the end of the line."""
    if len(row.cells) == width and _ends_in_space(line):
        return row._replace(cells=[*row.cells, ""])
    return row


def _ends_in_space(line: str) -> bool:
    return line.rstrip("\r\n").endswith((" ", "\t"))

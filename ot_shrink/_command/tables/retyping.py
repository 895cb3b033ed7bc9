"""Giving types to columns of text or of sheet cells, for the formats that store types."""

from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ot_shrink._command.tables.cells import SHEET_CELL, as_text, matching
from ot_shrink._command.tables.names import listing
from ot_shrink._command.tables.spelling import MISSING
from ot_shrink._command.tables.table import Chunk, Notes, Table, TextStyle, quoted

# Leading zeros, a plus sign and more digits than a spreadsheet keeps all mark an identifier.
_INTEGER = r"0|-?[1-9]\d{0,14}"
_FRACTION = r"[-+]?((0|[1-9]\d*)?MARK\d+([eE][-+]?\d{1,4})?|(0|[1-9]\d*)(MARK)?[eE][-+]\d{1,4})"
# These are numbers among fractions or negatives. Otherwise they may be wells, phones or ranks.
_DOUBTFUL = r"[-+]?((0|[1-9]\d{0,14})(MARK|[eE]\d{1,3})?|(?i:inf|infinity))"
# For each type, narrowest first: the kind of sheet cell, and the text that converts to it.
_FORMS = {
    pa.int64(): ("number", _INTEGER),
    pa.float64(): ("number", f"{_FRACTION}|{_DOUBTFUL}"),
    pa.bool_(): ("boolean", ".+"),
    pa.date32(): ("date", r"\d{4}-\d\d-\d\d"),
    pa.timestamp("us"): ("date", ".+"),
}
# More digits or a wider range than a float may have.
_LONG = r"[1-9]([.,]?\d){17}|[eE][-+]?\d{3}"
# What programs write for a missing number. A word such as "none" may say more than that.
_NULLS = {"", "na", "n/a", "#n/a", "<na>", "nan", "null", "\\n", "."}
# A column with more distinct values than this is no list of codes.
_MOST_CODES = 20_000


class _Survey:
    """Finds the narrowest type that keeps all of a column's cells, and keeps them apart."""

    def __init__(self, field: pa.Field, mark: str, *, is_measured: bool) -> None:
        self._name, self._mark, self._is_measured = field.name, mark, is_measured
        is_sheet = field.type == SHEET_CELL
        self.options = [t for t, (kind, _) in _FORMS.items() if kind == "number" or is_sheet]
        self._is_filled, self._is_float = False, is_measured or is_sheet
        self._absent: set[str] = set()
        self._codes: set[str] | None = None if self._is_float else set()
        self._too_long: str | None = None

    def add(self, column: pa.Array) -> None:
        texts, is_present = _trimmed(column)
        self._absent.update(texts.filter(pc.invert(is_present)).unique().to_pylist())
        cells, texts = column.filter(is_present), texts.filter(is_present)
        if not len(cells):
            return
        self._is_filled = True
        kinds = pc.unique(cells.field("kind")).to_pylist() if cells.type == SHEET_CELL else None
        self.options = [
            option
            for option in self.options
            if kinds in (None, [_FORMS[option][0]]) and self._have(texts, _FORMS[option][1]).all()
        ]
        if pa.float64() not in self.options:
            return
        self._is_float = self._is_float or bool(self._have(texts, f"{_FRACTION}|-.*").any())
        long = texts.filter(matching(texts, _LONG)).to_pylist()
        self._too_long = self._too_long or next((t for t in long if not _fits_float(t)), None)
        if self._codes is not None:
            self._codes.update(texts.unique().to_pylist())
            if len(self._codes) > _MOST_CODES or matching(texts, "[-+eE]").any():
                self._codes = None

    def settle(self, notes: Notes) -> pa.DataType:
        kind = self.options[0] if self.options and self._is_filled else pa.string()
        if kind == pa.string() or (kind == pa.float64() and not self._is_float):
            return pa.string()
        name, words = quoted(self._name), sorted(self._absent - {""})
        are_nulls = {word.lower() for word in words} <= _NULLS
        if self._too_long:
            reason = f"a float cannot hold {quoted(self._too_long)}"
        elif twins := self._twins():
            reason = f"{listing(twins)} would be one number"
        elif len(words) > 1 and not (are_nulls or self._is_measured):
            reason = f"{listing(words)} would all be empty"
        else:
            if len(self._absent) > 1 or not are_nulls:
                notes.add(f"typed {name}", f"in column {name}, left {listing(words)} empty")
            return kind
        notes.add(f"typed {name}", f"column {name} stays text, since {reason}")
        return pa.string()

    def _have(self, texts: pa.Array, form: str) -> NDArray[np.bool_]:
        return matching(texts, f"^({form})$".replace("MARK", f"[{self._mark}]"))

    def _twins(self) -> list[str]:
        """Return two codes that differ only in trailing zeros, as 250.1 and 250.10 do."""
        seen: dict[float, str] = {}
        for code in sorted(self._codes or ()):
            value = float(code.replace(",", "."))
            # Many programs write 0 in a column where they also write 0.00.
            if value and seen.setdefault(value, code) != code:
                return [seen[value], code]
        return []


def retyped(table: Table) -> Table:
    """Return ``table`` with a type for each column whose every cell has it; this takes a pass.

    Text only ever becomes a number. A sheet's cells keep their kinds.
    """
    style = table.style or TextStyle(None)
    surveys = {
        i: _Survey(field, style.decimal or ".", is_measured=i in style.measured)
        for i, field in enumerate(table.schema)
        if field.type == SHEET_CELL or (table.style and field.type == pa.string())
    }
    if not surveys:
        return table
    for chunk in table.chunks():
        for i, survey in surveys.items():
            if survey.options:
                survey.add(chunk.columns[i])
    types = {i: survey.settle(table.notes) for i, survey in surveys.items()}

    def chunks() -> Iterator[Chunk]:
        for chunk in table.chunks():
            columns = [
                _converted(c, types[i]) if i in types else c for i, c in enumerate(chunk.columns)
            ]
            yield replace(chunk, columns=columns)

    fields = (field.with_type(types.get(i, field.type)) for i, field in enumerate(table.schema))
    return replace(table, schema=pa.schema(fields), chunks=chunks)


def _trimmed(column: pa.Array) -> tuple[pa.Array, pa.Array]:
    """Return the cells' text without padding, and which of them are not missing."""
    texts = pc.ascii_trim(as_text(column), " ")
    return texts, pc.invert(pc.is_in(pc.ascii_lower(texts), pa.array(MISSING, pa.string())))


def _fits_float(text: str) -> bool:
    """Tell whether the nearest float has every digit of ``text``."""
    exact = Decimal(text.replace(",", "."))
    digits = "".join(map(str, exact.as_tuple().digits)).rstrip("0")
    # The shortest form of a float is not always its own digits, rounded.
    forms = (repr(float(exact)), f"{float(exact):.{max(len(digits) - 1, 0)}e}")
    return exact in map(Decimal, forms)


def _converted(column: pa.Array, kind: pa.DataType) -> pa.Array:
    if kind == pa.string():
        return as_text(column)
    texts, is_present = _trimmed(column)
    return pc.replace_substring(pc.if_else(is_present, texts, None), ",", ".").cast(kind)

"""Telling a covariate of categories from one of numbers, and numbering its categories."""

import re
import unicodedata
from contextlib import ExitStack

import numpy as np
import pyarrow as pa

from ot_shrink._command.spool import Spool
from ot_shrink._command.tables.cells import SHEET_CELL, as_text, decoded, is_numeric
from ot_shrink._command.tables.marks import Marks
from ot_shrink._command.tables.spelling import read_number
from ot_shrink._command.tables.table import Chunk, Table, quoted
from ot_shrink._covariates.survey import MAX_CATEGORIES
from ot_shrink._input.covariates import Coded
from ot_shrink._types import Indices

# Among more numbers than this, as few words are marks such as SUPP. Among fewer, they are grades,
# as in 1, 2 and 3+.
_FEW = 20
_ENOUGH_NUMBERS = 1000  # distinct ones: any word after so many is a mark
# These mean a missing number, but as answers to a question they are categories.
_ANSWERS = ("none", "nil")


class CategoryColumn:
    """Numbers a column's labels over one pass, and gives up if they prove to be numbers."""

    def __init__(
        self, table: Table, index: int, marks: Marks, stack: ExitStack, is_number: bool | None
    ) -> None:
        """``is_number`` is what a saved model found, or None."""
        self._index, self._name, self._marks = index, table.names[index].strip(), marks
        self._notes, kind = table.notes, table.schema[index].type
        # Only delimited text and sheets leave a column's type to its cells.
        if is_number is None and table.style is None and kind != SHEET_CELL:
            is_number = is_numeric(kind)
        self.is_number = is_number
        self._codes = Spool(stack, np.int32)
        self._labels: dict[str, int] = {}
        self._numbers = self._words = 0

    def add(self, chunk: Chunk, rows: Indices) -> None:
        """Read the picked ``rows`` of the next chunk."""
        if self.is_number:
            return
        column = decoded(chunk.columns[self._index]).take(rows)
        cells = as_text(column).dictionary_encode()
        texts = cells.dictionary.to_pylist()
        if pa.types.is_boolean(column.type):
            texts = [text.title() for text in texts]  # as Python names them
        lookup = []
        for text in texts:
            lookup.append(self._code(unicodedata.normalize("NFC", text.strip())))
            if self.is_number:
                return
        codes = np.full(len(chunk), -1)
        codes[rows] = np.array(lookup, np.intp)[np.asarray(cells.indices)]
        self._codes.append(codes)

    def finish(self) -> Coded | None:
        """Return the categories, or None for a column of numbers."""
        if self.is_number is None:
            self.is_number = self._numbers > (_FEW if self._words else 0)
        if self.is_number:
            return None
        self._note_twins()
        return Coded(self._codes, list(self._labels))

    def _note_twins(self) -> None:
        """Warn of labels that look like one, mistyped. They may yet differ, as A and a can."""
        spellings: dict[str, str] = {}
        for label in self._labels:
            plain = " ".join(unicodedata.normalize("NFKC", label).casefold().strip(".\0").split())
            if (first := spellings.setdefault(plain, label)) != label:
                self._notes.add(
                    f"twins {self._index}",
                    f"column {quoted(self._name)} has both {quoted(first)} and {quoted(label)}, "
                    "which count as two categories; if they are one, write them alike",
                )
                return

    def _code(self, label: str) -> int:
        if label in self._labels:
            return self._labels[label]
        reading = read_number(label)
        is_missing = reading is not None and reading.is_missing
        if self._marks.is_declared(label) or (is_missing and label.lower() not in _ANSWERS):
            return -1
        if self.is_number is None and not is_missing:
            self._numbers += reading is not None
            self._words += reading is None
            # A leading zero marks a code, such as a postal one.
            if self._words > _FEW or re.fullmatch(r"0\d+", label):
                self.is_number = False
            elif self._numbers > _ENOUGH_NUMBERS:
                self.is_number = True
        if len(self._labels) == MAX_CATEGORIES:
            raise ValueError(
                f"column {quoted(self._name)} has more than {MAX_CATEGORIES:,} categories, which "
                "is the limit for a covariate; leave it out, or merge its rare ones"
            )
        return self._labels.setdefault(label, len(self._labels))

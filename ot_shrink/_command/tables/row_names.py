"""R's row names, which have no header, so that each row has one cell more than there are names.

Rows that merely end in a delimiter look the same where R's last column is blank, and so do rows
with an unquoted comma. To mistake one for another would shift every column.
"""

import re
from collections.abc import Sequence

from ot_shrink._command.tables.meanings import meaning
from ot_shrink._command.tables.spelling import is_words
from ot_shrink._command.tables.splitting import Record


def has_row_names(header: Record, body: Sequence[Record], delimiter: str) -> bool | None:
    """Tell whether rows that are one cell too long start with a row name; None means perhaps."""
    firsts = [row.cells[0] for row in body]
    are_words, are_distinct = all(map(is_words, firsts)), len(set(firsts)) == len(firsts)
    kind = meaning(header.cells[0])
    if are_words and kind in ("estimate", "sigma"):
        return True
    if not are_distinct:
        return False
    is_full = all(row.cells[-1].strip() for row in body)
    if is_full and delimiter in "\t ":
        return True

    are_counted = len(firsts) > 1 and firsts == [str(i + 1) for i in range(len(firsts))]
    are_quoted = all(row.written[0].lstrip().startswith('"') for row in body)
    if not (are_words or are_counted or are_quoted):
        return False
    # A name such as "id" belongs over the first cells, unless the second are labels too.
    if kind == "label" and not all(is_words(row.cells[1]) for row in body):
        return False
    if not any(row.cells[-1].strip() for row in body):
        return False if kind == "label" else None
    # Without a point anywhere, the surplus comma may well be a decimal mark.
    has_point = any(re.search(r"\d\.\d", cell) for row in body for cell in row.cells)
    return (kind != "label" or are_quoted) and (delimiter != "," or has_point)

"""Finding a column by the name that the user typed."""

import difflib
import re
import unicodedata
from collections.abc import Sequence

from ot_shrink._command.tables.spelling import is_number
from ot_shrink._command.tables.table import quoted

# Enough names to recognise the table by, in a message of a line or two.
_NAMES_SHOWN = 12
# More spaces than any table puts around a name.
_MOST_PADDING = 1000


def matches(names: Sequence[str], wanted: str) -> list[int]:
    """Return the positions of ``wanted``: exact if possible, else ignoring case and spacing.

    Of several columns named x, ``x#2`` is the second.
    """
    if wanted in names:
        return [i for i, name in enumerate(names) if name == wanted]
    key, longest = _folded(wanted), len(wanted) + _MOST_PADDING
    # The cells of any row may be passed as names, however many or long they are.
    alike = {name for name in set(names) if len(name) < longest and _folded(name) == key}
    found = [i for i, name in enumerate(names) if name in alike] if key and alike else []
    if not found and (numbered := re.fullmatch(r"(.+)#([1-9]\d{0,4})", wanted)):
        return matches(names, numbered[1])[int(numbered[2]) - 1 :][:1]
    return found


def find_column(names: Sequence[str], wanted: str) -> int:
    """Return the position of the one column called ``wanted``, or say what there is instead."""
    found = matches(names, wanted)
    if not found:
        raise no_such_column(names, wanted)
    if len(found) > 1:
        raise ValueError(
            f"{len(found)} columns are named {quoted(wanted)}; "
            f"pass {quoted(wanted + '#1')} for the first, {quoted(wanted + '#2')} for the second"
        )
    return found[0]


def no_such_column(names: Sequence[str], wanted: str) -> ValueError:
    """Return the error for a name that is not among ``names``, with the near matches."""
    names = [name for name in names if name.strip()]
    if not names:
        return ValueError("there is no table in it: it is empty")
    problem = f"there is no column {quoted(wanted)}"
    if all(map(is_number, names)):
        return ValueError(
            f"{problem}. The table starts with {listing(names)}; "
            "if those are data, add a line of column names above them"
        )
    key, by_key = _folded(wanted), {_folded(name): name for name in names}
    near = difflib.get_close_matches(key, by_key) or [k for k in by_key if key and key in k][:3]
    guess = f"; did you mean {' or '.join(quoted(by_key[k]) for k in near)}?" if near else "."
    return ValueError(f"{problem}{guess} The columns are {listing(names)}")


def listing(names: Sequence[str]) -> str:
    rest = len(names) - _NAMES_SHOWN
    return ", ".join(map(quoted, names[:_NAMES_SHOWN])) + (f" and {rest} more" if rest > 0 else "")


def _folded(name: str) -> str:
    # A header is often written as a comment, behind a "#".
    return re.sub(r"^#|[\s_\u200b\ufeff]", "", unicodedata.normalize("NFKC", name).casefold())

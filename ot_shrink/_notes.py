"""What a fit tells its user."""

from typing import NamedTuple


class FitWarning(UserWarning):
    """The data put a fit's result in doubt. The same sentence is among the denoiser's notes."""

    __module__ = "ot_shrink"


class Note(NamedTuple):
    """Plain sentences on one thing that a fit assumed, found or set aside."""

    text: str
    doubtful: bool = False


def rows(count: float) -> str:
    """Return a number of rows in words."""
    return "1 row" if round(count) == 1 else f"{count:,.0f} rows"


def rough(number: float) -> str:
    """Return a number to two digits, with an exponent only if it is very large or small."""
    return f"{float(f'{number:.2g}'):,g}"

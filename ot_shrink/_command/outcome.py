"""What the command has worked out, before it writes anything."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from ot_shrink._command.spool import Spool
from ot_shrink._command.tables.table import Table
from ot_shrink._denoiser import Denoiser


class Outcome(NamedTuple):
    """The table and its new columns, and the ways to the other outputs."""

    table: Table
    added: Mapping[str, Spool]
    denoiser: Denoiser
    lines: list[str]  # of the summary
    document: Callable[[], str] | None  # the summary as JSON, if the model has a law
    picture: Callable[[], bytes]

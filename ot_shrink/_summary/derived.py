"""Rows that are worked out from wide ones as they are read."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, cast

from ot_shrink._input.rows import Block
from ot_shrink._input.wide import WideBlock
from ot_shrink._summary.passes import Result, Source


@dataclass(frozen=True)
class Derived:
    """A source whose blocks are a ``change`` of another's."""

    source: Source
    change: Callable[[WideBlock], Block]
    common_sigma: float | None = None

    def reduce(
        self,
        read: Callable[[Iterable[Block]], Result],
        merge: Callable[[Iterable[Result]], Result],
    ) -> Result:
        return self.source.reduce(partial(_read_changed, read, self.change), merge)


def merged(
    source: Source, of: Callable[[WideBlock], Result], merge: Callable[[Iterable[Result]], Result]
) -> Result:
    """Return the ``merge`` of something that is found ``of`` each block, in one pass."""
    return source.reduce(partial(_read_changed, merge, of), merge)


def _read_changed(
    read: Callable[[Iterable[Any]], Result],
    change: Callable[[WideBlock], Any],
    blocks: Iterable[Block],
) -> Result:
    return read(change(cast(WideBlock, block)) for block in blocks)

"""Sampling weights, scaled to add up to the number of equal rows that would say as much.

That is Kish's effective count, (Σ w)² / Σ w².
"""

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

from ot_shrink._input.wide import WideBlock, usable_weights
from ot_shrink._notes import Note
from ot_shrink._summary.derived import Derived, merged
from ot_shrink._summary.passes import Source


class Totals(NamedTuple):
    """Sums over the usable rows. Weights are in units of the largest, so that none overflows."""

    largest: float = 0.0
    rows: float = 0.0
    weights: float = 0.0
    squares: float = 0.0

    @property
    def effective_count(self) -> float:
        """Kish's count."""
        return self.weights / self.squares * self.weights if self.squares else 0.0

    @property
    def note(self) -> Note:
        """What the weights cost."""
        return Note(
            f"With their sampling weights, the {self.rows:,.0f} rows say as much as "
            f"{self.effective_count:,.0f} equal ones. Other notes count rows by that weight."
        )


def weighted(source: Source) -> tuple[Source, Totals]:
    """Return the rows with their sampling weights folded into their frequencies."""
    totals = merged(source, _totals, _merge)
    if totals.effective_count < 2:
        raise ValueError(
            "a fit needs at least 2 usable rows, and with these sampling_weights y has the worth "
            f"of {totals.effective_count:.3g}"
        )
    return Derived(source, partial(_folded, totals), source.common_sigma), totals


def _totals(block: WideBlock) -> Totals:
    assert block.sampling is not None
    counts = usable_weights(block)
    used = (counts > 0) & (block.sampling > 0)
    if not used.any():
        return Totals()
    largest = float(block.sampling[used].max())
    shares = block.sampling[used] / largest
    return Totals(largest, *(float((counts[used] * shares**k).sum()) for k in range(3)))


def _merge(parts: Iterable[Totals]) -> Totals:
    found = [part for part in parts if part.largest]
    largest = max((part.largest for part in found), default=0.0)
    sums = (sum(p[1 + k] * (p.largest / largest) ** k for p in found) for k in range(3))
    return Totals(largest, *sums)


def _folded(totals: Totals, block: WideBlock) -> WideBlock:
    assert block.sampling is not None
    shares = block.sampling.clip(max=totals.largest) / totals.largest
    weights = usable_weights(block) * shares * (totals.weights / totals.squares)
    return WideBlock.of(block._replace(weights=weights), None, block.covariates)

"""What the command reports of its work."""

import math
import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ot_shrink._command.measurements import Measurements
from ot_shrink._command.spool import Spool, blocks
from ot_shrink._denoiser import Denoiser
from ot_shrink._map.findings import collapse
from ot_shrink._noise.kinds.counts import is_counts
from ot_shrink._noise.kinds.lognormal import LogNormalKind
from ot_shrink._notes import Note
from ot_shrink._types import Floats

_WIDTH = 100


@dataclass
class _Moments:
    """A running count, and a weighted mean and norm of the deviations, which cannot overflow."""

    count: int = 0
    weight: float = 0.0
    mean: float = 0.0
    norm: float = 0.0

    def add(self, values: Floats, weights: Floats) -> None:
        self.count += len(values)
        if not (weight := float(weights.sum())):
            return
        unit = float(np.abs(values).max()) or 1.0
        scaled, total = values / unit, self.weight + weight
        mean = float(weights @ scaled) / weight
        shift = unit * mean - self.mean
        within = unit * math.sqrt(weights @ (scaled - mean) ** 2)
        between = shift * math.sqrt(self.weight * (weight / total))
        self.norm = math.hypot(self.norm, within, between)
        self.mean += shift * (weight / total)
        self.weight = total

    @property
    def sd(self) -> float:
        return self.norm / math.sqrt(self.weight)


def summary(
    data: Measurements, denoised: Spool, denoiser: Denoiser, signal: list[str], *, is_saved: bool
) -> list[str]:
    """Return the lines to print, starting with those on the ``signal``, if there are any.

    A new fit has just warned of its doubts, so only those of a saved one are among the notes.
    """
    kind = denoiser._state.method.kind
    # The noise of a ratio is a factor, so only its logarithm has a share of the variance.
    is_ratio = isinstance(kind, LogNormalKind)
    sampling = data.known.weights
    raw, clean, noise = _Moments(), _Moments(), _Moments()
    for rows in blocks(len(denoised)):
        is_used = ~np.isnan(result := denoised[rows])
        values, sizes = (column[is_used] for column in data.measured(rows, kind))
        result = result[is_used]
        weights = np.ones(len(result)) if sampling is None else sampling[rows][is_used]
        raw.add(values if is_ratio else kind.inverse(values), weights)
        clean.add(kind.forward(result) if is_ratio else result, weights)
        # At the raw rate, a count of 0 would seem to have no noise.
        noise.add(sizes if is_ratio else sizes * kind.slope(kind.forward(result)), weights)

    used, skipped = data.records or (raw.count, len(denoised) - raw.count - data.unpicked)
    groups = f" in {raw.count:,} groups" if data.records else ""
    lines = [*signal]
    if signal and is_saved:
        lines.append(f"model:   the above is of its own fit, to {denoiser._state.count:,.0f} rows")
    if raw.count and not signal:
        lines.append(f"signal:  sd {clean.sd:.4g} (no intervals, since no law of it was kept)")
        lines.append(f"mean:    {clean.mean:.4g}")
    lines.append(
        f"rows:    {used:,} used{groups}, {skipped:,} skipped{' as missing' if skipped else ''}"
    )
    if raw.count:
        sigma = math.hypot(noise.mean, noise.sd)
        weighted = "" if sampling is None else ", both weighted"
        of = " of the logarithms" if is_ratio else " of the rates" if is_counts(kind) else ""
        lines.append(f"spread:  sd{of} {raw.sd:.4g} before, {clean.sd:.4g} after{weighted}")
        lines.append(f"noise:   {_noise(sigma, raw.sd, denoiser)}")
    return [*lines, *data.summary, *note_lines(denoiser._state.model.notes, warned=not is_saved)]


def _noise(sigma: float, sd: float, denoiser: Denoiser) -> str:
    if not sigma:
        return "none"
    kind = denoiser._state.method.kind
    if collapse(kind).text in denoiser.notes:
        return "all of the variance"
    # A few huge errors can outweigh the variance of a table whose signal is plain.
    if sigma < sd:
        return f"{(sigma / sd) ** 2:.0%} of the variance"
    if is_counts(kind):
        amount = kind.amount(denoiser._typical_sigma)
        return f"most of the variance; a typical row has {kind.arguments[0]} of {amount:.3g}"
    if kind.is_linked and not isinstance(kind, LogNormalKind):
        return "most of the variance"
    return f"a typical standard error is {denoiser._typical_sigma:.3g}"


def note_lines(notes: Iterable[Note], *, warned: bool) -> Iterator[str]:
    """Yield the notes, but for the doubts if they were ``warned`` of."""
    for note in notes:
        if not (warned and note.doubtful):
            yield from textwrap.wrap(
                note.text,
                _WIDTH,
                initial_indent="note:    ",
                subsequent_indent=9 * " ",
                break_on_hyphens=False,
            )

"""The scale on which a kind of noise is drawn, and the words for it.

That is the signal's own, but for ratios, which are laid out by their logarithms.
"""

from dataclasses import dataclass, replace

import numpy as np

from ot_shrink._noise.kinds.counts import is_counts
from ot_shrink._noise.kinds.kind import Kind
from ot_shrink._noise.kinds.lognormal import LogNormalKind
from ot_shrink._noise.kinds.records import RecordsKind
from ot_shrink._noise.kinds.student import StudentKind
from ot_shrink._summary.sample import Sample
from ot_shrink._types import Floats

_TINY = np.finfo(np.float64).tiny


@dataclass(frozen=True)
class Units:
    """From the working scale, or from the signal's units, to the scale of a `View`."""

    kind: Kind

    @property
    def is_log(self) -> bool:
        return isinstance(self.kind, LogNormalKind)

    @property
    def noun(self) -> str:
        """What one value is."""
        return "rate" if is_counts(self.kind) else "ratio" if self.is_log else "value"

    def of_signals(self, x: Floats) -> Floats:
        return np.log(np.maximum(x, _TINY)) if self.is_log else x

    def of_working(self, u: Floats) -> Floats:
        return u if self.is_log else self.kind.inverse(u)

    def noise(self, u: Floats, sizes: Floats) -> Floats:
        """Return about the sd of the noise of some rows."""
        if self.is_log or not self.kind.is_linked:
            return sizes
        return sizes * self.kind.slope(self.kind.centred(u, sizes))

    def of_sample(self, sample: Sample) -> Sample:
        if self.is_log or not self.kind.is_linked:
            return sample
        return replace(
            sample,
            values=self.kind.inverse(sample.values),
            sigmas=self.noise(sample.values, sample.sigmas),
            widths=sample.widths * self.kind.slope(sample.values),
        )

    @property
    def size_name(self) -> str:
        """What tells noisy rows from precise ones: the first argument if the kind is exact."""
        if self.kind.is_exact:
            return self.kind.arguments[0] if is_counts(self.kind) else "effective records"
        if self.is_log:
            return "standard error of the logarithm, σ"
        is_moderated = isinstance(self.kind, StudentKind | RecordsKind)
        return f"{'moderated ' * is_moderated}standard error, σ"

    def sizes(self, sizes: Floats) -> Floats:
        """Return the sizes of noise as what `size_name` says."""
        return self.kind.amount(1.0) / sizes**2 if self.kind.is_exact else sizes

    def named(self, arguments: Floats) -> str:
        """Say what one row's noise is."""
        if isinstance(self.kind, RecordsKind):
            return f"{arguments[0]:,.0f} record{'s' * bool(arguments[0] != 1)}"
        names = ("σ" if name == "sigma" else name for name in self.kind.arguments)
        texts = (
            f"{n:,.0f}" if 1000 <= n < 1e15 and self.kind.is_exact else f"{n:.3g}"
            for n in arguments
        )
        return ", ".join(f"{name} = {text}" for name, text in zip(names, texts, strict=True))

    def thirds(self, count: int) -> list[str]:
        """Name two or three groups of rows, from the least noisy on."""
        words = [("smaller", "larger"), ("smallest", "middling", "largest")][count - 2]
        if not self.kind.is_exact:
            return [f"{word} σ" for word in words]
        if self.size_name == "exposure":
            return [f"{word} exposure" for word in words[::-1]]
        words = [("more", "fewer"), ("most", "middling", "fewest")][count - 2]
        return [f"{word} {self.size_name}" for word in words]

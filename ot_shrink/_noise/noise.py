"""The noise, as a fit has found it to be."""

from dataclasses import dataclass, field, replace

import numpy as np

from ot_shrink._noise.frame import Frame
from ot_shrink._noise.scale import Scale
from ot_shrink._noise.shape import Shape
from ot_shrink._summary.sample import Sample
from ot_shrink._types import Floats


@dataclass(frozen=True, eq=False)
class Noise:
    """u(y) = u(x) + s ε, for a `Scale` u, a `Shape` of ε, and a size s for each row.

    By default it is as stated: u(x) = x, ε is normal and s is the row's sigma.
    """

    scale: Scale = field(default_factory=Scale.plain)
    shape: Shape = field(default_factory=Shape.gaussian)
    from_estimate: Scale | None = None  # if sigma was worked out from y, the g(y) that it holds
    stated: Floats = field(default_factory=lambda: np.ones(1))  # some sigmas, increasing
    ratios: Floats = field(default_factory=lambda: np.ones(1))  # and the true sd over each
    misfit: float = 0.0  # about 1 over the rows that would show this noise to be only rough
    exact: Frame | None = None  # whose likelihood takes the place of all of the above

    def levels(self, y: Floats, sigmas: Floats) -> Floats:
        """Return the sigmas without the part that merely repeats y."""
        return sigmas / self.from_estimate.spread(y) if self.from_estimate else sigmas

    def sizes(self, levels: Floats) -> Floats:
        """Return s at these `levels`."""
        if len(self.ratios) == 1:
            return np.asarray(levels * self.ratios[0])
        logs = np.interp(np.log(levels), np.log(self.stated), np.log(self.ratios))
        return np.asarray(levels * np.exp(logs))

    def standardised(self, sample: Sample) -> Sample:
        """Return the points as u and s."""
        sizes = self.sizes(self.levels(sample.values, sample.sigmas))
        if self.scale.is_plain and (sizes == sample.sigmas).all():
            return sample
        values = self.scale.measured(sample.values, sizes)
        moved = replace(
            sample, values=values, widths=sample.widths / self.scale.spread(sample.values)
        )
        return (moved if (sizes == sample.sigmas).all() else moved.with_sigmas(sizes)).sorted()

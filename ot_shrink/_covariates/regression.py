"""The signal's mean on the working scale, as a sum of one term for each known column."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ot_shrink._covariates.terms import Term
from ot_shrink._floats import finite
from ot_shrink._input.wide import WideBlock
from ot_shrink._noise.frame import Frame
from ot_shrink._noise.kinds.kind import Kind
from ot_shrink._types import Floats

FAR = 1e70  # in standard units, so that squares and their products stay finite
MOST_MOVE = 4.0  # in a count's own sds, from its value to its stand-in


class Placed(NamedTuple):
    """Rows beside the regression, in its standard units."""

    means: Floats
    residuals: Floats
    noise: Floats  # a variance, as are the next two
    doubt: Floats  # of the estimate of the mean
    unknown: Floats  # of the terms whose covariates are missing or new

    @property
    def sizes(self) -> Floats:
        """The sd of all that hides a row's own residual."""
        return np.sqrt(self.noise + self.unknown)

    @property
    def noise_share(self) -> Floats:
        """The part of that variance which is the noise's."""
        return self.noise / (self.noise + self.unknown + 1e-300)


@dataclass(frozen=True, eq=False)
class Regression:
    """u = centre + unit (intercept + Σ terms + residual)."""

    terms: tuple[Term, ...]
    named: bool
    centre: float
    unit: float
    intercept: float = 0.0
    doubt: float = 0.0  # the variance of the intercept
    variance: float = 1.0  # of the residuals
    error: float = 1.0  # the standard error of that variance

    @property
    def names(self) -> list[str]:
        """The names of the columns."""
        return [term.name for term in self.terms]

    def read(self, block: WideBlock) -> list[Any]:
        """Return the covariates as each term reads them."""
        return [term.read(block.covariates[term.name]) for term in self.terms]

    def placed(self, kind: Kind, y: Floats, sigma: Floats, columns: list[Any]) -> Placed:
        """Return rows with the ``columns`` that were `read`. Missing rows have a NaN residual."""
        means, doubt, unknown = np.repeat([[self.intercept], [self.doubt], [0]], len(y), axis=1)
        for term, column in zip(self.terms, columns, strict=True):
            if term.matters:
                for total, part in zip((means, doubt, unknown), term.part(column), strict=True):
                    total += part
        usable = np.isfinite(sigma) & ~np.isnan(y)
        with np.errstate(over="ignore"):
            sizes = np.minimum(np.where(usable, sigma, self.unit) / self.unit, FAR)
        values = self.standard(np.where(usable, y, self.centre))
        if kind.is_exact:
            frame = Frame(kind, self.centre, self.unit)
            values = _stand_ins(frame, values, sizes, means, self.variance + unknown)
        return Placed(means, np.where(usable, values - means, np.nan), sizes**2, doubt, unknown)

    def standard(self, u: Floats) -> Floats:
        """Return values of the working scale in standard units."""
        with np.errstate(over="ignore"):
            return np.clip((u / 2 - self.centre / 2) / self.unit * 2, -FAR, FAR)

    def working(self, v: Floats) -> Floats:
        """Return standard values on the working scale."""
        with np.errstate(over="ignore"):
            return finite(2 * (self.centre / 2 + self.unit * (v / 2)))

    def stretched(self, v: Floats) -> Floats:
        """Return standard differences on the working scale."""
        with np.errstate(over="ignore"):
            return finite(self.unit * v)


def _stand_ins(frame: Frame, values: Floats, sizes: Floats, means: Floats, prior: Floats) -> Floats:
    """Return the Gaussian data that would move the mean of a normal prior just as the counts do."""
    centres, widths = frame.stand_in(values, sizes)
    pull = prior / (prior + widths**2)
    rough = means + pull * (centres - means), np.sqrt(pull) * widths
    moved = frame.corrected(values, sizes, *rough)[1] - means
    reach = MOST_MOVE * sizes
    return np.clip(means + moved * (1 + sizes**2 / prior), centres - reach, centres + reach)

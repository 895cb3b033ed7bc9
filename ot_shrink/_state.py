"""Everything that a denoiser holds."""

from dataclasses import dataclass

from ot_shrink._covariates.adjustment import Adjustment
from ot_shrink._covariates.regression import Regression
from ot_shrink._map.method import Method
from ot_shrink._map.model import Model
from ot_shrink._summary.sample import Sample


@dataclass(frozen=True, eq=False)
class State:
    """A fitted model, with what is needed to refit it for a band."""

    model: Model
    method: Method
    sigma: float | None  # the noise's size, or None after a fit with one for each row
    count: float
    sample: Sample
    numbers: tuple[float, ...] = ()  # the arguments of another kind of noise, if sigma is not None
    effective_count: float | None = None  # of the rows, if they had sampling weights
    regression: Regression | None = None  # if there were covariates
    # If those mattered, this answers for rows. The model then has the law that they give, and its
    # regions, fitted without them, serve only for that law's error bars.
    adjustment: Adjustment | None = None

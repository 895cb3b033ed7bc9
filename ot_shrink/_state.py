"""Everything that a denoiser holds."""

from dataclasses import dataclass

from ot_shrink._map.method import Method
from ot_shrink._map.model import Model
from ot_shrink._summary.sample import Sample


@dataclass(frozen=True, eq=False)
class State:
    """A fitted model, with what is needed to refit it for a band."""

    model: Model
    method: Method
    sigma: float | None  # None after a fit with one sigma for each row
    count: float
    sample: Sample

from typing import TypedDict

from ot_shrink._types import Floats, Indices

class _Mode(TypedDict):
    log_likelihood: float
    log_prior: float
    log_determinant: float
    steps: int
    converged: int

def mode(
    data: Floats,
    group_starts: Indices,
    offset: Floats,
    design: Floats,
    chain: Floats | None,
    precision: Floats,
    start: Floats,
    tolerance: float,
    max_steps: int,
    nodes: Floats | None = None,
    matrix: Floats | None = None,
) -> tuple[Floats, _Mode]: ...

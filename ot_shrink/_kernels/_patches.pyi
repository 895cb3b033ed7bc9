from ot_shrink._types import Floats, Indices

TERMS: int

def apply(
    y_edges: Floats,
    sigma_edges: Floats,
    children: Indices,
    coefficients: Floats,
    y: Floats,
    sigma: Floats,
) -> tuple[Indices, Floats]: ...

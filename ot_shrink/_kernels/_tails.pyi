from ot_shrink._types import Floats, Indices

def tails(laws: Floats, x: Floats) -> Floats: ...
def posterior_masses(
    values: Floats,
    counts: Floats,
    group_starts: Indices,
    normals: Floats,
    masses: Floats,
    centres: Floats,
    blurs: Floats,
) -> Floats: ...

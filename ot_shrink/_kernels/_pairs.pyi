from ot_shrink._types import Floats

def add_pair_sums(
    samples: Floats, weights: Floats | None, points: Floats, bandwidth: float, sums: Floats
) -> None: ...

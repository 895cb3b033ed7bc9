from ot_shrink._types import Floats

MAX_ORDER: int

def mixture_scores(
    weights: Floats, means: Floats, sds: Floats, points: Floats, max_order: int
) -> Floats: ...

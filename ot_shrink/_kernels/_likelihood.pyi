from ot_shrink._types import Floats, Indices

def make_mixtures(terms: Floats, anchor: Floats, spacing: float) -> None: ...

class Ascent:
    def __init__(
        self,
        offset: Floats,
        design: Floats,
        slopes: Floats | None,
        anchor: Floats,
        spacing: float,
        has_null: bool,
        start: Floats,
        points: Floats,
        group_starts: Indices,
        groups: Floats,
        normals: Floats,
        nodes: Floats | None = None,
        matrix: Floats | None = None,
    ) -> None: ...
    def climb(
        self, precision: Floats, tolerance: float, max_steps: int
    ) -> tuple[Floats, float, float, bool]: ...

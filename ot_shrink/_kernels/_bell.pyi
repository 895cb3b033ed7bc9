from typing import final

import numpy as np
from numpy.typing import NDArray

from ot_shrink._types import Floats

MAX_DEGREE: int
MAX_TERMS: int

@final
class BellTable:
    def __init__(
        self, first: NDArray[np.int32], parts: NDArray[np.uint8], coefficients: Floats
    ) -> None: ...
    def polynomial(self, n: int, k: int, x: Floats) -> Floats: ...
    def terms(self, scores: Floats, noisy: bool) -> Floats: ...

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ot_shrink._types import Floats

_Guide: TypeAlias = tuple[Floats, NDArray[np.int32], float, float]

def apply(
    segments: Floats, by_y: _Guide, by_sigma: _Guide, y: Floats, sigma: Floats | None, out: Floats
) -> bool: ...

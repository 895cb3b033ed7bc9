import numpy as np
from numpy.typing import NDArray

from ot_shrink._types import Floats

_Places = NDArray[np.int32]

def split(
    text: bytes, delimiter: int, is_padded: bool, width: int
) -> tuple[_Places, _Places, _Places, int] | None: ...
def copy(
    text: NDArray[np.uint8],
    starts: _Places,
    stops: _Places,
    out: NDArray[np.uint8],
    places: NDArray[np.int64],
) -> None: ...
def printed(x: Floats) -> tuple[NDArray[np.uint8], _Places, _Places]: ...

"""The first pass: where the rows lie, and whether they are valid."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from ot_shrink._input.rows import Block
from ot_shrink._kernels import _summary


class Extent(NamedTuple):
    """The ranges of y and of the positive sigmas, and the weight, of the usable rows."""

    low: float = math.inf
    high: float = -math.inf
    sigma_low: float = math.inf
    sigma_high: float = 0.0
    weight: float = 0.0


def measure(blocks: Iterable[Block]) -> Extent:
    """Return the extent of some rows, or raise on the first that is invalid."""
    extents = []
    for block in blocks:
        fields, invalid = _summary.extent(block.y, block.sigma, block.weights)
        if invalid:
            block.refuse_invalid()
        extents.append(Extent(*fields))
    return merge_extents(extents)


def merge_extents(extents: Iterable[Extent]) -> Extent:
    """Return the extent of the union."""
    low, high, sigma_low, sigma_high, weight = zip(Extent(), *extents, strict=True)
    return Extent(min(low), max(high), min(sigma_low), max(sigma_high), sum(weight))

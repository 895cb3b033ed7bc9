"""Laplace noise, which is normal noise with an exponentially distributed variance."""

from dataclasses import dataclass
from typing import Any

from ot_shrink._noise.kinds.kind import Kind
from ot_shrink._noise.kinds.stated import Stated
from ot_shrink._noise.shape import Shape


class Laplace(Stated):
    """Noise for a ``y`` to which Laplace noise was added, as for privacy.

    Parameters
    ----------
    sigma : number or array-like
        The noise's standard deviation, √2 times its scale: one number, or one for each row.

    Examples
    --------
    >>> import numpy as np, ot_shrink as ots
    >>> rng = np.random.default_rng(0)
    >>> y = rng.uniform(-1, 1, size=10_000) + rng.laplace(scale=0.5 / 2**0.5, size=10_000)
    >>> print(np.quantile(ots.denoise(y, ots.Laplace(0.5)), [0.05, 0.95]).round(1))
    [-0.9  0.9]
    """

    def __init__(self, sigma: Any) -> None:
        super().__init__(LaplaceKind(), sigma)


@dataclass(frozen=True)
class LaplaceKind(Kind):
    name, is_gaussian = "Laplace", False

    @property
    def shape(self) -> Shape:
        return Shape.laplace()

    @property
    def described(self) -> str:
        return "The noise is Laplace's, with the standard deviation given."

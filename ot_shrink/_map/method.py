"""The estimators by name, and the pairs of options that can work."""

import math
import numbers
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from typing import NamedTuple

from ot_shrink._hierarchy.scores.protocol import MAX_ORDER, Estimator, Order
from ot_shrink._input.options import integer
from ot_shrink._summary.sample import Sample

# Up to this ratio of largest to smallest sigma, pooled noise is Gaussian for all purposes.
NEARLY_EQUAL = 1.3


class _Entry(NamedTuple):
    module: str  # with a function `estimate`; imported when first used
    fits_law: bool  # only a fitted signal law gives the limit map, or copes with unequal noise


ESTIMATORS = {
    "kde": _Entry("_hierarchy.scores.kde", fits_law=False),
    "matching": _Entry("_hierarchy.scores.matching", fits_law=False),
    "mixture": _Entry("_prior", fits_law=True),
}
DEFAULT = "mixture"  # it leads at every size and noise level in docs/accuracy.md


@dataclass(frozen=True)
class Method:
    """The estimator and the order that were asked for."""

    scores: str
    order: Order
    trend: bool = True  # whether the signal's law may depend on sigma

    @classmethod
    def checked(cls, scores: object, order: object, trend: object = "auto") -> "Method":
        """Return the method for the public options, or say why there is none."""
        if not isinstance(scores, str) or scores not in ("auto", *ESTIMATORS):
            names = ", ".join(map(repr, ("auto", *ESTIMATORS)))
            raise ValueError(f"scores is {scores!r:.60}; choose one of {names}")
        if trend is not False and not (isinstance(trend, str) and trend == "auto"):
            raise ValueError(f"trend is {trend!r:.60}; pass 'auto' or False")
        may_follow = trend is not False
        name = DEFAULT if scores == "auto" else scores
        if isinstance(order, str):
            if order != "auto":
                raise ValueError(f"order is {order!r:.60}; pass an integer, math.inf or 'auto'")
            return cls(name, "auto", may_follow)
        if not (isinstance(order, numbers.Real) and order == math.inf):
            return cls(name, integer("order", order, 0, MAX_ORDER), may_follow)
        if not ESTIMATORS[name].fits_law:
            raise ValueError(
                f"order=inf needs a fitted signal law, which scores={name!r} does not give; use "
                f"scores={DEFAULT!r}, or a finite order"
            )
        return cls(name, math.inf, may_follow)

    @property
    def estimator(self) -> Estimator:
        """The function that estimates the map."""
        module = import_module(f"ot_shrink.{ESTIMATORS[self.scores].module}")
        estimator: Estimator = module.estimate
        return (
            estimator
            if self.trend or self.scores != DEFAULT
            else partial(module.estimate, trend=False)
        )

    @property
    def highest_order(self) -> float:
        """The highest order that may be asked of this estimator."""
        return math.inf if ESTIMATORS[self.scores].fits_law else MAX_ORDER

    @property
    def needs_signal(self) -> bool:
        """Whether the map breaks down once noise explains all of the spread, as a series does."""
        return not (ESTIMATORS[self.scores].fits_law and self.order in ("auto", math.inf))

    def require_suitable(self, sample: Sample) -> None:
        """Refuse unequal noise if the estimator cannot allow for it."""
        sigmas = sample.sigmas[sample.sigmas > 0]
        if ESTIMATORS[self.scores].fits_law or not sigmas.size:
            return
        if sigmas.max() / NEARLY_EQUAL > sigmas.min():
            raise ValueError(
                f"scores={self.scores!r} needs nearly equal noise, but sigma runs from "
                f"{sigmas.min():.3g} to {sigmas.max():.3g}; use scores={DEFAULT!r} or 'auto'"
            )

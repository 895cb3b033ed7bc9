"""The estimators by name, and the pairs of options that can work."""

import math
import numbers
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ot_shrink._hierarchy.scores import kde, matching
from ot_shrink._hierarchy.scores.protocol import MAX_ORDER, Estimator, Order
from ot_shrink._input.options import integer
from ot_shrink._map.link import Link
from ot_shrink._noise.kinds.kind import GAUSSIAN, Kind
from ot_shrink._prior.support import ANYWHERE, Support
from ot_shrink._summary.sample import Sample

# Up to this ratio of largest to smallest sigma, pooled noise is Gaussian for all purposes.
NEARLY_EQUAL = 1.3

ESTIMATORS: dict[str, Estimator] = {"kde": kde.estimate, "matching": matching.estimate}
DEFAULT = "mixture"  # it fits a prior, and leads at every size and noise level in docs/accuracy.md
PLAIN_WORDS = {
    "a stretched normal": "a smooth curve",
    "a log-spline": "a flexible curve",
    "Gaussian": "bell curve",
    "atom": "spike",
    "sigma": "the size of the noise",
}
NAMES = ("auto", *ESTIMATORS, DEFAULT)


@dataclass(frozen=True)
class Method:
    """The estimator and the order that were asked for."""

    scores: str
    order: Order
    trend: bool = True  # whether the signal's law may depend on sigma
    support: Support = ANYWHERE
    kind: Kind = GAUSSIAN

    @classmethod
    def checked(
        cls,
        scores: object,
        order: object,
        trend: object = "auto",
        null: object = None,
        bounds: object = None,
    ) -> "Method":
        """Return the method for the public options, or say why there is none."""
        if not isinstance(scores, str) or scores not in NAMES:
            names = ", ".join(map(repr, NAMES))
            raise ValueError(f"scores is {scores!r:.60}; choose one of {names}")
        is_off = isinstance(trend, bool | np.bool_) and not trend
        if not (is_off or (isinstance(trend, str) and trend == "auto")):
            raise ValueError(f"trend is {trend!r:.60}; pass 'auto' or False")
        name = DEFAULT if scores == "auto" else scores
        method = cls(name, _checked_order(order, name), not is_off, Support.checked(null, bounds))
        if method.support != ANYWHERE and method.needs_signal:
            raise ValueError(
                f"a null or bounds need the fitted law's own map, which scores={scores!r} with "
                f"order={order!r} is not; use scores='auto', with order='auto' or math.inf"
            )
        return method

    def under(self, kind: Kind) -> "Method":
        """Return the method for this kind of noise, or say why there is none."""
        if kind != GAUSSIAN and self.needs_signal:
            raise ValueError(
                f"{kind.name} noise needs the fitted law's own map, which scores={self.scores!r} "
                f"with order={self.order!r} is not; use scores='auto', and order='auto' or math.inf"
            )
        method = replace(self, kind=kind)
        _ = method.link.working_support
        return method

    @cached_property
    def link(self) -> Link:
        """The way from the working scale to the signal's units."""
        return Link(self.kind, self.support)

    @property
    def has_prior(self) -> bool:
        """Whether a law is fitted. Only that gives the limit map, or copes with unequal noise."""
        return self.scores == DEFAULT

    @property
    def estimator(self) -> Estimator:
        """The estimator of the scores, for a method without a prior."""
        return ESTIMATORS[self.scores]

    def described(self, order: float, detail: str) -> str:
        """Say in a sentence what was done, given the ``order`` and the ``detail`` of a fit."""
        if self.order == 0:
            return "At order 0 the values are unchanged."
        if detail == "normal signal":
            return "The values were shrunk linearly, as for a normal signal."
        if not self.has_prior:
            return (
                f"The map is the series of order {order:g}, from {self.scores} scores ({detail})."
            )
        law = in_plain_words(detail)
        if self.order == "auto":
            return f"The values follow the fitted law of the signal, which is {law}."
        name = "limit map" if order == math.inf else f"series of order {order:g}"
        return f"The map is the {name}, for a fitted law of the signal that is {law}."

    @property
    def highest_order(self) -> float:
        """The highest order that may be asked of this estimator."""
        return math.inf if self.has_prior else MAX_ORDER

    @property
    def needs_signal(self) -> bool:
        """Whether the map breaks down once noise explains all of the spread, as a series does."""
        return not (self.has_prior and self.order in ("auto", math.inf))

    @property
    def checks_noise(self) -> bool:
        """Whether the stated noise is checked against the data."""
        return self.has_prior and self.order != 0 and self.kind.is_gaussian

    def require_suitable(self, sample: Sample) -> None:
        """Refuse unequal noise if the estimator cannot allow for it."""
        sigmas = sample.sigmas[sample.sigmas > 0]
        if self.has_prior or not sigmas.size:
            return
        if sigmas.max() / NEARLY_EQUAL > sigmas.min():
            raise ValueError(
                f"scores={self.scores!r} needs nearly equal noise, but sigma runs from "
                f"{sigmas.min():.3g} to {sigmas.max():.3g}; use scores={DEFAULT!r} or 'auto'"
            )


def _checked_order(order: object, scores: str) -> Order:
    if isinstance(order, str):
        if order != "auto":
            raise ValueError(f"order is {order!r:.60}; pass an integer, math.inf or 'auto'")
        return "auto"
    if not (isinstance(order, numbers.Real) and order == math.inf):
        return integer("order", order, 0, MAX_ORDER)
    if scores != DEFAULT:
        raise ValueError(
            f"order=inf needs a fitted signal law, which scores={scores!r} does not give; use "
            f"scores={DEFAULT!r}, or a finite order"
        )
    return math.inf


def in_plain_words(detail: str) -> str:
    """Return the law that a fit's ``detail`` names, as a note should put it."""
    law = detail.removeprefix("signal law: ")
    for term, words in PLAIN_WORDS.items():
        law = law.replace(term, words)
    return law

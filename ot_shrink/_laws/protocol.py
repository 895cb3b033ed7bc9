"""What the exact map and the measures need of a law, and how users' laws come to provide it."""

import math
from typing import Any, Protocol

import numpy as np

from ot_shrink._laws.continuous import Continuous
from ot_shrink._laws.gaussian_mixture import GaussianMixture, components
from ot_shrink._laws.tail import Tail
from ot_shrink._types import Floats

# The same four functions, as the two generations of scipy.stats name them.
_CLASSIC = ("logcdf", "logsf", "ppf", "isf")
_MODERN = ("logcdf", "logccdf", "icdf", "iccdf")


class Law(Protocol):
    """The law of a signal X. Its methods take trusted columns without NaN, and σ > 0."""

    @property
    def atoms(self) -> Floats: ...
    @property
    def peaks(self) -> Floats: ...
    def mirrored(self) -> "Law": ...
    def cdf(self, x: Floats) -> Floats: ...
    def quantile(self, p: Floats) -> Floats: ...
    def noisy_cdf(self, y: Floats, sigma: float) -> Floats: ...
    def noisy_log_pdf(self, y: Floats, sigma: float) -> Floats: ...
    def transport(self, y: Floats, sigma: float) -> Floats: ...


def is_law(value: object) -> bool:
    """Tell a law, usable or not, from a sample."""
    return hasattr(value, "cdf")


def as_law(name: str, value: Any) -> Law:
    """Return a `GaussianMixture` or a continuous law of scipy.stats as a `Law`."""
    if isinstance(value, GaussianMixture):
        return components(value)
    kinds = {kind.__name__ for kind in type(getattr(value, "dist", value)).__mro__}
    if kinds & {"rv_discrete", "DiscreteDistribution"}:
        raise TypeError(
            f"{name} is a discrete law; give its atoms as a GaussianMixture whose sds are 0"
        )
    for names in _CLASSIC, _MODERN:
        if all(hasattr(value, method) for method in (*names, "logpdf", "support")):
            return _continuous(name, value, names)
    raise TypeError(
        f"{name} must be a GaussianMixture or a continuous scipy.stats law, such as "
        f"scipy.stats.gamma(2), not {type(value).__name__}"
    )


def _continuous(name: str, law: Any, names: tuple[str, ...]) -> Continuous:
    log_cdf, log_sf, quantile, upper_quantile = (getattr(law, method) for method in names)
    try:
        low, high = law.support()
    except TypeError:
        raise TypeError(
            f"{name} is a family of laws; choose one by its parameters, as in scipy.stats.gamma(2)"
        ) from None
    if np.ndim(low):
        raise ValueError(f"{name} has arrays as parameters; pass one law at a time")
    if math.isnan(low):
        raise ValueError(f"{name} has invalid parameters; see its family's page in scipy.stats")
    return Continuous(
        Tail(log_cdf, law.logpdf, quantile, float(low), float(high)),
        Tail(
            lambda x: log_sf(-x),
            lambda x: law.logpdf(-x),
            lambda p: -upper_quantile(p),
            -float(high),
            -float(low),
        ),
    )

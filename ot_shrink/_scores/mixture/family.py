"""A family of signal laws, and its best member for some data."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ot_shrink._kernels import _likelihood
from ot_shrink._scores.mixture.bins import Bins
from ot_shrink._types import Floats

WEIGHT, MEAN, SD, NOISE = range(4)

ATOM = 1e-3  # an atom's sd, in sds of the noise
# Of the spacing of neighbouring components, as their sd: the density then ripples by 0.2%.
OVERLAP = 0.6
TOLERANCE = 0.01  # in log posterior: about a seventh of a standard error
MAX_STEPS = 40  # during the search; the laws that it keeps may take more


class Mixture(NamedTuple):
    """A signal law. Its parts are arrays with one entry for each Gaussian component."""

    weights: Floats
    means: Floats
    sds: Floats


@dataclass(frozen=True)
class Family:
    """Gaussian mixtures that depend on parameters with a normal prior; see c/likelihood.h."""

    name: str
    offset: Floats
    design: Floats
    precision: Floats
    log_odds: float  # the family's prior odds against a single Gaussian
    chain: Floats | None = None

    def fit(self, bins: Bins, start: Floats, max_steps: int = MAX_STEPS) -> "Fit":
        """Climb from ``start`` to a mode of the posterior, and apply Laplace's approximation."""
        theta, mixture, mode = _likelihood.mode(
            bins.packed,
            self.offset,
            self.design,
            self.chain,
            self.precision,
            start,
            TOLERANCE,
            max_steps,
        )
        height = mode["log_likelihood"] + mode["log_prior"]
        volume = (np.linalg.slogdet(self.precision)[1] - mode["log_determinant"]) / 2
        evidence = float(height + volume + self.log_odds)
        evidence = evidence if math.isfinite(evidence) else -math.inf
        return Fit(self, theta, Mixture(*mixture), height, evidence, bool(mode["converged"]))

    def fit_path(self, bins: Bins, start: Floats, penalties: Floats) -> list["Fit"]:
        """Fit with each of the ``penalties`` added to the precision, until the evidence falls."""
        fits: list[Fit] = []
        for penalty in penalties:
            fits.append(replace(self, precision=self.precision + penalty).fit(bins, start))
            start = fits[-1].theta
            if fits[-1].evidence < best(fits).evidence - 4:
                break
        return fits


@dataclass(frozen=True)
class Fit:
    """A fitted law."""

    family: Family
    theta: Floats
    law: Mixture
    height: float  # the log posterior
    evidence: float  # the log of the marginal likelihood times the prior odds
    converged: bool


def best(fits: list[Fit]) -> Fit:
    """Return the fit with the most evidence."""
    return max(fits, key=lambda fit: fit.evidence)


def blank(components: int, parameters: int) -> tuple[Floats, Floats]:
    """Return an offset and a design for a family to fill in."""
    offset = np.zeros((4, components))
    offset[NOISE] = 1
    return offset, np.zeros((3, components, parameters))

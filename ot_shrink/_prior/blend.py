"""Several fits as one prior, each weighted by its evidence."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ot_shrink._noise.noise import Noise
from ot_shrink._notes import Note
from ot_shrink._prior.bins import Bins
from ot_shrink._prior.family import ATOM, SD, WEIGHT, Fit
from ot_shrink._prior.null_forms import mimics
from ot_shrink._prior.prior import Prior
from ot_shrink._prior.support import Support
from ot_shrink._types import Floats

MAX_SIZES = 20  # at which a prior with a trend is stored
SURE = 0.25  # in a law's sds: a smaller doubt of its place widens an interval by under 3%
HEDGE = 1.5  # times a place's standard error without the other components, which blur it


@dataclass(frozen=True)
class Blend:
    """The fits that the data support, under one noise."""

    fits: list[Fit]
    weights: Floats
    bins: Bins
    noise: Noise
    support: Support  # on the noise's scale
    notes: list[Note]  # on the noise

    @property
    def main(self) -> Fit:
        """The heaviest fit."""
        return self.fits[int(np.argmax(self.weights))]

    @property
    def converged(self) -> bool:
        """Whether most of the weight is on fits that reached their mode."""
        return bool(self.weights @ [fit.converged for fit in self.fits] > 0.5)

    @cached_property
    def _place_error(self) -> float:
        """The standard error of the law's mean, if that is not small beside its spread."""
        sd = self.main.typical_law.sd
        error = float(self.bins.weights @ (1 / (self.bins.variances + sd**2))) ** -0.5
        return float(error) if error > SURE * sd and self.support.null is None else 0.0

    @property
    def detail(self) -> str:
        """The heaviest fit, in a few words."""
        name = self.main.family.name
        mostly = "mostly " * any(fit.family.name != name for fit in self.fits)
        return f"signal law: {mostly}{name}{', varying with sigma' * self.main.has_trend}"

    @cached_property
    def prior(self) -> Prior:
        """The fits as one mixture, at each size of noise that makes a difference."""
        return self._mixed(hedged=False)

    @property
    def hedged_prior(self) -> Prior:
        """The same, with a law or an atom as wide as its place is uncertain, as intervals need."""
        in_doubt = self._place_error > 0 or any(fit.family.atoms for fit in self.fits)
        return self._mixed(hedged=True) if in_doubt else self.prior

    def _mixed(self, *, hedged: bool) -> Prior:
        sizes = np.ones(1)
        if any(fit.has_trend for fit in self.fits):
            sizes = np.unique(np.clip(self.bins.sigmas, *self.bins.span))
            sizes = sizes[np.unique(np.linspace(0, len(sizes) - 1, MAX_SIZES).round().astype(int))]
        laws = [self._laws(fit, sizes, hedged) for fit in self.fits]
        for law, weight in zip(laws, self.weights, strict=True):
            law[:, WEIGHT] *= weight
        null = self.support.null
        last = [] if null is None else [self._taken_by_null(laws, sizes, null)]
        alike = defaultdict(list)
        for fit, law in zip(self.fits, laws, strict=True):
            alike[id(fit.family), id(fit.bins)].append(law)
        return Prior(sizes, np.concatenate([*map(_merged, alike.values()), *last], axis=2), null)

    def _laws(self, fit: Fit, sizes: Floats, hedged: bool) -> Floats:
        laws = fit.laws_at(sizes)
        if hedged and (atoms := fit.family.atoms):
            precision = float(self.bins.weights @ (1 / self.bins.variances))
            errors = (precision * np.maximum(fit.law.weights[-atoms:], 0.1)) ** -0.5
            laws[:, SD, -atoms:] = np.hypot(laws[:, SD, -atoms:], HEDGE * errors)
        elif hedged:
            laws[:, SD] = np.hypot(laws[:, SD], self._place_error)
        return laws

    def _taken_by_null(self, laws: list[Floats], sizes: Floats, null: float) -> Floats:
        """Move the null's share out of the fits' ``laws``. Return its peaks, and then its atom."""
        peaks, atom, place = [], np.zeros(len(sizes)), np.full(len(sizes), null)
        for fit, weight, law in zip(self.fits, self.weights, laws, strict=True):
            shares, sds, spikes = fit.null_shares(sizes), fit.peak_sds(sizes), mimics(fit, null)
            law[:, WEIGHT] *= 1 - shares[:, None]
            atom += law[:, WEIGHT] @ spikes
            law[:, WEIGHT, spikes] = 0
            if sds.any():
                peaks.append([weight * shares, place, sds])
            else:
                atom += weight * shares
        last = [atom, place, np.full(len(sizes), ATOM * self.bins.resolution)]
        return np.array([*peaks, last]).T.copy()


def _merged(path: list[Floats]) -> Floats:
    """Merge fits that differ only in their penalty: each component keeps its first two moments."""
    if len(path) == 1:
        return path[0]
    weights, means, sds = np.array(path).transpose(2, 0, 1, 3)
    shares = (weights + 1e-300) / (weights + 1e-300).sum(axis=0)
    mean = (shares * means).sum(axis=0)
    variance = (shares * (sds**2 + (means - mean) ** 2)).sum(axis=0)
    return np.stack([weights.sum(axis=0), mean, np.sqrt(variance)], axis=1)

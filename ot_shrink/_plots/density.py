"""A fitted law as a picture needs it: its atoms, the density of the rest, and that one's band."""

from dataclasses import dataclass

import numpy as np

from ot_shrink._laws.cdf import Cdf
from ot_shrink._plots.view import View
from ot_shrink._posterior.law_draws import RANKS
from ot_shrink._prior.support import Support
from ot_shrink._types import Floats

CELLS = 320  # along the axis: a few pixels each
NARROW = 1e-4  # of the axis: a shorter step of the CDF may be part of an atom
LEAST_STATED = 0.0005  # of the law, for an atom at the null or on a bound
LEAST_FOUND = 0.1  # for one elsewhere: lighter ones are mostly accidents of the fit
# Times n^(-1/5), and the lesser of the law's spread and the noise. It is two thirds of Silverman's
# bandwidth, and takes out ripples that no data of this size could show.
BANDWIDTH = 0.6
EVENING = (
    np.array([1, 4, 6, 4, 1]) / 16
)  # of the band's ends, which a few hundred draws leave ragged


@dataclass(frozen=True)
class Atom:
    """A share of the law that is too narrow to have a density in a picture."""

    at: float
    share: float
    is_exact: bool


@dataclass(frozen=True, eq=False)
class Density:
    """The law's density in cells that are even along a view, without its atoms."""

    view: View
    edges: Floats
    atoms: list[Atom]  # the heaviest first
    masses: Floats  # of the cells
    smoother: Floats  # (cells, cells): each column holds the weights of a local mean

    @classmethod
    def of(cls, law: Cdf, support: Support, view: View, count: float, sigma: float) -> "Density":
        """Split a law that was fitted to ``count`` rows with noise of about ``sigma``."""
        atoms, rest = _split(law, support, view)
        # The cells end where the law does, so that a density at a bound keeps its height.
        grid = view.grid(CELLS)
        first, last = np.clip(law.x[[0, -1]], grid[0], grid[-1])
        inner = grid[1:-1][(grid[:-2] > first) & (grid[2:] < last)]
        edges = np.r_[first, inner, last] if len(inner) else grid

        marks = view.position(edges)
        quartiles = view.position(rest.quantile(np.array([0.25, 0.75]) * rest.p[-1]))
        spread = min(np.ptp(quartiles) / 1.35, (sigma or np.inf) / view.width)
        bandwidth = max(BANDWIDTH * count**-0.2 * spread, 0.5 / CELLS)
        middles = (marks[1:] + marks[:-1]) / 2
        kernel = np.exp(-np.minimum(((middles[:, None] - middles) / bandwidth) ** 2, 200) / 2)
        return cls(view, edges, atoms, _cell_masses(rest, edges), kernel / kernel.sum(axis=0))

    @property
    def centres(self) -> Floats:
        """Those of the cells."""
        return self.edges[1:] / 2 + self.edges[:-1] / 2

    @property
    def heights(self) -> Floats:
        """The density at the `centres`."""
        return self._heights(self.masses)

    def band(self, draws: Floats, level: float) -> tuple[Floats, Floats]:
        """Return the pointwise band about the `heights`, from draws of the law's quantiles."""
        masses = np.array([_cell_masses(self._rest(row), self.edges) for row in draws])
        ends = np.quantile(self._heights(masses), [(1 - level) / 2, (1 + level) / 2], axis=0)
        low, high = (np.convolve(np.pad(end, 2, "edge"), EVENING, "valid") for end in ends)
        return np.minimum(low, self.heights), np.maximum(high, self.heights)

    def _rest(self, quantiles: Floats) -> Cdf:
        """Return a draw's CDF without its atoms."""
        masses, widths = np.diff(RANKS), np.diff(self.view.position(quantiles))
        is_atom = (widths < NARROW / 10) & bool(self.atoms)
        masses[is_atom] = 0
        # The step beside an atom holds a part of it, so it gets the density of the next step out.
        slopes = masses / np.maximum(widths, NARROW / 10)
        for side in -1, 1:
            beside = np.roll(is_atom, side) & ~is_atom
            masses[beside] = np.minimum(masses, widths * np.roll(slopes, -side))[beside]
        return Cdf(quantiles, np.r_[0, np.cumsum(masses)])

    def _heights(self, masses: Floats) -> Floats:
        return masses / np.diff(self.edges) @ self.smoother


def _split(law: Cdf, support: Support, view: View) -> tuple[list[Atom], Cdf]:
    """Return the atoms, and the CDF of what is left, which ends short of 1."""
    atoms, masses, positions = [], np.diff(law.p), view.position(law.x)
    for at in [support.low, support.high] + ([] if support.null is None else [support.null]):
        steps = (law.x[1:] == at) & (law.x[:-1] >= np.nextafter(at, -np.inf))
        if (share := float(masses[steps].sum())) >= LEAST_STATED:
            atoms.append(Atom(at, share, is_exact=True))
        masses[steps] = 0
    narrow = np.flatnonzero((np.diff(positions) < NARROW) & (masses > 0))
    for steps in np.split(narrow, 1 + np.flatnonzero(np.diff(positions[narrow]) > 1 / CELLS)):
        share = float(masses[steps].sum())
        if share >= LEAST_FOUND and np.ptp(positions[steps]) < 4 / CELLS:
            middle = steps[np.searchsorted(np.cumsum(masses[steps]), share / 2)]
            atoms.append(Atom(float(law.x[middle]), share, is_exact=False))
            masses[steps] = 0
    atoms = _without_twins(atoms, support, view)
    return sorted(atoms, key=lambda atom: -atom.share), Cdf(law.x, np.r_[0, np.cumsum(masses)])


def _without_twins(atoms: list[Atom], support: Support, view: View) -> list[Atom]:
    """Join an atom on a bound to any that the eye could not tell from it."""
    for bound in [atom for atom in atoms if atom.is_exact and atom.at != support.null]:
        apart = np.abs(view.position([atom.at for atom in atoms]) - view.position(bound.at))
        twins = [a for a, d in zip(atoms, apart, strict=True) if d < 2 / CELLS and not a.is_exact]
        if twins:
            joined = Atom(bound.at, bound.share + sum(a.share for a in twins), is_exact=False)
            atoms = [joined, *(atom for atom in atoms if atom not in (bound, *twins))]
    return atoms


def _cell_masses(law: Cdf, edges: Floats) -> Floats:
    return np.maximum(np.diff(law.cdf(edges)), 0)

"""Mixtures of Gaussians: the laws whose scores and exact maps are known."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ot_shrink._input.arrays import column, floats, refuse
from ot_shrink._input.options import integer, number, random_generator
from ot_shrink._input.points import finite_points, where_present
from ot_shrink._input.series import like, require_same_index
from ot_shrink._kernels._scores import MAX_ORDER, mixture_scores
from ot_shrink._laws.mixture import Mixture
from ot_shrink._types import Floats, Seed


@dataclass(frozen=True, init=False, repr=False, eq=False)
class GaussianMixture:
    """The law Σ w_j N(μ_j, s_j²). It is immutable.

    Parameters
    ----------
    weights : array_like
        The components' shares, which are scaled to sum to 1.
    means : array_like
        Their means.
    sds : array_like
        Their standard deviations. An sd of 0 makes an atom.

    Examples
    --------
    >>> import ot_shrink as ots
    >>> signal = ots.GaussianMixture([0.5, 0.5], [-2, 2], [0.6, 0.6])
    >>> float(signal.cdf(0))
    0.5
    >>> signal.with_noise(0.8)
    GaussianMixture(weights=[0.5, 0.5], means=[-2., 2.], sds=[1., 1.])
    """

    weights: Floats
    means: Floats
    sds: Floats

    def __init__(self, weights: ArrayLike, means: ArrayLike, sds: ArrayLike) -> None:
        require_same_index(weights=weights, means=means, sds=sds)
        w, mu, s = column("weights", weights), column("means", means), column("sds", sds)
        if not len(w) == len(mu) == len(s):
            raise ValueError(
                f"weights, means and sds have lengths {len(w)}, {len(mu)} and {len(s)}; give "
                "each one entry for each component"
            )
        refuse("weights", w, ~np.isfinite(w) | (w < 0), "weights must be finite and not negative")
        refuse("means", mu, ~np.isfinite(mu), "means must be finite")
        refuse("sds", s, ~np.isfinite(s) | (s < 0), "sds must be finite and not negative")
        if not w.any():
            raise ValueError("weights has no positive entry; give a component some weight")
        # Weights that are already normalised keep their bits, as when a mixture is copied.
        if w.max() > 1 or abs(w.sum() - 1) > 1e-15:
            w = w / w.max()
            w /= w.sum()
        for name, values in ("weights", w), ("means", mu), ("sds", s):
            object.__setattr__(self, name, np.frombuffer(values.tobytes()))  # a read-only copy

    def __reduce__(self) -> tuple[type["GaussianMixture"], tuple[Floats, Floats, Floats]]:
        return type(self), (self.weights, self.means, self.sds)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, GaussianMixture):
            return NotImplemented
        return self._rows() == other._rows()

    def __hash__(self) -> int:
        return hash(self._rows())

    def __repr__(self) -> str:
        w, mu, s = (
            " ".join(np.array2string(values, separator=", ", threshold=8).split())
            for values in (self.weights, self.means, self.sds)
        )
        return f"GaussianMixture(weights={w}, means={mu}, sds={s})"

    def pdf(self, x: ArrayLike) -> Any:
        """Return the density at ``x``, in the shape of ``x``. It is infinite at an atom."""
        return like(x, np.exp(where_present(components(self).log_pdf, floats("x", x))))

    def cdf(self, x: ArrayLike) -> Any:
        """Return P(X ≤ x), in the shape of ``x``."""
        return like(x, where_present(components(self).cdf, floats("x", x)))

    def quantile(self, p: ArrayLike) -> Any:
        """Return the least x whose `cdf` reaches ``p``, in the shape of ``p``."""
        levels = floats("p", p)
        refuse("p", levels, (levels < 0) | (levels > 1), "probabilities lie between 0 and 1")
        return like(p, where_present(components(self).quantile, levels))

    def sample(self, n: int, *, rng: Seed = None) -> Floats:
        """Return ``n`` independent draws; ``rng`` is a seed or a NumPy generator."""
        n = integer("n", n, 0)
        generator = random_generator(rng)
        chosen = generator.choice(len(self.weights), size=n, p=self.weights)
        return self.means[chosen] + self.sds[chosen] * generator.standard_normal(n)

    def with_noise(self, sigma: float) -> "GaussianMixture":
        """Return the law of X + σZ, where Z is standard normal."""
        sds = np.hypot(self.sds, number("sigma", sigma, 0))
        return GaussianMixture(self.weights, self.means, sds)

    def scores(self, points: ArrayLike, max_order: int) -> Floats:
        """Return the scores s_m = q^(m)/q, which stay finite where the density q underflows.

        Parameters
        ----------
        points : array_like, shape (N,)
            Where to evaluate them. Missing points give NaN.
        max_order : int
            The highest order, up to 32.

        Returns
        -------
        ndarray, shape (max_order, N)
            Row m − 1 is s_m.

        Examples
        --------
        >>> import ot_shrink as ots
        >>> ots.GaussianMixture([1], [0], [1]).scores([2, 100], 2)
        array([[-2.000e+00, -1.000e+02],
               [ 3.000e+00,  9.999e+03]])
        """
        y = finite_points("points", points).ravel()
        max_order = integer("max_order", max_order, 0, MAX_ORDER)
        atoms = (self.sds == 0) & (self.weights > 0)
        refuse("sds", self.sds, atoms, "an atom has no scores; smooth it with with_noise(sigma)")
        law = components(self)
        return mixture_scores(law.weights, law.means, law.sds, y, max_order)[1:]

    def _rows(self) -> tuple[tuple[float, float, float], ...]:
        return tuple(zip(self.weights, self.means, self.sds, strict=True))


def components(mixture: GaussianMixture) -> Mixture:
    """Return the components of ``mixture`` that have weight."""
    used = mixture.weights > 0
    return Mixture(mixture.weights[used], mixture.means[used], mixture.sds[used])

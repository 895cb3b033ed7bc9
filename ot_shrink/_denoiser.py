"""The fitted denoiser."""

import math
import os
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from ot_shrink import _model_file
from ot_shrink._answers import Posterior
from ot_shrink._covariates.strangers import warn_of_strangers
from ot_shrink._floats import finite
from ot_shrink._input.arrays import floats, refuse
from ot_shrink._input.options import confidence, random_generator, thread_count
from ot_shrink._input.rows import Rows
from ot_shrink._input.series import is_dask, like
from ot_shrink._law_summary import Summary, summarise_law
from ot_shrink._laws.cdf import Cdf
from ot_shrink._map.link import Link
from ot_shrink._map.refits import half_width
from ot_shrink._noise.kinds.kind import GAUSSIAN
from ot_shrink._noise.kinds.stated import Given
from ot_shrink._row_inputs import Expected, columns
from ot_shrink._state import State
from ot_shrink._types import Floats, Seed

if TYPE_CHECKING:
    from ot_shrink._posterior.law_draws import LawDraws

Map: TypeAlias = Callable[[Rows, int, Callable[[Floats], Floats] | None], Floats]  # as a `Table` is


@dataclass(frozen=True, eq=False, repr=False)
class Denoiser:
    """An increasing map from noisy values to values with the signal's distribution.

    Make one with `fit` or `load`. It is immutable and picklable, and its size does not grow with
    the data's. A row's result depends only on the model and on that row.

    Examples
    --------
    >>> import numpy as np, ot_shrink as ots
    >>> rng = np.random.default_rng(0)
    >>> y = rng.normal(size=20_000) + rng.normal(size=20_000)
    >>> d = ots.fit(y, 1.0)
    >>> print(f"{d(2.0):.1f} {d.posterior_mean(2.0):.1f} {d.quantile(0.84):.1f}")
    1.4 1.0 1.0
    """

    _state: State
    _workers: int | None = None

    @property
    def order(self) -> float:
        """The order K in use, which is ``math.inf`` for the limit map."""
        return self._state.model.order

    @property
    def scores(self) -> str:
        """The estimator in use, one of ``"kde"``, ``"matching"`` and ``"mixture"``."""
        return self._state.method.scores

    @property
    def notes(self) -> tuple[str, ...]:
        """Plain sentences on what the fit assumed, found and set aside."""
        return tuple(note.text for note in self._state.model.notes)

    def __repr__(self) -> str:
        detail = self._state.model.detail
        kind, numbers = self._state.method.kind, self._expected.numbers
        sigma = "per row" if numbers is None else ", ".join(f"{n:g}" for n in numbers)
        sigma = sigma if kind == GAUSSIAN else f"{kind.name}({sigma})"
        steered = self._state.method.order == "auto" and self.order == math.inf
        order = "'auto'" if steered else self.order
        return (
            f"<Denoiser: scores={self.scores!r}, order={order}"
            f"{f' ({detail})' if detail else ''}, sigma={sigma}, n={self._state.count:.0f}>"
        )

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds the saved document, and so names no private class but this one."""
        return {
            "document": zlib.compress(_model_file.dumps(self._state), 1),
            "workers": self._workers,
        }

    def __setstate__(self, stored: dict[str, Any]) -> None:
        if "document" in stored:
            document, workers = zlib.decompress(stored["document"]), stored["workers"]
        else:  # the first release pickled its own objects, which hold what its format did
            document, workers = _model_file.dumps(stored["_state"]), stored["_workers"]
        vars(self).update(_state=_model_file.loads(document, "the pickle"), _workers=workers)

    def __call__(self, y: Any, sigma: Any = None, *, covariates: Any = None) -> Any:
        """Denoise values, which need not be those of the fit.

        Parameters
        ----------
        y : number, array-like, Series or Dask collection
            Noisy values. A missing one comes back as NaN.
        sigma : number, array-like or noise, optional
            Their noise, of the kind that was fitted. It is needed after a fit with one for each
            row. After a fit with one for all, any other is refused.
        covariates : array-like or DataFrame, optional
            Needed after a fit with them. Columns are matched by name, if both have names.

        Returns
        -------
        The denoised values, in the same kind of container as ``y``. A Dask result is lazy, but rows
        are counted at once if that is the only way to pair them with those of ``sigma``.
        """
        return self._values(y, self._expected.given(sigma, covariates))

    def posterior_mean(self, y: Any, sigma: Any = None, *, covariates: Any = None) -> Any:
        """Return the best guess for each single row; the arguments are those of a call.

        These have the least squared error row by row, but together they are too concentrated.
        """
        return self._means(y, self._expected.given(sigma, covariates))

    def posterior(self, y: Any, sigma: Any = None, *, covariates: Any = None) -> Posterior:
        """Return the law of each row's signal; the arguments are those of a call.

        Examples
        --------
        >>> import numpy as np, ot_shrink as ots
        >>> rng = np.random.default_rng(0)
        >>> signal = rng.normal(0, 3, size=5_000) * (rng.random(5_000) < 0.2)
        >>> d = ots.fit(signal + rng.normal(size=5_000), 1.0, null=0)
        >>> p = d.posterior([0.5, 5.0])
        >>> print(p.null_probability().round(1), np.round(p.interval(0.9)[1]))
        [0.9 0. ] [0. 6.]
        """
        self._require_prior("posterior")
        given = self._expected.given(sigma, covariates)
        if not is_dask(y):
            warn_of_strangers(self._state.regression, self._expected.rows("y", y, given)[0], 2)
        return Posterior(self, y, given)

    def quantile(self, p: Any) -> Any:
        """Return quantiles of the signal's law, for ``p`` from 0 to 1."""
        values = floats("p", p)
        refuse("p", values, (values < 0) | (values > 1), "a probability lies between 0 and 1")
        return like(p, self._law.quantile(values))

    def cdf(self, x: Any) -> Any:
        """Return the share of the signal that is at most ``x``."""
        return like(x, self._law.cdf(floats("x", x)))

    def pdf(self, x: Any) -> Any:
        """Return the signal's density: the slope of `cdf`. An atom shows as a very narrow peak."""
        return like(x, self._law.pdf(floats("x", x)))

    def summary(
        self,
        *,
        above: Any = (),
        quantiles: Any = (0.05, 0.25, 0.5, 0.75, 0.95),
        level: float = 0.9,
    ) -> Summary:
        """Return the signal's mean, sd, quantiles and shares, each with a confidence interval.

        Parameters
        ----------
        above : number or sequence of numbers
            Thresholds, for the share of the signal that lies above each.
        quantiles : number or sequence of numbers
            Ranks between 0 and 1.
        level : float
            The confidence of each interval.

        Examples
        --------
        >>> import numpy as np, ot_shrink as ots
        >>> y = np.random.default_rng(0).normal(10, 5, size=2_000)
        >>> s = ots.fit(y, 3.0).summary(above=[14])
        >>> print(np.round(s.sd, 1), np.round(s.share_above[14], 1))
        [4.  3.8 4.2] [0.2 0.1 0.2]
        """
        level = confidence(level)
        self._require_prior("summary")
        thresholds, ranks = floats("above", above).ravel(), floats("quantiles", quantiles).ravel()
        refuse("above", thresholds, ~np.isfinite(thresholds), "a threshold must be finite")
        refuse("quantiles", ranks, ~((ranks > 0) & (ranks < 1)), "a rank lies between 0 and 1")
        support, count = self._state.method.link.signal_support, self._effective_count
        return summarise_law(
            self._law_draws(), support, count, thresholds.tolist(), ranks.tolist(), level
        )

    def band(
        self,
        points: Any,
        sigma: Any = None,
        *,
        covariates: Any = None,
        level: float = 0.9,
        rng: Seed = None,
    ) -> tuple[Any, Any]:
        """Return ``(low, high)``: a pointwise confidence band for the map.

        It says how well the map is known, not where a single row's signal lies: for that, see
        `posterior`. For a series of finite order it comes from 34 refits, and takes seconds.

        Parameters
        ----------
        points, sigma, covariates
            Values of y and what goes with them, as for a call.
        level : float
            The confidence at each point, between 0 and 1.
        rng : int or numpy.random.Generator, optional
            Drives the random draws. By default a fixed seed does, so that a band can be repeated.
        """
        level = confidence(level)
        state, generator = self._state, random_generator(0 if rng is None else rng)
        given, link = self._expected.given(sigma, covariates), state.method.link
        rows, shape = self._expected.rows("points", points, given)
        warn_of_strangers(state.regression, rows, 2)
        centre = state.adjustment.values(rows) if state.adjustment else state.model.transport(rows)
        if state.adjustment:
            low, high = state.adjustment.band(rows, centre, level, generator)
        elif state.model.regions and not state.method.needs_signal:
            from ot_shrink._map.band import about

            low, high = about(centre, state.model.regions, *columns(rows), level, generator)
        else:
            per_row = self._sigma is None
            half = half_width(state.sample, state.method, per_row, rows, level, generator)
            with np.errstate(over="ignore"):
                low, high = finite(centre - half), finite(centre + half)
        low, high = (link.support.held(link.signals(end)).reshape(shape) for end in (low, high))
        others = given.columns.values()
        return like(points, low, *others), like(points, high, *others)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the denoiser as JSON, which `load` reads back with the same results, bit for bit.

        The file holds a summary of the data, from which a small table's values can be read.
        """
        _model_file.write(self._state, path)

    @property
    def _sigma(self) -> float | None:
        return self._state.sigma

    @property
    def _expected(self) -> Expected:
        method, numbers = self._state.method, self._state.numbers
        common = None if self._sigma is None else numbers or (self._sigma,)
        return Expected(method.kind, common, method.link, self._state.regression)

    @property
    def _effective_count(self) -> float:
        return self._state.effective_count or self._state.count

    @property
    def _law(self) -> Cdf:
        """The signal's law, in its own units."""
        return self._state.method.link.law(self._state.model.law)

    def _law_draws(self) -> "LawDraws":
        from ot_shrink._posterior.law_draws import LawDraws

        state, count, rng = self._state, self._effective_count, np.random.default_rng(0)
        return LawDraws.of(self._law, state.model.regions, state.method.link, count, rng)

    def _require_prior(self, asker: str) -> None:
        if not self._state.model.regions:
            why = (
                "was saved without one, in format 1. Fit it again"
                if self._state.method.has_prior
                else f"has scores={self.scores!r}, which fits none. Fit again with scores='auto'"
            )
            raise ValueError(f"{asker} needs a fitted law of the signal, but this model {why}")

    @property
    def _span(self) -> tuple[float, float]:
        """The range of the bulk of the data, for a plot."""
        sample = self._state.sample
        quantile = sample.quantile if len(sample) else self._state.model.law.quantile
        low, high = quantile(np.array([0.005, 0.995]))
        return float(low), float(high)

    @property
    def _typical_sigma(self) -> float:
        if self._sigma is not None:
            return self._sigma
        return self._state.sample.typical_sigma if len(self._state.sample) else 0.0

    def _values(self, y: Any, given: Given) -> Any:
        adjustment = self._state.adjustment
        return self._apply(
            adjustment.values if adjustment else self._state.model.transport, y, given
        )

    def _means(self, y: Any, given: Given) -> Any:
        adjustment, link = self._state.adjustment, self._state.method.link
        if adjustment is None:
            return self._apply(self._state.model.posterior_mean, y, given)
        if not (link.kind.is_linked or link.support.is_bounded):
            return self._apply(adjustment.means, y, given)
        if not is_dask(y):
            warn_of_strangers(self._state.regression, self._expected.rows("y", y, given)[0], 3)
        return Posterior(self, y, given)._integrated_mean()

    def _apply(self, table: Map, y: Any, given: Given) -> Any:
        if is_dask(y):
            from ot_shrink._dask import map_chunks

            return map_chunks(partial(_mapped, table, self._expected, 1), y, given)
        return _mapped(table, self._expected, thread_count(self._workers), y, given)


def load(path: str | os.PathLike[str]) -> Denoiser:
    """Read a denoiser that `Denoiser.save` wrote, in this release or an earlier one.

    Loading runs no code. A file that is damaged, or from a newer release, raises ValueError.

    Examples
    --------
    >>> import tempfile, ot_shrink as ots
    >>> d = ots.fit([1.0, 2.5, 2.9, 4.2, 6.0], 0.5)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     d.save(f"{folder}/model.json")
    ...     print(ots.load(f"{folder}/model.json")(5.0) == d(5.0))
    True
    """
    state = _model_file.read(path)
    if isinstance(state, State):
        return Denoiser(state)
    from ot_shrink._vector_denoiser import VectorDenoiser

    return VectorDenoiser(state)


def _mapped(
    table: Map, expected: Expected, workers: int, y: Any, given: Given, start: int = 0
) -> Any:
    rows, shape = expected.rows("y", y, given, start)
    warn_of_strangers(expected.regression, rows, 5)
    link = expected.link
    is_plain = not link.kind.is_linked and not (expected.regression and link.support.is_bounded)
    values = table(rows, workers, None if is_plain else partial(_held_signals, link))
    return like(y, values.reshape(shape), *given.columns.values())


def _held_signals(link: Link, u: Floats) -> Floats:
    return link.signals(link.working_support.held(u))

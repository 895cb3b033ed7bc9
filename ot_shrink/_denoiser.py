"""The fitted denoiser."""

import math
import os
import zlib
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ot_shrink import _model_file
from ot_shrink._floats import finite
from ot_shrink._input.arrays import floats, real_array, refuse
from ot_shrink._input.options import number, thread_count
from ot_shrink._input.rows import Rows, checked_rows
from ot_shrink._input.series import is_dask, like
from ot_shrink._map.band import half_width
from ot_shrink._map.table import Table
from ot_shrink._state import State
from ot_shrink._types import Floats, Seed


@dataclass(frozen=True, eq=False, repr=False)
class Denoiser:
    """An increasing map from noisy values to values with the signal's distribution.

    Make one with `fit` or `load`. It is immutable and picklable, and its size does not grow with
    the data's. A row's result depends only on the model and on that row's y and sigma.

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
        """The order K in use: an int, or ``math.inf`` for the limit map."""
        return self._state.model.order

    @property
    def scores(self) -> str:
        """The estimator in use: ``"kde"``, ``"matching"`` or ``"mixture"``."""
        return self._state.method.scores

    @property
    def notes(self) -> tuple[str, ...]:
        """Plain sentences on what the fit assumed, found and set aside."""
        return tuple(note.text for note in self._state.model.notes)

    def __repr__(self) -> str:
        detail = self._state.model.detail
        sigma = "per row" if self._sigma is None else f"{self._sigma:g}"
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

    def __call__(self, y: Any, sigma: Any = None) -> Any:
        """Denoise values, which need not be those of the fit.

        Parameters
        ----------
        y : number, array-like, Series or Dask collection
            Noisy values. A missing one comes back as NaN.
        sigma : number or array-like, optional
            Their noise. It is needed after a fit with one sigma for each row. After a fit with one
            sigma for all, any other is refused.

        Returns
        -------
        The denoised values, in the same kind of container as ``y``. A Dask result is lazy, but rows
        are counted at once if that is the only way to pair them with those of ``sigma``.
        """
        return self._apply(self._state.model.transport, y, sigma)

    def posterior_mean(self, y: Any, sigma: Any = None) -> Any:
        """Return the best guess for each single row; the arguments are those of a call.

        These have the least squared error row by row, but together they are too concentrated.
        """
        return self._apply(self._state.model.posterior_mean, y, sigma)

    def quantile(self, p: Any) -> Any:
        """Return quantiles of the signal's law, for ``p`` from 0 to 1."""
        values = floats("p", p)
        refuse("p", values, (values < 0) | (values > 1), "a probability lies between 0 and 1")
        return like(p, self._state.model.law.quantile(values))

    def cdf(self, x: Any) -> Any:
        """Return the share of the signal that is at most ``x``."""
        return like(x, self._state.model.law.cdf(floats("x", x)))

    def pdf(self, x: Any) -> Any:
        """Return the signal's density: the slope of `cdf`. An atom shows as a very narrow peak."""
        return like(x, self._state.model.law.pdf(floats("x", x)))

    def band(
        self, points: Any, sigma: Any = None, *, level: float = 0.9, rng: Seed = None
    ) -> tuple[Any, Any]:
        """Return ``(low, high)``: a pointwise confidence band for the map.

        It says how well the map is known, not where a single row's signal lies. It comes from 34
        refits, so it takes a second or more.

        Parameters
        ----------
        points, sigma
            Values of y and their noise, as for a call.
        level : float
            The confidence at each point, between 0 and 1.
        rng : int or numpy.random.Generator, optional
            Drives the refits. By default a fixed seed does, so that a band can be repeated.
        """
        level = number("level", level)
        if not 0 < level < 1:
            raise ValueError(f"level is {level:g}; it must lie between 0 and 1, such as 0.9")
        state, generator = self._state, np.random.default_rng(0 if rng is None else rng)
        rows, shape = _rows("points", points, sigma, self._sigma)
        centre = state.model.transport(rows)
        half = half_width(state.sample, state.method, self._sigma is None, rows, level, generator)
        with np.errstate(over="ignore"):
            low, high = finite(centre - half), finite(centre + half)
        return like(points, low.reshape(shape), sigma), like(points, high.reshape(shape), sigma)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the denoiser as JSON, which `load` reads back with the same results, bit for bit.

        The file holds a summary of the data, from which a small table's values can be read.
        """
        _model_file.write(self._state, path)

    @property
    def _sigma(self) -> float | None:
        return self._state.sigma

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

    def _apply(self, table: Table, y: Any, sigma: Any) -> Any:
        if is_dask(y):
            from ot_shrink._dask import map_chunks

            return map_chunks(partial(_mapped, table, self._sigma, 1), y, sigma)
        return _mapped(table, self._sigma, thread_count(self._workers), y, sigma)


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
    return Denoiser(_model_file.read(path))


def _mapped(
    table: Table, fitted: float | None, workers: int, y: Any, sigma: Any, start: int = 0
) -> Any:
    rows, shape = _rows("y", y, sigma, fitted, start)
    return like(y, table(rows, workers).reshape(shape), sigma)


def _rows(
    name: str, y: Any, sigma: Any, fitted: float | None, start: int = 0
) -> tuple[Rows, tuple[int, ...]]:
    """Return the checked rows, and the shape of the result. ``fitted`` is the fit's one sigma."""
    if sigma is None and fitted is None:
        raise ValueError("sigma is needed, since the fit had one for each row; pass it too")
    if is_dask(sigma):
        sigma = sigma.compute()  # it is no larger than y, which is in memory
    single = np.isscalar(y) or getattr(y, "shape", None) == ()
    y = real_array(name, y).reshape(1) if single else y
    rows = checked_rows(y, fitted if sigma is None else sigma, start=start, name=name)
    if sigma is not None and fitted is not None:
        _require_fitted_sigma(rows, fitted)
    return rows, () if single else (len(rows),)


def _require_fitted_sigma(rows: Rows, fitted: float) -> None:
    """Refuse any sigma but the fit's, which float32 may have rounded. Missing or 0 is no other."""
    rule = (
        f"the fit was for sigma = {fitted:g}. Fit again, with one sigma for each row if they differ"
    )

    def check(sigma: Floats, start: int) -> None:
        other = np.isfinite(sigma) & (sigma > 0) & (np.abs(np.abs(sigma) - fitted) > 1e-6 * fitted)
        refuse("sigma", sigma, other, rule, start)

    if isinstance(rows.sigma, float):
        check(np.array(rows.sigma), 0)
        return
    for block in rows.blocks():
        if block.sigma is not None:
            check(block.sigma, block.start)

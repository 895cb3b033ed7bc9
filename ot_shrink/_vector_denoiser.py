"""The fitted denoiser of vectors, and its rows' posteriors."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NoReturn

import numpy as np

from ot_shrink._denoiser import Denoiser
from ot_shrink._input.arrays import floats, refuse
from ot_shrink._input.frames import (
    are_positions,
    frame_index,
    is_table,
    names_of,
    places,
    reordered,
    table_like,
)
from ot_shrink._input.options import confidence, thread_count
from ot_shrink._input.series import is_dask, is_series, require_same_index
from ot_shrink._input.vectors import Covariance, VectorBlock, Vectors
from ot_shrink._kernels.threads import run_slices
from ot_shrink._types import Floats
from ot_shrink._vector_api import CovarianceModel, require_plain, unserved
from ot_shrink._vector_summary import VectorSummary
from ot_shrink._vectors import posterior
from ot_shrink._vectors.model import TASK_CELLS, VectorModel

Answer = Callable[..., Floats]  # of a `VectorModel`, a block, and perhaps a table like its y


def _refused(name: str, instead: str) -> Any:
    def method(self: Any, *_: Any, **__: Any) -> NoReturn:
        denoiser = self._denoiser if isinstance(self, VectorPosterior) else self
        raise unserved(f"{name} does", instead, len(denoiser._state.columns))

    method.__doc__ = "Refuse, since this does not extend to vectors."
    return method


@dataclass(frozen=True, eq=False, repr=False)
class VectorDenoiser(Denoiser):
    """A `Denoiser` of rows with several columns. Its results have the shape of y."""

    _state: VectorModel  # type: ignore[assignment]

    band = _refused("band", "for each cell's interval, use posterior")
    quantile = _refused("quantile", "each column's are in summary(quantiles=...)")
    cdf = _refused("cdf", "each column's shares are in summary(above=...)")
    pdf = _refused("pdf", "fit one column alone for its density")

    @property
    def order(self) -> float:
        """1 or 2 for a series, or ``math.inf`` for the flow."""
        asked = self._state.order
        return self._owns[0].order if isinstance(asked, str) else asked

    @property
    def scores(self) -> str:
        """The estimator in use."""
        return self._owns[0].scores

    @property
    def notes(self) -> tuple[str, ...]:
        """Plain sentences on what the fit assumed, found and set aside."""
        return tuple(note.text for note in self._state.notes)

    def __repr__(self) -> str:
        model = self._state
        sigma = "per row" if model.noise is None else ", ".join(f"{s:g}" for s in model.noise[0])
        return (
            f"<Denoiser of vectors: d={len(model.columns)}, order={model.order!r}, "
            f"sigma=({sigma}), n={model.count:.0f}>"
        )

    def __call__(self, y: Any, sigma: Any = None, *, covariates: Any = None) -> Any:
        """Denoise rows, which need not be those of the fit. A frame's columns go by name."""
        return self._answer(VectorModel.values, y, sigma, covariates)

    def posterior_mean(self, y: Any, sigma: Any = None, *, covariates: Any = None) -> Any:
        """Return the best guess for each single cell; the arguments are those of a call."""
        return self._answer(VectorModel.means, y, sigma, covariates)

    def posterior(self, y: Any, sigma: Any = None, *, covariates: Any = None) -> Any:
        """Return the law of each cell's signal, given its whole row."""
        self._owns[0]._require_prior("posterior")
        if not (is_dask(y) or self._is_one_row(y)):
            self._rows(y, sigma, covariates)
        return VectorPosterior(self, y, sigma, covariates)

    def summary(
        self,
        *,
        above: Any = (),
        quantiles: Any = (0.05, 0.25, 0.5, 0.75, 0.95),
        level: float = 0.9,
    ) -> Any:
        """Return each column's summary, and the signal's correlations."""
        columns = [own.summary(above=above, quantiles=quantiles, level=level) for own in self._owns]
        return VectorSummary.of(columns, self._state.correlations, self._state.names)

    @property
    def _owns(self) -> list[Denoiser]:
        return [Denoiser(column.own) for column in self._state.columns]

    def _answer(self, answer: Answer, y: Any, sigma: Any, covariates: Any, **given: Any) -> Any:
        """Ask of each cell. What is ``given`` beside y must broadcast to it."""
        if self._is_one_row(y):
            if is_series(y, "pandas"):
                return self._answer(answer, y.to_frame().T, sigma, covariates, **given).iloc[0]
            return self._answer(answer, floats("y", y)[None], sigma, covariates, **given)[0]
        if is_dask(y) and all(np.ndim(value) < 2 for value in given.values()):
            from ot_shrink._dask_vectors import map_partitions

            local = partial(
                replace(self, _workers=1)._answer, answer, covariates=covariates, **given
            )
            if (frame := map_partitions(local, y, sigma)) is not None:
                return frame
        rows, order = self._rows(y, sigma, covariates)
        tables = [_broadcast(name, value, y, rows) for name, value in given.items()]
        task = partial(_answered, answer, self._state, order, sigma is not None, tables)
        if is_dask(y):
            from ot_shrink._dask_vectors import map_chunks

            return map_chunks(partial(task, 1), rows, y)
        return table_like(y, task(thread_count(self._workers), rows))

    def _is_one_row(self, y: Any) -> bool:
        return not (is_table(y) or is_dask(y)) and np.shape(y) == (len(self._state.columns),)

    def _rows(self, y: Any, sigma: Any, covariates: Any) -> tuple[Vectors, list[int]]:
        """Return the rows, and the place among their columns of each of the model's."""
        model, names = self._state, names_of(y)
        d = len(model.columns)
        if covariates is not None:
            raise ValueError("the fit had no covariates; leave them out")
        require_plain(y, sigma)
        if isinstance(model, CovarianceModel) and not isinstance(sigma, Covariance):
            raise ValueError(
                "the fit had a covariance for each row, so it needs an ots.Covariance here too; "
                "pass a diagonal one if these rows' errors are uncorrelated"
            )
        if sigma is None and model.noise is None:
            raise ValueError("sigma is needed, since the fit had one for each row; pass it too")
        if (shape := y.shape if is_table(y) and hasattr(y, "shape") else np.shape(y))[1:] != (d,):
            found = f"{shape[1]} columns" if len(shape) == 2 else f"shape {shape}"
            raise ValueError(f"the fit was for vectors of {d} columns, but y has {found}")
        if are_positions(names) and set(names) != set(model.names):
            names = model.names
        elif not are_positions(model.names):
            for name in (name for name in model.names if name not in names):
                raise ValueError(
                    f"y lacks the column {name!r} of the fit; rename its columns, or pass an array "
                    "to match them by position"
                )
        order = places("y", names, model.names) or list(range(d))
        return Vectors.of(y, 0.0 if sigma is None else sigma, names=names), order


@dataclass(frozen=True, eq=False, repr=False)
class VectorPosterior:
    """The law of each cell's signal, given its whole row. Each result is a table like y."""

    _denoiser: VectorDenoiser
    _y: Any
    _sigma: Any
    _covariates: Any

    sample = _refused("sample", "use std, interval, quantile or cdf")
    rank = _refused("rank", "fit one column alone to rank its rows")
    null_probability = _refused("null_probability", "fit one column alone, with null=0")
    lfsr = _refused("lfsr", "fit one column alone, with null=0")
    s_value = _refused("s_value", "fit one column alone, with null=0")

    def __repr__(self) -> str:
        return f"<Posterior under {self._denoiser!r}>"

    def mean(self) -> Any:
        """Return the best guess for each cell, which is `Denoiser.posterior_mean`."""
        return self._answer(VectorModel.means)

    def std(self) -> Any:
        """Return each cell's standard deviation."""
        return self._answer(posterior.STD)

    def interval(self, level: float = 0.9) -> tuple[Any, Any]:
        """Return ``(low, high)``, which hold a cell's signal with this chance. Tails are equal."""
        level = confidence(level)
        return self.quantile((1 - level) / 2), self.quantile((1 + level) / 2)

    def cdf(self, x: Any) -> Any:
        """Return the chance that the signal is at most ``x``, which broadcasts to y."""
        return self._answer(posterior.AT_MOST, x=x)

    def quantile(self, q: Any) -> Any:
        """Return the least x whose `cdf` reaches ``q``, which broadcasts to y."""
        return self._answer(posterior.QUANTILE, q=q)

    def _above(self, x: float) -> Any:
        """Return 1 − `cdf`, without its rounding."""
        return self._answer(posterior.ABOVE, x=x)

    def _answer(self, answer: Answer, **given: Any) -> Any:
        return self._denoiser._answer(answer, self._y, self._sigma, self._covariates, **given)


def _broadcast(name: str, value: Any, y: Any, rows: Vectors) -> Callable[[slice], Floats]:
    """Return a function from some of the rows' numbers to their entries of ``value``."""
    value = reordered(name, value.compute() if is_dask(value) else value, rows.names)
    require_same_index(y=frame_index(y), **{name: frame_index(value, y)})
    values, shape = floats(name, value), (len(rows), rows.width)
    if rows.width == values.ndim == 1:
        values = values[:, None]
    if name == "q":
        refuse(name, values, (values < 0) | (values > 1), "a probability lies between 0 and 1")
    try:
        np.broadcast_to(values, shape)
    except ValueError:
        raise ValueError(
            f"{name} has shape {values.shape}, which does not broadcast to y's, {shape}"
        ) from None
    return partial(_entries, values, shape)


def _entries(values: Floats, shape: tuple[int, int], span: slice) -> Floats:
    return np.broadcast_to(values, shape)[span]


def _answered(
    answer: Answer,
    model: VectorModel,
    order: list[int],
    has_noise: bool,
    tables: list[Callable[[slice], Floats]],
    workers: int,
    rows: Vectors,
) -> Floats:
    out = np.empty((len(rows), rows.width))

    def fill(span: slice) -> None:
        y, sds, correlations, weights = rows.block(span)
        block = VectorBlock(y[:, order], sds[:, order], correlations[:, order][..., order], weights)
        numbers = slice(rows.start + span.start, rows.start + span.stop)
        if model.noise is not None:
            if has_noise:
                _require_fitted(model.noise, block, None if rows.is_common else numbers.start)
            fitted = np.where(block.sds > 0 if has_noise else np.ones(y.shape), model.noise[0], 0)
            block = block._replace(sds=fitted, correlations=model.noise[None, 1:])
        out[span, order] = answer(model, block, *(table(numbers)[:, order] for table in tables))

    run_slices(fill, len(rows), TASK_CELLS // rows.width, workers)
    return out


def _require_fitted(noise: Floats, block: VectorBlock, start: int | None) -> None:
    """Refuse any noise but the fit's, which float32 may have rounded. Missing or 0 is no other."""
    noisy = np.isfinite(block.sds) & (block.sds > 0)
    other = np.abs(block.sds - noise[0]) > 1e-6 * noise[0]
    other |= ((np.abs(block.correlations - noise[1:]) > 1e-6) & noisy[:, None, :]).any(axis=2)
    if (rows := np.flatnonzero((other & noisy).any(axis=1))).size:
        which = "this one" if start is None else f"that of row {start + rows[0]}"
        raise ValueError(
            f"the fit was for one noise, with the sds {', '.join(f'{s:g}' for s in noise[0])}, and "
            f"{which} differs. Fit again, with a noise for each row if they differ"
        )

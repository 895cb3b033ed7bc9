"""Each row's posterior, as users see it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from ot_shrink._covariates.posterior import Placing
from ot_shrink._input.arrays import as_floats, real_array, refuse
from ot_shrink._input.options import confidence, integer, random_generator, thread_count
from ot_shrink._input.rows import Rows, require_same_length
from ot_shrink._input.series import is_dask, like, require_same_index
from ot_shrink._kernels.threads import run_slices
from ot_shrink._map.link import Link
from ot_shrink._noise.kinds.stated import Given
from ot_shrink._posterior.ranks import Ranks
from ot_shrink._posterior.rows import RowModel
from ot_shrink._posterior.s_values import SValues
from ot_shrink._posterior.smooth import Smooth
from ot_shrink._row_inputs import Expected, columns
from ot_shrink._types import Floats, Seed

if TYPE_CHECKING:
    from ot_shrink._denoiser import Denoiser

TASK_ROWS = 1 << 16  # a thread's share: some tens of milliseconds

Question: TypeAlias = Callable[..., Floats]  # of a `RowModel`, y, sigma and perhaps a third column


@dataclass(frozen=True, eq=False)
class _Models:
    """The model of any rows: one for all, unless covariates move each row's prior."""

    common: RowModel
    placing: Placing | None

    def ask(self, question: Question, rows: Rows, span: slice, *more: Any) -> Floats:
        model = self.placing.model(rows, span) if self.placing else self.common
        return question(model, *columns(rows, span), *more)


@dataclass(frozen=True, eq=False, repr=False)
class Posterior:
    """The law of each row's signal, given its y and sigma. `Denoiser.posterior` makes one.

    Nothing is computed until it is asked for. Each result is in the container of y, is lazy if
    that is Dask's, and is NaN for a missing row. The fitted law is taken as known, so with few
    rows the intervals are somewhat too short.
    """

    _denoiser: "Denoiser"
    _y: Any
    _given: Given
    _models: _Models = field(init=False)

    def __post_init__(self) -> None:
        state, support = self._denoiser._state, self._link.working_support
        adjustment = state.adjustment
        placing = Placing.of(adjustment, state.model.law, support) if adjustment else None
        object.__setattr__(
            self, "_models", _Models(RowModel(state.model.regions, support), placing)
        )

    def __repr__(self) -> str:
        return f"<Posterior under {self._denoiser!r}>"

    def mean(self) -> Any:
        """Return the best guess for each row, which is `Denoiser.posterior_mean`."""
        return self._denoiser._means(self._y, self._given)

    def std(self) -> Any:
        """Return each row's standard deviation."""
        if self._link.kind.is_linked:
            return self._answer(Smooth(_StdOfSignal(self._link)))
        return self._answer(Smooth(RowModel.std))

    def interval(self, level: float = 0.9) -> tuple[Any, Any]:
        """Return ``(low, high)``, which hold a row's signal with this chance. Tails are equal."""
        level = confidence(level)
        return self.quantile((1 - level) / 2), self.quantile((1 + level) / 2)

    def cdf(self, x: Any) -> Any:
        """Return the chance that the signal is at most ``x``: one number, or one for each row."""
        return self._answer(partial(_at_most, self._link), x=x)

    def quantile(self, q: Any) -> Any:
        """Return the least x whose `cdf` reaches ``q``: one number, or one for each row."""
        if isinstance(q, float) and 0 < q < 1:
            smooth = Smooth(RowModel.quantile, (q,), positive=False)
            return self._answer(partial(_composed, self._link.signals, smooth))
        return self._answer(partial(_composed, self._link.signals, RowModel.quantile), q=q)

    def sample(self, size: int, *, rng: Seed = None) -> Floats:
        """Return independent draws, as an array of shape (size, rows)."""
        size, generator = integer("size", size, 0), random_generator(rng)
        y = self._y.compute() if is_dask(self._y) else self._y
        rows, shape = self._denoiser._expected.rows("y", y, self._given)
        draws = self._models.ask(RowModel.sample, rows, slice(None), size, generator)
        return self._link.signals(draws).reshape(size, *shape)

    def rank(self) -> Any:
        """Return the expected share of the signals below each row's, with ties counted half."""
        return self._answer(Ranks(self._denoiser._state.model.law))

    def null_probability(self) -> Any:
        """Return the chance that each row's signal is exactly the fit's null."""
        return self._answer(self._chance(_at_null, "null_probability"))

    def lfsr(self) -> Any:
        """Return the local false sign rate: the chance of not being on the likelier side.

        The sides are those of the fit's null, and the null itself is on neither.
        """
        return self._answer(self._chance(_false_sign_rate, "lfsr"))

    def s_value(self) -> Any:
        """Return the mean `lfsr` of these rows that are at least as sure of their sign as each.

        Of the rows with an s-value of at most 0.05, about 5% have the wrong sign or none. Since it
        looks at all the rows, a Dask collection is read once at this call.
        """
        rate = self._chance(_false_sign_rate, "s_value")
        rates = self._answer(rate)
        table = SValues.of(_blocks(rates))
        if is_dask(rates):
            return self._answer(partial(_composed, table.__call__, rate))
        return like(
            self._y, table(as_floats(real_array("y", rates))), *self._given.columns.values()
        )

    @property
    def _link(self) -> Link:
        return self._denoiser._state.method.link

    def _integrated_mean(self) -> Any:
        """Return the means where no table holds them."""
        return self._answer(partial(_mean_of_signal, self._link))

    def _above(self, x: float) -> Any:
        """Return 1 − `cdf`, without its rounding."""
        return self._answer(partial(_above, self._link), x=x)

    def _chance(self, question: Question, asker: str) -> Question:
        """Return a ``question`` of a chance at the null, which interpolation cannot take past 1."""
        if (null := self._link.working_support.null) is None:
            raise ValueError(
                f"{asker} needs a fit with a null; fit again with null=0. Without one, signals "
                "that are exactly 0 would be extra signs, and many of the signs would be false"
            )
        return partial(_composed, partial(np.minimum, 1.0), Smooth(question, (null,)))

    def _answer(self, question: Question, **extra: Any) -> Any:
        """Ask of each row. At most one further column, or number, may be given."""
        y, expected = self._y, self._denoiser._expected
        question = partial(self._models.ask, question)
        if not is_dask(y):
            threads = thread_count(self._denoiser._workers)
            return _answered(question, expected, threads, extra, y, self._given)
        from ot_shrink._dask import map_chunks

        asked = {n: v for n, v in extra.items() if (v.ndim if is_dask(v) else np.ndim(v))}
        numbers = {name: value for name, value in extra.items() if name not in asked}
        answer = partial(_answered, question, expected, 1, numbers)
        return map_chunks(answer, y, replace(self._given, asked=asked))


def _answered(
    question: Question,
    expected: Expected,
    threads: int,
    extra: dict[str, Any],
    y: Any,
    given: Given,
    start: int = 0,
) -> Any:
    extra, given = extra | given.asked, replace(given, asked={})
    rows, shape = expected.rows("y", y, given, start)
    require_same_index(y=y, **extra)
    extras = [_column(name, value, len(rows), start) for name, value in extra.items()]
    out = np.empty(len(rows))

    def answer(span: slice) -> None:
        out[span] = question(rows, span, *(np.array(e[span]) for e in extras))

    run_slices(answer, len(rows), TASK_ROWS, threads)
    return like(y, out.reshape(shape), *given.columns.values(), *extra.values())


def _column(name: str, value: Any, rows: int, start: int) -> Floats:
    values = as_floats(real_array(name, value.compute() if is_dask(value) else value))
    if values.ndim > 1:
        raise ValueError(f"{name} has shape {values.shape}; pass one number, or one for each row")
    if values.ndim:
        require_same_length(name, len(values), rows)
    if name == "q":
        refuse(
            name, values, (values < 0) | (values > 1), "a probability lies between 0 and 1", start
        )
    return np.broadcast_to(values, rows)


def _blocks(column: Any) -> Iterator[Floats]:
    chunks = (
        (chunk.compute() for chunk in np.ravel(column.to_delayed()))
        if is_dask(column)
        else [column]
    )
    return (np.ravel(as_floats(real_array("y", chunk))) for chunk in chunks)


def _mean_of_signal(link: Link, model: RowModel, y: Floats, sigma: Floats) -> Floats:
    if not link.kind.is_linked:
        return model.mean(y, sigma)
    return link.signal_support.held(model.mean_of(link.signals, y, sigma))


@dataclass(frozen=True)
class _StdOfSignal:
    """Unlike partial functions, two of these are equal, and so share their interpolant."""

    link: Link

    def __call__(self, model: RowModel, y: Floats, sigma: Floats) -> Floats:
        return model.std_of(self.link.signals, y, sigma)


def _at_most(link: Link, model: RowModel, y: Floats, sigma: Floats, x: Floats) -> Floats:
    below, at, above = model.masses(y, sigma, link.working(x))
    return np.asarray(np.where(above < 0.5, 1 - above, below + at))


def _above(link: Link, model: RowModel, y: Floats, sigma: Floats, x: Floats) -> Floats:
    return np.asarray(model.masses(y, sigma, link.working(x))[2])


def _at_null(model: RowModel, y: Floats, sigma: Floats, null: Floats) -> Floats:
    return np.asarray(model.masses(y, sigma, null)[1])


def _false_sign_rate(model: RowModel, y: Floats, sigma: Floats, null: Floats) -> Floats:
    below, at, above = model.masses(y, sigma, null)
    return np.asarray(at + np.minimum(below, above))


def _composed(then: Callable[[Floats], Floats], question: Question, *given: Any) -> Floats:
    return then(question(*given))

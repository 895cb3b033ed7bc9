"""The main job: from noisy values to a denoiser, or straight to denoised values."""

import warnings
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

from ot_shrink._covariates.fit import require_served, with_covariates
from ot_shrink._denoiser import Denoiser
from ot_shrink._input.covariates import Covariates
from ot_shrink._input.options import thread_count
from ot_shrink._input.series import is_dask
from ot_shrink._input.vectors import Vectors, is_vectors
from ot_shrink._map.method import Method
from ot_shrink._map.model import fit_model
from ot_shrink._map.refits import kept_for_refits
from ot_shrink._noise.kinds.kind import GAUSSIAN, Kind
from ot_shrink._noise.kinds.stated import Given
from ot_shrink._noise.selection import REPEATED
from ot_shrink._notes import FitWarning, Note
from ot_shrink._row_inputs import require_within
from ot_shrink._state import State
from ot_shrink._summary.passes import LocalSource, Source, summarise
from ot_shrink._summary.sampling import weighted


def denoise(
    y: Any,
    sigma: Any,
    *,
    order: float | str = "auto",
    scores: str = "auto",
    weights: Any = None,
    workers: int | None = None,
    trend: str | bool = "auto",
    null: float | None = None,
    bounds: tuple[float | None, float | None] | None = None,
    covariates: Any = None,
    sampling_weights: Any = None,
) -> Any:
    """Return values whose distribution matches the signal's, where y = signal + noise.

    This is ``fit(y, sigma, ...)(y, sigma)``; see `fit` for the arguments and the warnings.

    Returns
    -------
    The denoised values as float64, in the same kind of container as ``y``. With equal noise they
    keep the order of ``y``. A row with a missing ``y`` or ``sigma`` comes back as NaN.

    Notes
    -----
    Compare groups of rows by their raw means. Those of the result are shrunk, unless the group was
    a covariate, and then they lie too far apart.

    Examples
    --------
    >>> import numpy as np, ot_shrink as ots
    >>> rng = np.random.default_rng(0)
    >>> signal = rng.uniform(-1, 1, size=10_000)
    >>> y = signal + 0.4 * rng.normal(size=10_000)
    >>> for values in (signal, y, ots.denoise(y, 0.4)):
    ...     print(np.quantile(values, [0.01, 0.99]).round(1))
    [-1.  1.]
    [-1.5  1.5]
    [-1.  1.]
    """
    method = Method.checked(scores, order, trend, null, bounds)
    if is_vectors(y, sigma):
        joint = _fit_vectors(y, sigma, covariates, sampling_weights, weights, workers, method)
        return joint(y, sigma)
    given = _given(sigma, covariates, sampling_weights)
    denoiser = _fit(y, given, weights, workers, method, lasting=False)
    return denoiser._values(y, replace(given, kind=denoiser._state.method.kind, sampling=None))


def fit(
    y: Any,
    sigma: Any,
    *,
    order: float | str = "auto",
    scores: str = "auto",
    weights: Any = None,
    workers: int | None = None,
    trend: str | bool = "auto",
    null: float | None = None,
    bounds: tuple[float | None, float | None] | None = None,
    covariates: Any = None,
    sampling_weights: Any = None,
) -> Denoiser:
    """Learn the optimal transport map from the law of y to the signal's.

    Parameters
    ----------
    y : array-like, Series, DataFrame or Dask collection
        Noisy estimates. Missing ones are left out. With shape (n, d), each row is a vector, and
        the map restores the joint law of up to 16 columns.
    sigma : number, array-like or noise
        The standard deviation of Gaussian noise: one number, or one for each row. Or another kind
        of noise: `Binomial`, `Poisson`, `Student`, `Laplace` or `LogNormal`. For vectors, sds that
        broadcast to ``y``, or a `Covariance`.
    order : int, math.inf or "auto"
        K, from 0 to 12, for the map T_K of Liang's hierarchy; or ``math.inf`` for its limit. For
        vectors K is at most 2.
    scores : {"auto", "mixture", "kde", "matching"}
        How the scores are estimated: from a fitted signal law, by kernel smoothing, or by score
        matching. Only a fitted law, which "auto" uses, allows ``math.inf`` or unequal noise.
    weights : array-like, optional
        Frequency weights: a weight of 3 counts as three rows.
    workers : int, optional
        Threads; by default, the cores that this process may use. The result does not depend on it.
    trend : "auto" or False
        Whether the signal's law may depend on sigma, as when small schools differ more. By default
        it does if the data say so.
    null : number, optional
        A value, usually 0, that a share of the signals may equal exactly. That share of the rows
        comes back as exactly it, and the posterior then has false sign rates.
    bounds : (low, high), optional
        Limits that no signal passes; either may be None. No result passes them either.
    covariates : array-like or DataFrame, optional
        Known columns that the signal's mean may follow, with a row for each row of ``y``. Text,
        boolean and categorical columns are categories. The denoiser then needs them with any rows.
    sampling_weights : array-like, optional
        Survey or precision weights. Their scale means nothing, and they add no certainty.

    Returns
    -------
    Denoiser

    Warns
    -----
    FitWarning
        For each of the denoiser's ``notes`` that puts the result in doubt, as when the data
        contradict the standard errors, or noise alone explains the spread of ``y``.

    References
    ----------
    Liang, Distributional Shrinkage I, arXiv:2511.09500, for vectors.

    Liang, Distributional Shrinkage II: Higher-Order Scores Encode Brenier Map, arXiv:2512.09295.

    Examples
    --------
    >>> import numpy as np, ot_shrink as ots
    >>> rng = np.random.default_rng(0)
    >>> sigma = rng.uniform(0.2, 2.0, size=5_000)
    >>> y = rng.normal(size=5_000) + sigma * rng.normal(size=5_000)
    >>> d = ots.fit(y, sigma)
    >>> print(f"{y.std():.1f} {d(y, sigma).std():.1f}")
    1.6 1.0
    """
    method = Method.checked(scores, order, trend, null, bounds)
    if is_vectors(y, sigma):
        return _fit_vectors(y, sigma, covariates, sampling_weights, weights, workers, method)
    return _fit(y, _given(sigma, covariates, sampling_weights), weights, workers, method)


def _given(sigma: Any, covariates: Any, sampling_weights: Any) -> Given:
    known = None if covariates is None else Covariates.of(covariates)
    return replace(Given.of(sigma), sampling=sampling_weights, covariates=known)


def _fit(
    y: Any, given: Given, weights: Any, workers: int | None, method: Method, *, lasting: bool = True
) -> Denoiser:
    """Fit a denoiser. Only a ``lasting`` one keeps the summary that plots and refits need."""
    state = _state(y, given, weights, thread_count(workers), method, lasting)
    _warn(state.model.notes)
    return Denoiser(state, workers)


def _fit_vectors(
    y: Any,
    sigma: Any,
    covariates: Any,
    sampling_weights: Any,
    weights: Any,
    workers: int | None,
    method: Method,
) -> Denoiser:
    from ot_shrink._vector_api import fitted, require_plain
    from ot_shrink._vector_denoiser import VectorDenoiser

    def fit_column(y: Any, sigma: Any, weights: Any) -> State:
        return _state(y, Given.of(sigma), weights, threads, method, lasting=False)

    require_plain(y, sigma, covariates, sampling_weights)
    threads = thread_count(workers)
    model = fitted(Vectors.of(y, sigma, weights), method, threads, fit_column)
    _warn(model.notes)
    return VectorDenoiser(model, workers)


def _state(
    y: Any, given: Given, weights: Any, threads: int, method: Method, lasting: bool
) -> State:
    method = method.under(given.kind)
    if given.covariates:
        require_served(method)

    def rows_as(kind: Kind) -> Source:
        measured = replace(given, kind=kind)
        if any(map(is_dask, (y, *given.per_row.values(), weights))):
            from ot_shrink._dask import DaskSource

            return DaskSource(y, measured, weights)
        return LocalSource(measured.rows(y, weights), threads)

    method = method.under(given.kind.learned(rows_as))
    source, totals = rows_as(method.kind), None
    if given.sampling is not None:
        source, totals = weighted(source)
    if method.support.is_bounded:
        source.reduce(partial(require_within, method.link, source.common_sigma), _exhaust)
    sample = summarise(source)
    method.require_suitable(sample)
    model = fit_model(sample, method, per_row=source.common_sigma is None)
    size = source.common_sigma
    numbers = () if size is None or method.kind == GAUSSIAN else tuple(given.columns.values())
    kept = kept_for_refits(sample) if lasting else sample[:0]
    state = State(model, method, size, sample.count, kept, numbers)
    if given.covariates:
        state = with_covariates(state, source, sample, given.covariates.named)
    if totals is not None:
        # Weights make a rare value count several times, which is then no sign of copied rows.
        notes = (*(n for n in state.model.notes if not n.text.startswith(REPEATED)), totals.note)
        model = replace(state.model, notes=notes)
        state = replace(state, model=model, count=totals.rows, effective_count=sample.count)
    return state


def _warn(notes: Iterable[Note]) -> None:
    for note in notes:
        if note.doubtful:
            warnings.warn(note.text, FitWarning, stacklevel=4)


def _exhaust(results: Iterable[None]) -> None:
    for _ in results:
        pass

"""A scikit-learn transformer. It needs the ``sklearn`` extra."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ot_shrink._api import fit
from ot_shrink._extras import needs_extra
from ot_shrink._input.arrays import floats, refuse
from ot_shrink._input.series import is_series
from ot_shrink._types import Floats

with needs_extra("sklearn", "DistributionShrinker"):
    from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
    from sklearn.utils.validation import check_is_fitted, validate_data

__all__ = ["DistributionShrinker"]


class DistributionShrinker(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Denoise each column, so that its distribution matches that of its signal.

    Missing values are left out of the fit, and stay missing.

    Parameters
    ----------
    sigma : float, array_like of shape (n_features,) or dict
        The noise's standard deviation: one for all columns, or one for each. A dict, or a Series
        whose labels name columns of ``X``, is matched by name. A column whose sigma is 0 passes
        through unchanged.
    order, scores
        As in `ot_shrink.fit`.

    Attributes
    ----------
    denoisers_ : list of Denoiser
        The fitted map of each column.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if ``X`` had column names.

    Examples
    --------
    >>> import numpy as np
    >>> from ot_shrink.sklearn import DistributionShrinker
    >>> X = np.random.default_rng(0).normal(0, 5, size=(5000, 2))
    >>> DistributionShrinker(sigma=[3, 4]).fit_transform(X).std(axis=0).round()
    array([4., 3.])
    """

    def __init__(
        self,
        sigma: ArrayLike | Mapping[Any, float] = 1.0,
        *,
        order: float | str = "auto",
        scores: str = "auto",
    ) -> None:
        self.sigma = sigma
        self.order = order
        self.scores = scores

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Fit a map to each column of ``X``; ``y`` is ignored."""
        table = self._checked(X, reset=True, ensure_min_samples=2)
        options: dict[str, Any] = {"order": self.order, "scores": self.scores}
        denoisers = []
        for index, sigma in enumerate(self._sigmas(list(getattr(X, "columns", ())))):
            if np.count_nonzero(~np.isnan(table[:, index])) < 2:
                raise ValueError(f"column {index} of X has fewer than 2 values; drop it first")
            denoisers.append(fit(table[:, index], sigma, **options))
        self.denoisers_ = denoisers
        return self

    def transform(self, X: ArrayLike) -> Floats:
        """Return ``X`` with each column denoised."""
        check_is_fitted(self, "denoisers_")
        table = self._checked(X, reset=False)
        return np.column_stack([d(y) for d, y in zip(self.denoisers_, table.T, strict=True)])

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _checked(self, X: ArrayLike, **options: Any) -> Floats:
        if isinstance(X, np.ma.MaskedArray):
            X = floats("X", X)  # scikit-learn would drop the mask.
        table: Floats = validate_data(self, X, dtype=np.float64, ensure_all_finite=False, **options)
        refuse("X", table, np.isinf(table), "values must be finite, or NaN if missing")
        return table

    def _sigmas(self, names: list[Any]) -> Floats:
        sigma = floats("sigma", _in_order_of(names, self.sigma))
        if sigma.shape not in ((), (self.n_features_in_,)):
            raise ValueError(
                f"sigma has shape {sigma.shape}, but X has {self.n_features_in_} columns; "
                "pass one number, or one for each column"
            )
        refuse(
            "sigma", sigma, ~np.isfinite(sigma) | (sigma < 0), "it must be finite and at least 0"
        )
        return np.broadcast_to(sigma, self.n_features_in_)


def _in_order_of(names: list[Any], sigma: Any) -> Any:
    """Return the entries of ``sigma`` for the columns so named, if its labels refer to them."""
    if isinstance(sigma, Mapping):
        if not names:
            raise ValueError("sigma is a dict, but X has no column names; pass a frame, or a list")
    elif not is_series(sigma, "pandas") or list(sigma.index) == names:
        return sigma
    elif not sigma.index.isin(names).any() or (
        list(sigma.index) == list(range(len(names))) and set(names) != set(sigma.index)
    ):
        return sigma  # Its labels are of something else, or only count its entries.
    labels = list(sigma.keys())
    for name in names:
        if labels.count(name) != 1:
            raise ValueError(
                f"sigma has {labels.count(name)} entries for the column {name!r} of X; "
                "give one for each column"
            )
    return [sigma[name] for name in names]

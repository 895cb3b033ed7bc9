"""The fit of a y with several columns."""

import math
from collections.abc import Callable
from dataclasses import fields
from typing import Any

import numpy as np

from ot_shrink._input.series import is_dask
from ot_shrink._input.vectors import Vectors
from ot_shrink._map.method import Method
from ot_shrink._noise.kinds.stated import Stated
from ot_shrink._prior.support import ANYWHERE
from ot_shrink._state import State
from ot_shrink._vectors.fit import fit_vectors
from ot_shrink._vectors.model import VectorModel
from ot_shrink._vectors.sample import RowSample


class CovarianceModel(VectorModel):
    """A model whose fit had a covariance for each row, for which plain sds cannot stand."""


def require_plain(sigma: Any, covariates: Any, sampling_weights: Any) -> None:
    """Refuse the arguments that only a one-dimensional y takes."""
    if isinstance(sigma, Stated):
        raise ValueError(
            f"{sigma._kind.name} noise does not extend to vectors; pass standard deviations or an "
            "ots.Covariance, or denoise one column at a time, with a one-dimensional y"
        )
    if covariates is not None:
        raise ValueError(
            "covariates do not extend to vectors; add a numeric one to y as a column whose sigma "
            "is 0, or denoise one column at a time, with a one-dimensional y"
        )
    if sampling_weights is not None:
        raise ValueError(
            "sampling_weights do not extend to vectors; use weights= for frequencies, or denoise "
            "one column at a time, with a one-dimensional y"
        )


def fitted(
    rows: Vectors, method: Method, workers: int, fit_column: Callable[[Any, Any, Any], State]
) -> VectorModel:
    """Return the model. ``fit_column`` takes a y, its sigma and the weights."""
    if rows.width > 1:
        _require_served(method)
    if is_dask(rows.y):
        from ot_shrink._dask_vectors import reduce

        sample = reduce(rows, RowSample.of, RowSample.union)
    else:
        sample = RowSample.of(rows, workers)

    owns = []
    for j in range(rows.width):
        try:
            owns.append(fit_column(*rows.column(j), rows.weights))
        except ValueError as error:
            raise ValueError(f"in column {rows.names[j] if rows.names else j!r}, {error}") from None
    noise = None
    if rows.is_common:
        sds, correlations = rows.read_noise(slice(None))
        noise = np.vstack([sds, *correlations])
    model = fit_vectors(owns, sample.block(rows), rows.names, noise, sample.total, workers)
    if noise is None and len(rows.noise.shape) == 3 and rows.width > 1:
        return CovarianceModel(*(getattr(model, field.name) for field in fields(model)))
    return model


def _require_served(method: Method) -> None:
    alone = "or denoise one column at a time"
    if not method.has_prior:
        raise ValueError(
            f"scores={method.scores!r} does not extend to vectors; use 'auto', {alone}"
        )
    if method.order not in ("auto", 0, 1, 2, math.inf):
        raise ValueError(
            f"order={method.order} does not extend to vectors; use 1, 2, math.inf or 'auto', "
            f"{alone}"
        )
    if method.support != ANYWHERE:
        raise ValueError(f"a null or bounds do not extend to vectors; leave them out, {alone}")

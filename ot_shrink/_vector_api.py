"""The fit of a y with several columns."""

import math
from collections.abc import Callable
from dataclasses import fields
from typing import Any

import numpy as np

from ot_shrink._input.frames import is_table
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


def unserved(subject: str, instead: str, width: int) -> ValueError:
    """Return the error for what only a one-dimensional y has. With one column, that is the cure."""
    if width == 1:
        instead = "a y of shape (n, 1) counts as vectors, so fit y[:, 0], or the frame's one column"
    return ValueError(f"{subject} not extend to vectors; {instead}")


def require_plain(y: Any, sigma: Any, covariates: Any = None, sampling_weights: Any = None) -> None:
    """Refuse the arguments that only a one-dimensional y takes."""
    if isinstance(sigma, Stated):
        subject = f"{sigma._kind.name} noise does"
        instead = "pass standard deviations or an ots.Covariance"
    elif covariates is not None:
        subject, instead = "covariates do", "add a numeric one to y as a column whose sigma is 0"
    elif sampling_weights is not None:
        subject, instead = "sampling_weights do", "use weights= for frequencies"
    else:
        return
    alone = "or denoise one column at a time, with a one-dimensional y"
    raise unserved(subject, f"{instead}, {alone}", np.shape(y)[-1] if is_table(y) else 0)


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

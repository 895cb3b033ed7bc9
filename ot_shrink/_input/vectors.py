"""Rows of several measurements and their noise, checked and read a block at a time."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ot_shrink._input.arrays import as_floats, floats, quieted, real_array, refuse, require_column
from ot_shrink._input.frames import Columns, frame_index, is_table, names_of, reordered
from ot_shrink._input.rows import NEGATIVE, require_same_length
from ot_shrink._input.series import is_dask, require_same_index
from ot_shrink._kernels._mixture import MAX_COLUMNS
from ot_shrink._types import Floats, Indices

SLACK = 1e-6  # in a correlation: float32 may have rounded it by this much
SINGULAR = 1e-5  # an eigenvalue of the correlations that counts as 0


class Covariance:
    """Gaussian noise for vectors, whose errors are correlated.

    Parameters
    ----------
    matrix : array-like of shape (d, d) or (n, d, d)
        The covariance of a row's errors: one for all rows, or one for each. It may be singular.
        A NaN or infinite variance makes that cell missing.

    Examples
    --------
    >>> import numpy as np, ot_shrink as ots
    >>> rng = np.random.default_rng(0)
    >>> matrix = [[1.0, 0.8], [0.8, 1.0]]
    >>> y = rng.normal(size=(20_000, 2)) + rng.multivariate_normal([0, 0], matrix, size=20_000)
    >>> for values in (y, ots.denoise(y, ots.Covariance(matrix))):
    ...     print(f"{np.corrcoef(values.T)[0, 1]:z.1f}")
    0.4
    0.0
    """

    __module__ = "ot_shrink"

    def __init__(self, matrix: Any) -> None:
        self._matrix = matrix

    def __repr__(self) -> str:
        return f"Covariance(<shape {np.shape(self._matrix)}>)"


class VectorBlock(NamedTuple):
    """Consecutive rows. A cell that lacks its y or its noise has NaN for y."""

    y: Floats  # (rows, d)
    sds: Floats  # (rows, d)
    correlations: Floats  # (rows, d, d), or (1, d, d) for all
    weights: Floats

    def take(self, rows: Indices | slice) -> "VectorBlock":
        """Return some of the rows."""
        correlations = self.correlations if len(self.correlations) == 1 else self.correlations[rows]
        return VectorBlock(self.y[rows], self.sds[rows], correlations, self.weights[rows])

    def singular(self) -> NDArray[np.bool_]:
        """Tell which of the correlations are singular. This factorises each, so ask once."""
        return least_variances(self.correlations) < SINGULAR


@dataclass(frozen=True)
class Vectors:
    """Tables of one length, which may all be Dask arrays. Values are checked as they are read."""

    y: Any  # (n, d)
    noise: Any  # sds, (n, d), or covariances, (n, d, d); with 1 for n if it ``is_common``
    is_common: bool
    weights: Any = None
    names: tuple[str, ...] = ()
    start: int = 0  # the number by which errors call the first row

    @classmethod
    def of(cls, y: Any, sigma: Any, weights: Any = None, names: tuple[str, ...] = ()) -> "Vectors":
        """Check the kinds, shapes and indexes of the arguments. ``names`` replace those of y."""
        names = names or names_of(y)
        is_matrix = isinstance(sigma, Covariance)
        noise = reordered("sigma", sigma._matrix if is_matrix else sigma, names, is_matrix)
        per_row = None if is_matrix else frame_index(noise, y)
        require_same_index(y=frame_index(y), sigma=per_row, weights=weights)

        table = _table("y", y, is_dask(y))
        if len(table.shape) != 2:
            raise ValueError(
                f"y has shape {table.shape}; pass vectors with a row for each, as (n, d), or one "
                "column at a time with plain standard deviations"
            )
        n, d = table.shape
        if not 1 <= d <= MAX_COLUMNS:
            raise ValueError(
                f"y has {d:,} columns, and from 1 to {MAX_COLUMNS} can be denoised together. Pass "
                "fewer at a time, or y.ravel() if all its entries are draws of one quantity"
            )
        if noise is None:
            raise TypeError("sigma is None; pass the noise's standard deviations, or a Covariance")
        noise = _table("sigma", noise, is_dask(y))
        is_common = len(noise.shape) < (3 if is_matrix else 2)
        if is_matrix:
            if noise.shape[-2:] != (d, d) or len(noise.shape) > 3:
                raise ValueError(
                    f"the covariance has shape {noise.shape}, but y has {d} columns; pass "
                    f"({d}, {d}) for all rows, or ({n}, {d}, {d}) for each"
                )
        elif d == 1 and noise.shape == (n,) != (1,):
            noise, is_common = noise[:, None], False
        elif noise.shape == (d, d) and n != d > 1:
            raise ValueError(
                f"sigma has shape {noise.shape}, but y has {n} rows. If it is the covariance of a "
                "row's errors, pass ots.Covariance(sigma); a plain sigma holds standard deviations"
            )
        elif len(noise.shape) > 2 or noise.shape[-1:] not in ((), (1,), (d,)):
            raise ValueError(
                f"sigma has shape {noise.shape}, but y has shape {(n, d)}; pass one number, ({d},) "
                f"for the columns, ({n}, 1) for the rows, {(n, d)}, or an ots.Covariance"
            )
        if is_common or noise.shape[0] == 1 != n:
            whole = floats("sigma", noise[:] if noise.shape else noise)
            refuse("sigma", whole, ~np.isfinite(whole), "one noise for all rows must be finite")
            if not is_matrix:
                refuse("sigma", whole, whole < 0, NEGATIVE)
            noise = np.broadcast_to(whole, (1, d, d) if is_matrix else (1, d)).copy()
            is_common = True
        else:
            require_same_length("sigma", noise.shape[0], n)
        if weights is not None:
            require_column("weights", weights := _table("weights", weights, is_dask(y)))
            require_same_length("weights", len(weights), n)
        rows = cls(table, noise, is_common, weights, names)
        if is_common:
            rows.read_noise(slice(None))
        return rows

    def __len__(self) -> int:
        return int(self.y.shape[0])

    @property
    def width(self) -> int:
        """The number of columns."""
        return int(self.y.shape[1])

    def column(self, j: int) -> tuple[Any, Any]:
        """Return the y and the sigma of one column, as the fit of one takes them."""
        if len(self.noise.shape) == 3:
            variances = self.noise[:, j, j]
            sds = np.sqrt(abs(variances if is_dask(variances) else quieted(as_floats(variances))))
        else:
            sds = self.noise[:, min(j, self.noise.shape[1] - 1)]
        return self.y[:, j], float(sds[0]) if self.is_common else sds

    def with_pieces(self, start: int, y: Any, noise: Any, weights: Any) -> "Vectors":
        """Return the same for one chunk of Dask's, which begins at this row."""
        y, noise = real_array("y", y), real_array("sigma", noise)
        weights = None if weights is None else real_array("weights", weights)
        return replace(self, y=y, noise=noise, weights=weights, start=start)

    def block(self, span: slice) -> VectorBlock:
        """Return the rows of ``span``."""
        y, start = as_floats(self.y[span]), self.start + (span.start or 0)
        refuse("y", y, np.isinf(y), "values must be finite, or NaN if missing", start)
        sds, correlations = self.read_noise(span)
        weights = np.ones(len(y)) if self.weights is None else as_floats(self.weights[span])
        bad = ~(np.isfinite(weights) & (weights >= 0))
        refuse("weights", weights, bad, "weights must be finite and not negative", start)
        y = np.where(np.isfinite(sds), quieted(y), np.nan)
        return VectorBlock(y, np.broadcast_to(sds, y.shape), correlations, weights)

    def read_noise(self, span: slice) -> tuple[Floats, Floats]:
        """Return the sds and the correlations of some rows, or of one that stands for all."""
        noise = self.noise if self.is_common else quieted(as_floats(self.noise[span]))
        start = None if self.is_common else self.start + (span.start or 0)
        if noise.ndim == 3:
            return _split(noise, start)
        refuse("sigma", noise, (noise < 0) & np.isfinite(noise), NEGATIVE, start or 0)
        return noise, np.eye(self.width)[None]


def is_vectors(y: Any, sigma: Any) -> bool:
    """Tell whether the arguments of a fit are those of vectors."""
    return is_table(y) or len(getattr(y, "shape", ())) > 2 or isinstance(sigma, Covariance)


def is_for_each_row(sigma: Any) -> bool:
    """Tell whether a noise may differ by row."""
    if isinstance(sigma, Covariance):
        return np.ndim(sigma._matrix) > 2
    return is_dask(sigma) or np.ndim(sigma) > 1


def least_variances(correlations: Floats) -> Floats:
    """Return each matrix's least eigenvalue, or only a lower bound if all are clearly positive."""
    if correlations.shape[1] == 2:
        return 1 - np.abs(correlations[:, 0, 1])
    try:
        np.linalg.cholesky(correlations - 2 * SINGULAR * np.eye(correlations.shape[1]))
    except np.linalg.LinAlgError:
        return np.asarray(np.linalg.eigvalsh(correlations)[:, 0], np.float64)
    return np.full(len(correlations), 2 * SINGULAR)


def _table(name: str, value: Any, is_lazy: bool) -> Any:
    """Return something with a shape, that gives arrays for slices of its rows."""
    if is_dask(value):
        from ot_shrink._dask_vectors import as_array

        return as_array(name, value) if is_lazy else _table(name, value.compute(), False)
    if isinstance(value, Columns):
        return value
    if (columns := Columns.of(name, value)) is not None:
        return columns[:] if is_lazy else columns
    return real_array(name, value)


def _split(matrices: Floats, start: int | None) -> tuple[Floats, Floats]:
    """Return the sds and the correlations of covariances, or refuse the first that is not one."""
    d = matrices.shape[1]
    i, j = np.tril_indices(d, -1)
    entries = np.moveaxis(matrices, 0, -1)  # with the rows last, NumPy's loops are long
    variances, sides = entries[range(d), range(d)], np.array([entries[i, j], entries[j, i]])
    sds, known = np.sqrt(np.abs(variances)), np.isfinite(variances)
    sides[:, ~(known[i] & known[j])] = 0
    with np.errstate(all="ignore"):
        ratios = np.where(sides == 0, 0, sides / sds[i] / sds[j])
    bounded = np.abs(ratios) <= 1 + SLACK
    lower, upper = np.where(bounded, ratios, 0)
    correlations = np.ones(matrices.shape)
    correlations[:, i, j] = correlations[:, j, i] = (lower + upper).T / 2
    faults: dict[str, NDArray[np.bool_]] = {
        "has a negative variance": known & (variances < 0),
        "lacks an entry for two columns that have variances": np.isnan(sides),
        "has a correlation beyond 1": ~bounded,
        "is not symmetric": np.abs(lower - upper) > 2 * SLACK,
        "gives a negative variance to some combination of the columns": (
            least_variances(correlations) <= -SLACK
        ),
    }
    firsts = {text: np.argwhere(bad)[:, -1].min() for text, bad in faults.items() if bad.any()}
    if firsts:
        text = min(firsts, key=firsts.__getitem__)
        which = "" if start is None else f" of row {start + firsts[text]}"
        raise ValueError(
            f"the covariance{which} {text}, so it is not a covariance matrix. Its diagonal holds "
            "the squared standard errors, and each other entry a correlation times two of them"
        )
    return np.ascontiguousarray(sds.T), correlations

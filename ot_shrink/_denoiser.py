"""The fitted denoiser."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ot_shrink._input.arrays import floats, refuse
from ot_shrink._input.options import thread_count
from ot_shrink._input.rows import Rows, checked_rows
from ot_shrink._input.series import like
from ot_shrink._map.band import half_width
from ot_shrink._map.model import Model
from ot_shrink._map.table import Table
from ot_shrink._scores.choice import Method
from ot_shrink._summary.sample import Sample
from ot_shrink._types import Seed


@dataclass(frozen=True, eq=False, repr=False)
class Denoiser:
    """A fitted denoising map."""

    _model: Model
    _method: Method
    _sigma: float | None
    _sample: Sample
    _workers: int | None = None

    @property
    def order(self) -> float:
        return self._model.order

    @property
    def scores(self) -> str:
        return self._method.scores

    def __repr__(self) -> str:
        sigma = "per row" if self._sigma is None else f"{self._sigma:g}"
        return (
            f"<Denoiser: scores={self.scores!r}, order={self.order} ({self._model.detail}), "
            f"sigma={sigma}, n={self._sample.count:.0f}>"
        )

    def __call__(self, y: Any, sigma: Any = None) -> Any:
        return self._apply(self._model.transport, y, sigma)

    def posterior_mean(self, y: Any, sigma: Any = None) -> Any:
        return self._apply(self._model.posterior_mean, y, sigma)

    def quantile(self, p: Any) -> Any:
        values = floats("p", p)
        refuse("p", values, (values < 0) | (values > 1), "probabilities lie between 0 and 1")
        return like(p, np.asarray(self._model.law.quantile(values)))

    def cdf(self, x: Any) -> Any:
        return like(x, np.asarray(self._model.law.cdf(floats("x", x))))

    def pdf(self, x: Any) -> Any:
        return like(x, self._model.law.pdf(floats("x", x)))

    def band(self, points: Any, sigma: Any = None, *, level: float = 0.9, rng: Seed = None) -> Any:
        rows = checked_rows(points, self._sigma if sigma is None else sigma)
        centre = self._model.transport(rows)
        half = half_width(
            self._sample, self._method, rows, centre, level, np.random.default_rng(rng)
        )
        return centre - half, centre + half

    @property
    def _span(self) -> tuple[float, float]:
        low, high = self._sample.quantile(np.array([0.005, 0.995]))
        return float(low), float(high)

    @property
    def _typical_sigma(self) -> float:
        return float(np.median(self._sample.sigmas))

    def _apply(self, table: Table, y: Any, sigma: Any) -> Any:
        rows = checked_rows(y, self._sigma if sigma is None else sigma)
        if self._sigma is not None:
            rows = Rows(rows.y, self._sigma)
        return like(y, table(rows, thread_count(self._workers)))

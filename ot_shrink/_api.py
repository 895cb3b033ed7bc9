from typing import Any

from ot_shrink._denoiser import Denoiser
from ot_shrink._input.options import thread_count
from ot_shrink._input.rows import checked_rows
from ot_shrink._map.model import fit_model
from ot_shrink._scores.choice import Method
from ot_shrink._summary.passes import LocalSource, summarise


def fit(
    y: Any,
    sigma: Any,
    *,
    order: Any = "auto",
    scores: str = "auto",
    weights: Any = None,
    workers: int | None = None,
) -> Denoiser:
    method = Method.checked(scores, order)
    source = LocalSource(checked_rows(y, sigma, weights), thread_count(workers))
    sample = summarise(source)
    method.require_suitable(sample)
    model = fit_model(sample, method, source.common_sigma is None)
    return Denoiser(model, method, source.common_sigma, sample, workers)


def denoise(y: Any, sigma: Any, **options: Any) -> Any:
    return fit(y, sigma, **options)(y, sigma)

"""The maps, the law and the summary of the data. Nothing here may ever change."""

import math
from typing import Any

import numpy as np

from ot_shrink._laws.cdf import Cdf
from ot_shrink._map.method import Method
from ot_shrink._map.model import Model
from ot_shrink._map.table import Table
from ot_shrink._model_file.entries import array, crc, field, require, text
from ot_shrink._state import State
from ot_shrink._summary.sample import Sample

SUMMARY = ("values", "weights", "sigmas", "classes", "widths")
MAX_DETAIL = 200  # characters, in the description of what the fit chose


def document(state: State) -> dict[str, Any]:
    """Return the entries that follow the header."""
    model = state.model
    return {
        "scores": state.method.scores,
        "requested_order": _order_to_json(state.method.order),
        "order": _order_to_json(model.order),
        "detail": model.detail,
        "sigma": state.sigma,
        "count": state.count,
        "map": {
            "knots": model.transport.knots.tolist(),
            "levels": model.transport.levels.tolist(),
            "values": model.transport.values.tolist(),
            "posterior_means": model.posterior_mean.values.tolist(),
        },
        "law": {"x": model.law.x.tolist(), "p": model.law.p.tolist()},
        "summary": {key: getattr(state.sample, key).tolist() for key in SUMMARY},
    }


def checksum(state: State) -> int:
    """Return a CRC of the values."""
    model, sample = state.model, state.sample
    numbers = (
        [-1 if state.method.order == "auto" else state.method.order, model.order],
        [-1 if state.sigma is None else state.sigma, state.count],
        *(model.transport.knots, model.transport.levels, model.transport.values),
        *(model.posterior_mean.values, model.law.x, model.law.p),
        *(getattr(sample, key) for key in SUMMARY),
    )
    return crc([f"{state.method.scores} {model.detail}", *numbers])


def state(document: dict[str, Any]) -> State:
    """Return what a document holds."""
    scores = field(document, "scores", str)
    method = Method.checked(scores, _order_from_json(document, "requested_order"))
    order = Method.checked(scores, _order_from_json(document, "order")).order
    if order == "auto":
        raise ValueError('"order" is not a number')
    sigma = field(document, "sigma", (float, int, type(None)))
    count = float(field(document, "count", (float, int)))
    require(sigma is None or 0 <= float(sigma) < math.inf, '"sigma" is not a noise level')
    require(0 < count < math.inf, '"count" is not a number of rows')
    detail = text(document, "detail", MAX_DETAIL)

    model = Model(
        *_tables(field(document, "map", dict), per_row=sigma is None),
        _law(field(document, "law", dict)),
        order,
        detail,
    )
    sample = _sample(field(document, "summary", dict))
    return State(model, method, None if sigma is None else float(sigma), count, sample)


def _tables(section: dict[str, Any], per_row: bool) -> tuple[Table, Table]:
    knots, levels = array(section, "knots"), array(section, "levels")
    for key, axis in (("knots", knots), ("levels", levels)):
        require(axis.size and (axis[1:] > axis[:-1]).all(), f'"{key}" do not increase')
    fits_sigma = levels[0] == 0 if per_row else len(levels) == 1
    require(fits_sigma and not np.signbit(levels).any(), '"levels" do not suit "sigma"')

    def table(key: str) -> Table:
        values = array(section, key, ndim=2)
        require(values.shape == (len(levels), len(knots)), f'"{key}" has the wrong shape')
        require((values[:, 1:] >= values[:, :-1]).all(), f'"{key}" do not increase')
        return Table(knots, levels, values)

    return table("values"), table("posterior_means")


def _law(section: dict[str, Any]) -> Cdf:
    x, p = array(section, "x"), array(section, "p")
    require(len(x) == len(p) >= 2, '"x" and "p" of the law differ in length or are too short')
    rising = (x[1:] >= x[:-1]).all() and (p[1:] >= p[:-1]).all()
    require(rising and p[0] == 0 and p[-1] == 1, '"law" is not a distribution')
    return Cdf(x, p)


def _sample(section: dict[str, Any]) -> Sample:
    columns = [array(section, key) for key in SUMMARY]
    require(len({len(column) for column in columns}) == 1, '"summary" has unequal lengths')
    sample = Sample(*columns)
    require((sample.values[1:] >= sample.values[:-1]).all(), '"summary" is out of order')
    positive = (sample.weights > 0) & (sample.sigmas > 0) & (sample.widths >= 0)
    known = (sample.classes >= 0) & (sample.classes < 2048)
    require((positive & known).all(), '"summary" has an impossible entry')
    return sample


def _order_to_json(order: float | str) -> float | str:
    return "inf" if order == math.inf else order


def _order_from_json(document: dict[str, Any], key: str) -> object:
    order = field(document, key, (int, str))
    return math.inf if order == "inf" else order

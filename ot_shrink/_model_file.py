"""A denoiser as versioned JSON; docs/model-files.md describes the format.

Every file that a release wrote must load, with the same results, in all later ones. So a change
to the format raises VERSION, keeps a reader for the old one, and adds a fixture to the tests.
"""

import json
import math
import os
import zlib
from typing import Any

import numpy as np

from ot_shrink._atomic import atomic_path
from ot_shrink._laws.cdf import Cdf
from ot_shrink._map.method import Method
from ot_shrink._map.model import Model
from ot_shrink._map.table import Table
from ot_shrink._state import State
from ot_shrink._summary.sample import Sample
from ot_shrink._types import Floats

FORMAT, VERSION = "ot-shrink denoiser", 1
MAX_BYTES = 128 << 20  # a typical file has under 1 MB, and no fit can give over 100
MAX_DEPTH = 16  # the format needs 4
MAX_LISTS = 1 << 20  # a fit gives hundreds, and each takes 20 times its bytes in memory
SUMMARY = ("values", "weights", "sigmas", "classes", "widths")
MAX_DETAIL = 200  # characters, in the description of what the fit chose


def write(state: State, path: str | os.PathLike[str]) -> None:
    """Write the file atomically. Python prints each float so that it reads back exactly."""
    model = state.model
    document = {
        "format": FORMAT,
        "version": VERSION,
        "checksum": checksum(state),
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
    text = json.dumps(document, allow_nan=False, separators=(",", ":"))
    with atomic_path(path) as temporary:
        temporary.write_text(text + "\n", encoding="utf-8")


def read(path: str | os.PathLike[str]) -> State:
    """Return the file's contents, or raise ValueError with what is wrong with it."""
    name = os.fspath(path)
    with open(name, "rb") as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise ValueError(f"{name} is too large for a model; the limit is {MAX_BYTES >> 20} MB")
    if data.count(b"[") + data.count(b"{") > MAX_LISTS:
        raise ValueError(f"{name} has too many lists for a model; the limit is {MAX_LISTS:,}")
    try:
        document = json.loads(data)
    except RecursionError:
        document = None
    except ValueError as error:
        raise ValueError(
            f"{name} is damaged or is not an ot-shrink model: it is not valid JSON ({error})"
        ) from None
    else:
        if not isinstance(document, dict) or document.get("format") != FORMAT:
            raise ValueError(f'{name} is not an ot-shrink model: it lacks "format": "{FORMAT}"')
    if document is None or _too_deep(document):
        raise ValueError(
            f"{name} is nested too deeply for a model; the limit is {MAX_DEPTH} levels"
        )

    version = document.get("version")
    if type(version) is int and version > VERSION:
        raise ValueError(
            f"{name} has format version {version}, from a newer ot-shrink; this one reads up to "
            f"version {VERSION}, so upgrade it"
        )
    try:
        _require(type(version) is int and version == VERSION, '"version" is not a known version')
        state = _state(document)
        intact = _field(document, "checksum", int) == checksum(state)
        _require(intact, 'its contents do not match its "checksum"')
    except (ValueError, TypeError, OverflowError) as error:
        raise ValueError(
            f"{name} is damaged: {error}. Restore it from a copy, or fit and save again"
        ) from None
    return state


def checksum(state: State) -> int:
    """Return a CRC of the values, which survives a change to the layout of the JSON."""
    model, sample = state.model, state.sample
    numbers = (
        [-1 if state.method.order == "auto" else state.method.order, model.order],
        [-1 if state.sigma is None else state.sigma, state.count],
        *(model.transport.knots, model.transport.levels, model.transport.values),
        *(model.posterior_mean.values, model.law.x, model.law.p),
        *(getattr(sample, key) for key in SUMMARY),
    )
    crc = zlib.crc32(f"{state.method.scores} {model.detail}".encode())
    for entries in numbers:
        # Adding 0 clears the sign of a zero, which some JSON tools drop.
        crc = zlib.crc32((np.asarray(entries) + 0.0).astype("<f8").tobytes(), crc)
    return crc


def _state(document: dict[str, Any]) -> State:
    scores = _field(document, "scores", str)
    method = Method.checked(scores, _order_from_json(document, "requested_order"))
    order = Method.checked(scores, _order_from_json(document, "order")).order
    if order == "auto":
        raise ValueError('"order" is not a number')
    sigma = _field(document, "sigma", (float, int, type(None)))
    count = float(_field(document, "count", (float, int)))
    _require(sigma is None or 0 <= float(sigma) < math.inf, '"sigma" is not a noise level')
    _require(0 < count < math.inf, '"count" is not a number of rows')
    detail = _field(document, "detail", str)
    _require(len(detail) <= MAX_DETAIL and detail.isprintable(), '"detail" is not a short text')

    model = Model(
        *_tables(_field(document, "map", dict), per_row=sigma is None),
        _law(_field(document, "law", dict)),
        order,
        detail,
    )
    sample = _sample(_field(document, "summary", dict))
    return State(model, method, None if sigma is None else float(sigma), count, sample)


def _tables(section: dict[str, Any], per_row: bool) -> tuple[Table, Table]:
    knots, levels = _array(section, "knots"), _array(section, "levels")
    for key, axis in (("knots", knots), ("levels", levels)):
        _require(axis.size and (axis[1:] > axis[:-1]).all(), f'"{key}" do not increase')
    fits_sigma = levels[0] == 0 if per_row else len(levels) == 1
    _require(fits_sigma and not np.signbit(levels).any(), '"levels" do not suit "sigma"')

    def table(key: str) -> Table:
        values = _array(section, key, ndim=2)
        _require(values.shape == (len(levels), len(knots)), f'"{key}" has the wrong shape')
        _require((values[:, 1:] >= values[:, :-1]).all(), f'"{key}" do not increase')
        return Table(knots, levels, values)

    return table("values"), table("posterior_means")


def _law(section: dict[str, Any]) -> Cdf:
    x, p = _array(section, "x"), _array(section, "p")
    _require(len(x) == len(p) >= 2, '"x" and "p" of the law differ in length or are too short')
    rising = (x[1:] >= x[:-1]).all() and (p[1:] >= p[:-1]).all()
    _require(rising and p[0] == 0 and p[-1] == 1, '"law" is not a distribution')
    return Cdf(x, p)


def _sample(section: dict[str, Any]) -> Sample:
    columns = [_array(section, key) for key in SUMMARY]
    _require(len({len(column) for column in columns}) == 1, '"summary" has unequal lengths')
    sample = Sample(*columns)
    _require((sample.values[1:] >= sample.values[:-1]).all(), '"summary" is out of order')
    positive = (sample.weights > 0) & (sample.sigmas > 0) & (sample.widths >= 0)
    known = (sample.classes >= 0) & (sample.classes < 2048)
    _require((positive & known).all(), '"summary" has an impossible entry')
    return sample


def _field(section: dict[str, Any], key: str, kind: type | tuple[type, ...]) -> Any:
    _require(key in section, f'"{key}" is missing')
    value = section[key]
    _require(isinstance(value, kind) and not isinstance(value, bool), f'"{key}" has the wrong type')
    return value


def _array(section: dict[str, Any], key: str, ndim: int = 1) -> Floats:
    entries = _field(section, key, list)
    rows = entries if ndim == 2 else [entries]
    numeric = all(type(row) is list and set(map(type, row)) <= {float, int} for row in rows)
    _require(numeric and len(set(map(len, rows))) == 1, f'"{key}" is not an array of numbers')
    array = np.array(entries, dtype=np.float64)
    _require(np.isfinite(array).all(), f'"{key}" has an entry that is not finite')
    return array


def _order_to_json(order: float | str) -> float | str:
    return "inf" if order == math.inf else order


def _order_from_json(document: dict[str, Any], key: str) -> object:
    order = _field(document, key, (int, str))
    return math.inf if order == "inf" else order


def _too_deep(document: object) -> bool:
    level: list[Any] = [document]
    for _ in range(MAX_DEPTH):
        children = (c.values() if isinstance(c, dict) else c for c in level)
        level = [x for child in children for x in child if isinstance(x, dict | list)]
    return bool(level)


def _require(condition: object, problem: str) -> None:
    if not condition:
        raise ValueError(problem)

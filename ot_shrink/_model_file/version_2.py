"""Version 1's entries, with the noise and the prior of each region, and the notes."""

import math
from collections.abc import Iterator
from dataclasses import astuple, fields, replace
from typing import Any

import numpy as np

from ot_shrink._covariates.adjustment import Adjustment
from ot_shrink._covariates.regression import Regression
from ot_shrink._map.method import DEFAULT, Method
from ot_shrink._model_file import covariates, version_1
from ot_shrink._model_file.entries import array, crc, field, require, text
from ot_shrink._noise.frame import Frame
from ot_shrink._noise.kinds import KINDS
from ot_shrink._noise.kinds.kind import GAUSSIAN, Kind
from ot_shrink._noise.noise import Noise
from ot_shrink._noise.scale import Scale
from ot_shrink._noise.shape import Shape
from ot_shrink._notes import Note
from ot_shrink._posterior.region import Region
from ot_shrink._prior.prior import Prior
from ot_shrink._prior.support import Support
from ot_shrink._state import State
from ot_shrink._summary.sample import Sample
from ot_shrink._types import Floats

MAX_NOTE = 2000  # characters
LARGEST = 1e70  # of any number in a region's own units, so that their fourth powers stay finite
MAX_COUNT = 2e100  # a fit takes weights that sum to half of this
PLACE = ("start", "count", "centre", "unit")
SUPPORT = ("null", "low", "high")
BINS = ("values", "counts", "variances", "sizes")
PARTS = ("weights", "means", "sds")


def document(state: State) -> dict[str, Any]:
    """Return the entries that follow the header."""
    return version_1.document(state) | _additions(state)


def checksum(state: State) -> int:
    """Return a CRC of the values."""
    return crc(leaves(_additions(state)), version_1.checksum(state))


def state(document: dict[str, Any]) -> State:
    """Return what a document holds."""
    first = version_1.state(document)
    spreads = None
    if field(document, "spreads", (list, type(None))) is not None:
        spreads = _positive(document, "spreads", len(first.model.transport.knots))
    kind, numbers = _kind(field(document, "kind", dict), first.sigma)
    regions = tuple(_region(section, kind) for section in sections(document, "regions"))
    starts = [region.start for region in regions]
    require(starts == sorted(starts), '"regions" are out of order')
    null, low, high = (field(document, key, (float, int, type(None))) for key in SUPPORT)
    method = replace(first.method, trend=field(document, "trend", bool))
    method = replace(method, support=Support.checked(null, (low, high))).under(kind)
    support = method.link.working_support
    if regions:
        _require_agreement(first, regions, support)
    model = replace(
        first.model,
        transport=replace(first.model.transport, spreads=spreads, support=support),
        posterior_mean=replace(first.model.posterior_mean, spreads=spreads, support=support),
        regions=regions,
        notes=notes(document),
    )
    found = replace(first, model=model, method=method, numbers=numbers)
    if "effective_count" in document:
        count = covariates.number(document, "effective_count", 1, MAX_COUNT)
        found = replace(found, effective_count=count)
    if "covariates" in document:
        require(regions and support.null is None, '"covariates" do not suit the model')
        found = replace(
            found, regression=covariates.regression(field(document, "covariates", dict))
        )
    if found.regression and any(term.matters for term in found.regression.terms):
        section = field(document, "adjustment", dict)
        found = replace(found, adjustment=_adjustment(section, kind, found.regression))
    return found


def notes(document: dict[str, Any]) -> tuple[Note, ...]:
    """Return the notes, of which a fit leaves at least one."""
    found = sections(document, "notes")
    require(found, '"notes" is empty')
    return tuple(Note(text(n, "text", MAX_NOTE), field(n, "doubtful", bool)) for n in found)


def _adjustment(section: dict[str, Any], kind: Kind, regression: Regression) -> Adjustment:
    residuals = state(field(section, "residuals", dict))
    is_plain = residuals.method == Method(DEFAULT, "auto") and residuals.regression is None
    require(
        is_plain and residuals.sigma is None and residuals.model.regions,
        '"residuals" are not a plain model',
    )
    knots = covariates.vector(section, "knots")
    dealt = covariates.vector(section, "dealt", len(knots))
    rising = (np.diff(knots) > 0).all() and (np.diff(dealt) >= 0).all()
    require(len(knots) and rising, 'the "adjustment" does not increase')
    variance = covariates.number(section, "variance", 0)
    return Adjustment(kind, regression, residuals.model, variance, knots, dealt)


def _options(state: State) -> dict[str, Any]:
    """Return the entries that only sampling weights or covariates bring."""
    found: dict[str, Any] = {}
    if state.effective_count is not None:
        found["effective_count"] = state.effective_count
    if state.regression:
        found["covariates"] = covariates.entries(state.regression)
    if adjustment := state.adjustment:
        method, nothing = Method(DEFAULT, "auto"), Sample(*np.zeros((5, 0)))
        found["adjustment"] = {
            "residuals": document(State(adjustment.residuals, method, None, state.count, nothing)),
            "variance": adjustment.variance,
            "knots": adjustment.knots.tolist(),
            "dealt": adjustment.dealt.tolist(),
        }
    return found


def _kind(section: dict[str, Any], size: float | None) -> tuple[Kind, tuple[float, ...]]:
    """Return the kind of noise, and its arguments if they were the same for all rows."""
    name = field(section, "name", str)
    require(name in KINDS, '"kind" is not a known kind of noise')
    learned, numbers = array(section, "learned"), array(section, "numbers")
    require(len(learned) == len(fields(KINDS[name])), '"learned" has the wrong length')
    kind = KINDS[name](*learned.tolist())
    require(kind.is_possible, '"learned" has an impossible entry')
    wanted = 0 if size is None or kind == GAUSSIAN else len(kind.arguments)
    require(len(numbers) == wanted and (numbers >= 0).all(), '"numbers" do not suit the noise')
    return kind, tuple(numbers.tolist())


def _require_agreement(first: State, regions: tuple[Region, ...], support: Support) -> None:
    """Refuse parts that cannot come from one fit, since a summary combines them."""
    knots, x = first.model.transport.knots, first.model.law.x
    require(first.count > 1, '"count" is too small for a fit')
    require(support.low <= x[0] and x[-1] <= support.high, 'the "law" passes its bounds')
    span = float(x[-1] / 2 - x[0] / 2)
    for region in regions:
        if region.prior is not None:
            require(knots[0] <= region.centre <= knots[-1], "a region lies outside the map")
            reach = max(region.unit, abs(region.centre / 2 - x[0] / 2))
            width = min(reach, support.high - support.low)
            require(not span or span > width / LARGEST, 'the "law" is too narrow for its regions')


def _additions(state: State) -> dict[str, Any]:
    spreads = state.model.transport.spreads
    return {
        "kind": {
            "name": state.method.kind.name,
            "learned": list(astuple(state.method.kind)),
            "numbers": list(state.numbers),
        },
        "trend": state.method.trend,
        **{
            key: end if end is None or math.isfinite(end) else None
            for key, end in zip(SUPPORT, astuple(state.method.support), strict=True)
        },
        "spreads": None if spreads is None else spreads.tolist(),
        "notes": [note._asdict() for note in state.model.notes],
        "regions": [_region_entries(region) for region in state.model.regions],
    } | _options(state)


def _region_entries(region: Region) -> dict[str, Any]:
    noise, prior = region.noise, region.prior
    return {key: getattr(region, key) for key in PLACE} | {
        "noise": {
            "scale": _scale_entries(noise.scale),
            "from_estimate": noise.from_estimate and _scale_entries(noise.from_estimate),
            "shares": noise.shape.shares.tolist(),
            "sds": noise.shape.sds.tolist(),
            "stated": noise.stated.tolist(),
            "ratios": noise.ratios.tolist(),
            "exact": noise.exact is not None,
        },
        "bins": dict(zip(BINS, region.bins.tolist(), strict=True)),
        "prior": prior
        and {"sizes": prior.sizes.tolist(), "null": prior.null}
        | {key: prior.laws[:, k].tolist() for k, key in enumerate(PARTS)},
    }


def _region(section: dict[str, Any], kind: Kind) -> Region:
    start, count, centre, unit = (float(field(section, key, (float, int))) for key in PLACE)
    sound = all(map(math.isfinite, (start, count, centre, unit))) and count > 0 and unit > 0
    require(sound, "a region has an impossible place or size")
    if kind.is_exact:
        require(abs(centre) / LARGEST < unit and 1e-150 < unit < 1e150, "a region has no scale")
    noise = _noise(field(section, "noise", dict), Frame(kind, centre, unit))
    prior = field(section, "prior", (dict, type(None)))
    if prior is None:
        return Region(start, count, centre, unit, noise)
    bins = field(section, "bins", dict)
    values = array(bins, "values")
    require(np.abs(values).max(initial=0) < LARGEST, '"bins" have an impossible value')
    counts = array(bins, "counts")
    possible = len(counts) == len(values) and ((counts >= 0) & (counts < MAX_COUNT)).all()
    require(possible and counts.sum() > 1 / LARGEST, '"counts" are not numbers of rows')
    columns = [values, counts, *(_positive(bins, key, len(values)) for key in BINS[2:])]
    return Region(start, count, centre, unit, noise, _prior(prior), np.array(columns))


def _scale_entries(scale: Scale) -> dict[str, Any]:
    return {"knots": scale.knots.tolist(), "spreads": scale.spreads.tolist()}


def _noise(section: dict[str, Any], frame: Frame) -> Noise:
    stated, shares = _positive(section, "stated"), _positive(section, "shares")
    require((np.diff(stated) >= 0).all(), '"stated" is out of order')
    from_estimate = field(section, "from_estimate", (dict, type(None)))
    return Noise(
        _scale(field(section, "scale", dict)),
        Shape(shares, _positive(section, "sds", len(shares))),
        None if from_estimate is None else _scale(from_estimate),
        stated,
        _positive(section, "ratios", len(stated)),
        exact=frame if field(section, "exact", bool) else None,
    )


def _scale(section: dict[str, Any]) -> Scale:
    knots = array(section, "knots")
    sound = len(knots) > 1 and np.abs(knots).max() < LARGEST and (np.diff(knots) > 0).all()
    require(sound, '"knots" of a scale do not increase')
    return Scale(knots, _positive(section, "spreads", len(knots)))


def _prior(section: dict[str, Any]) -> Prior:
    sizes = _positive(section, "sizes")
    weights, means, sds = parts = [array(section, key, ndim=2) for key in PARTS]
    fits = weights.shape == means.shape == sds.shape and len(weights) == len(sizes)
    require(fits and (np.diff(sizes) > 0).all(), 'the "prior" has the wrong shape')
    sound = np.abs(parts).max(initial=0) < LARGEST and (weights >= 0).all() and (sds > 1e-100).all()
    require(sound and np.allclose(weights.sum(axis=1), 1), 'the "prior" is not a distribution')
    null = field(section, "null", (float, int, type(None)))
    is_last = null is None or (weights.shape[1] > 1 and np.allclose(means[:, -1], float(null)))
    require(is_last, '"null" is not the last component')
    return Prior(sizes, np.stack(parts, axis=1), None if null is None else float(null))


def _positive(section: dict[str, Any], key: str, length: int | None = None) -> Floats:
    values = array(section, key)
    require(len(values) and length in (None, len(values)), f'"{key}" has the wrong length')
    require(((values > 1 / LARGEST) & (values < LARGEST)).all(), f'"{key}" has an impossible entry')
    return values


def sections(document: dict[str, Any], key: str) -> list[dict[str, Any]]:
    """Return a list of objects."""
    found: list[Any] = field(document, key, list)
    require(all(isinstance(entry, dict) for entry in found), f'"{key}" has the wrong type')
    return found


def leaves(entry: Any) -> Iterator[Any]:
    """Yield the texts, numbers and arrays within ``entry``, in the order of their keys."""
    if isinstance(entry, dict):
        for key in sorted(entry):
            yield from leaves(entry[key])
    elif isinstance(entry, list) and entry and isinstance(entry[0], dict | str):
        for section in entry:
            yield from leaves(section)
    else:
        yield "null" if entry is None else entry

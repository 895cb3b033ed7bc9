"""A model of vectors, in version 2: each column's own model, and the mixtures that join them."""

from typing import Any

import numpy as np

from ot_shrink._input.vectors import SLACK
from ot_shrink._kernels._mixture import MAX_COLUMNS
from ot_shrink._model_file import covariates, version_2
from ot_shrink._model_file.entries import array, crc, field, require
from ot_shrink._noise.kinds.kind import GAUSSIAN
from ot_shrink._types import Floats
from ot_shrink._vector_api import CovarianceModel
from ot_shrink._vectors.correlations import UNKNOWN
from ot_shrink._vectors.mixture import FLOOR, VectorMixture
from ot_shrink._vectors.model import Column, VectorModel
from ot_shrink._vectors.stack import Stack

MAX_COMPONENTS = 1024  # of all the mixtures; a fit gives at most 66
LARGEST = 1e12  # of a mean or a variance, in units of its column's spread


def document(model: VectorModel) -> dict[str, Any]:
    """Return the entries that follow the header."""
    owns = [version_2.document(column.own) for column in model.columns]
    return {"vectors": _joint(model), "columns": owns}


def checksum(model: VectorModel) -> int:
    """Return a CRC of the values."""
    owns = [version_2.checksum(column.own) for column in model.columns]
    return crc(version_2.leaves(_joint(model)), crc(owns))


def state(document: dict[str, Any]) -> VectorModel:
    """Return what a document holds."""
    joint = field(document, "vectors", dict)
    sections, places = version_2.sections(document, "columns"), version_2.sections(joint, "places")
    d = len(sections)
    require(1 <= d <= MAX_COLUMNS and len(places) == d, '"columns" has the wrong length')
    columns = tuple(map(_column, sections, places))
    methods, first = {column.own.method for column in columns}, columns[0].own.method
    is_plain = first.kind == GAUSSIAN and not any(column.own.regression for column in columns)
    require(len(methods) == 1 and is_plain, 'the "columns" are not from one fit')

    names = tuple(field(joint, "names", list))
    is_named = all(isinstance(name, str) for name in names) and len(set(names)) == len(names)
    require(is_named and len(names) in (0, d), '"names" are not those of the columns')
    noise = None
    if field(joint, "noise", (list, type(None))) is not None:
        noise = _shaped(joint, "noise", d + 1, d)
        is_noise = (noise[0] >= 0).all() and (np.diag(noise[1:]) == 1).all()
        require(is_noise and _is_covariance(noise[1:], SLACK), '"noise" is not a covariance')
    found = np.array([_shaped(joint, key, d, d) for key in ("correlations", "errors")])
    sound = (np.abs(found[0]) <= 1) & (found[1] >= 0) & (found[1] <= UNKNOWN)
    require(sound.all(), '"correlations" have an impossible entry')
    count = covariates.number(joint, "count", 1, version_2.MAX_COUNT)
    is_covariance = "needs_covariance" in joint and field(joint, "needs_covariance", bool)
    return (CovarianceModel if is_covariance else VectorModel)(
        columns, _stack(joint, d), names, noise, count, found, version_2.notes(joint)
    )


def _joint(model: VectorModel) -> dict[str, Any]:
    return {
        "names": list(model.names),
        "count": model.count,
        "noise": None if model.noise is None else model.noise.tolist(),
        "notes": [note._asdict() for note in model.notes],
        "correlations": model.correlations[0].tolist(),
        "errors": model.correlations[1].tolist(),
        "places": [
            {"centre": c.centre, "unit": c.unit, "joins_exact": c.joins_exact, "doubt": c.doubt}
            | {"hedge": c.hedge, "sigma": c.sigma}
            | {"mend": None if c.mend is None else c.mend.tolist()}
            for c in model.columns
        ],
        "mixtures": [
            {"share": float(share), "weights": weights.tolist(), "means": means.tolist()}
            | {"covariances": covariances.reshape(len(weights), -1).tolist()}
            for share, (weights, means, covariances) in zip(*model.stack or (), strict=True)
        ],
    } | ({"needs_covariance": True} if isinstance(model, CovarianceModel) else {})


def _column(section: dict[str, Any], place: dict[str, Any]) -> Column:
    centre = covariates.number(place, "centre", -1e200, 1e200)
    unit = covariates.number(place, "unit", 0, 1e200)
    sigma = covariates.number(place, "sigma", 0, np.inf)
    joins_exact, doubt = field(place, "joins_exact", bool), covariates.number(place, "doubt", 0, 2)
    hedge, mend = covariates.number(place, "hedge", 0, 1), None
    if field(place, "mend", (list, type(None))) is not None:
        mend = array(place, "mend", 2)
        sound = len(mend) == 2 and mend.size and (mend[0, 1:] > mend[0, :-1]).all()
        require(sound and sigma > 0, 'a "mend" does not increase')
    return Column(version_2.state(section), centre, unit, joins_exact, doubt, hedge, sigma, mend)


def _stack(joint: dict[str, Any], d: int) -> Stack | None:
    shares, mixtures = [], []
    for section in version_2.sections(joint, "mixtures"):
        weights = array(section, "weights")
        means = _shaped(section, "means", len(weights), d)
        covariances = _shaped(section, "covariances", len(weights), d * d).reshape(-1, d, d)
        sound = max(np.abs(means).max(), np.abs(covariances).max()) < LARGEST
        sound = sound and ((weights > 1e-100) & (weights < 2)).all()
        require(sound and _is_covariance(covariances, FLOOR / 2), "a mixture is not a distribution")
        shares.append(covariates.number(section, "share", 1e-100, 2))
        mixtures.append(VectorMixture(weights, means, covariances))
    require(not shares or np.isclose(sum(shares), 1), 'the "mixtures" have the wrong shares')
    require(sum(len(m.weights) for m in mixtures) <= MAX_COMPONENTS, 'too many "mixtures"')
    return Stack(np.array(shares), tuple(mixtures)) if shares else None


def _shaped(section: dict[str, Any], key: str, *shape: int) -> Floats:
    values = array(section, key, 2)
    require(values.shape == shape, f'"{key}" has the wrong shape')
    return values


def _is_covariance(matrices: Floats, slack: float) -> bool:
    is_symmetric = np.abs(matrices).max() < LARGEST and np.allclose(matrices, matrices.mT)
    return bool(is_symmetric and np.linalg.eigvalsh(matrices).min() > -slack)

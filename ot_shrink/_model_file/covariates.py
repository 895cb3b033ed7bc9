"""The regression on the covariates, as entries of version 2."""

import math
from dataclasses import fields
from typing import Any

import numpy as np

from ot_shrink._covariates.regression import Regression
from ot_shrink._covariates.terms import Categorical, Numeric, Term
from ot_shrink._model_file.entries import array, field, require
from ot_shrink._types import Floats

LARGEST = 1e80  # of a number in the regression's own units, so that its square stays finite
MOST_SDS = 1e30  # from a covariate's mean to the end of its range
RANGE = ("low", "high", "mean", "sd")


def entries(regression: Regression) -> dict[str, Any]:
    """Return the regression's section."""
    return _plain(regression) | {"terms": [_plain(term) for term in regression.terms]}


def regression(section: dict[str, Any]) -> Regression:
    """Return what a section holds."""
    listed = field(section, "terms", list)
    require(listed and all(isinstance(entry, dict) for entry in listed), '"terms" are not a list')
    terms = tuple(map(_term, listed))
    require(len({term.name for term in terms}) == len(terms), '"terms" repeat a name')
    centre, unit = (number(section, key, most=math.inf) for key in ("centre", "unit"))
    doubt, variance, error = (number(section, key, 0) for key in ("doubt", "variance", "error"))
    require(unit > 0 and min(variance, error) > 1 / LARGEST, "the regression has no spread")
    named, intercept = field(section, "named", bool), number(section, "intercept")
    return Regression(terms, named, centre, unit, intercept, doubt, variance, error)


def number(
    section: dict[str, Any], key: str, least: float = -math.inf, most: float = LARGEST
) -> float:
    """Return a number from ``least`` up, whose size is below ``most``."""
    value = float(field(section, key, (float, int)))
    require(value >= least and abs(value) < most, f'"{key}" is impossible')
    return value


def vector(section: dict[str, Any], key: str, length: int | None = None) -> Floats:
    """Return numbers in the regression's own units."""
    values = array(section, key)
    require(length in (None, len(values)), f'"{key}" has the wrong length')
    require((np.abs(values) < LARGEST).all(), f'"{key}" has an impossible entry')
    return values


def _plain(instance: Any) -> dict[str, Any]:
    found = {f.name: getattr(instance, f.name) for f in fields(instance)}
    found |= {key: list(value) for key, value in found.items() if isinstance(value, tuple)}
    return found | {key: v.tolist() for key, v in found.items() if isinstance(v, np.ndarray)}


def _term(section: dict[str, Any]) -> Term:
    name, complete = field(section, "name", str), field(section, "complete", bool)
    labels = field(section, "labels", list) if "labels" in section else None
    length = 2 if labels is None else len(labels)
    effects, variances = (vector(section, key, length) for key in ("effects", "variances"))
    require((variances >= 0).all(), '"variances" has an impossible entry')
    missing = number(section, "missing", 0)
    if labels is None:
        low, high, mean, sd = (number(section, key, most=math.inf) for key in RANGE)
        reach = max(abs(high / 2 - mean / 2), abs(low / 2 - mean / 2))
        require(low <= high and sd > reach / MOST_SDS, "a covariate has an impossible range")
        return Numeric(name, complete, low, high, mean, sd, effects, variances, missing)
    is_text = all(type(label) is str for label in labels)
    require(is_text and len(set(labels)) == len(labels), '"labels" are not distinct texts')
    unseen = number(section, "unseen", 0)
    return Categorical(name, complete, labels, effects, variances, unseen, missing)

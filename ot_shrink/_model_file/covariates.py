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
    doubt, variance = (number(section, key, 0) for key in ("doubt", "variance"))
    require(unit > 0 and variance > 1 / LARGEST, "the regression has no spread")
    named, intercept = field(section, "named", bool), number(section, "intercept")
    return Regression(terms, named, centre, unit, intercept, doubt, variance)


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
    if "labels" not in section:
        low, high, mean, sd = (
            number(section, k, most=math.inf) for k in ("low", "high", "mean", "sd")
        )
        reach = max(abs(high / 2 - mean / 2), abs(low / 2 - mean / 2))
        require(low <= high and sd > reach / LARGEST**0.5, "a covariate has an impossible range")
        slope, variance = number(section, "slope"), number(section, "variance", 0)
        return Numeric(name, complete, low, high, mean, sd, slope, variance)
    labels = field(section, "labels", list)
    is_text = all(type(label) is str for label in labels)
    require(is_text and len(set(labels)) == len(labels), '"labels" are not distinct texts')
    effects, variances = (vector(section, key, len(labels)) for key in ("effects", "variances"))
    require((variances >= 0).all(), '"variances" has an impossible entry')
    unseen, missing = (number(section, key, 0) for key in ("unseen", "missing"))
    return Categorical(name, complete, labels, effects, variances, unseen, missing)

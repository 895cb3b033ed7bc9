"""New rows whose covariates are unlike any in the fit."""

import warnings

import numpy as np

from ot_shrink._covariates.regression import Regression
from ot_shrink._covariates.terms import MISSING, UNSEEN, Numeric, as_categories
from ot_shrink._input.covariates import Coded
from ot_shrink._input.rows import Rows
from ot_shrink._input.wide import WideBlock, usable_weights
from ot_shrink._notes import FitWarning


def warn_of_strangers(regression: Regression | None, rows: Rows, stacklevel: int) -> None:
    """Warn of covariates of which the fit's notes cannot have spoken."""
    if regression is None:
        return
    found: dict[str, str] = {}
    for block in rows.blocks():
        assert isinstance(block, WideBlock)
        usable = usable_weights(block) > 0
        for term, column in zip(regression.terms, regression.read(block), strict=True):
            if isinstance(term, Numeric):
                missing = np.isnan(column)
            else:
                missing = column == MISSING
                if term.labels and (new := usable & (column == UNSEEN)).any():
                    given = block.covariates[term.name]
                    coded = given if isinstance(given, Coded) else as_categories(given)
                    first = f"{coded.labels[coded.codes[np.argmax(new)]]!r:.60}"
                    found[term.name] = f"has categories that the fit never saw, such as {first}"
            if term.complete and (missing & usable).any():
                found.setdefault(term.name, "is missing in some rows, as it never was in the fit")
    for name, what in found.items():
        text = (
            f"The covariate {name!r} {what}. Such a row is judged by its other covariates, and "
            "shrunk less."
        )
        warnings.warn(text, FitWarning, stacklevel=stacklevel + 1)

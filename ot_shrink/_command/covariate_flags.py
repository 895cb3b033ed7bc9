"""The covariates that the flags name, matched to those of a saved model."""

import shlex
from collections.abc import Sequence
from dataclasses import dataclass

from ot_shrink._command.tables.names import matches
from ot_shrink._covariates.regression import Regression
from ot_shrink._covariates.terms import Numeric


@dataclass(frozen=True)
class Wanted:
    """A covariate's column, and what a saved model knows of it."""

    column: str
    name: str | None = None  # the model's, if it is not the table's own
    is_number: bool | None = None


def for_model(columns: Sequence[str], fitted: Regression | None, model: str) -> list[Wanted]:
    """Pair the ``columns`` with the terms in the file ``model``: by name, if they have names."""
    if fitted is None:
        if columns:
            raise ValueError(f"{model} was fitted without covariates; leave out --covariate")
        return []
    if fitted.named:
        places = [place for column in columns for place in matches(fitted.names, column)[:1]]
        cure = " ".join(f"--covariate {shlex.quote(name[:60])}" for name in fitted.names)
    else:
        places, cure = (
            list(range(len(columns))),
            f"{len(fitted.terms)} by --covariate, in its order",
        )
    if len(places) != len(columns) or set(places) != set(range(len(fitted.terms))):
        raise ValueError(f"{model} was fitted with covariates; pass exactly {cure}")
    terms = (fitted.terms[place] for place in places)
    return [
        Wanted(column, term.name, isinstance(term, Numeric))
        for column, term in zip(columns, terms, strict=True)
    ]

"""Joining covariates and weights to the measurements, which may be of rows or of groups."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import pyarrow as pa

from ot_shrink._command.covariate_flags import Wanted
from ot_shrink._command.known import Known, read_known
from ot_shrink._command.measurements import Measurements
from ot_shrink._command.row_reader import Rules
from ot_shrink._command.spool import Spool, blocks
from ot_shrink._command.tables.cells import as_text
from ot_shrink._command.tables.names import find_column
from ot_shrink._command.tables.table import Table, quoted
from ot_shrink._input.covariates import Coded
from ot_shrink._input.rows import Column
from ot_shrink._types import Floats


def with_known(
    data: Measurements,
    table: Table,
    column: str,
    covariates: Sequence[Wanted],
    weight: str | None,
    rules: Rules,
    stack: ExitStack,
) -> Measurements:
    """Return the ``data``, which are from a ``column`` of ``table``, with these further columns."""
    others = [wanted.column for wanted in covariates] + ([] if weight is None else [weight])
    if find_column(table.names, column) in [find_column(table.names, name) for name in others]:
        raise ValueError(f"the column {quoted(column)} is given twice; name two different ones")
    if not others:
        return data
    known = read_known(table, covariates, weight, rules, stack)
    if data.grouping:
        known = _of_groups(known, *data.grouping)
    if known.weights is not None:
        known = replace(known, weights=_filled(known.weights, known.weight_name, data, stack))
    return replace(data, known=known, summary=[*data.summary, *known.summary()])


def _filled(weights: Column, name: str, data: Measurements, stack: ExitStack) -> Spool:
    """Return the weights with 0 for the missing ones, and warn if a usable row has such a one."""
    filled, lacking, positive = Spool(stack), 0, 0
    for rows in blocks(len(weights)):
        own, is_usable = weights[rows], np.isfinite(data.measured(rows)).all(axis=0)
        lacking += int(np.sum(np.isnan(own) & is_usable))
        positive += int(np.sum((own > 0) & is_usable))
        filled.append(np.nan_to_num(own))
    units = "groups" if data.grouping else "rows"
    if positive < 2:
        raise ValueError(
            f"a fit needs at least 2 usable {units} with a positive weight, but column "
            f"{quoted(name)} gives {positive}"
        )
    if lacking:
        data.table.notes.add(
            "weights",
            f"column {quoted(name)} has no weight for {lacking:,} of the {units}, which get a "
            "result but have no say in the fit",
        )
    return filled


def _of_groups(known: Known, groups: Spool, labels: pa.Array) -> Known:
    """Reduce records to their ``groups``. A record may leave the cell empty."""

    def shared(name: str, column: Column, missing: float = np.nan) -> Floats:
        found = np.full(len(labels), np.nan)
        for rows in blocks(len(groups)):
            own, values = groups[rows], column[rows]
            is_given = (own >= 0) & ~np.isnan(values) & (values != missing)
            own, values = own[is_given], values[is_given]
            is_new = np.isnan(found[own])
            found[own[is_new]] = values[is_new]
            for group in own[found[own] != values][:1]:
                raise ValueError(
                    f"column {quoted(name)} differs within the group "
                    f"{quoted(as_text(labels)[int(group)].as_py())}; with --by, a covariate or a "
                    "weight is the group's own, so give its records the same one"
                )
        return np.where(np.isnan(found), missing, found)

    covariates: dict[str, Column | Coded] = {
        name: Coded(shared(name, c.codes, -1).astype(np.intp), c.labels)
        if isinstance(c, Coded)
        else shared(name, c)
        for name, c in known.covariates.items()
    }
    weights = None if known.weights is None else shared(known.weight_name, known.weights)
    return replace(known, covariates=covariates, weights=weights)

"""Tables that are not one noisy row for each unit: filtered, cut off at a limit, or repeated."""

import math
import statistics

import numpy as np

from ot_shrink._notes import Note
from ot_shrink._summary.sample import Sample

LEAST_CUT = 1.2  # in |z|: the loosest filter in use, p < 0.2
WINDOW = 0.5  # in |z|, above the cut
MISSING_ROWS = 9.0  # so many are absent by chance once in 8,000 tables
PILE_SHARE, PILE_ROWS = 0.05, 24.5  # on a limit: fewer could be chance, and would do little harm
OUTERMOST = 8  # distinct values on each side, where unrepeated rows lie alone
REPEATS = 4.5
FILTERED, REPEATED = "No estimate is within", "Even the rarest values count"  # how the notes start
PILED = "Many rows lie on the"


def selection_notes(sample: Sample) -> list[Note]:
    """Warn if |y / sigma| stops short at a threshold, more sharply than any noise would let it."""
    with np.errstate(over="ignore"):
        z = np.abs(sample.values) / sample.sigmas
    cut = float(z.min())
    near = float(sample.weights[z < cut + WINDOW].sum())
    if not LEAST_CUT < cut < 10 or not 0 < near < 0.9 * sample.count:
        return []
    # The fewest rows lie below the cut if the whole signal is as far above it as can be.
    steepest = math.sqrt(2 * math.log(sample.count / near)) + WINDOW / 2
    if near / math.expm1(WINDOW * steepest) < MISSING_ROWS:
        return []
    text = (
        f"{FILTERED} {cut:.2g} standard errors of 0, so the table seems to hold only "
        "significant rows. Selection makes their effects look larger than they are, and is not "
        "undone here. Fit the whole table, and select afterwards."
    )
    return [Note(text, doubtful=True)]


def limit_notes(sample: Sample) -> list[Note]:
    """Warn if more rows lie on an extreme value than in the next sigma: noise would spread them."""
    notes = []
    for end, name in (0, "least"), (-1, "largest"):
        with np.errstate(over="ignore"):
            gaps = np.abs(sample.values / 2 - sample.values[end] / 2) / sample.sigmas * 2
        piled, near = (float(sample.weights @ (gaps < reach)) for reach in (1 / 32, 1))
        if piled > max(PILE_SHARE * sample.count, PILE_ROWS) and piled > near - piled > 0.5:
            text = (
                f"{PILED} {name} value: {piled / sample.count:.0%} of them, as at a detection "
                "limit or with counts of 0. The stated noise cannot do that, so the fitted law is "
                "too spiky. If the rows come from counts or from records, pass those instead."
            )
            notes.append(Note(text, doubtful=True))
    return notes


def repetition_notes(sample: Sample) -> list[Note]:
    """Warn if even the outermost values stand for many rows, and rounding does not explain it."""
    distinct = sample.distinct
    tails = distinct[:OUTERMOST], distinct[-OUTERMOST:]
    repeats = min(statistics.median(tail.weights.tolist()) for tail in tails)
    if repeats < REPEATS or len(distinct) < 3 * OUTERMOST:
        return []
    gaps = [np.diff(tail.values / 2) for tail in tails]
    if np.median(sample.widths / sample.sigmas) > 1 or any(g.max() / 2.5 < g.min() for g in gaps):
        return []
    text = (
        f"{REPEATED} about {repeats:,.0f} times each, so the fit takes chance "
        "for detail. If rows are repeated, as after a join, drop the copies. If there are weights, "
        "they must count rows: pass survey weights as sampling_weights=, or with "
        "--sampling-weight-column."
    )
    return [Note(text, doubtful=True)]


def is_about_the_table(note: Note) -> bool:
    """Tell whether a note is one of these, which residuals give no ground for."""
    return note.text.startswith((FILTERED, REPEATED, PILED))

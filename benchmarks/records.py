"""Means of a few records each: the noise that `group_means` learns, beside its standard errors."""

import itertools
import warnings
from functools import partial
from zlib import crc32

import numpy as np
import pandas as pd
from panel import w2
from real_cases import _load
from report import geometric_mean, show

import ot_shrink as ots


def _levels(rng, n, spread=0.4):
    return rng.lognormal(0, spread, n)


def _humps(rng, n):
    return rng.gamma(16, 1 / 16, n) * rng.choice([0.5, 1.6], n)


def _gamma(rng, x, shape=4):
    return x * rng.gamma(shape, 1 / shape, len(x))


def _lognormal(rng, x, sd=0.6):
    return x * rng.lognormal(-(sd**2) / 2, sd, len(x))


def _scaled(levels, records, shift=0.0, factor=1.0):
    def design(rng, n, unit):
        x = levels(rng, n)
        return shift + factor * x, shift + factor * records(rng, x[unit])

    return design


def _unequal(records, levels):
    """Each unit has its own factor on the noise."""

    def design(rng, n, unit):
        x, factors = levels(rng, n), rng.lognormal(0, 0.4, n)
        return x, records(rng, x[unit], factors[unit])

    return design


def _episodic(centre, never=0.0):
    """A unit consumes on some days, and more at a time if it does so often."""

    def design(rng, n, unit):
        habit = rng.normal(size=n)
        chance = (rng.random(n) >= never) / (1 + np.exp(-centre - 1.2 * habit))
        amount = np.exp(0.2 * habit + 0.3 * rng.normal(size=n))
        return chance * amount, (rng.random(len(unit)) < chance[unit]) * _gamma(
            rng, amount[unit], 3
        )

    return design


def _ratings(centre):
    """A normal impression, rounded to a scale from 1 to 5."""

    def design(rng, n, unit):
        from scipy.stats import norm

        merit = rng.normal(centre, 0.7, n)
        truth = 1 + norm.cdf((merit[:, None] - [1.5, 2.5, 3.5, 4.5]) / 1.2).sum(axis=1)
        return truth, np.clip(np.rint(rng.normal(merit[unit], 1.2)), 1, 5)

    return design


def _normal(rng, n):
    return rng.normal(size=n)


DESIGNS = {
    "gamma": _scaled(_levels, _gamma),
    "gamma, two humps": _scaled(_humps, _gamma),
    "exponential": _scaled(partial(_levels, spread=0.7), partial(_gamma, shape=1)),
    "lognormal": _scaled(_levels, _lognormal),
    "gamma, offset": _scaled(_levels, _gamma, shift=-50),
    "gamma, negated": _scaled(_levels, _gamma, factor=-1),
    "gamma, unequal": _unequal(lambda rng, x, f: _gamma(rng, x, 5 / f**2), _levels),
    "Poisson": _scaled(partial(_levels, spread=0.6), lambda rng, x: rng.poisson(x)),
    "negative binomial": _scaled(
        lambda rng, n: 3 * _levels(rng, n, 0.6), lambda rng, x: rng.poisson(_gamma(rng, x, 2))
    ),
    "40% zeros": _episodic(0.5),
    "75% zeros": _episodic(-1.4),
    "zeros, 30% never": _episodic(0.5, never=0.3),
    "0 or 1": _scaled(lambda rng, n: rng.beta(2, 4, n), lambda rng, x: rng.random(len(x)) < x),
    "ratings": _ratings(3.2),
    "ratings, mostly 5": _ratings(4.7),
    "normal": _scaled(_normal, lambda rng, x: rng.normal(x, 1.3)),
    "normal, two humps": _scaled(_humps, lambda rng, x: rng.normal(x, 0.6)),
    "normal, unequal": _unequal(lambda rng, x, f: rng.normal(x, 0.6 * f), _humps),
    "normal, growing": _scaled(_levels, lambda rng, x: rng.normal(x, 0.4 * x)),
    "Student(4)": _scaled(_normal, lambda rng, x: x + rng.standard_t(4, len(x))),
    "skewed, not growing": _scaled(_normal, lambda rng, x: x + 1.3 * (_gamma(rng, x**0, 1) - 1)),
}
RECORDS = {"2": (2, 2), "1 to 6": (1, 6), "10": (10, 10)}
SIZES = {100: range(6), 1_000: range(2), 5_000: range(1)}  # with their seeds

# The R package and data set, the unit, the value, and the fewest records that make a unit's truth.
REAL = {
    "HDL cholesterol": ("survival", "nafld2", "id", "value", 10),
    "lecturers' ratings": ("lme4", "InstEval", "d", "y", 10),
    "maths by school": ("nlme", "MathAchieve", "School", "MathAch", 10),
    "language by school": ("nlme", "bdf", "schoolNR", "langPOST", 8),
    "maths by teacher": ("mlmRev", "star", "tch", "math", 10),
    "attainment": ("mlmRev", "ScotsSec", "primary", "attain", 6),
    "coursework": ("mlmRev", "Gcsemv", "school", "course", 6),
    "log hours worked": ("plm", "LaborSupply", "id", "lnhr", 10),
    "home runs a season": ("plyr", "baseball", "id", "hr", 10),
}


def simulated(design, records, n, seed):
    """Return each unit's long-run mean, the records, and the unit of each."""
    rng = np.random.default_rng([crc32(f"{design} {records}".encode()), n, seed])
    unit = np.repeat(np.arange(n), rng.integers(*RECORDS[records], n, endpoint=True))
    return *DESIGNS[design](rng, n, unit), unit


def resampled(name, count, seed):
    """Return the same for real units, whose records are drawn again with replacement."""
    package, item, label, value, fewest = REAL[name]
    frame = _load(package, item)
    frame = (frame[frame["test"] == "hdl"] if item == "nafld2" else frame)[[label, value]].dropna()
    pools = [p.to_numpy(float) for _, p in frame.groupby(label)[value] if len(p) >= fewest]
    rng = np.random.default_rng([count, seed])
    records = np.concatenate([rng.choice(pool, count) for pool in pools])
    return np.array([p.mean() for p in pools]), records, np.repeat(np.arange(len(pools)), count)


def errors(truth, records, unit):
    """Return W2, in sds of the truth, of the raw means and of each way to denoise them."""
    g = ots.group_means(records, unit)
    own = pd.Series(records, dtype=float).groupby(unit).sem().fillna(0).to_numpy()
    # A single record has no error of its own, and Student's moderation gives it one.
    noises = {"errors": g.standard_errors, "Student": ots.Student(own, g.counts - 1)}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ots.FitWarning)
        found = {name: ots.denoise(g.means, noise) for name, noise in noises.items()}
        found = {"raw": g.means, **found, "noise": ots.denoise(g.means, g.noise)}
    return pd.Series({name: w2(values, truth) / truth.std() for name, values in found.items()})


def _summary(cells):
    table = cells.groupby(level=0, sort=False).agg(geometric_mean)
    table["worst over raw"] = (cells["noise"] / cells["raw"]).groupby(level=0).max()
    table.loc["all"] = [*cells.agg(geometric_mean), table["worst over raw"].max()]
    return table


def on_records():
    cells = {
        cell: sum(errors(*simulated(*cell, seed)) for seed in SIZES[cell[2]]) / len(SIZES[cell[2]])
        for cell in itertools.product(DESIGNS, RECORDS, SIZES)
    }
    cells = pd.DataFrame(cells).T
    show(_summary(cells))
    for level in 1, 2:
        show(cells.groupby(level=level, sort=False).agg(geometric_mean))
    real = {
        cell: sum(errors(*resampled(*cell, seed)) for seed in range(3)) / 3
        for cell in itertools.product(REAL, (2, 5))
    }
    show(_summary(pd.DataFrame(real).T))

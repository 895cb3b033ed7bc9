"""The study of covariates: the same rows fitted with them and without."""

import warnings
from functools import partial

import covariate_cases
import numpy as np
import pandas as pd
from panel import w2
from report import show

import ot_shrink as ots

SEEDS = 4


def gaussian(rng, truth, known, sigma=0.8):
    return truth, truth + sigma * rng.normal(size=len(truth)), sigma, pd.DataFrame(known)


def categories(rng, n, count):
    codes = rng.integers(count, size=n)
    return codes.astype(str), rng.normal(size=count)[codes]


def useless(rng, n=1000):
    known = {f"x{k}": rng.normal(size=n) for k in range(20)}
    known |= {f"of {count}": categories(rng, n, count)[0] for count in (5, 300)}
    return gaussian(rng, rng.choice([-1.0, 1.0], n), known)


def one_of_many(rng, n=300):
    known = rng.normal(size=(n, 40))
    return gaussian(rng, known[:, 0] + 0.5 * rng.normal(size=n), known)


def tiny_categories(rng, n=4000):
    names, effects = categories(rng, n, n // 2)
    return gaussian(rng, effects + 0.5 * rng.normal(size=n), {"class": names})


def nothing_left(rng, n=1000):
    names, effects = categories(rng, n, 100)
    return gaussian(rng, effects, {"class": names})


def two_point_residual(rng, n=3000):
    x = rng.normal(size=n)
    return gaussian(rng, 0.2 * x + rng.choice([-1.0, 1.0], n), {"x": x}, 0.6)


def heavy_tails(rng, n=2000):
    x = rng.normal(size=n)
    return gaussian(rng, x + 0.4 * rng.standard_t(2.5, n), {"x": x})


def precise_and_noisy(rng, n=2000):
    x = rng.normal(size=n)
    return gaussian(rng, 0.6 * x + rng.normal(size=n), {"x": x}, rng.choice([0.05, 2.0], n))


def curved(rng, n=2000):
    x = rng.normal(size=n)
    return gaussian(rng, np.exp(0.7 * x) + 0.3 * rng.normal(size=n), {"x": x})


def interaction(rng, n=2000):
    known = rng.normal(size=(n, 2))
    return gaussian(rng, np.exp(0.5 * known.sum(axis=1)) + 0.2 * rng.normal(size=n), known)


def growing_spread(rng, n=2000):
    x = rng.normal(size=n)
    return gaussian(rng, x + 0.6 * np.exp(0.5 * x) * rng.normal(size=n), {"x": x})


def missing(rng, n=2000):
    (names, effects), x = categories(rng, n, 20), rng.normal(size=n)
    known = pd.DataFrame({"class": names, "x": x}).mask(rng.random((n, 2)) < 0.2)
    return gaussian(rng, effects + x + 0.3 * rng.normal(size=n), known)


def _mean(rng, n=2000):
    (names, effects), x = categories(rng, n, 12), rng.normal(size=n)
    mean = 0.4 * effects + 0.4 * x + 0.3 * rng.normal(size=n)
    return mean, pd.DataFrame({"class": names, "x": x})


def poisson(rng, typical):
    mean, known = _mean(rng)
    truth, exposure = np.exp(mean), typical * rng.lognormal(0, 0.5, len(mean))
    return truth, rng.poisson(truth * exposure), ots.Poisson(exposure), known


def binomial(rng, most, logit):
    mean, known = _mean(rng)
    truth, trials = 1 / (1 + np.exp(-logit - mean)), rng.integers(most // 4, most + 1, len(mean))
    return truth, rng.binomial(trials, truth), ots.Binomial(trials), known


def lognormal(rng):
    mean, known = _mean(rng)
    return np.exp(mean), np.exp(mean + 0.5 * rng.normal(size=len(mean))), ots.LogNormal(0.5), known


def laplace(rng):
    mean, known = _mean(rng)
    return mean, mean + rng.laplace(0, 0.5 / 2**0.5, len(mean)), ots.Laplace(0.5), known


def student(rng):
    mean, known = _mean(rng)
    repeats = mean + rng.normal(size=(4, len(mean)))
    return mean, repeats.mean(axis=0), ots.Student(repeats.std(axis=0, ddof=1) / 2, 3), known


DESIGNS = {
    "22 useless columns": useless,
    "1 useful column of 40": one_of_many,
    "Categories of 2 rows": tiny_categories,
    "No residual": nothing_left,
    "Two-point residual": two_point_residual,
    "Heavy-tailed residual": heavy_tails,
    "Precise and noisy rows": precise_and_noisy,
    "Curved mean": curved,
    "Interaction": interaction,
    "Spread that follows the column": growing_spread,
    "20% of covariates missing": missing,
    "Student": student,
    "Laplace": laplace,
    "LogNormal": lognormal,
    "Poisson, about 0.5 events": partial(poisson, typical=0.4),
    "Poisson, about 3": partial(poisson, typical=2),
    "Poisson, about 25": partial(poisson, typical=20),
    "Binomial, 2 to 8 trials": partial(binomial, most=8, logit=0),
    "Binomial, 5% of 15 to 60": partial(binomial, most=60, logit=-3),
}


def errors(truth, y, noise, known):
    """Return W2 and the posterior mean's error, in sds of the truth, and the 90% coverage."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ots.FitWarning)
        d = ots.fit(y, noise, covariates=known)
    p = d.posterior(y, noise, covariates=known)
    low, high = p.interval(0.9)
    return (
        w2(d(y, noise, covariates=known), truth) / truth.std(),
        np.sqrt(np.mean((p.mean() - truth) ** 2)) / truth.std(),
        np.mean((low <= truth) & (truth <= high)),
        bool(caught),
    )


def compared(draws):
    both = [errors(*draw) + errors(*draw[:3], None)[:2] for draw in draws]
    return np.mean(both, axis=0)[[0, 4, 1, 5, 2, 3]]


def on_covariates():
    rows = {
        name.capitalize(): compared(map(case, range(seeds)))
        for name, (case, seeds) in covariate_cases.CASES.items()
    }
    for name, design in DESIGNS.items():
        rows[name] = compared(design(np.random.default_rng(seed)) for seed in range(SEEDS))
    columns = ["W2", "without", "Row error", "without", "Coverage", "Warned"]
    show(pd.DataFrame(rows.values(), list(rows), columns))

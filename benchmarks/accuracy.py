"""Print the tables of docs/accuracy.md.

    python benchmarks/accuracy.py              # everything, in about twenty minutes
    python benchmarks/accuracy.py panel real   # some

Error is W2 between a method's output and the latent values. A cell is its mean over the seeds,
and cells are combined by their geometric mean.
"""

import argparse
import itertools
import math
import warnings
from pathlib import Path

import numpy as np
import other_cases
import pandas as pd
import panel
import real_cases
import unequal_panel
from baselines import gaussian_mixture
from covariate_study import on_covariates
from error_bars import on_intervals, on_rows
from noise_kinds import on_noise_kinds
from panel import w2
from real_cases import linear
from records import on_records
from report import geometric_mean, show

import ot_shrink as ots


def with_options(**options):
    return lambda y, sigma: ots.denoise(y, sigma, **options)


def raw(y, sigma):
    return y


def posterior_mean(y, sigma):
    return ots.fit(y, sigma).posterior_mean(y, sigma)


def cell_errors(cases, methods):
    """Return the mean W2 of each method, on each cell of a module like `panel`."""
    rows = {}
    for cell in itertools.product(cases.LAWS, cases.SIGMAS, cases.SIZES):
        draws = [cases.draw(*cell, seed) for seed in cases.SEEDS]
        rows[cell] = [np.mean([w2(f(y, cell[1]), x) for x, y in draws]) for f in methods.values()]
    index = pd.MultiIndex.from_tuples(rows, names=["law", "sigma", "n"])
    return pd.DataFrame(rows.values(), index, list(methods))


def on_panel():
    methods = {
        "default": ots.denoise,
        "mixture, K = ∞": with_options(order=math.inf),
        **{f"mixture, K = {k}": with_options(order=k) for k in (8, 4, 2, 1)},
        "matching": with_options(scores="matching"),
        "kde": with_options(scores="kde"),
        "our posterior mean": posterior_mean,
        "baselines.gaussian_mixture": gaussian_mixture,
    }
    ours = cell_errors(panel, methods)
    peers = pd.read_csv(Path(__file__).with_name("peers.csv"))
    peers = peers.pivot(index=["law", "sigma", "n"], columns="method", values="w2").loc[ours.index]
    peers["best peer in each cell"] = peers.min(axis=1)
    both = ours.join(peers)
    by_law = both.groupby("law", sort=False).agg(geometric_mean).T
    by_law.insert(0, "all", both.agg(geometric_mean))
    show(by_law.sort_values("all"), 4)
    for level in "sigma", "n":
        show(
            both[["default", "matching", "kde", "gmm_bic_ot"]].groupby(level).agg(geometric_mean), 4
        )

    print(f"Worst cell, over raw: {(both['default'] / both['raw']).max():.2f}")
    ratios = (both["default"] / both["best peer in each cell"]).sort_values(ascending=False)
    print(f"Cells in which some peer is better: {(ratios > 1).sum()} of {len(ratios)}. The worst:")
    show(ratios.head(5).to_frame("default / best peer"), 2)


def on_other_laws():
    methods = {"default": ots.denoise, "Gaussians by BIC": gaussian_mixture}
    errors = cell_errors(other_cases, {**methods, "linear": linear, "raw": raw})
    table = errors.groupby("law", sort=False).agg(geometric_mean)
    table.loc["all"] = errors.agg(geometric_mean)
    table["default / Gaussians"] = table["default"] / table["Gaussians by BIC"]
    show(table)
    print(f"Worst cell, over raw: {(errors['default'] / errors['raw']).max():.2f}\n")


def on_unequal_noise():
    def run(design, law, n, seed):
        x, y, sigma = unequal_panel.draw(design, law, n, seed)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ots.FitWarning)
            values = ots.denoise(y, sigma)
        return w2(values, x), w2(y, x), bool(caught)

    cells = list(itertools.product(unequal_panel.DESIGNS, unequal_panel.LAWS, unequal_panel.SIZES))
    means = [np.mean([run(*cell, seed) for seed in unequal_panel.SEEDS], axis=0) for cell in cells]
    ours, raws, warned = np.transpose(means)
    groups = {name.replace("_", " "): [design] for name, design in unequal_panel.DESIGNS.items()}
    groups["all as stated"] = unequal_panel.AS_STATED
    groups["all not as stated"] = unequal_panel.NOT_AS_STATED
    rows = {}
    for name, designs in groups.items():
        chosen = np.array([unequal_panel.DESIGNS[cell[0]] in designs for cell in cells])
        shares = (ours / raws)[chosen]
        rows[name] = geometric_mean(shares), shares.max(), warned[chosen].mean()
    show(pd.DataFrame(rows.values(), list(rows), ["W2 over raw", "Worst cell", "Share warned"]))


def on_real_data():
    methods = {"raw": raw, "linear": linear, "default": ots.denoise, "post. mean": posterior_mean}
    for cases in real_cases.CASES, other_cases.CASES:
        rows = {}
        for name, case in cases.items():
            errors = []
            for y, sigma, truth in map(case, range(5)):
                outputs = [method(y, sigma) for method in methods.values()]
                by_row = [np.sqrt(np.mean((x - truth) ** 2)) for x in outputs]
                errors.append(np.array([w2(x, truth) for x in outputs] + by_row) / truth.std())
            rows[f"{name}, n = {len(y):,}"] = np.mean(errors, axis=0)
        columns = [f"{measure}: {method}" for measure in ("W2", "Row") for method in methods]
        table = pd.DataFrame(rows.values(), list(rows), columns)
        show(table)
        ratio = geometric_mean(table["W2: default"] / table["W2: linear"])
        print(f"W2 of the default over that of linear: {ratio:.3f}\n")


STUDIES = {
    "panel": on_panel,
    "laws": on_other_laws,
    "unequal": on_unequal_noise,
    "real": on_real_data,
    "kinds": on_noise_kinds,
    "records": on_records,
    "rows": on_rows,
    "intervals": on_intervals,
    "covariates": on_covariates,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(STUDIES))
    names = parser.parse_args().names or STUDIES
    if unknown := set(names) - set(STUDIES):
        parser.error(f"no study is called {unknown.pop()}; choose from {', '.join(STUDIES)}")
    warnings.simplefilter("ignore", ots.FitWarning)  # some cells are meant to draw them
    for name in names:
        STUDIES[name]()

"""Print the tables of accuracy in docs/vectors.md, in a few minutes.

    python benchmarks/vector_accuracy.py                 # everything
    python benchmarks/vector_accuracy.py panel growing   # some

A cell is its mean over the seeds, and cells are combined by their geometric mean.
"""

import argparse
import math
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import vector_panel as panel
from report import geometric_mean, show

import ot_shrink as ots

KEYS = ["law", "d", "noise", "sigma", "n"]
FRESH_SEEDS = range(100, 102)  # which no choice of the method has seen
GROWTHS = {
    "with its size": lambda x, rng: 0.25 + 0.35 * np.abs(x),
    "exponentially": lambda x, rng: 0.5 * np.exp(np.clip(x, -3, 3) / 2),
    "loosely": lambda x, rng: 0.5 * np.exp(np.clip(x, -3, 3) / 2.5 + rng.normal(0, 0.3, x.shape)),
    "with the row's length": lambda x, rng: 0.2 + 0.4 * np.sqrt(np.mean(x**2, 1, keepdims=True)),
}


def stated(noise):
    return ots.Covariance(noise) if np.ndim(noise) == 3 else noise


def joint(order):
    return lambda y, noise: ots.denoise(y, stated(noise), order=order)


def by_column(y, noise):
    sds = np.sqrt(np.einsum("nii->ni", panel.covariances(noise, *y.shape)))
    return np.column_stack([*map(ots.denoise, y.T, sds.T)])


def errors(method, seeds):
    def run(cell, seed):
        x, y, noise = panel.draw(*cell, seed)
        return panel.score(method(y, noise), x)

    means = [pd.DataFrame(run(cell, seed) for seed in seeds).mean() for cell in panel.CELLS]
    return pd.DataFrame(means, pd.MultiIndex.from_tuples(panel.CELLS, names=KEYS))


def on_panel():
    """Each method's errors, and its worst cell over the best of the other methods there."""
    peers = pd.read_csv(Path(__file__).with_name("vector_peers.csv")).set_index(KEYS)
    tables = {name: part.drop(columns="method") for name, part in peers.groupby("method")}
    ours = {"raw": lambda y, noise: y, "by column": by_column}
    ours |= {f"order={order}": joint(order) for order in (1, 2, math.inf, "auto")}
    tables |= {name: errors(method, panel.SEEDS) for name, method in ours.items()}
    best = tables.pop("best_peer").sliced
    rows = {
        name: table.apply(geometric_mean).to_dict() | {"worst": (table.sliced / best).max()}
        for name, table in tables.items()
    }
    show(pd.DataFrame(rows).T)


def on_fresh_seeds():
    """The default's errors, and those of the columns alone."""
    tables = {"by column": by_column, "order=auto": joint("auto")}
    show(
        pd.DataFrame({k: errors(m, FRESH_SEEDS).apply(geometric_mean) for k, m in tables.items()}).T
    )


def on_growing_noise():
    """Errors over those of the columns alone, where sigma follows the signal."""
    rows = {}
    for name, growth in GROWTHS.items():
        ratios = []
        for k, law in enumerate(panel.LAWS.values()):
            for d in (2, 5):
                rng = np.random.default_rng([9, k, d])
                x = law(rng, 3000, d)
                sigma = growth(x, rng)
                y = x + sigma * rng.normal(size=x.shape)
                ours, alone = (panel.score(m(y, sigma), x) for m in (ots.denoise, by_column))
                ratios.append(pd.Series(ours) / pd.Series(alone))
        table = pd.DataFrame(ratios)
        rows[name] = table.apply(geometric_mean).to_dict() | {"worst sliced": table.sliced.max()}
    show(pd.DataFrame(rows).T, 2)


def on_intervals():
    """How often 90% intervals hold a cell's signal, and the correlation of a pair."""
    rows = {}
    for cell in panel.CELLS:
        law, d = panel.LAWS[cell[0]], cell[1]
        pairs = np.triu_indices(d, 1)
        truth = np.corrcoef(law(np.random.default_rng(0), 1_000_000, d).T)[pairs]
        runs = []
        for seed in range(100, 110 if d == 2 else 102):
            x, y, noise = panel.draw(*cell, seed)
            model = ots.fit(y, stated(noise))
            low, high = model.posterior(y, stated(noise)).interval(0.9)
            _, least, most = model.summary(quantiles=()).correlation
            inside = (least[pairs] <= truth) & (truth <= most[pairs])
            runs.append([np.mean((low <= x) & (x <= high)), inside.mean()])
        rows[cell] = np.mean(runs, axis=0)
    show(pd.DataFrame(rows.values(), columns=["cells", "correlations"]).agg(["mean", "min"]), 2)


def main():
    studies = {
        "panel": on_panel,
        "fresh": on_fresh_seeds,
        "growing": on_growing_noise,
        "intervals": on_intervals,
    }
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="|".join(studies))
    warnings.simplefilter("ignore", ots.FitWarning)
    for name in parser.parse_args().names or studies:
        print(studies[name].__doc__, end="\n\n")
        studies[name]()


if __name__ == "__main__":
    main()

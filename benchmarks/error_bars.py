"""The studies of each row's posterior, and of the intervals for the map and the law."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import panel
import row_panel
from report import geometric_mean, show

import ot_shrink as ots

CELL = ["law", "null", "noise", "n"]
PEERS = ["ashr", "ashr_half", "ebnm_point_laplace", "ebnm_point_normal", "ebnm_npmle"]


def row_scores(cell, seed):
    x, y, sigma = row_panel.draw(cell, seed)
    d = ots.fit(y, sigma, null=0)
    p = d.posterior(y, sigma)
    (low, high), zero = p.interval(row_panel.LEVEL), p.null_probability()
    answer = {"mean": p.mean(), "sd": p.std(), "low": low, "high": high, "zero": zero}
    answer |= {"negative": p.cdf(0) - zero, "exceeds": 1 - p.cdf(row_panel.THRESHOLD)}
    return row_panel.scores(x, answer | {"rank": p.rank(), "values": d(y, sigma)})


def row_figures(own, oracle):
    """Combine one method's cells. Losses are over the oracle's, wherever it has any."""
    nulls = oracle.index.get_level_values("null")
    live = nulls < 1
    called = live & (oracle.discoveries >= 20)
    ratios = (own / oracle)[live]
    false_signs = (own.false_signs / own.discoveries.clip(1))[called & (nulls > 0)]
    return {
        "Error of the mean": geometric_mean(ratios.rmse),
        "Error, worst cell": ratios.rmse.max(),
        "Interval score": geometric_mean(ratios.winkler),
        "Error of the ranks": geometric_mean(ratios["rank"]),
        "Coverage": own.coverage[live].mean(),
        "Coverage, worst cell": own.coverage.min(),
        "False signs": false_signs.mean(),
        "False signs, worst cell": false_signs.max(),
        "Discoveries": geometric_mean((own.discoveries.clip(1) / oracle.discoveries)[called]),
        "Error of the null share": own.null_error.mean(),
        "W2": geometric_mean(own.w2[live]),
    }


def on_rows():
    peers = pd.read_csv(Path(__file__).with_name("row_peers.csv")).set_index(["method", *CELL])
    cells = {name: peers.loc[name].loc[row_panel.CELLS] for name in [*PEERS, "oracle"]}
    oracle = cells.pop("oracle")
    ours = [
        pd.DataFrame(row_scores(cell, seed) for seed in row_panel.SEEDS).mean()
        for cell in row_panel.CELLS
    ]
    cells = {"ot-shrink": pd.DataFrame(ours, oracle.index), **cells}
    show(pd.DataFrame({name: row_figures(own, oracle) for name, own in cells.items()}))
    for peer in PEERS:
        wins = (cells[peer].rmse < cells["ot-shrink"].rmse)[oracle.rmse > 0]
        print(f"{peer} has the better posterior mean in {wins.sum()} of {len(wins)} cells")
    print()


def on_intervals(n=2000, repeats=20):
    """Print how often 90% intervals hold the truth, and their width over 3.29 times the error."""
    rows, p = {}, np.linspace(0.05, 0.95, 19)
    for (k, (name, law)), sigma in itertools.product(enumerate(panel.LAWS.items()), (0.5, 1.0)):
        rng = np.random.default_rng([7, k, round(10 * sigma)])
        x = law(rng, 2_000_000)  # whose quantiles give the exact map
        points = np.quantile(x + sigma * rng.normal(size=len(x)), p)
        truths = {"Band": np.quantile(x, p), "Sd": x.std(), "Share": np.mean(x > 1)}
        runs = []
        for _ in range(repeats):
            d = ots.fit(law(rng, n) + sigma * rng.normal(size=n), sigma)
            s = d.summary(above=[1.0])
            runs.append([(d(points), *d.band(points)), s.sd, s.share_above[1.0]])
        row = rows[f"{name}, σ = {sigma:g}"] = {}
        for (key, truth), found in zip(truths.items(), zip(*runs, strict=True), strict=True):
            estimate, low, high = np.moveaxis(found, 1, 0)
            slack = 1e-3 * sigma * (key == "Band")  # an atom is hit only so closely
            row[f"{key}: coverage"] = np.mean((low - slack <= truth) & (truth <= high + slack))
            error = np.sqrt(np.mean((estimate - truth) ** 2))
            row[f"{key}: width"] = np.mean(high - low) / (3.29 * error)
    table = pd.DataFrame(rows).T
    table.loc["all"] = [
        geometric_mean(column) if "width" in key else column.mean() for key, column in table.items()
    ]
    show(table, 2)

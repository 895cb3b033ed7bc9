"""The study of counts, repeats and Laplace noise. Errors are in sds of the signal."""

from pathlib import Path

import noise_panel
import noise_real
import numpy as np
import pandas as pd
from report import geometric_mean, show

import ot_shrink as ots

NOISES = {
    "binomial": ots.Binomial,
    "poisson": ots.Poisson,
    "repeats": ots.Student,
    "laplace": ots.Laplace,
}
PEERS = {
    "first_release_usual_se": "Gaussian noise of the usual error",
    "deconvolver_tuned": "deconvolveR, tuned with hindsight",
    "conjugate": "A conjugate fit",
    "npmle": "A grid NPMLE",
    "raw": "Raw values",
}


def errors(kind, x, columns):
    y, *rest = columns.values()
    noise = NOISES[kind](*rest) if kind in NOISES else rest[0] * np.abs(y)
    d = ots.fit(y, noise)
    quantiles = d.quantile((np.arange(len(x)) + 0.5) / len(x))
    raw = y / rest[0] if kind in ("binomial", "poisson") else y
    found = noise_panel.score(x, d(y, noise), quantiles, d.posterior_mean(y, noise))
    return found | {"raw": noise_panel.w2(raw, x) / x.std()}


def mean_errors(case):
    return pd.DataFrame(errors(*case(seed)) for seed in noise_panel.SEEDS).mean()


def on_noise_kinds():
    cells, names = noise_panel.CELLS, ["design", "law", "n"]
    ours = pd.DataFrame(
        [mean_errors(lambda seed, cell=cell: noise_panel.draw(*cell, seed)) for cell in cells],
        pd.MultiIndex.from_tuples(cells, names=names),
    )
    kinds = [noise_panel.DESIGNS[cell[0]][0] for cell in cells]
    peers = pd.read_csv(Path(__file__).with_name("noise_peers.csv"))
    peers = peers.pivot(index=names, columns="method", values="w2_rows").loc[
        ours.index, list(PEERS)
    ]
    own = {"w2_rows": "ot-shrink", "w2_law": "Its law", "rmse": "Its posterior mean, row by row"}
    table = ours[list(own)].join(peers).rename(columns=own | PEERS)
    show(table.groupby(kinds, sort=False).agg(geometric_mean).T)
    print(f"Worst cell, over raw: {(ours.w2_rows / ours.raw).max():.2f}")
    ratios = (ours.w2_rows / peers.min(axis=1)).sort_values(ascending=False)
    print(f"Cells in which some peer is better: {(ratios > 1).sum()} of {len(ratios)}. The worst:")
    show(ratios.head(4).to_frame("ot-shrink / best peer"), 2)
    real = pd.DataFrame({name: mean_errors(case) for name, case in noise_real.CASES.items()}).T
    real.loc["all"] = real.agg(geometric_mean)
    show(real)

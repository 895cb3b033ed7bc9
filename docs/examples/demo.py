"""Denoise effects.csv, compare the result with the truth, and draw it.

    python docs/examples/demo.py FOLDER

The table is synthetic: 3,000 true effects from two humps, plus Gaussian noise of sd 0.6.
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import ot_shrink as ots

SIGMA = 0.6


def main(folder: Path) -> None:
    table = Path(__file__).with_name("effects.csv")
    y, truth = np.loadtxt(table, delimiter=",", skiprows=1, usecols=(1, 2), unpack=True)
    denoiser = ots.fit(y, SIGMA)
    columns = {
        "Raw estimates": y,
        "Posterior means": denoiser.posterior_mean(y),
        "Denoised by ot-shrink": denoiser(y),
    }

    sd, low, high = denoiser.summary().sd
    print(f"The effects' sd is {sd:.2f}, with a 90% interval from {low:.2f} to {high:.2f}.")
    print(f"In truth it is {truth.std():.2f}, and that of the raw estimates is {y.std():.2f}.")
    below, above = denoiser.posterior(y).interval(0.9)
    covered = np.mean((below <= truth) & (truth <= above))
    print(f"The rows' own 90% intervals hold {covered:.0%} of the true effects.")
    print("Wasserstein distance (W2) from the true effects:")
    figure = Figure(figsize=(10, 2.9), layout="constrained")
    panels = figure.subplots(1, 3, sharey=True)
    bins = np.linspace(y.min(), y.max(), 50)
    for ax, color, (name, values) in zip(panels, ("0.6", "C1", "C0"), columns.items(), strict=True):
        distance = ots.wasserstein(values, truth)
        print(f"  {name:22} {distance:.3f}")
        ax.hist(values, bins, color=color, alpha=0.75)
        ax.hist(truth, bins, histtype="step", color="black", label="True effects")
        ax.set(title=f"{name}: W₂ = {distance:.2f}", xlabel="Effect", yticks=[])
        ax.spines[["top", "right", "left"]].set_visible(False)
    panels[0].legend(frameon=False, loc="upper right")

    folder.mkdir(exist_ok=True)
    figure.savefig(folder / "demo.png", dpi=110)
    print(f"The picture is in {folder / 'demo.png'}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "demo"))

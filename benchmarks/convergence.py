"""Measure the paper's rates of convergence, and draw the plots of docs/convergence.md.

Run ``python benchmarks/convergence.py [FOLDER]``. It prints the fitted slopes as Markdown tables,
and saves the plots in FOLDER, by default docs/images.
"""

import argparse
import io
import math
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib import colormaps, rc_context
from matplotlib.figure import Figure
from numpy.polynomial.hermite_e import HermiteE, hermegauss
from PIL import Image

import ot_shrink as ots
from ot_shrink._hierarchy.scores.plug_in import standard_bandwidths
from ot_shrink._kernels._mixture import Seen

SIGNAL = ots.GaussianMixture([0.6, 0.4], [-1.0, 1.3], [0.55, 0.7])
SIGMA = 0.7  # of the picture, and of the law whose scores are estimated
NOISY = SIGNAL.with_noise(SIGMA)
SUPPORT = (-2.0, 2.5)  # the set S: the signal's density is well above 0 on it
POINTS = np.linspace(*SUPPORT, 91)

ORDERS = (1, 2, 3, 4)
SIGMAS = 0.03 * 2 ** (np.arange(17) / 4)
# Slopes are fitted where the rate has set in, and the error is still far above rounding.
ASYMPTOTIC = (SIGMAS > 0.059) & (SIGMAS < 0.121)
SIZES = np.round(np.logspace(2, 6, 9)).astype(int)
REPEATS = 40

COLOURS = colormaps["viridis"](np.linspace(0.05, 0.8, 4))
STYLE = {
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "0.5",
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
}


def series(y, *, sigma, order, expansion="G"):
    """Return T_order at y, from exact scores."""
    law = SIGNAL.with_noise(sigma) if expansion == "G" else SIGNAL
    return ots.transport_series(y, law.scores(y, 2 * order - 1), sigma, expansion=expansion)


def slope(x, errors):
    return np.polyfit(np.log(x), np.log(errors), 1)[0]


def print_table(header, rows):
    for row in header, ["---"] * len(header), *rows:
        print("|", " | ".join(c if isinstance(c, str) else f"{c:.2f}" for c in row), "|")
    print()


def series_errors(sigma, order, expansion):
    transport = partial(series, sigma=sigma, order=order, expansion=expansion)
    return (
        np.abs(transport(POINTS) - ots.brenier_map(SIGNAL, sigma)(POINTS)).max(),
        ots.restricted_wasserstein(transport, SIGNAL, sigma, SUPPORT),
        ots.monge_ampere_residual(transport, SIGNAL, sigma, POINTS).max(),
    )


def series_rates():
    """Error of T_K against eta, with exact scores."""
    measures, eta, rows = ("Largest error", "$W_2^*$", "Largest residual"), SIGMAS**2 / 2, []
    figure = Figure(figsize=(9, 5.6))
    grid = figure.subplots(2, 3, sharex=True, sharey=True)
    for expansion, axes in zip("GF", grid, strict=True):
        for order, colour in zip(ORDERS, COLOURS, strict=True):
            errors = np.transpose([series_errors(sigma, order, expansion) for sigma in SIGMAS])
            slopes = [slope(eta[ASYMPTOTIC], error[ASYMPTOTIC]) for error in errors]
            rows.append([expansion, str(order), str(order + 1), *slopes])
            rows[-1].append(slope(eta[-5:], errors[0, -5:]))
            for ax, error, fitted in zip(axes, errors, slopes, strict=True):
                ax.loglog(eta, error, color=colour, label=f"K = {order}: {fitted:.2f}")
        for ax, measure in zip(axes, measures, strict=True):
            ax.axvspan(*eta[ASYMPTOTIC][[0, -1]], color="0.93", zorder=0)
            ax.set_title(f"{measure}, {expansion}-expansion", fontsize=10)
            ax.legend(title="slope", loc="lower right", fontsize=8, title_fontsize=8)
    figure.supxlabel("η = σ²/2", fontsize=10)
    header = ["Expansion", "K", "Theory", "Largest error", "W₂*", "Residual"]
    print_table([*header, "Largest error, σ from 0.24 to 0.48"], rows)
    return figure


def derivatives(law):
    """Return the density and its first three derivatives at POINTS."""
    return law.pdf(POINTS) * np.vstack([np.ones_like(POINTS), law.scores(POINTS, 3)])


def expected_kernel_errors(n):
    """Return the kernel estimates' mean squared errors from their exact bias and variance."""
    mean = NOISY.weights @ NOISY.means
    sd = math.sqrt(NOISY.weights @ (NOISY.sds**2 + (NOISY.means - mean) ** 2))
    nodes, weights = hermegauss(60)
    u, errors = nodes / math.sqrt(2), []
    for m, b in enumerate(sd * standard_bandwidths(float(n), 3)):
        expected = derivatives(NOISY.with_noise(b))[m]
        # The mean square of one draw's term is ∫ φ^(m)(u)² q(y − bu) du / b^(2m+1).
        square = NOISY.pdf(POINTS[:, None] - b * u) @ (weights * HermiteE.basis(m)(u) ** 2)
        square /= 2 * math.pi * math.sqrt(2) * b ** (2 * m + 1)
        bias = expected - derivatives(NOISY)[m]
        errors.append(np.mean(bias**2 + (square - expected**2) / n))
    return errors


def kernel_rates(ax):
    """Mean squared error of the kernel estimate of q^(m), with the paper's bandwidths."""
    rng, truth = np.random.default_rng(0), derivatives(NOISY)

    def errors(n):
        y = NOISY.sample(n, rng=rng)
        estimate = ots.kde_derivatives(y, POINTS, 3, y.std() * standard_bandwidths(n, 3))
        return np.mean((estimate - truth) ** 2, axis=1)

    measured = np.mean([[errors(n) for n in SIZES] for _ in range(REPEATS)], axis=0).T
    vast = np.logspace(16, 20, 5)
    exact, limit = (np.transpose([expected_kernel_errors(n) for n in ns]) for ns in (SIZES, vast))
    rows = []
    for m, colour in enumerate(COLOURS):
        theory = -4 / (2 * m + 5)
        draw_rate(ax, measured[m], theory, colour, f"m = {m}")
        slopes = slope(SIZES, measured[m]), slope(SIZES, exact[m]), slope(vast, limit[m])
        rows.append([str(m), theory, *slopes])
    ax.set(title="Kernel estimate of $q^{(m)}$", ylabel="mean squared error")
    ax.plot([], [], ":", color="0.4", label="$n^{-4/(2m+5)}$")
    print_table(["m", "Theory", "Measured", "Exact, same n", "Exact, n from 1e16 to 1e20"], rows)


def matching_rates(ax):
    """Squared L²(Q) error of the matched scores."""
    rng, grid = np.random.default_rng(1), np.linspace(-7, 8, 601)
    truth, density = NOISY.scores(grid, 3), NOISY.pdf(grid)

    def errors(n):
        estimate = ots.score_matching(NOISY.sample(n, rng=rng), 3)(grid)
        return np.average((estimate - truth) ** 2, axis=1, weights=density)

    measured = np.mean([[errors(n) for n in SIZES] for _ in range(REPEATS)], axis=0).T
    rows = []
    for m, error in enumerate(measured, 1):
        draw_rate(ax, error, -0.5, COLOURS[m], f"m = {m}")
        rows.append([str(m), -0.5, slope(SIZES, error), slope(SIZES[4:], error[4:])])
    ax.set(title="Score matching of $s_m$", ylabel="squared error in $L^2(Q)$")
    ax.plot([], [], ":", color="0.4", label="$n^{-1/2}$")
    print_table(["m", "Bound", "Measured", "Measured, n from 1e4"], rows)


def draw_rate(ax, errors, exponent, colour, label):
    ax.loglog(SIZES, errors, "o-", color=colour, markersize=3, label=label)
    ax.loglog(SIZES, errors[0] * (SIZES / SIZES[0]) ** exponent, ":", color=colour)


def estimator_rates():
    """Error of both estimators against n."""
    figure = Figure(figsize=(9, 3.8))
    for ax, study in zip(figure.subplots(1, 2), (kernel_rates, matching_rates), strict=True):
        study(ax)
        ax.set_xlabel("n")
        ax.legend(fontsize=8, loc="lower left")
    return figure


def hierarchy():
    """The law of each map's output, over the signal's."""
    y = np.linspace(-7, 8, 3001)
    density, limit = NOISY.pdf(y), ots.brenier_map(SIGNAL, SIGMA)(y)
    blue = "#1f5fa8"
    panels = [
        ("Raw values", "too spread out", y, "#c0392b"),
        ("Posterior mean", "too concentrated", y + SIGMA**2 * NOISY.scores(y, 1)[0], "#c77700"),
        ("$T_1$", "from 1 score", series(y, sigma=SIGMA, order=1), blue),
        ("$T_2$", "from 3 scores", series(y, sigma=SIGMA, order=2), blue),
        ("$T_3$", "from 5 scores", series(y, sigma=SIGMA, order=3), blue),
        (r"$T_\infty$", "the exact map", limit, blue),
    ]
    figure = Figure(figsize=(9, 4.8))
    axes = figure.subplots(2, 3, sharex=True, sharey=True).ravel()
    for ax, (name, remark, x, colour) in zip(axes, panels, strict=True):
        # Every map here increases, so its output has density q / T′, and W₂ compares like ranks.
        output = density / np.gradient(x, y)
        distance = math.sqrt(np.average((x - limit) ** 2, weights=density))
        ax.fill_between(y, SIGNAL.pdf(y), color="0.86", linewidth=0)
        ax.plot(x, output, color=colour, linewidth=2)
        text = partial(ax.text, transform=ax.transAxes, ha="right", va="top")
        text(0.98, 0.98, name, color=colour, fontsize=13)
        text(0.98, 0.85, f"{remark}\n$W_2$ = {distance:.3f}", color="0.3", linespacing=1.5)
        ax.set(xlim=(-3.6, 4.1), yticks=[], xticks=[-2, 0, 2])
        ax.spines["left"].set_visible(False)
    axes[0].set_ylim(bottom=0)
    axes[0].text(-1, 0.06, "signal", color="0.35", ha="center")
    figure.suptitle("Each order brings the denoised values closer to the signal’s distribution")
    return figure


def save(figure, path):
    """Write a PNG with a palette, which is a third of the size."""
    buffer = io.BytesIO()
    figure.savefig(buffer, dpi=130)
    Image.open(buffer).convert("RGB").quantize(128).save(path, optimize=True)


def vector_rates():
    """Print how far T1 and T2 in the plane lie from the flow, and how far their laws lie from P."""
    weights, means = np.array([0.5, 0.3, 0.2]), np.array([[-1.0, 0], [1.2, 0.5], [0, -1.3]])
    covariances = np.array([[[0.5, 0.2], [0.2, 0.4]], [[0.4, -0.1], [-0.1, 0.6]], np.eye(2) / 3])
    y = np.stack(np.meshgrid(*2 * [np.linspace(-4, 4, 81)]), axis=-1).reshape(-1, 2)

    def seen(points, noise):
        return Seen(weights, means, covariances, points, noise[None])

    def maps(points, noise):
        first, second = seen(points, noise).series().transpose(1, 0, 2)
        return points + np.array([2 * first, first, first + second])

    rows, etas = [], 0.01 / 2 ** np.arange(4)
    for name, shape in ("σ² I", np.eye(2)), ("Correlated", np.array([[1.3, 0.6], [0.6, 0.7]])):
        errors = []
        for noise in 2 * etas[:, None, None] * shape:
            x, density = maps(y, noise), np.exp(seen(y, noise).logs())
            slopes = [(maps(y + h, noise) - maps(y - h, noise)) / 2e-4 for h in 1e-4 * np.eye(2)]
            carried = np.exp([seen(each, 0 * noise).logs() for each in x])
            carried *= np.linalg.det(np.stack(slopes, axis=-1))
            gaps = np.sum((x - seen(y, noise).flow(np.linspace(1, 0, 2001))) ** 2, axis=2)
            errors.append([np.abs(carried - density).sum(axis=1), np.sqrt(gaps @ density)])
        found = np.polyfit(np.log(etas), np.log(errors).reshape(len(etas), -1), 1)[0].reshape(2, 3)
        for label, theory, own in zip(("Posterior mean", "T₁", "T₂"), "123", found.T, strict=True):
            rows.append([name, label, theory, *own])
    print_table(["Noise", "Map", "Theory", "L¹ between the laws", "Distance from the flow"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    default = Path(__file__).parents[1] / "docs" / "images"
    parser.add_argument("folder", nargs="?", type=Path, default=default, help="for the plots")
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    with rc_context(STYLE):
        for study in hierarchy, series_rates, estimator_rates:
            save(study(), folder / f"{study.__name__}.png")
    vector_rates()


if __name__ == "__main__":
    main()

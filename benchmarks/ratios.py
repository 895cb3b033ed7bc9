"""Print our speed as a ratio to each peer's, measured side by side in one run.

    python benchmarks/ratios.py                    # everything; needs about 2 GB
    python benchmarks/ratios.py exact-kde terms    # some

Each time is the least of several, with the two sides taking turns. Everything runs on one thread
unless its row says otherwise.
"""

import argparse
import math
import time
from functools import partial

import numpy as np
from KDEpy import FFTKDE
from real_cases import linear
from scipy.stats import gaussian_kde
from suite.data import SIGMA, counted, noisy_values, tied, unequal_sigmas
from threadpoolctl import threadpool_limits

import ot_shrink as ots
from ot_shrink._kernels import _cpu
from ot_shrink._posterior.smooth import patches_of


def least_times(ours, peer, repeats):
    """Time both sides in turns, after a call that warms each up."""
    best = [math.inf, math.inf]
    ours(), peer()
    for _ in range(repeats):
        for side, call in enumerate((ours, peer)):
            start = time.perf_counter()
            call()
            best[side] = min(best[side], time.perf_counter() - start)
    return best


def show(label, peer_name, times, result, target, is_met):
    cells = label, peer_name, *(f"{1e3 * seconds:.1f}" for seconds in times), result, target
    print(f"| {' | '.join(cells)}, {'met' if is_met else 'MISSED'} |", flush=True)


def race(label, ours, peer_name, peer, repeats, least):
    """Print our speed as a multiple of a peer's."""
    times = least_times(ours, peer, repeats)
    ratio = times[1] / times[0]
    show(label, peer_name, times, f"{ratio:.2f} × its speed", f"≥ {least:g}", ratio >= least)


def measure(label, ours, repeats, most):
    """Print our time in yardsticks, each `np.interp` of 5e5 normal values on 4,096 knots."""
    values, knots = np.random.default_rng(0).normal(size=500_000), np.linspace(-5, 5, 4096)
    times = least_times(ours, partial(np.interp, values, knots, knots**2), repeats)
    ratio = times[0] / times[1]
    show(label, "Yardstick", times, f"{ratio:.2f} yardsticks", f"≤ {most:g}", ratio <= most)


def each_path():
    """Yield the name of each build of the kernels, while that build is in use."""
    for path in _cpu.PATHS:
        with _cpu.forced_path(path):
            yield path


def relative_error(actual, expected):
    """Return the worst error of any row, over that row's largest value."""
    return (abs(actual - expected).max(axis=-1) / abs(expected).max(axis=-1)).max()


def numpy_h_terms(scores):
    """Run the recursion of `h_terms` on whole arrays, finding each Bell value once."""
    s, h, bell = [None, *scores], [None], {}
    for k in range(1, (len(scores) + 1) // 2 + 1):
        for j in range(2, k + 1):
            bell[k, j] = h[1] * bell[k - 1, j - 1]
            for i in range(2, k - j + 2):
                bell[k, j] += math.comb(k - 1, i - 1) * h[i] * bell[k - i, j - 1]
        term = (-1) ** (k + 1) * s[2 * k - 1]
        for n in range(k):
            for j in range(1 if n else 2, k - n + 1):
                term -= (-1) ** n * math.comb(k, n) * s[2 * n + j - 1] * bell[k - n, j]
        h.append(term)
        bell[k, 1] = term
    return h[1:]


def exact_kde(repeats):
    y = noisy_values(10_000)
    peer = gaussian_kde(y)
    ours = partial(ots.kde_derivatives, y, y, 5, peer.covariance.item() ** 0.5, method="exact")
    for path in each_path():
        label = f"Exact KDE, orders 0–5, n = N = 1e4, {path}"
        target = {"baseline": 3, "avx2": 10, "avx512": 20}[path]
        peer_name = "`gaussian_kde`, order 0"
        race(label, partial(ours, workers=1), peer_name, partial(peer, y), repeats, target)


def fast_kde(repeats):
    y, bandwidth = noisy_values(10**7), 0.05
    grid = np.linspace(y.min() - 1, y.max() + 1, 4096)
    ours = partial(ots.kde_derivatives, y, grid, 5, bandwidth, method="fast", workers=1)

    def peer():
        return FFTKDE(bw=bandwidth).fit(y).evaluate(grid)

    exact = ots.kde_derivatives(y, grid[::32], 5, bandwidth, method="exact", workers=1)
    peer_name = f"`FFTKDE`, order 0, error {relative_error(peer()[::32], exact[0]):.0e}"
    for path in each_path():
        error = relative_error(ours()[:, ::32], exact)
        label = f"Fast KDE, orders 0–5, n = 1e7, N = 4096, {path}, error {error:.0e}"
        race(label, ours, peer_name, peer, repeats, 1)


def terms(repeats):
    scores = ots.GaussianMixture([1, 1], [1, 3], [1, 1]).scores(noisy_values(10**6), 7)
    ours, peer = partial(ots.h_terms, scores), partial(numpy_h_terms, scores)
    if relative_error(ours(), np.array(peer())) > 1e-9:
        raise RuntimeError("h_terms and its NumPy twin disagree, so their times mean nothing")
    for path in each_path():
        race(f"h_1…h_4, N = 1e6, {path}", ours, "The recursion in NumPy", peer, repeats, 5)


def gaussian_cases(n):
    """Yield a name, y and sigma for equal noise, and for unequal."""
    for name, sigma in ("one σ", SIGMA), ("σ log-normal", unequal_sigmas(n)):
        yield name, noisy_values(n, sigma), sigma


def denoise_large(repeats):
    for (name, y, sigma), least in zip(gaussian_cases(10**7), (1.1, 1), strict=True):
        ours, peer = partial(ots.denoise, y, sigma, workers=1), partial(linear, y, sigma)
        race(f"`denoise`, n = 1e7, {name}", ours, "Linear shrinkage", peer, repeats, least)


def denoise_small(repeats):
    cases = [*gaussian_cases(10_000), ("σ tied to the signal", *tied(10_000))]
    for (name, y, sigma), most in zip(cases, (0.2, 0.67, 1), strict=True):
        ours = partial(ots.denoise, y, sigma, workers=1)
        measure(f"`denoise`, n = 1e4, {name}", ours, repeats, most)


def band(repeats):
    sigma = unequal_sigmas(10_000)
    y = noisy_values(10_000, sigma)
    points = np.linspace(y.min(), y.max(), 200)

    def ours():
        return ots.fit(y, sigma, workers=1).band(points, SIGMA)

    measure("`fit`, n = 1e4, σ log-normal, and `band` at 200 points", ours, repeats, 6.5)


def answers(repeats):
    for name, y, sigma in gaussian_cases(10**6):
        denoiser = ots.fit(y, sigma, null=0, workers=1)

        def ours(denoiser=denoiser, y=y, sigma=sigma):
            patches_of.cache_clear()  # so that each timing pays for its own interpolants
            posterior = denoiser.posterior(y, sigma)
            return posterior.mean(), posterior.std(), posterior.interval(), posterior.lfsr()

        measure(f"Mean, sd, interval and sign rate, n = 1e6, {name}", ours, repeats, 16)


def counts(repeats):
    for exponent, most in (4, 1.5), (7, 20):
        for name, (y, noise) in counted(10**exponent).items():
            ours = partial(ots.denoise, y, noise, workers=1)
            measure(f"`denoise`, {name}, n = 1e{exponent}", ours, repeats, most)


def threads(repeats):
    few, many = noisy_values(10_000), noisy_values(10**8)
    kde = partial(ots.kde_derivatives, few, few, 5, 0.2, method="exact")
    denoise = partial(ots.denoise, many, SIGMA)
    for label, call, least in (
        ("Exact KDE, n = N = 1e4", kde, 1.6),
        ("`denoise`, n = 1e8", denoise, 1.7),
    ):
        two, one = partial(call, workers=2), partial(call, workers=1)
        race(f"{label}, two threads", two, "One thread", one, repeats, least)


RUNS = exact_kde, fast_kde, terms, denoise_large, denoise_small, band, answers, counts, threads
COMPARISONS = {run.__name__.replace("_", "-"): run for run in RUNS}


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(COMPARISONS))
    parser.add_argument("--repeats", type=int, default=5, help="timings of each side (5)")
    options = parser.parse_args()
    if unknown := [name for name in options.names if name not in COMPARISONS]:
        parser.error(f"no comparison is called {unknown[0]}; choose from {', '.join(COMPARISONS)}")

    print("| Ours | Peer | Our ms | Peer's ms | Result | Target |")
    print("| --- | --- | ---: | ---: | ---: | --- |")
    with threadpool_limits(1):
        for name in options.names or COMPARISONS:
            COMPARISONS[name](options.repeats)


if __name__ == "__main__":
    main()

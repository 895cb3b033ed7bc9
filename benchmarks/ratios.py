"""Print our speed as a ratio to each peer's, measured side by side in one run.

    python benchmarks/ratios.py                    # everything; needs about 2 GB
    python benchmarks/ratios.py exact-kde terms    # some

Each time is the least of several, with the two sides taking turns. Everything runs on one thread
unless its row says otherwise. A ratio above 1 means that we are faster.
"""

import argparse
import math
import time
from functools import partial

import numpy as np
from KDEpy import FFTKDE
from real_cases import linear
from scipy.stats import gaussian_kde
from suite.data import SIGMA, counted, noisy_values, unequal_sigmas
from threadpoolctl import threadpool_limits

import ot_shrink as ots
from ot_shrink._kernels import _cpu


def race(label, ours, peer_name, peer, repeats, target):
    """Time both sides, after a call that warms each up, and print one row."""
    best = [math.inf, math.inf]
    ours(), peer()
    for _ in range(repeats):
        for side, call in enumerate((ours, peer)):
            start = time.perf_counter()
            call()
            best[side] = min(best[side], time.perf_counter() - start)
    ratio = best[1] / best[0]
    verdict = f"{target:g}, {'met' if ratio >= target else 'MISSED'}"
    times = " | ".join(f"{1e3 * seconds:.1f}" for seconds in best)
    print(f"| {label} | {peer_name} | {times} | {ratio:.2f} | {verdict} |", flush=True)


def yardstick():
    """Return a unit of work: `np.interp` of 5e5 normal values on 4,096 knots."""
    knots = np.linspace(-5, 5, 4096)
    return partial(np.interp, np.random.default_rng(0).normal(size=500_000), knots, knots**2)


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
        target = {"baseline": 2, "avx2": 5, "avx512": 12}[path]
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


def denoise_large(repeats):
    for kind, sigma in ("one σ", SIGMA), ("σ per row", unequal_sigmas(10**7)):
        y = noisy_values(10**7, sigma)
        ours, peer = partial(ots.denoise, y, sigma, workers=1), partial(linear, y, sigma)
        race(f"`denoise`, n = 1e7, {kind}", ours, "Linear shrinkage", peer, repeats, 0.5)


def denoise_small(repeats):
    ours = partial(ots.denoise, noisy_values(10_000), SIGMA, workers=1)
    race("`denoise`, n = 1e4", ours, "Yardstick", yardstick(), repeats, 1)


def counts(repeats):
    for exponent, most in (4, 1.5), (7, 20):
        for name, (y, noise) in counted(10**exponent).items():
            ours, label = partial(ots.denoise, y, noise, workers=1), f"{name}, n = 1e{exponent}"
            race(f"`denoise`, {label}", ours, "Yardstick", yardstick(), repeats, round(1 / most, 2))


def threads(repeats):
    few, many = noisy_values(10_000), noisy_values(10**8)
    kde = partial(ots.kde_derivatives, few, few, 5, 0.2, method="exact")
    denoise = partial(ots.denoise, many, SIGMA)
    for label, call in ("Exact KDE, n = N = 1e4", kde), ("`denoise`, n = 1e8", denoise):
        two, one = partial(call, workers=2), partial(call, workers=1)
        race(f"{label}, two threads", two, "One thread", one, repeats, 1.6)


COMPARISONS = {
    run.__name__.replace("_", "-"): run
    for run in (exact_kde, fast_kde, terms, denoise_large, denoise_small, counts, threads)
}


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(COMPARISONS))
    parser.add_argument("--repeats", type=int, default=5, help="timings of each side (5)")
    options = parser.parse_args()
    if unknown := [name for name in options.names if name not in COMPARISONS]:
        parser.error(f"no comparison is called {unknown[0]}; choose from {', '.join(COMPARISONS)}")

    print("| Ours | Peer | Our ms | Peer's ms | Ratio | Target |")
    print("| --- | --- | ---: | ---: | ---: | --- |")
    with threadpool_limits(1):
        for name in options.names or COMPARISONS:
            COMPARISONS[name](options.repeats)


if __name__ == "__main__":
    main()

"""Print how time and memory grow with the number of rows, up to a billion on a local cluster.

    python benchmarks/scale.py            # needs about 4 GB and a few minutes
    python benchmarks/scale.py --rows 1e8 # a smaller run on the cluster

Memory is the rise in the process's resident peak, less the output, so this needs Linux or macOS.
"""

import argparse
import multiprocessing
import resource
import sys
import time

import numpy as np
from real_cases import linear
from suite.data import SIGMA, noisy_values, unequal_sigmas

import ot_shrink as ots

CHUNK = 10_000_000


def timed(call):
    start = time.perf_counter()
    result = call()
    return time.perf_counter() - start, result


def peak_megabytes():
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def in_memory(n, per_row):
    """Run in a process of its own, so that the peak is this case's."""
    sigma = unequal_sigmas(n) if per_row else SIGMA
    y = noisy_values(n, sigma)
    before = peak_megabytes()
    ots.denoise(y, sigma, workers=1)
    extra = peak_megabytes() - before - y.nbytes / 1e6
    ours = min(timed(lambda: ots.denoise(y, sigma, workers=1))[0] for _ in range(5))
    peer = min(timed(lambda: linear(y, sigma))[0] for _ in range(5))
    kind = "per row" if per_row else "one"
    figures = f"{ours:.3f} | {1e9 * ours / n:.1f} | {ours / peer:.2f} | {extra:.0f}"
    return f"| {n:.0e} | {kind} | {figures} |"


def generated(n):
    """Return a lazy gamma signal of sd 1 plus noise. Each pass makes the rows again."""
    import dask.array as da

    rng = da.random.default_rng(0)
    return rng.gamma(4, 0.5, n, chunks=CHUNK) + rng.normal(0, SIGMA, n, chunks=CHUNK)


def on_cluster(n):
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "memory_limit": "2GB"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster):
        y = generated(n)
        making, raw_sd = timed(y.std().compute)
        fitting, denoiser = timed(lambda: ots.fit(y, SIGMA))
        applying, sd = timed(denoiser(y).std().compute)
    print(f"\n{n:.0e} rows on two worker processes: {denoiser}")
    print(f"  making the rows and taking their sd, {raw_sd:.5f}: {making:.1f} s")
    print(f"  fitting, which makes them twice: {fitting:.1f} s")
    print(f"  making and denoising them and taking their sd, {sd:.5f}: {applying:.1f} s")


def dask_against_one_array():
    import dask.array as da

    y = np.sort(noisy_values(4_000_000))
    lazy = ots.denoise(da.from_array(y, chunks=300_000), SIGMA).compute()
    difference = np.sqrt(np.mean((lazy - ots.denoise(y, SIGMA)) ** 2))
    print(f"\nDask against one array, 4e6 sorted values: root-mean-square gap {difference:.1e}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=float, default=1e9, help="rows on the cluster (1e9)")
    rows = int(parser.parse_args().rows)

    print("| Rows | σ | Seconds | ns per row | Time / linear's | Extra MB |")
    print("| --- | --- | ---: | ---: | ---: | ---: |")
    cases = [(10**power, per_row) for per_row in (False, True) for power in (6, 7, 8)]
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        print(*pool.starmap(in_memory, cases, chunksize=1), sep="\n")
    dask_against_one_array()
    on_cluster(rows)


if __name__ == "__main__":
    main()

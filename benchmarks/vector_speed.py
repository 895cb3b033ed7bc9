"""Print the table of speed in docs/vectors.md, as ratios that are measured side by side.

    python benchmarks/vector_speed.py                # everything, in about three minutes
    python benchmarks/vector_speed.py peer million   # some

Both sides keep to one core, where the system allows that, and pyGMMis to one worker process.
"""

import argparse
import multiprocessing
import os
import tracemalloc
from functools import partial
from unittest import mock

import numpy as np
import pygmmis
import vector_panel as panel
from ratios import measure, race
from threadpoolctl import threadpool_limits
from vector_accuracy import stated

import ot_shrink as ots

COMPONENTS = 5  # of the panel's blobs
PEER_CASES = ((2, "equal"), (2, "covariance"), (5, "cell"), (10, "equal"))
MILLION_CASES = ((2, "equal"), (2, "cell"), (2, "covariance"))


def peer_fit(y, covariances):
    mixture = pygmmis.GMM(COMPONENTS, y.shape[1])
    with mock.patch.object(multiprocessing, "Pool", partial(multiprocessing.Pool, 1)):
        pygmmis.fit(mixture, y, covariances, rng=np.random.RandomState(0))


def beside_the_peer(cases, repeats):
    for d, kind in cases:
        _, y, noise = panel.draw("blobs", d, kind, 0.5, 10_000, 0)
        covariances = np.array(panel.covariances(noise, *y.shape))
        ours = partial(ots.denoise, y, stated(noise), workers=1)
        peer = partial(peer_fit, y, covariances[0] if kind == "equal" else covariances)
        race(f"n = 1e4, d = {d}, {kind}", ours, "One pyGMMis fit", peer, repeats, 3)


def on_a_million(cases, repeats):
    for d, kind in cases:
        _, y, noise = panel.draw("blobs", d, kind, 0.5, 1_000_000, 0)
        ours = partial(ots.denoise, y, stated(noise), workers=1)
        tracemalloc.start()
        ours()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        memory = f"peak {peak / 1e6:.0f} MB, of which the result is {y.nbytes / 1e6:.0f}"
        measure(f"n = 1e6, d = {d}, {kind}; {memory}", ours, repeats, 80)


def main():
    studies = {"peer": (beside_the_peer, PEER_CASES), "million": (on_a_million, MILLION_CASES)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="|".join(studies))
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    with threadpool_limits(1):
        for study, cases in map(studies.get, options.names or studies):
            study(cases, options.repeats)


if __name__ == "__main__":
    main()

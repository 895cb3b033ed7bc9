"""The command's processor time beside that of a script in which Polars reads and writes the file.

    python benchmarks/beside_polars.py [csv] [parquet] [--rows 10000000] [--repeats 3]

Both denoise a table of identifiers, values and standard errors, and write it in the same format.
They run in turns, each as a process of its own, and the least time of each counts.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from large_file import measure, measure_process, write_input

# The most that the command may take, in units of the script's time, and in bytes.
TARGETS = {"csv": 1.8, "parquet": 1.5}
TARGET_BYTES = 300e6
SCRIPT = """
import polars as pl
import ot_shrink as ots

table = pl.read_{0}("in.{0}")
table.with_columns(y_denoised=ots.denoise(table["y"], table["se"])).write_{0}("out.{0}")
"""


def race(kind: str, rows: int, repeats: int) -> str:
    ours, theirs = [], []
    with tempfile.TemporaryDirectory() as folder:
        source = write_input(Path(folder, f"in.{kind}"), rows)
        for _ in range(repeats):
            ours.append(measure(source, rows))
            theirs.append(measure_process([sys.executable, "-c", SCRIPT.format(kind)], folder)[0])
    cpu, their_cpu = (min(run.cpu for run in runs) for runs in (ours, theirs))
    peak, their_peak = (max(run.peak for run in runs) for runs in (ours, theirs))
    is_met = cpu <= TARGETS[kind] * their_cpu and peak < TARGET_BYTES
    return (
        f"| {kind} | {cpu:.1f} | {their_cpu:.1f} | {cpu / their_cpu:.2f} | {peak / 1e6:.0f} "
        f"| {their_peak / 1e6:.0f} | ≤ {TARGETS[kind]}, {'met' if is_met else 'missed'} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("kinds", nargs="*", metavar="FORMAT", help=" or ".join(TARGETS))
    parser.add_argument("--rows", type=lambda text: int(float(text)), default=10**7)
    parser.add_argument("--repeats", type=int, default=3, help="timings of each side (3)")
    options = parser.parse_args()
    if not TARGETS.keys() >= set(options.kinds):
        parser.error(f"choose from {', '.join(TARGETS)}")

    print("| Format | Our seconds | Script's seconds | Ratio | Our MB | Script's MB | Target |")
    print("| --- | ---: | ---: | ---: | ---: | ---: | --- |")
    for kind in options.kinds or TARGETS:
        print(race(kind, options.rows, options.repeats), flush=True)


if __name__ == "__main__":
    main()

"""Peak memory and time of the command on a large file, as text and as Parquet.

    python benchmarks/large_file.py [--rows 100000000] [--folder DIR]

Each row has an identifier, a value and its standard error. Every file is removed afterwards.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

TARGET_BYTES = 10**9
# The input, the output and three spooled columns, with room to spare.
DISK_BYTES_PER_ROW = 130
BATCH_ROWS = 10**6


class Usage(NamedTuple):
    """A process's peak resident bytes, its seconds, and its seconds of processor time."""

    peak: int
    seconds: float
    cpu: float


def generate(path: Path, rows: int) -> None:
    import numpy as np
    import pyarrow as pa
    import pyarrow.csv
    import pyarrow.parquet

    rng = np.random.default_rng(0)
    schema = pa.schema({"id": pa.int64(), "y": pa.float64(), "se": pa.float64()})
    writer = pyarrow.csv.CSVWriter if path.suffix == ".csv" else pyarrow.parquet.ParquetWriter
    with writer(str(path), schema) as file:
        for start in range(0, rows, BATCH_ROWS):
            ids = np.arange(start, min(start + BATCH_ROWS, rows))
            se = rng.uniform(0.5, 1.5, len(ids)).round(3)
            y = rng.normal(rng.gamma(2.0, size=len(ids)), se).round(6)
            file.write_table(pa.table([ids, y, se], schema=schema))


def write_input(path: Path, rows: int) -> Path:
    # A child's peak starts from its parent's, so this process must stay small.
    with ProcessPoolExecutor(1) as pool:
        pool.submit(generate, path, rows).result()
    return path.resolve()


def measure_process(command: list[str], folder: str) -> tuple[Usage, str]:
    """Run ``command`` in ``folder``, and return what it took and what it said."""
    start = time.perf_counter()
    with subprocess.Popen(
        command, cwd=folder, env=os.environ | {"TMPDIR": folder}, stderr=subprocess.PIPE, text=True
    ) as process:
        report = process.stderr.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command[:3]} failed:\n{report}")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Usage(peak, time.perf_counter() - start, usage.ru_utime + usage.ru_stime), report


def measure(source: Path, rows: int) -> Usage:
    command = [sys.executable, "-m", "ot_shrink", "denoise", source.name, "--column", "y"]
    command += ["--sigma-column", "se", "-o", f"out{source.suffix}"]
    usage, report = measure_process(command, str(source.parent))
    if f"{rows:,} used" not in report:
        sys.exit(f"The command did not denoise every row:\n{report}")
    return usage


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=lambda text: int(float(text)), default=10**8)
    parser.add_argument("--folder", default=tempfile.gettempdir(), help="where to put the files")
    options = parser.parse_args()
    needed, free = options.rows * DISK_BYTES_PER_ROW, shutil.disk_usage(options.folder).free
    if needed > free:
        sys.exit(
            f"This needs {needed / 1e9:.1f} GB; {options.folder} has {free / 1e9:.1f} GB free."
        )

    print(f"{options.rows:,} rows\nformat    input MB   peak MB   seconds   CPU seconds")
    peaks = []
    for suffix in ("csv", "parquet"):
        with tempfile.TemporaryDirectory(dir=options.folder) as folder:
            source = write_input(Path(folder, f"in.{suffix}"), options.rows)
            peak, seconds, cpu = measure(source, options.rows)
            size = source.stat().st_size
        print(
            f"{suffix:8}{size / 1e6:10.0f}{peak / 1e6:10.0f}{seconds:10.1f}{cpu:14.1f}", flush=True
        )
        peaks.append(peak)
    if max(peaks) >= TARGET_BYTES:
        sys.exit(f"Peak memory is over the target of {TARGET_BYTES / 1e9:g} GB.")


if __name__ == "__main__":
    main()

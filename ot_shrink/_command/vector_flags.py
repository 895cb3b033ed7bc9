"""The flags that go with ``--columns``, and those that do not."""

import argparse
import math

from ot_shrink._kernels._mixture import MAX_COLUMNS

_ANSWERS = ("mean", "sd", "interval")


def settle_vectors(options: argparse.Namespace, parser: argparse.ArgumentParser) -> None:
    """Give each column its column of errors, and refuse what does not extend to vectors."""
    columns, flags = options.columns, vars(options)
    if columns is None:
        if options.sigma_columns is not None:
            parser.error("--sigma-columns goes with --columns; for one, pass --sigma-column")
        return
    if len(columns) > MAX_COLUMNS:
        parser.error(f"--columns takes at most {MAX_COLUMNS} names, and has {len(columns)}")
    unserved = [f"--{role}-column" for role in options.noise_columns if role != "sigma"]
    unserved += [f"--{role}" for role in options.noise_numbers if role != "sigma"]
    unserved += [
        f"--{name.replace('_', '-')}"
        for name in ("by", "noise", "null", "sampling_weight_column")
        if flags.get(name) is not None
    ]
    unserved += [f"--{name}" for name in ("min", "max") if math.isfinite(flags.get(name, math.inf))]
    unserved += ["--covariate"] * bool(options.covariates)
    unserved += [f"--add {name}" for name in options.add if name not in _ANSWERS]
    if flags.get("scores", "auto") not in ("auto", "mixture"):
        unserved.append(f"--scores {options.scores}")
    if flags.get("order", "auto") not in ("auto", 0, 1, 2, math.inf):
        unserved.append(f"--order {options.order}")
    if unserved:
        parser.error(
            f"{unserved[0]} does not extend to vectors; leave it out, or denoise one --column at "
            "a time"
        )
    if options.sigma_column is not None:
        options.sigma_columns = [options.sigma_column] * len(columns)
    if options.sigma_columns is None and options.sigma is None and options.model is None:
        parser.error("--columns needs their noise; pass --sigma-columns, or --sigma for all")
    if len(options.sigma_columns or columns) != len(columns):
        parser.error(
            f"--columns has {len(columns)} names and --sigma-columns has "
            f"{len(options.sigma_columns)}; give one for each, in the same order"
        )
    options.column = columns[0]  # which locates the header

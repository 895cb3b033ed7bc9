"""Combining cells, and printing tables."""

import numpy as np


def geometric_mean(values):
    return np.exp(np.log(values).mean())


def show(table, digits=3):
    """Print a DataFrame as Markdown."""
    print("|", " | ".join(["", *map(str, table.columns)]), "|")
    print("| --- |" + " ---: |" * len(table.columns))
    for name, row in table.iterrows():
        print("|", " | ".join([str(name), *(f"{value:.{digits}f}" for value in row)]), "|")
    print(flush=True)

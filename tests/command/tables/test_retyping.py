import math
from pathlib import Path

import pyarrow.parquet as pq
import pytest


@pytest.fixture
def typed(command):
    """Return a column of text as Parquet holds it, and the warnings."""

    def run(cells, column="z"):
        rows = "".join(f"{i}\t{cell}\n" for i, cell in enumerate(cells))
        Path("in.tsv").write_text(f"z\tt\n{rows}")
        said = command(f"denoise in.tsv --column {column} --sigma 0 -o o.pq")
        warnings = [line for line in said.err.splitlines() if "column 't'" in line]
        return pq.read_table("o.pq")["t"].to_pylist(), "".join(warnings)

    return run


@pytest.mark.parametrize(
    "cell",
    [
        "3.2e-150",
        ".5",
        "-.5",
        "+1.5",
        "5.",
        "1e5",
        "-0",
        "-Inf",
        " 7 ",
        "5e-324",
        f"{math.pi:.18e}",
    ],
)
def test_column_of_numbers_becomes_numbers(typed, cell):
    assert typed([cell, "0.01", "NA"]) == ([float(cell), 0.01, None], "")


@pytest.mark.parametrize("cell", ["007", "+4930123", "2E5", "1.", "Inf", "1234567890123456"])
def test_identifiers_stay_text(typed, cell):
    assert typed([cell, "12"]) == ([cell, "12"], "")


@pytest.mark.parametrize(
    ("cells", "reason"),
    [
        (["250.1", "250.10"], "would be one number"),
        (["none", "5", "NA"], "would all be empty"),
        (["1e-400", "0.5"], "cannot hold '1e-400'"),
        (["1e999", "0.5"], "cannot hold '1e999'"),
        (["12345678901234567.89", "0.5"], "cannot hold"),
    ],
)
def test_cells_that_a_number_would_change_stay_text(typed, cells, reason):
    values, said = typed(cells)
    assert values == cells
    assert reason in said


def test_word_that_becomes_empty_is_told(typed):
    values, said = typed(["none", "5", "6"])
    assert values == [None, 5, 6]
    assert "left 'none' empty" in said


def test_denoised_column_is_no_list_of_codes(typed):
    assert typed(["2.5", "2.50", "none", "NA"], "t")[0] == [2.5, 2.5, None, None]

import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pyreadstat
import pytest

from ot_shrink._command.tables import statistics_reader

RUN = "denoise in --column z --sigma 0.01 --order 0"
WRITERS = {
    "Stata 10": lambda f: f.to_stata(
        "in", write_index=False, version=114, convert_dates={"day": "td"}
    ),
    "Stata 14": lambda f: f.to_stata(
        "in", write_index=False, version=118, convert_dates={"day": "td"}
    ),
    "SPSS": lambda f: pyreadstat.write_sav(f, "in", row_compress=True),
    "SPSS, zipped": lambda f: pyreadstat.write_sav(f, "in", compress=True),
}


@pytest.mark.parametrize("rows", [20, 23])
@pytest.mark.parametrize("kind", WRITERS)
def test_every_cell_of_a_random_table_comes_back(command, monkeypatch, kind, rows):
    rng = np.random.default_rng(rows)
    days = np.datetime64("1950-01-01") + rng.integers(0, 30_000, rows)
    frame = pd.DataFrame(
        {
            "id": rng.choice(["0042", "é", "", "a, b"], rows),
            "n": rng.integers(-100, 100, rows),
            "day": days.astype("M8[ns]"),
            "late": np.r_[np.full(rows - 2, np.nan), 1, 0.1],
            "z": rng.normal(size=rows),
        }
    )
    WRITERS[kind](frame)
    monkeypatch.setattr(statistics_reader, "BATCH_CELLS", 25)
    assert "warning" not in command(f"{RUN} -o out.parquet").err
    found = pd.read_parquet("out.parquet").astype({"day": "M8[ns]"})
    expected = frame.assign(z_denoised=frame.z)
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, check_exact=True)


def test_statas_floats_and_dates_read_as_it_shows_them(command):
    frame = pd.DataFrame({"day": [23_000.0, 0.0], "z": [0.1, 5.0]})
    pyreadstat.write_dta(frame, "in", variable_format={"day": "%tdDD/NN/CCYY"})
    command(f"{RUN} -o out.parquet")
    assert pq.read_table("out.parquet")["day"][1].as_py() == datetime.date(1960, 1, 1)
    frame.astype("float32").to_stata("in", write_index=False)
    assert command(RUN).out.splitlines()[1].startswith("23000,0.1,")


@pytest.mark.parametrize("program", ["Stata", "SPSS"])
def test_declared_missing_codes_are_missing_and_lost_labels_are_told(command, program):
    frame = pd.DataFrame({"arm": [1, 2, 1], "z": [1.5, "a" if program == "Stata" else -99, 7.0]})
    labels = {"column_labels": ["Arm", "Score"], "variable_value_labels": {"arm": {1: "drug"}}}
    if program == "Stata":
        pyreadstat.write_dta(frame, "in", missing_user_values={"z": ["a"]}, **labels)
    else:
        pyreadstat.write_sav(frame, "in", missing_ranges={"z": [{"lo": -100, "hi": -9}]}, **labels)
    result = command(RUN)
    assert result.out.split()[1:] == ["1,1.5,1.5", "2,,", "1,7,7"]
    assert "declared as missing, as in 'z'" in result.err
    assert "without the input's variable labels and value labels" in result.err


@pytest.mark.parametrize("kind", WRITERS)
def test_file_that_is_cut_short_is_refused(command, kind):
    WRITERS[kind](pd.DataFrame({"day": pd.Timestamp("2024"), "z": np.arange(500) / 7}))
    assert "another name" in command(f"{RUN} -o in", 2).err
    Path("in").write_bytes(Path("in").read_bytes()[:-900])
    assert f"cannot be read as a {kind[:4]}" in command(RUN, 2).err

from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import ot_shrink as ots

RUN = "denoise parts --column z --sigma 1"
FRAME = pd.DataFrame({"z": np.random.default_rng(0).normal(0, 3, 60), "row": range(60)})


def write_part(name, **columns):
    Path("parts", name).parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.table(columns), Path("parts", name))


def test_parts_are_read_in_the_order_of_their_numbers(command):
    frame = dd.from_pandas(FRAME, npartitions=12)
    frame.to_parquet("parts", write_index=False, write_metadata_file=True, compression="zstd")
    for name in ("_SUCCESS", ".part.0.parquet.crc"):
        Path("parts", name).write_text("bookkeeping")
    assert "warning" not in command(f"{RUN} -o out.parquet").err
    expected = FRAME.assign(z_denoised=ots.denoise(FRAME.z, 1.0))
    pd.testing.assert_frame_equal(pd.read_parquet("out.parquet"), expected, check_exact=True)
    assert pq.read_metadata("out.parquet").row_group(0).column(0).compression == "ZSTD"


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_keys_in_the_folders_names_become_columns(command, library):
    frame = FRAME.assign(year=[2023, 2024] * 30, site=["007", "a/b é", None] * 20)
    if library == "pandas":
        frame.to_parquet("parts", partition_cols=["year", "site"])
    else:
        pl.from_pandas(frame).write_parquet("parts", partition_by=["year", "site"])
    command(f"{RUN} -o out.parquet")
    found = pd.read_parquet("out.parquet").sort_values("row", ignore_index=True)
    pd.testing.assert_frame_equal(found.drop(columns="z_denoised"), frame)


def test_parts_may_differ_in_their_columns_and_their_widths(command):
    write_part("1.parquet", z=pa.array([1, 9], pa.int32()), t=pa.nulls(2))
    write_part("2.parquet", t=["a"], z=[20.5], late=[True])
    assert "some parts have no column 'late'" in command(f"{RUN} -o out.parquet").err
    assert pq.read_table("out.parquet").drop_columns("z_denoised").to_pydict() == {
        "z": [1, 9, 20.5],
        "t": [None, None, "a"],
        "late": [None, None, True],
    }


@pytest.mark.parametrize(
    ("spoil", "output", "message"),
    [
        (lambda: write_part("2.parquet", z=["a"]), "out.csv", "not of one table"),
        (lambda: Path("parts/2.parquet").write_bytes(b"PAR1"), "out.csv", "2.parquet: it is a dam"),
        (lambda: Path("parts/2.csv").write_text("z\n1"), "out.csv", "'2.csv' in it is not"),
        (lambda: Path("parts/_delta_log").mkdir(), "out.csv", "Delta Lake"),
        (lambda: Path("parts/1.parquet").unlink(), "out.csv", "no Parquet parts"),
        (lambda: None, "parts/1.parquet", "write it elsewhere"),
    ],
)
def test_folder_that_is_not_one_table_is_refused(command, spoil, output, message):
    write_part("1.parquet", z=FRAME.z)
    spoil()
    assert message in command(f"{RUN} -o {output}", 2).err

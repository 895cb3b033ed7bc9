import datetime
import decimal
import json
import uuid
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from ot_shrink._command.tables import parquet_reader

Z = [1.5, -2.0, 4.25, 9.0]
# At order 0 the values come back as they went in.
RUN = "denoise in.parquet --column z --sigma 0.01 --order 0"
SPARK = b"org.apache.spark.sql.parquet.row.metadata"
TYPES = [
    *(pa.int8(), pa.uint16(), pa.int32(), pa.uint64(), pa.int64(), pa.bool_(), pa.null()),
    *(pa.float16(), pa.float32(), pa.float64(), pa.decimal128(9, 2), pa.decimal256(50, 10)),
    *(pa.date32(), pa.time32("ms"), pa.time64("ns"), pa.duration("ns"), pa.duration("s")),
    *(pa.timestamp("ms"), pa.timestamp("us", "Asia/Tokyo"), pa.timestamp("ns")),
    *(pa.string(), pa.large_string(), pa.string_view(), pa.binary(), pa.binary(16)),
    *(pa.dictionary(pa.int8(), pa.string()), pa.uuid(), pa.json_()),
]


def random_column(rng, rows, depth=0):
    mask = pa.array(rng.random(rows) < 0.2)
    if depth < 2 and rng.random() < 0.3:
        ends = np.r_[0, rng.integers(0, 3, rows) * ~np.asarray(mask)].cumsum().astype("i4")
        match rng.integers(3):
            case 0:
                items = random_column(rng, ends[-1], depth + 1)
                return pa.ListArray.from_arrays(ends, items, mask=mask)
            case 1:
                keys = pa.array(np.arange(ends[-1])).cast(pa.string())
                return pa.MapArray.from_arrays(ends, keys, random_column(rng, ends[-1], depth + 1))
        return pa.StructArray.from_arrays([random_column(rng, rows, depth + 1)], ["a"], mask=mask)
    kind = TYPES[rng.integers(len(TYPES))]
    return plain_column(rng, rows, kind, np.asarray(mask))


def plain_column(rng, rows, kind, mask):
    if kind == pa.null():
        return pa.nulls(rows)
    if kind in (pa.uuid(), pa.binary(16)):
        return pa.array([rng.bytes(16) for _ in range(rows)], pa.binary(16), mask).cast(kind)
    if pa.types.is_floating(kind):
        return pa.array(rng.normal(size=rows), mask=mask).cast(kind)
    if pa.types.is_decimal(kind):
        cents = rng.integers(-(10**8), 10**8, rows).tolist()
        return pa.array([decimal.Decimal(n) / 100 for n in cents], kind, mask)
    if pa.types.is_boolean(kind) or pa.types.is_time(kind) or pa.types.is_date(kind):
        counts = pa.array(rng.integers(0, 2 if kind == pa.bool_() else 10**7, rows), mask=mask)
        return counts.cast("int64" if kind.bit_width == 64 else "int32").cast(kind)
    if pa.types.is_primitive(kind):
        bits = rng.integers(-(2**62), 2**62, rows) >> (20 if pa.types.is_temporal(kind) else 0)
        return pa.array(bits.astype(f"i{kind.byte_width}"), mask=mask).view(kind)
    words = rng.choice(['""', "1", '"é, \\n"', "[0.10]"], rows)
    return pa.array(words, pa.string(), mask).cast(kind)


def cells(name, column):
    """Return a column's type and its values in full, from one row group at a time."""
    file = pq.ParquetFile(name)
    parts = [file.read_row_group(i)[column].chunk(0) for i in range(file.num_row_groups)]
    return parts[0].type, [spelled(cell) for part in parts for cell in part]


def spelled(cell):
    if not cell.is_valid:
        return None
    if pa.types.is_struct(cell.type):
        return [spelled(value) for value in cell.values()]
    if pa.types.is_nested(cell.type):
        return [spelled(value) for value in cell.values]
    return cell.value if pa.types.is_temporal(cell.type) else cell.as_py()


def leaves(name):
    return [
        (leaf.path, leaf.physical_type, str(leaf.logical_type))
        for leaf in pq.read_metadata(name).schema
    ]


@pytest.mark.parametrize("seed", range(25))
def test_every_cell_and_type_of_a_random_table_comes_back(command, monkeypatch, seed):
    rng = np.random.default_rng(seed)
    rows = int(rng.integers(20, 90))
    columns = {f"c{i}": random_column(rng, rows) for i in range(8)} | {"z": rng.normal(size=rows)}
    table = pa.table(columns)
    with pq.ParquetWriter("in.parquet", table.schema, store_schema=bool(seed % 3)) as writer:
        writer.write_table(table, int(rng.integers(5, 100)))
    monkeypatch.setattr(parquet_reader, "BATCH_ROWS", int(rng.integers(4, 100)))
    assert "warning" not in command(f"{RUN} -o out.parquet").err
    for name in columns:
        assert cells("out.parquet", name) == cells("in.parquet", name)
    assert leaves("out.parquet")[:-1] == leaves("in.parquet")
    command(f"{RUN} -o out.csv")
    command(f"{RUN} -o out.xlsx")


def write_int96(times):
    table = pa.table({"z": Z, "when": times, "all": pa.ListArray.from_arrays(range(5), times)})
    pq.write_table(table, "in.parquet", use_deprecated_int96_timestamps=True, store_schema=False)
    return table


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("9999-12-31 23:59:59.999999", "us"),
        ("0001-01-01 00:00:00.000001", "us"),
        ("2024-01-31 09:30:00.123456789", "ns"),
    ],
)
def test_int96_times_keep_their_values_and_their_type(command, text, unit):
    table = write_int96(pa.array([text, None] * 2).cast(pa.timestamp(unit)))
    assert "warning" not in command(f"{RUN} -o out.parquet").err
    found = pq.read_table("out.parquet", coerce_int96_timestamp_unit=unit)
    assert found.drop_columns("z_denoised") == table
    assert leaves("out.parquet")[:-1] == leaves("in.parquet")
    assert command(RUN).out.splitlines()[1].count(text) == 2


def test_int96_times_that_no_one_unit_holds_get_a_warning(command):
    far = pa.array([datetime.datetime(9999, 1, 1)] * 4)
    table = pa.table({"z": Z, "far": far, "fine": pa.array([1] * 4, pa.timestamp("ns"))})
    pq.write_table(table, "in.parquet", use_deprecated_int96_timestamps=True, store_schema=False)
    assert "to microseconds" in command(RUN).err


def test_storage_and_notes_are_kept(command):
    fields = {
        "price": pa.array([decimal.Decimal("1.5")] * 4),
        "at": pa.array([datetime.time(9)] * 4),
        "id": pa.array([uuid.UUID(int=1).bytes] * 4, pa.uuid()),
        "z": Z,
    }
    table = pa.table(fields, metadata={"study": "A"})
    table = table.cast(table.schema.set(3, table.field(3).with_metadata({"unit": "kg"})))
    codecs = {"price": "ZSTD", "at": "NONE", "id": "ZSTD", "z": "GZIP"}
    options = {"store_decimal_as_integer": True, "write_time_adjusted_to_utc": True}
    with pq.ParquetWriter("in.parquet", table.schema, compression=codecs, **options) as writer:
        writer.write_table(table)
        writer.add_key_value_metadata({"added": "later"})
    command(f"{RUN} -o in.parquet")
    schema, group = pq.read_schema("in.parquet"), pq.read_metadata("in.parquet").row_group(0)
    assert schema.metadata == {b"study": b"A", b"added": b"later"}
    assert schema.field("z").metadata == {b"unit": b"kg"}
    found = [group.column(i).compression for i in range(5)]
    assert found == ["ZSTD", "UNCOMPRESSED", "ZSTD", "GZIP", "ZSTD"]
    assert leaves("in.parquet")[0][1] == "INT32"
    assert "isAdjustedToUTC=true" in leaves("in.parquet")[1][2]


def test_type_that_cannot_be_kept_gets_a_warning(command):
    # The footer's one-byte tag for JSON becomes that for an enumeration, old style and new.
    pq.write_table(
        pa.table({"z": Z, "kind": pa.array(list("1212"), pa.json_())}),
        "in.parquet",
        store_schema=False,
    )
    content = Path("in.parquet").read_bytes()
    Path("in.parquet").write_bytes(content.replace(b"kind%&L\xcc", b"kind%\x08L\x4c"))
    assert leaves("in.parquet")[1][2] == "Enum"
    assert "'kind' are kept, but under another type" in command(f"{RUN} -o out.parquet").err
    assert pq.read_table("out.parquet")["kind"].to_pylist() == list("1212")


def test_other_programs_lists_of_columns_are_updated_or_dropped(command):
    field = {"name": "z", "type": "double", "nullable": True, "metadata": {"comment": "a score"}}
    notes = {SPARK: json.dumps({"type": "struct", "fields": [field]}), "parquet.avro.schema": "{}"}
    pq.write_table(pa.table({"z": Z}, metadata=notes | {"pandas": "?"}), "in.parquet")
    assert "'parquet.avro.schema', 'pandas'" in command(f"{RUN} -o out.parquet").err
    found = pq.read_schema("out.parquet").metadata
    assert found.keys() == {SPARK}
    added = field | {"name": "z_denoised", "metadata": {}}
    assert json.loads(found[SPARK])["fields"] == [field, added]


@pytest.mark.parametrize(
    ("columns", "name"),
    [
        ({2023: Z, 2024: Z}, "2024"),
        ({pd.Timestamp("2024"): Z}, "2024-01-01 00:00:00"),
        ({("z", "mean"): Z, ("z", "sem"): Z}, "('z', 'mean')"),
        ({"z": Z, "n": pd.array([1, None] * 2), "z_denoised": pd.array(range(4))}, "z"),
    ],
    ids=["years as names", "dates as names", "two levels of names", "replaced column"],
)
def test_frame_from_pandas_is_still_one(command, columns, name):
    frame = pd.DataFrame(columns, pd.Index(list("abcd"), name="id"))
    frame.to_parquet("in.parquet")
    command(f'{RUN} --column "{name}" -o out.parquet')
    for found in (pd.read_parquet("out.parquet"), dd.read_parquet("out.parquet").compute()):
        assert found[f"{name}_denoised"].to_dict() == dict(zip("abcd", Z, strict=True))
        assert "n" not in found or found.n.dtype == "Int64"


def test_categories_from_polars_are_still_categories(command):
    frame = pl.DataFrame({"z": Z, "size": pl.Series(list("SLSL"), dtype=pl.Enum(["S", "M", "L"]))})
    frame.write_parquet("in.parquet", row_group_size=2)
    command(f"{RUN} -o out.parquet")
    found = pl.read_parquet("out.parquet").drop("z_denoised")
    assert (found.schema, found.rows()) == (frame.schema, frame.rows())


@pytest.mark.parametrize("how", ["dictionary", "in a list", "prefixes"])
def test_long_repeated_text_is_read_a_little_at_a_time(how):
    texts = pa.array(["x" * 30_000] * 2000)
    if how != "prefixes":
        texts = pa.concat_arrays([pa.array([None, "short"]), texts[2:]])
    if how == "in a list":
        texts = pa.ListArray.from_arrays(range(2001), texts)
    options = {"use_dictionary": False, "column_encoding": "DELTA_BYTE_ARRAY"}
    pq.write_table(pa.table({"t": texts}), "in.parquet", **(options if how == "prefixes" else {}))
    with open("in.parquet", "rb") as file:
        sizes = [chunk.columns[0].nbytes for chunk in parquet_reader.read_parquet(file).chunks()]
    assert max(sizes) < 2**25 < sum(sizes)


def test_small_row_groups_are_joined_and_empty_ones_passed_over(command):
    with pq.ParquetWriter("in.parquet", pa.schema({"z": pa.float64()})) as writer:
        for values in ([], Z[:1], [], Z[1:]):
            writer.write_table(pa.table({"z": pa.array(values, pa.float64())}))
    command(f"{RUN} -o out.parquet")
    assert pq.ParquetFile("out.parquet").read_row_group(0)["z_denoised"].to_pylist() == Z


def test_only_columns_of_few_values_get_a_dictionary(command):
    pq.write_table(pa.table({"few": [0.5] * 4, "z": Z}), "in.parquet")
    command(f"{RUN} -o out.parquet")
    group = pq.read_metadata("out.parquet").row_group(0)
    assert [group.column(i).has_dictionary_page for i in range(3)] == [True, False, False]

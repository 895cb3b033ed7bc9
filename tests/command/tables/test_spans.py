import numpy as np
import pyarrow as pa

from ot_shrink._command.tables.spans import Spans, joined


def test_floats_are_printed_as_arrow_prints_them(cpu_path):
    rng = np.random.default_rng(0)
    spread = rng.choice([-1, 1], 50_000) * 10 ** rng.uniform(-8, 12, 50_000)
    edges = np.concatenate([2.0 ** np.arange(-30, 40), [float(f"1e{k}") for k in range(-8, 12)]])
    values = [
        spread,
        *(spread[:2000].round(places) for places in range(12)),
        # With few bits, a float may lie halfway between the two nearest short decimals.
        spread.astype(np.float32),
        rng.integers(2**36, 2**46, 20_000) / 2.0 ** rng.integers(8, 24, 20_000),
        *(edges, np.nextafter(edges, 0), np.nextafter(edges, np.inf)),
        [0.0, -0.0, np.nan, np.inf, -np.inf, 5e-324, 1e308],
    ]
    column = pa.array([None, *np.concatenate(values).tolist()])
    assert Spans.of_floats(column).strings() == column.cast(pa.string()).fill_null("")


def test_pieces_are_joined_row_by_row(cpu_path):
    left, right = pa.array(["skipped", "a", "", "é語"])[1:], pa.array(["", "", "c"])
    text, offsets = joined([Spans.of(left), b",", Spans.of(right), b"\n"])
    assert bytes(text).decode() == "a,\n,\né語,c\n"
    assert offsets.tolist() == [0, 3, 5, 13]

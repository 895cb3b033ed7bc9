"""Coverage-guided fuzzing of delimited text, from its bytes to the table that is written.

    pip install atheris
    python tests/fuzz/text_reader.py CORPUS -max_total_time=300 -timeout=10 -rss_limit_mb=1500

An input's first byte picks the flags. It must be refused by one of our own messages, or come back
with all its rows; and the scanner must agree with the plain splitter.
"""

import bz2
import gzip
import io
import sys
import warnings
from contextlib import ExitStack
from pathlib import Path
from unittest import mock

import atheris
import pyarrow as pa

with atheris.instrument_imports(include=["ot_shrink._command"]):
    from ot_shrink._command.extension import extended
    from ot_shrink._command.measurements import measure_rows
    from ot_shrink._command.noise_source import NoiseSource
    from ot_shrink._command.row_reader import Rules
    from ot_shrink._command.tables import text_reader
    from ot_shrink._command.tables.retyping import retyped
    from ot_shrink._command.tables.splitting import Dialect
    from ot_shrink._command.tables.table import Request
    from ot_shrink._command.tables.text_writer import print_table
    from ot_shrink._noise.kinds import KINDS

NOISES = [
    NoiseSource(KINDS["Gaussian"](), {}, {"sigma": 1.0}),
    NoiseSource(KINDS["Binomial"](), {"trials": "s"}, {}),
    NoiseSource(KINDS["Student"](), {"p": "s"}, {"df": 3.0}),
    NoiseSource(KINDS["LogNormal"](), {"lower": "z", "upper": "z"}, {}),
]
RULES = [Rules(), Rules(","), Rules(missing=["X", "-9"]), Rules(where=[("s", "1")])]
SEEDS = [
    b'id,z,s\r\n"a ""b""",1.5,1\r\n"c\nd",-2e3,.5\r\n\r\nid,z,s\r\ne,NA,X\r\nTotal,3,1\r\n',
    "Title\nz;s\n(mm);\n1.234,5;0,1\n5%;(1)\n2 ± 1;±1\n-999;é\n".encode("cp1252"),
    b'"z" "s"\n"a" 1 \n"b"\t2*  1\n',
    "sep=|\nz|s\n1 (0, 2)|1\n2 [1-3]|0\n".encode("utf-16"),
    gzip.compress(b"z\ts\n1\t1\n2\t0\n"),
    bz2.compress(b"z\n1\n\n2\n"),
]


def outcome(flags: int, content: bytes) -> object:
    rules = RULES[flags >> 2 & 3]
    with ExitStack() as stack:
        try:
            table = text_reader.read_text(io.BytesIO(content), Request("z"))
            data = measure_rows(table, "z", NOISES[flags & 3], rules, stack)
        except ValueError as error:
            if type(error) is not ValueError:
                raise
            return str(error)
        table, text = extended(data.table, {"new": data.y}), io.BytesIO()
        print_table(table, text)
        if flags & 32:
            typed = retyped(table)
            for chunk in typed.chunks():
                pa.record_batch(chunk.columns, schema=typed.schema).validate(full=True)
        return text.getvalue(), data.y[:].tobytes()


def check(data: bytes) -> None:
    flags, content = data[0] if data else 0, data[1:]
    text_reader.BLOCK = 16 if flags & 16 else 2**20
    found = outcome(flags, content)
    if flags & 64:
        with mock.patch.object(Dialect, "split_regular", return_value=None):
            assert outcome(flags, content) == found


if __name__ == "__main__":
    warnings.simplefilter("error")
    corpus = Path(sys.argv[1])
    corpus.mkdir(exist_ok=True)
    for number, seed in enumerate(SEEDS):
        for flags in (0, 0b1100001, 0b1011010, 0b0110111):
            (corpus / f"seed-{number}-{flags}").write_bytes(bytes([flags]) + seed)
    atheris.Setup(sys.argv, check)
    atheris.Fuzz()

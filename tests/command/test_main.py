"""The command as a real process."""

import gzip
import os
import signal
import subprocess
import sys
from pathlib import Path
from subprocess import PIPE

import pytest

import ot_shrink as ots

COMMAND = [sys.executable, "-m", "ot_shrink"]
DENOISE = ["denoise", "-", "--column", "z", "--sigma", "0.1"]
# The output is far more than a pipe holds.
TABLE = b"note,z\n" + b"".join(b"%s,%d\n" % (b"x" * 2000, i % 17) for i in range(500))


def run_after(preamble, arguments):
    code = f"{preamble}\nfrom ot_shrink._command.main import script\nscript()"
    return subprocess.run(
        [sys.executable, "-c", code, *arguments], input=TABLE, capture_output=True, check=False
    )


def test_help_has_examples_and_version_is_the_librarys(command):
    assert "ot-shrink apply model.json" in command("--help").out
    assert "ot-shrink denoise genes.csv" in command("denoise --help").out
    assert command("--version").out == f"ot-shrink {ots.__version__}\n"


@pytest.mark.parametrize(
    ("absent", "arguments", "status", "message"),
    [
        ("pyarrow", ["--help"], 0, b"examples"),
        ("pyarrow", DENOISE, 2, b"ot-shrink[cli]"),
        ("matplotlib", [*DENOISE, "--plot", "out.png"], 2, b"ot-shrink[plot]"),
    ],
)
def test_missing_extra_is_named(absent, arguments, status, message):
    result = run_after(f"import sys; sys.modules[{absent!r}] = None", arguments)
    assert result.returncode == status
    assert message in result.stdout + result.stderr


def test_closed_pipe_ends_quietly_and_keeps_the_other_outputs():
    arguments = [*COMMAND, *DENOISE, "--save", "model.json"]
    with subprocess.Popen(arguments, stdin=PIPE, stdout=PIPE, stderr=PIPE) as process:
        process.stdin.write(gzip.compress(TABLE))
        process.stdin.close()
        assert process.stdout.readline() == b"note,z,z_denoised\n"
        process.stdout.close()
        assert process.stderr.read() == b""
    assert process.returncode == 0
    assert isinstance(ots.load("model.json"), ots.Denoiser)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_signal_leaves_the_old_output(number):
    Path("out.csv").write_text("old")
    with subprocess.Popen(
        [*COMMAND, *DENOISE, "-o", "out.csv"],
        stdin=PIPE,
        stderr=PIPE,
        # A shell's background job inherits an ignored SIGINT.
        preexec_fn=lambda: signal.signal(number, signal.SIG_DFL),
    ) as process:
        process.stdin.write(TABLE)  # This returns only once the command is reading.
        assert len(list(Path().iterdir())) == 2
        process.send_signal(number)
        assert process.communicate()[1] == b""
    assert process.returncode == 128 + number
    assert [path.read_text() for path in Path().iterdir()] == ["old"]


@pytest.mark.parametrize("name", ["out.csv", "out.xlsx", "out.parquet"])
def test_failed_write_gets_one_message_and_leaves_nothing(name):
    Path("in.csv").write_text("z\n" + "".join(f"{i**0.5}\n" for i in range(1000)))
    limit = "import ot_shrink, resource; resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000))"
    result = run_after(limit, ["denoise", "in.csv", *DENOISE[2:], "-o", name])
    assert (result.returncode, result.stderr.decode()) == (
        2,
        f"ot-shrink: error: {name}: File too large\n",
    )
    assert list(Path().iterdir()) == [Path("in.csv")]


def test_warnings_are_shown_when_the_reader_stops_early():
    with subprocess.Popen([*COMMAND, *DENOISE], stdin=PIPE, stdout=PIPE, stderr=PIPE) as process:
        process.stdout.close()
        assert b"left out" in process.communicate(b"A title\n" + TABLE)[1]
    assert process.returncode == 0


def test_pause_loses_no_rows_though_python_is_unbuffered():
    arguments = [sys.executable, "-u", *COMMAND[1:], *DENOISE]
    with subprocess.Popen(arguments, stdin=PIPE, stdout=PIPE, stderr=PIPE) as process:
        process.stdin.write(TABLE)
        process.stdin.close()
        first = process.stdout.readline(), process.stdout.readline()  # now it is in mid-write
        process.send_signal(signal.SIGSTOP)
        os.waitpid(process.pid, os.WUNTRACED)
        process.send_signal(signal.SIGCONT)
        assert len([*first, *process.stdout]) == TABLE.count(b"\n")

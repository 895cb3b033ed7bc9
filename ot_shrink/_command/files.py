"""The files that the command reads and writes, and errors that name them."""

import hashlib
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import combinations
from typing import IO, Any, cast

import pyarrow as pa

from ot_shrink._command.spool import using_temporary_space


def open_input(name: str, stack: ExitStack) -> IO[bytes]:
    """Open a file for several passes. What can be read only once is first copied to disk."""
    if name != "-":
        file: IO[bytes] = stack.enter_context(open(name, "rb"))  # noqa: SIM115
        if os.path.isfile(name):
            return file
    elif sys.stdin is None or sys.stdin.isatty():
        raise ValueError("nothing is piped in; pipe a table, or name its file")
    else:
        file = sys.stdin.buffer
    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    with using_temporary_space():
        shutil.copyfileobj(file, copy)
        copy.seek(0)
    return copy


def is_same_file(first: str, second: str) -> bool:
    if os.path.exists(first) and os.path.exists(second):
        return os.path.isfile(first) and os.path.samefile(first, second)
    return os.path.realpath(first) == os.path.realpath(second)


def is_input(output: str | None, name: str, file: IO[bytes]) -> bool:
    """Tell whether ``output`` is the input, which is called ``name`` and is open as ``file``."""
    if output is None or not os.path.isfile(output):
        return False
    if name != "-" and (os.path.isfile(name) or os.path.isdir(name)):
        return is_same_file(name, output)
    if name == "-" and _leads_to(sys.stdin, output):
        return True
    # A pipe does not say where it comes from, but its content does.
    if os.fstat(file.fileno()).st_size != os.path.getsize(output):
        return False
    with open(output, "rb") as other:
        first, second = (
            hashlib.file_digest(cast(Any, f), "sha256").digest() for f in (file, other)
        )
    file.seek(0)
    return first == second


def is_printed_to(name: str) -> bool:
    return name != "-" and os.path.isfile(name) and _leads_to(sys.stdout, name)


def _leads_to(stream: IO[str], name: str) -> bool:
    with suppress(OSError):
        return os.path.samestat(os.fstat(stream.fileno()), os.stat(name))
    return False


def require_distinct(names: dict[str, str | None]) -> None:
    """Refuse one file in two roles; the keys are the roles."""
    given = [(role, name) for role, name in names.items() if name not in (None, "-") and name]
    for (role, name), (other_role, other) in combinations(given, 2):
        if is_same_file(name, other):
            raise ValueError(f"{other} is both {role} and {other_role}; give them different names")


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Put a file's name on the errors of the block."""
    try:
        yield
    except (ValueError, pa.ArrowException) as error:
        raise ValueError(f"{name}: {error}") from error
    except OSError as error:
        if error.errno and (error.filename is None or ".ot-shrink-" in str(error.filename)):
            raise OSError(error.errno, os.strerror(error.errno), name) from error
        raise

"""The command as a process: its exit status, its signals and its one message on failure."""

import os
import signal
import sys
import warnings
from typing import NoReturn

from ot_shrink._command.arguments import parse
from ot_shrink._command.terminal import say
from ot_shrink._extras import needs_extra

_BAD_INPUT = 2
_KILLED_BY = 128  # plus the signal's number, as shells report it


class _WithoutPandas:
    """Arrow imports pandas wherever it finds it, which nearly doubles the time of a small job."""

    def find_spec(self, name: str, *_: object, **__: object) -> None:
        if name == "pandas":
            raise ModuleNotFoundError(name=name)


def script() -> NoReturn:
    """Run the command as the whole of this process."""
    # Leaving by an exception, and not at once, removes the unfinished files.
    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) == signal.SIG_DFL:
            signal.signal(getattr(signal, name), lambda number, _: sys.exit(_KILLED_BY + number))
    sys.meta_path.insert(0, _WithoutPandas())
    status = main()
    # Python flushes these on its way out, and would complain of a closed pipe or a full disk.
    for stream in filter(None, (sys.stdout, sys.stderr)):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    sys.exit(status)


def main(argv: list[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    options = parse(argv)
    try:
        with warnings.catch_warnings(record=True) as caught, needs_extra("cli", "The command"):
            warnings.simplefilter("always", UserWarning)
            from ot_shrink._command.run import run

            notes, summary = run(options)
    except BrokenPipeError:
        return 0
    except KeyboardInterrupt:
        return _KILLED_BY + signal.SIGINT
    except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
        say(f"ot-shrink: error: {_explained(error)}")
        return _BAD_INPUT
    for message in dict.fromkeys([*notes, *(str(warning.message) for warning in caught)]):
        say(f"ot-shrink: warning: {message}")
    for line in summary:
        say(line)
    return 0


def _explained(error: BaseException) -> str:
    if isinstance(error, MemoryError):
        return "out of memory"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    # The innermost advice names the extra that is really missing.
    while isinstance(error.__cause__, ImportError) and error.__cause__.__cause__:
        error = error.__cause__
    return str(error)

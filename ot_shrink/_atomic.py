"""Writing a file so that it appears whole or not at all."""

import errno
import os
import shutil
import stat
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield an empty temporary file that takes the place of ``path`` if the block succeeds.

    A path that cannot be written is refused on entry. An existing file keeps who may use it, and a
    symbolic link its target. A device or pipe cannot be replaced, so it is sent a copy, of which
    its reader may take as little as it likes.
    """
    name = os.fspath(path)
    try:
        mode = os.stat(name).st_mode
    except FileNotFoundError:
        mode = None
    if name.endswith(os.sep) or stat.S_ISDIR(mode or 0) or not name:
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), name)
    if mode is not None and not os.access(name, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), name)

    # These names stand for an open descriptor, even when it leads to a regular file.
    is_descriptor = name.startswith(("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/self/fd/"))
    is_stream = mode is not None and (is_descriptor or not stat.S_ISREG(mode))
    with _copied_to(name) if is_stream else _renamed_to(name, mode) as draft:
        yield draft


@contextmanager
def _copied_to(name: str) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="ot-shrink-") as folder:
        draft = Path(folder, "draft")
        draft.touch()
        yield draft
        with suppress(BrokenPipeError), draft.open("rb") as source, open(name, "ab") as stream:
            shutil.copyfileobj(source, stream)


@contextmanager
def _renamed_to(name: str, mode: int | None) -> Iterator[Path]:
    target = Path(os.path.realpath(name))
    draft = target.with_name(f".ot-shrink-{os.urandom(8).hex()}.tmp")
    try:
        try:
            # A new file's mode follows the umask. A replacement is private until it is whole.
            draft.touch(0o666 if mode is None else 0o600, exist_ok=False)
        except OSError as error:
            raise OSError(error.errno, error.strerror, name) from None
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        if mode is not None:
            _copy_access(target, draft)
        draft.replace(target)
    finally:
        if os.path.lexists(draft):
            draft.unlink()


def _copy_access(old: Path, new: Path) -> None:
    """Copy the owner, the group, the mode and any access list, as far as this user may."""
    facts = old.stat()
    for owner, group in ((-1, facts.st_gid), (facts.st_uid, -1)):
        with suppress(OSError, AttributeError):  # Windows has no chown.
            os.chown(new, owner, group)
    shutil.copystat(old, new)
    os.utime(new)

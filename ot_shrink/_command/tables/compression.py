"""Compressed text: known by its content when it is read, and by its name when it is written."""

import bz2
import gzip
import io
import lzma
import re
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePath
from typing import IO, Any

import pyarrow as pa

from ot_shrink._command.tables.names import listing, matches
from ot_shrink._command.tables.table import Notes, quoted

_SIGNATURES = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh[1-9](1AY&SY|\x17rE8P)",
    "xz": rb"\xfd7zXZ",
    "zstd": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
    "zip": rb"PK\x03\x04",
}
_SUFFIXES = (".gz", ".bgz", ".bz2", ".xz", ".zst", ".zip")
# Tables shrink 2 to 50 times. Far more is a small file that would keep the command busy for hours.
MAX_EXPANSION = 1000
_SMALL_BYTES = 2**24
# What bgzip puts in a block, so that it is under 64 KiB even if it does not shrink.
_BGZF_BYTES = 0xFF00
# Digits barely shrink further at the slower levels.
_LEVEL = 3
_DAMAGE = (EOFError, OSError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


class _Stream(io.RawIOBase):
    """A stream over one function. Closing it leaves the file behind it open."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._function = function

    def readable(self) -> bool:
        return True

    def writable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._function(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def write(self, data: Any) -> int:
        return int(self._function(data))


def is_archive(file: IO[bytes]) -> bool:
    """Tell whether ``file`` is a zip of ordinary files, and not a workbook or another document."""
    if _method(file) != "zip":
        return False
    try:
        with zipfile.ZipFile(file) as archive:
            return not {"[Content_Types].xml", "mimetype", "xl/workbook.xml"} & {
                *archive.namelist()
            }
    except (*_DAMAGE, ValueError):
        return False
    finally:
        file.seek(0)


def unpacked(file: IO[bytes], member: str | None, notes: Notes) -> IO[bytes]:
    """Return the content of ``file`` from its start; of a zip, that of the table in it."""
    limit = max(_SMALL_BYTES, MAX_EXPANSION * file.seek(0, io.SEEK_END))
    method = _method(file)
    if method is None:
        return io.BufferedReader(_Stream(file.read))
    with _reading(method):
        content = _opened(file, method, member, notes)
    done = 0

    def read(size: int) -> bytes:
        nonlocal done
        with _reading(method):
            data: bytes = content.read(size)
        done += len(data)
        if done > limit:
            raise ValueError(
                f"it unpacks to over the limit of {MAX_EXPANSION:,} times its size; "
                "unpack it first, if that is right"
            )
        return data

    return io.BufferedReader(_Stream(read), 2**16)


def inner_name(name: str) -> str:
    """Return a file's name without the suffix of its compression."""
    path = PurePath(name)
    return path.stem if path.suffix.lower() in _SUFFIXES else path.name


@contextmanager
def packed(path: Path, name: str) -> Iterator[Any]:
    """Open ``path`` for writing, compressed as ``name`` asks."""
    with path.open("wb") as file:
        stream: Any = file
        match PurePath(name).suffix.lower():
            case ".gz":
                stream = gzip.GzipFile("", "wb", _LEVEL, file, mtime=0)
            case ".bgz":
                stream = _bgzf(file)
            case ".bz2":
                stream = bz2.BZ2File(file, "wb")
            case ".xz":
                stream = lzma.LZMAFile(file, "wb", preset=1)  # noqa: SIM115
            case ".zst":
                stream = pa.CompressedOutputStream(_Stream(file.write), "zstd")
            case ".zip":
                stream = _zipped(file, inner_name(name))
        with stream as opened:
            yield opened


def _method(file: IO[bytes]) -> str | None:
    file.seek(0)
    start = file.read(10)
    file.seek(0)
    return next((name for name, mark in _SIGNATURES.items() if re.match(mark, start)), None)


def _opened(file: IO[bytes], method: str, member: str | None, notes: Notes) -> Any:
    match method:
        case "gzip":
            return gzip.GzipFile(fileobj=file, mode="rb")
        case "bzip2":
            return bz2.BZ2File(file)
        case "xz":
            return lzma.LZMAFile(file)
        case "zstd":
            return pa.CompressedInputStream(pa.PythonFile(_Stream(file.read), "r"), "zstd")
    archive = zipfile.ZipFile(file)
    return archive.open(_table_in(archive.namelist(), member, notes))


def _table_in(names: list[str], wanted: str | None, notes: Notes) -> str:
    # Folders, and what macOS adds to an archive, are no part of it.
    names = [name for name in names if not re.search(r"/$|^__MACOSX/|(^|/)\.[^/]*$", name)]
    if not names:
        raise ValueError("it is a zip archive with no file in it")
    if wanted is not None:
        found = matches(names, wanted) or matches([PurePath(n).name for n in names], wanted)
        tables = [names[index] for index in found]
    else:
        tables = [name for name in names if re.search(r"(?i)\.(csv|tsv|tab|txt|dat)$", name)]
        tables = [name for name in tables if not re.search("(?i)readme|licen|metadata", name)]
        tables = tables or names
    if len(tables) != 1:
        raise ValueError(f"it is a zip archive of {listing(names)}; name the table with --sheet")
    if len(names) > 1:
        notes.is_partial = True
        if wanted is None:
            notes.add("member", f"read {quoted(tables[0])}, and left out the rest of the archive")
    return tables[0]


@contextmanager
def _reading(method: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        if "password" in str(error):
            raise ValueError("it is protected by a password; unpack it first") from None
        raise ValueError(f"it is a damaged or incomplete {method} file ({error})") from None


@contextmanager
def _zipped(file: IO[bytes], name: str) -> Iterator[IO[bytes]]:
    with (
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=_LEVEL) as archive,
        archive.open(name if PurePath(name).suffix else f"{name}.csv", "w", force_zip64=True) as f,
    ):
        yield f


@contextmanager
def _bgzf(file: IO[bytes]) -> Iterator[_Stream]:
    """Write gzip in blocks that state their size, as tabix and Hail need it."""

    def write_block(data: memoryview) -> None:
        body = zlib.compress(data, _LEVEL, -zlib.MAX_WBITS)
        file.write(b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0")
        file.write(struct.pack("<H", len(body) + 25) + body)
        file.write(struct.pack("<II", zlib.crc32(data), len(data)))

    def write(data: bytes) -> int:
        for start in range(0, len(data), _BGZF_BYTES):
            write_block(memoryview(data)[start : start + _BGZF_BYTES])
        return len(data)

    yield _Stream(write)
    write_block(memoryview(b""))  # An empty block marks the end.

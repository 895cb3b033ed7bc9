"""A denoiser as versioned JSON; docs/model-files.md describes the format.

Every file that a release wrote must load, with the same results, in all later ones. So a change
to the format raises VERSION, keeps a reader for the old one, and adds a fixture to the tests.
"""

import json
import os
from typing import TYPE_CHECKING, Any

from ot_shrink._atomic import atomic_path
from ot_shrink._model_file import version_1, version_2
from ot_shrink._model_file.entries import field, require
from ot_shrink._state import State

if TYPE_CHECKING:
    from ot_shrink._vectors.model import VectorModel

FORMAT, VERSION = "ot-shrink denoiser", 2
MAX_BYTES = 128 << 20  # a typical file has under 1 MB, and no fit can give over 100
MAX_DEPTH = 16  # the format needs 8
MAX_LISTS = 1 << 20  # a fit gives hundreds, and each takes 20 times its bytes in memory
LAYOUTS = {1: version_1, 2: version_2}


def write(state: "State | VectorModel", path: str | os.PathLike[str]) -> None:
    """Write the file atomically."""
    text = dumps(state)
    with atomic_path(path) as temporary:
        temporary.write_bytes(text + b"\n")


def dumps(state: "State | VectorModel") -> bytes:
    """Return the document. Python prints each float so that it reads back exactly."""
    is_vectors = not isinstance(state, State)
    is_old = isinstance(state, State) and not state.model.notes  # only version 1 has no notes
    layout = _layout(version := 1 if is_old else VERSION, is_vectors)
    header = {"format": FORMAT, "version": version, "checksum": layout.checksum(state)}
    return json.dumps(
        header | layout.document(state), allow_nan=False, separators=(",", ":")
    ).encode()


def read(path: str | os.PathLike[str]) -> "State | VectorModel":
    """Return the file's contents, or raise ValueError with what is wrong with it."""
    name = os.fspath(path)
    with open(name, "rb") as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise ValueError(f"{name} is too large for a model; the limit is {MAX_BYTES >> 20} MB")
    return loads(data, name)


def loads(data: bytes, name: str) -> "State | VectorModel":
    """Return a document's contents; errors call it ``name``."""
    if data.count(b"[") + data.count(b"{") > MAX_LISTS:
        raise ValueError(f"{name} has too many lists for a model; the limit is {MAX_LISTS:,}")
    try:
        document = json.loads(data)
    except RecursionError:
        document = None
    except ValueError as error:
        raise ValueError(
            f"{name} is damaged or is not an ot-shrink model: it is not valid JSON ({error})"
        ) from None
    else:
        if not isinstance(document, dict) or document.get("format") != FORMAT:
            raise ValueError(f'{name} is not an ot-shrink model: it lacks "format": "{FORMAT}"')
    if document is None or _too_deep(document):
        raise ValueError(
            f"{name} is nested too deeply for a model; the limit is {MAX_DEPTH} levels"
        )

    version = document.get("version")
    if type(version) is int and version > VERSION:
        raise ValueError(
            f"{name} has format version {version}, from a newer ot-shrink; this one reads up to "
            f"version {VERSION}, so upgrade it"
        )
    try:
        require(type(version) is int and version in LAYOUTS, '"version" is not a known version')
        layout = _layout(document["version"], "vectors" in document)
        state: State | VectorModel = layout.state(document)
        intact = field(document, "checksum", int) == layout.checksum(state)
        require(intact, 'its contents do not match its "checksum"')
    except (ValueError, TypeError, OverflowError) as error:
        raise ValueError(
            f"{name} is damaged: {error}. Restore it from a copy, or fit and save again"
        ) from None
    return state


def _layout(version: int, is_vectors: bool) -> Any:
    if version == 1 or not is_vectors:
        return LAYOUTS[version]
    from ot_shrink._model_file import vectors

    return vectors


def _too_deep(document: object) -> bool:
    level: list[Any] = [document]
    for _ in range(MAX_DEPTH):
        children = (c.values() if isinstance(c, dict) else c for c in level)
        level = [x for child in children for x in child if isinstance(x, dict | list)]
    return bool(level)

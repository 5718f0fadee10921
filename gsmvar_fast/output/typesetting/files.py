"""Writing figures, tables and pages without harm to a store."""

import os
from pathlib import Path
from typing import Any

from gsmvar_fast.errors import InputError

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def output_path(path: Any) -> Path:
    """Return the path, if a file can be written there and would not replace a store."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path) or "\0" in str(path):
        raise InputError(f"An output is named by a path, not by {path!r}.")
    target = Path(os.path.expanduser(path))
    if os.path.isdir(target) or str(path).endswith(os.sep):
        raise InputError(f"Cannot write {path}: it is a folder. Name a file.")
    if not os.path.isdir(target.parent):
        raise InputError(f"Cannot write {path}: there is no folder {target.parent}.")
    if not os.access(target if os.path.exists(target) else target.parent, os.W_OK):
        raise InputError(f"Cannot write {path}: permission denied. Choose another place.")
    if _is_store(target):
        raise InputError(f"{path} is a store, and would be overwritten. Choose another name.")
    return target


def _is_store(path: Path) -> bool:
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return False
    with path.open("rb") as file:
        return file.read(len(_HDF5_SIGNATURE)) == _HDF5_SIGNATURE


def write_file(path: Path, content: bytes) -> None:
    """Write finished content, so that a failure to make it leaves an older file as it is."""
    try:
        path.write_bytes(content)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error

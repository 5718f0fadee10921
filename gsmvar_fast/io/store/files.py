"""Paths, and the replacement of a file in one step that needs no lock.

A writer creates a ``partial`` file beside the store, deletes all other partial files, reads the
store, writes its successor into the partial file and renames that. Of two writers that overlap,
the later deletes the other's file, whose rename then fails, so it starts again and sees the new
state. No update is lost, nobody waits for anybody, and a dead writer leaves only litter.
"""

import contextlib
import errno
import os
import re
import shutil
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

from ...errors import InputError

PARTIAL, DRAFT, JOURNAL = "partial", "draft", "journal"
_TOKEN_LENGTH = 12


class StoreError(InputError, OSError):
    """The system refused to read or write a store, as on a full disk."""


class DisplacedError(Exception):
    """Another writer deleted the file that this one was preparing."""


def store_path(path: Any) -> Path:
    """The absolute path, through links, if a store can be there."""
    if not isinstance(path, str | bytes | os.PathLike) or not os.fspath(path):
        raise InputError(f"A store is named by a path, such as 'run.h5', not by {path!r}.")
    text = os.fsdecode(path)
    if "\0" in text:
        raise InputError(f"{text!r} is not a valid path.")
    resolved = Path(os.path.realpath(os.path.expanduser(text)))
    if text.endswith(os.sep) or (os.path.exists(resolved) and not os.path.isfile(resolved)):
        raise InputError(f"{text} is a folder or a device; name a file, such as 'run.h5'.")
    return resolved


@contextlib.contextmanager
def explained(verb: str, path: Path) -> Iterator[None]:
    """Turn the system's errors into ones that name the store and a remedy."""
    try:
        yield
    except StoreError:
        raise
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            remedy = "What was stored before is intact; free some space and repeat the call."
        elif not os.path.isdir(path.parent):
            remedy = f"There is no folder {path.parent}; create it or correct the path."
        else:
            remedy = "Check the path, and the permissions of the file and its folder."
        raise StoreError(f"Cannot {verb} {path}: {error.strerror or error}. {remedy}") from error


def new_side_file(path: Path, kind: str) -> Path:
    """A name beside the store that no other writer uses."""
    return path.with_name(f"{path.name}.{uuid.uuid4().hex[:_TOKEN_LENGTH]}.{kind}")


def side_files(path: Path, *kinds: str) -> list[Path]:
    """The store's side files of these kinds, whoever wrote them."""
    pattern = re.compile(rf"{re.escape(path.name)}\.[0-9a-f]{{{_TOKEN_LENGTH}}}\.(\w+)")
    try:
        names = os.listdir(path.parent)
    except (FileNotFoundError, PermissionError):  # the store itself may still be readable
        return []
    found = (pattern.fullmatch(name) for name in names)
    return [path.with_name(match[0]) for match in found if match and match[1] in kinds]


def remove(files: Iterable[Path]) -> None:
    """Delete those that still exist."""
    for file in files:
        with contextlib.suppress(OSError):
            file.unlink()


@contextlib.contextmanager
def publishing(temporary: Path, target: Path) -> Iterator[BinaryIO]:
    """A new file that takes the place of ``target`` once it is whole and on the disk."""
    created = False
    try:
        with open(temporary, "xb") as file:
            created = True
            yield file
            file.flush()
            os.fsync(file.fileno())
        with contextlib.suppress(OSError):
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    except OSError as error:
        if created and error.errno in (errno.ENOENT, errno.ESTALE):
            raise DisplacedError from error
        raise
    finally:
        remove([temporary])
    _sync_folder(target.parent)


def _sync_folder(folder: Path) -> None:
    """Make a rename survive a power cut, on systems that let a folder be opened."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)

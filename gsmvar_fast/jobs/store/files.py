"""Paths, side files, and the steps of writing a file that differ between systems."""

import contextlib
import errno
import os
import re
import shutil
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar

from gsmvar_fast.errors import InputError

Outcome = TypeVar("Outcome")

PARTIAL, DRAFT, JOURNAL = "partial", "draft", "journal"
TOKEN = re.compile(r"[0-9a-f]{12}")
# What Windows, and a Windows share elsewhere, answer when another program has a file open.
IN_USE = (errno.EACCES, errno.EBUSY, errno.ETXTBSY)
GONE = (errno.ENOENT, errno.ESTALE)
POLL_SECONDS = 0.01
_UNSUPPORTED = (errno.EINVAL, errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOSYS)


class StoreError(InputError, OSError):
    """The system refused to read or write a store, as on a full disk."""


class BusyError(StoreError):
    """Another program is in the way for now."""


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
    if text.endswith((os.sep, "/")) or (os.path.exists(resolved) and not os.path.isfile(resolved)):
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


def new_token() -> str:
    """A name that no other writer uses."""
    return uuid.uuid4().hex[:12]


def new_side_file(path: Path, kind: str) -> Path:
    """A name of one's own beside the store."""
    return path.with_name(f"{path.name}.{new_token()}.{kind}")


def side_files(path: Path, *kinds: str) -> list[Path]:
    """The store's side files of these kinds, whoever wrote them. NFS may leave out new ones."""
    pattern = re.compile(rf"{re.escape(path.name)}\.{TOKEN.pattern}\.(\w+)")
    try:
        names = os.listdir(path.parent)
    except (FileNotFoundError, PermissionError):  # the store itself may still be readable
        return []
    found = (pattern.fullmatch(name) for name in names)
    return [path.with_name(match[0]) for match in found if match and match[1] in kinds]


def remove(files: Iterable[Path]) -> None:
    """Delete the files that still exist and that nobody holds open."""
    for file in files:
        with contextlib.suppress(OSError):
            file.unlink()


def publish(temporary: Path, content: bytes | memoryview, target: Path, patience: float) -> None:
    """Fill the empty file ``temporary``, and once that is on the disk rename it to ``target``.

    While another program holds either open, try again for ``patience`` seconds.
    """
    deadline = time.monotonic() + patience
    try:
        # This mode never creates the file, which a rival may have deleted.
        with _patiently(lambda: open(temporary, "r+b"), target, deadline) as file:
            file.write(content)
            file.flush()
            _sync(file.fileno())
        with contextlib.suppress(OSError):
            shutil.copymode(target, temporary)
        _patiently(lambda: os.replace(temporary, target), target, deadline)
    except OSError as error:
        if error.errno in GONE:
            raise DisplacedError from error
        raise
    _sync_folder(target.parent)


def _patiently(action: Callable[[], Outcome], target: Path, deadline: float) -> Outcome:
    while True:
        try:
            return action()
        except OSError as error:
            if error.errno not in IN_USE:
                raise
            if time.monotonic() >= deadline:
                raise BusyError(
                    f"Cannot replace {target}: another program has it open, such as a viewer, a"
                    " virus scanner or a sync client. What it holds is intact. Close that program"
                    " and repeat the call."
                ) from error
        time.sleep(POLL_SECONDS)


def _sync(descriptor: int) -> None:
    """Sync a file if its folder can. If not, a rename is still safe against all but a power cut."""
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise


def _sync_folder(folder: Path) -> None:
    """Make a rename survive a power cut, on systems that let a folder be opened."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)

"""The right to replace a store: one writer has it at a time, and any other can take it away.

The store's successor is prepared in the folder ``<store>.next.partial``, and only a file from there
is ever renamed over the store. A writer moves a folder of its own to that name, with its still
empty file inside, and only then reads the store. The system refuses the move while the folder holds
a rival's file, so the writer first deletes that, and the rival's rename fails. No update is lost,
and a dead writer blocks nobody.

Safety rests on that refusal alone, which a file server decides. A listing that is out of date, or a
file that Windows will not delete because it is open, only makes the writer wait.
"""

import contextlib
import errno
import os
import stat
import time
from collections.abc import Iterator
from pathlib import Path

from . import files

_TAKEN = (errno.EEXIST, errno.ENOTEMPTY, *files.IN_USE)


def _folder_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.next.{files.PARTIAL}")


@contextlib.contextmanager
def claimed(path: Path, patience: float) -> Iterator[Path]:
    """An empty file to publish as the store. It vanishes if a rival takes over."""
    own, token = files.new_side_file(path, files.DRAFT), files.new_token()
    folder = _folder_of(path)
    own.mkdir()
    try:
        _share(own)
        _move_in(own, token, path, time.monotonic() + patience)
        for litter in files.side_files(path, files.PARTIAL, files.DRAFT):
            _clear(litter) if os.path.isdir(litter) else files.remove([litter])
        yield folder / token
    finally:
        for place in (own, folder):
            files.remove([place / token])
            with contextlib.suppress(OSError):
                place.rmdir()


def has_side_files(path: Path) -> bool:
    """Whether a writer, live or dead, has left anything beside the store."""
    others = files.side_files(path, files.PARTIAL, files.DRAFT, files.JOURNAL)
    return bool(others) or os.path.exists(_folder_of(path))


def _share(own: Path) -> None:
    """Let whoever may replace the store take over.

    Windows marks folders such as Documents read-only, and would not delete one that copied that.
    """
    with contextlib.suppress(OSError):
        mode = stat.S_IMODE(own.parent.stat().st_mode)
        if not mode & stat.S_ISVTX:
            own.chmod(mode | stat.S_IRWXU)


def _move_in(own: Path, token: str, path: Path, deadline: float) -> None:
    folder = _folder_of(path)
    while True:
        try:
            (own / token).touch()
            _clear(folder)
            return os.rename(own, folder)
        except OSError as error:
            if error.errno in files.GONE:
                raise files.DisplacedError from error
            if error.errno not in _TAKEN:
                raise
            if time.monotonic() >= deadline:
                raise files.BusyError(
                    f"Cannot replace {path}: another writer is at work in {folder}. What the store"
                    " holds is intact. Repeat the call; if nothing else is running, delete that"
                    " folder first."
                ) from error
        time.sleep(files.POLL_SECONDS)


def _clear(folder: Path) -> None:
    """Delete a writer's folder, and nothing that a writer did not put there."""
    with contextlib.suppress(OSError):
        files.remove(folder / name for name in os.listdir(folder) if files.TOKEN.fullmatch(name))
        folder.rmdir()

"""Read a store with its journal, and rewrite it without losing anything that it holds."""

import errno
import io
import os
import random
import time
from collections.abc import Iterable
from pathlib import Path
from typing import cast

from gsmvar_fast.messages import input_error, worded

from . import claims, files, journal
from .contents import Kind, Stored, conflict
from .decoding import UnreadableError, decode
from .encoding import encode

# How long a call that cannot do without the file waits for another program to let go of it.
PATIENCE_SECONDS = 3.0
_READ_ATTEMPTS, _WRITE_ATTEMPTS = 6, 200
_LONGEST_PAUSE = 20.0
# Up to this size a file is closed before it is decoded, since on Windows it holds up its writer.
_READ_AT_ONCE_BYTES = 2**28
_REMEDY = worded("Choose another file, or replace this one with ``overwrite=True``.")


def read(path: Path) -> Stored:
    """All that the store holds at this moment."""
    with files.explained("read", path):
        contents = _read(path, journal.entries(path).values())
    if contents is None:
        state = "is empty, so it is no store" if os.path.exists(path) else "does not exist"
        raise input_error("{} {}. Name a file from `fit(store=...) or model.save`.", path, state)
    return contents


def peek(path: Path, new: Kind, overwrite: bool) -> Kind | None:
    """What the store holds of the same run, job or model. Refuses where ``write`` would."""
    with files.explained("read", path):
        return _kept(path, journal.entries(path).values(), new, overwrite)


def write(path: Path, new: Kind, overwrite: bool = False, waits: bool = True) -> Kind:
    """Store ``new`` with all results of its run or job that are there, and return the whole.

    Raises ``BusyError`` if others are in the way: in the end, or unless it ``waits`` at once.
    """
    for attempt in range(_WRITE_ATTEMPTS if waits else 1):
        started = time.monotonic()
        try:
            with files.explained("write", path):
                return _rewrite(path, new, overwrite, PATIENCE_SECONDS * waits)
        except files.DisplacedError:
            pause = min((time.monotonic() - started) * 2 ** (attempt + 1), _LONGEST_PAUSE)
            # The system's generator, as seeded or forked writers would pause in step.
            time.sleep(random.SystemRandom().uniform(0, pause * waits))
    raise files.BusyError(f"Too many processes write {path}; give each shard its own file.")


def _rewrite(path: Path, new: Kind, overwrite: bool, patience: float) -> Kind:
    if os.path.exists(path) and not os.access(path, os.W_OK):  # a rename would ignore this
        raise PermissionError(errno.EACCES, "the file is read-only")
    with claims.claimed(path, patience) as successor:
        entries = journal.entries(path)
        held = _kept(path, entries.values(), new, overwrite)
        if held is not None:
            new = new.with_results_of(held)
        files.publish(successor, encode(new), path, patience)
    files.remove(entries)
    return new


def _kept(path: Path, entries: Iterable[bytes], new: Kind, overwrite: bool) -> Kind | None:
    try:
        held = _read(path, entries)
    except UnreadableError as error:
        if overwrite:
            return None
        raise input_error("{} {}", error, _REMEDY) from error
    if held is None or (other := conflict(held, new)) is None:
        return cast("Kind | None", held)
    if overwrite:
        return None
    raise input_error("{} holds {}. {}", path, other, _REMEDY)


def _read(path: Path, entries: Iterable[bytes]) -> Stored | None:
    """Read the store after its journal's entries: a rewrite in between only duplicates those."""
    contents = _read_file(path)
    return None if contents is None else journal.applied(contents, entries)


def _read_file(path: Path, attempt: int = 1) -> Stored | None:
    try:
        with open(path, "rb") as stream:
            if os.fstat(stream.fileno()).st_size > _READ_AT_ONCE_BYTES:
                return decode(stream, path)
            image = stream.read()
        return decode(io.BytesIO(image), path) if image else None
    except FileNotFoundError:
        return None
    except OSError as error:
        # Replaced from another host under NFS, or just being replaced under Windows.
        if error.errno not in (errno.ESTALE, *files.IN_USE) or attempt == _READ_ATTEMPTS:
            raise
    time.sleep(files.POLL_SECONDS * 2**attempt)
    return _read_file(path, attempt + 1)

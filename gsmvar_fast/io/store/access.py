"""Read a store with its journal, and rewrite it without losing anything that it holds."""

import errno
import os
import random
import time
from collections.abc import Iterable
from pathlib import Path

from ...errors import InputError
from . import files, journal
from .contents import Contents, conflict
from .decoding import UnreadableError, decode
from .encoding import encode

_READ_ATTEMPTS, _WRITE_ATTEMPTS = 5, 200
_LONGEST_PAUSE = 20.0
_REMEDY = "Choose another file, or replace this one with overwrite=True (--overwrite)."


def read(path: Path) -> Contents:
    """All that the store holds at this moment."""
    with files.explained("read", path):
        contents = _read(path, journal.entries(path).values())
    if contents is None:
        state = "is empty, so it is no store" if os.path.exists(path) else "does not exist"
        raise InputError(f"{path} {state}. Name a file from fit(store=...) or model.save.")
    return contents


def peek(path: Path, new: Contents, overwrite: bool) -> Contents | None:
    """What the store holds of the same run or model. Refuses to go on where ``write`` would."""
    with files.explained("read", path):
        return _kept(path, journal.entries(path).values(), new, overwrite)


def write(path: Path, new: Contents, overwrite: bool = False) -> Contents:
    """Store ``new`` with all rounds of its run that are there already, and return the whole."""
    for attempt in range(_WRITE_ATTEMPTS):
        started = time.monotonic()
        try:
            with files.explained("write", path):
                return _rewrite(path, new, overwrite)
        except files.DisplacedError:
            pause = min((time.monotonic() - started) * 2 ** (attempt + 1), _LONGEST_PAUSE)
            # The system's generator, as seeded or forked writers would pause in step.
            time.sleep(random.SystemRandom().uniform(0, pause))
    raise files.StoreError(f"Too many processes write {path}; give each shard its own file.")


def _rewrite(path: Path, new: Contents, overwrite: bool) -> Contents:
    if os.path.exists(path) and not os.access(path, os.W_OK):  # a rename would ignore this
        raise PermissionError(errno.EACCES, "the file is read-only")
    partial = files.new_side_file(path, files.PARTIAL)
    with files.publishing(partial, path) as file:
        files.remove(set(files.side_files(path, files.PARTIAL, files.DRAFT)) - {partial})
        entries = journal.entries(path)
        held = _kept(path, entries.values(), new, overwrite)
        if held is not None and held.run is not None:
            new = new.with_run(held.run)
        file.write(encode(new))
    files.remove(entries)
    return new


def _kept(path: Path, entries: Iterable[bytes], new: Contents, overwrite: bool) -> Contents | None:
    try:
        held = _read(path, entries)
    except UnreadableError as error:
        if overwrite:
            return None
        raise InputError(f"{error} {_REMEDY}") from error
    if held is None or (other := conflict(held, new)) is None:
        return held
    if overwrite:
        return None
    raise InputError(f"{path} holds {other}. {_REMEDY}")


def _read(path: Path, entries: Iterable[bytes]) -> Contents | None:
    """The entries were read first: a rewrite in between only makes them duplicates."""
    contents = _read_file(path)
    if contents is None or contents.run is None:
        return contents
    waiting = [journal.rounds_in(entry, contents.run.job) for entry in entries]
    return contents.with_rounds(waiting) if waiting else contents


def _read_file(path: Path, attempts: int = _READ_ATTEMPTS) -> Contents | None:
    try:
        with open(path, "rb") as stream:
            return decode(stream, path) if os.fstat(stream.fileno()).st_size else None
    except FileNotFoundError:
        return None
    except OSError as error:
        if error.errno == errno.ESTALE and attempts > 1:  # replaced from another host under NFS
            return _read_file(path, attempts - 1)
        raise

"""Rounds that wait beside the store for its next rewrite, in small files that never change.

An entry is a checksum and the rounds' columns. The checksum also covers the job's identity, so
an entry of another run is ignored just as a damaged one is.
"""

import contextlib
import hashlib
import json
from pathlib import Path

import numpy as np

from ...estimation.job import Job, Rounds
from . import files

_CHECKSUM_BYTES = 32


def _record(job: Job) -> np.dtype:
    kinds = ["<i8", "<f8", "?", "<i8", "<i8", ("<f8", (job.layout.size,))]
    return np.dtype(list(zip(Rounds._fields, kinds, strict=True)))


def _checksum(job: Job, payload: bytes) -> bytes:
    return hashlib.sha256(json.dumps(job.identity, sort_keys=True).encode() + payload).digest()


def append(path: Path, job: Job, rounds: Rounds) -> None:
    """Add an entry to the journal of the store at ``path``."""
    records = np.empty(len(rounds.number), _record(job))
    for name, column in rounds._asdict().items():
        records[name] = column
    payload = records.tobytes()
    while True:
        draft, entry = (files.new_side_file(path, kind) for kind in (files.DRAFT, files.JOURNAL))
        with contextlib.suppress(files.DisplacedError):
            with files.explained("write", path), files.publishing(draft, entry) as file:
                file.write(_checksum(job, payload) + payload)
            return


def entries(path: Path) -> dict[Path, bytes]:
    """The journal as it stands. An entry that vanishes meanwhile has gone into the store."""
    found = {}
    for entry in files.side_files(path, files.JOURNAL):
        with contextlib.suppress(OSError):
            found[entry] = entry.read_bytes()
    return found


def rounds_in(entry: bytes, job: Job) -> Rounds:
    """The entry's rounds; none if it is damaged or of another job."""
    checksum, payload = entry[:_CHECKSUM_BYTES], entry[_CHECKSUM_BYTES:]
    if checksum != _checksum(job, payload):
        return Rounds.none(job.layout.size)
    records = np.frombuffer(payload, _record(job))
    return Rounds(*(records[name] for name in Rounds._fields))

"""Results that wait beside the store for its next rewrite, in small files that never change.

An entry is a checksum and a payload. The checksum also covers the identity of the run or job, so
an entry of another one is ignored just as a damaged one is.
"""

import contextlib
import hashlib
import io
import json
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from gsmvar_fast.search.job import Job, Rounds, Run

from . import files
from .contents import Stored, stage_conflict
from .ledger import Ledger, arrays_of, ledger_of

_CHECKSUM_BYTES = 32
_PLAN = np.dtype([("planned", "<i8"), ("bred_from", "<i8")])
# In the checksum of rounds that follow their plan. The entries of format 1 have none.
_WITH_PLAN = b"plan"
_LISTINGS = 3


def _record(job: Job) -> np.dtype:
    kinds = ["<i8", "<f8", "?", "<i8", "<i8", ("<f8", (job.layout.size,))]
    return np.dtype(list(zip(Rounds._fields, kinds, strict=True)))


def _checksum(identity: dict[str, str], payload: bytes) -> bytes:
    return hashlib.sha256(json.dumps(identity, sort_keys=True).encode() + payload).digest()


def rounds_entry(run: Run) -> bytes:
    """A journal entry of these rounds and their plan, which the file may not have heard of."""
    records = np.empty(len(run.rounds.number), _record(run.job))
    for name, column in run.rounds._asdict().items():
        records[name] = column
    plan = np.array((run.planned, -1 if run.bred_from is None else run.bred_from), _PLAN)
    payload = plan.tobytes() + records.tobytes()
    return _checksum(run.job.identity, _WITH_PLAN + payload) + payload


def tasks_entry(ledger: Ledger) -> bytes:
    """A journal entry of these tasks of a job."""
    archive = io.BytesIO()
    np.savez(archive, **arrays_of(ledger))  # type: ignore[arg-type]
    payload = archive.getvalue()
    return _checksum(ledger.identity, ledger.kind.encode() + payload) + payload


def append(path: Path, entry: bytes, patience: float) -> Path:
    """Add an entry to the journal of the store at ``path``, and return its file."""
    while True:
        draft, file = (files.new_side_file(path, kind) for kind in (files.DRAFT, files.JOURNAL))
        try:
            with contextlib.suppress(files.DisplacedError), files.explained("write", path):
                draft.touch()
                files.publish(draft, entry, file, patience)
                return file
        finally:
            files.remove([draft])


def entries(path: Path) -> dict[Path, bytes]:
    """The journal as it stands. An entry that vanishes has gone into the store or a later entry."""
    found: dict[Path, bytes] = {}
    for _ in range(_LISTINGS):
        listed = files.side_files(path, files.JOURNAL)
        for file in set(listed) - found.keys():
            with contextlib.suppress(OSError):
                found[file] = file.read_bytes()
        if found.keys() >= set(listed):
            break
    return found


def applied(contents: Stored, waiting: Iterable[bytes]) -> Stored:
    """The contents with the results of all entries that are whole and of the same run or job."""
    parts = [(entry[:_CHECKSUM_BYTES], entry[_CHECKSUM_BYTES:]) for entry in waiting]
    if isinstance(contents, Ledger):
        return contents.with_steps(
            ledger_of(np.load(io.BytesIO(payload), allow_pickle=False)).steps
            for checksum, payload in parts
            if checksum == _checksum(contents.identity, contents.kind.encode() + payload)
        )
    if contents.run is None or not (runs := list(_runs(contents.run, parts))):
        return contents
    return contents.with_rounds([run.rounds for run in runs], runs)


def _runs(held: Run, parts: list[tuple[bytes, bytes]]) -> Iterator[Run]:
    """The entries' runs, but for any whose stages contradict the others'; its writer is told."""
    job, plan = held.job, held
    for checksum, payload in parts:
        if checksum == _checksum(job.identity, _WITH_PLAN + payload):
            planned, bred_from = np.frombuffer(payload, _PLAN, 1)[0].tolist()
            rounds = _rounds(job, payload[_PLAN.itemsize :])
            run = Run(job, rounds, planned, None if bred_from < 0 else bred_from)
        elif checksum == _checksum(job.identity, payload):
            run = Run(job, _rounds(job, payload), held.planned, held.bred_from)
        else:
            continue
        if not stage_conflict(plan, run):
            planned = max(plan.planned, run.planned)
            plan = Run(job, held.rounds, planned, plan.bred_from or run.bred_from)
            yield run


def _rounds(job: Job, payload: bytes) -> Rounds:
    records = np.frombuffer(payload, _record(job))
    return Rounds(*(records[name] for name in Rounds._fields))

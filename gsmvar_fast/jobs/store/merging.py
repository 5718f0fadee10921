"""Join the stores of one run, and say which of its rounds are still missing."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from gsmvar_fast.errors import InputError
from gsmvar_fast.search.job import Run

from .access import read
from .contents import Contents, Stored, conflict, job_differences, stage_conflict
from .ledger import Ledger

_LISTED_STRETCHES, _LISTED_STEPS = 12, 3


def merged(paths: Sequence[Path]) -> Stored:
    """The rounds or tasks of all these stores, each once, under the largest of their plans."""
    first = read(paths[0])
    if isinstance(first, Ledger):
        return _merged_jobs(first, paths)
    return _merged_runs(_with_run(first, paths[0]), paths)


def _merged_jobs(first: Ledger, paths: Sequence[Path]) -> Ledger:
    parts = []
    for path in paths[1:]:
        other = read(path)
        if (what := conflict(other, first)) or not isinstance(other, Ledger):
            raise InputError(
                f"{path} holds {what}, and not the {first.kind} of {paths[0]}. Merge only files"
                " from one and the same command."
            )
        parts.append(other.steps)
    return first.with_steps(parts)


def _merged_runs(first: Contents, paths: Sequence[Path]) -> Contents:
    others, shock_names, shocks = [], first.shock_names, first.shocks
    regimes = first.regimes
    for path in paths[1:]:
        other = _with_run(read(path), path)
        if differences := job_differences(first.search.job, other.search.job):
            raise InputError(
                f"{path} holds another run than {paths[0]} (it differs in:"
                f" {', '.join(differences)}). Merge only files from one and the same command."
            )
        others.append(other.search)
        shock_names, shocks = shock_names or other.shock_names, shocks or other.shocks
        regimes = regimes or other.regimes
    whole = replace(Contents.of_run(first.search, shock_names), shocks=shocks, regimes=regimes)
    runs = [first.search, *others]
    staged = next((at for at, run in enumerate(runs) if run.bred_from is not None), 0)
    for path, run in zip(paths, runs, strict=True):
        if stages := stage_conflict(runs[staged], run):
            raise InputError(
                f"{path} and {paths[staged]} cannot be merged: {stages}. Merge the shards first,"
                " and then take the merged store on to settlement."
            )
    return whole.with_rounds([run.rounds for run in others], others)


def _with_run(contents: Stored, path: Path) -> Contents:
    if isinstance(contents, Ledger):
        raise InputError(f"{path} holds a {contents.kind}, not a fit; leave it out of the merge.")
    if contents.run is None:
        raise InputError(f"{path} holds a model without rounds; leave it out of the merge.")
    return contents


def missing_rounds(run: Run) -> str | None:
    """A sentence on the planned rounds that are absent, if any are."""
    missing = np.setdiff1d(np.arange(run.planned), run.rounds.number)
    if not len(missing):
        return None
    return (
        f"{len(missing):,} of the {run.planned:,} planned rounds are missing: {_listed(missing)}."
        " Merge the remaining shards, or repeat the fit on the merged store without a shard."
    )


def missing_tasks(ledger: Ledger) -> str | None:
    """A sentence on the planned tasks of a job that are absent, if any are."""
    gaps = [
        f"{name}: {_listed(missing)}"
        for name, step in ledger.steps.items()
        if len(missing := np.setdiff1d(np.arange(step.planned), list(step.results)))
    ]
    if not gaps:
        return None
    rest = f"; and {len(gaps) - _LISTED_STEPS:,} more" if len(gaps) > _LISTED_STEPS else ""
    return (
        f"Parts of the {ledger.kind} are missing ({'; '.join(gaps[:_LISTED_STEPS])}{rest}). Merge"
        " the remaining shards, or repeat the call on the merged store without a shard."
    )


def _listed(numbers: np.ndarray) -> str:
    """List numbers briefly, as in "2, 5-9, 13-97 in steps of 4"."""
    words: list[str] = []
    while len(numbers) and len(words) < _LISTED_STRETCHES:
        steps = np.diff(numbers)
        length = 1 + int(np.append(steps != steps[:1], True).argmax())
        if length > 1 and steps[0] == 1:
            words.append(f"{numbers[0]}-{numbers[length - 1]}")
        elif length > 4:
            words.append(f"{numbers[0]}-{numbers[length - 1]} in steps of {steps[0]}")
        else:
            words.append(str(numbers[0]))
            length = 1
        numbers = numbers[length:]
    rest = f" and {len(numbers):,} more, up to {numbers[-1]}" if len(numbers) else ""
    return ", ".join(words) + rest

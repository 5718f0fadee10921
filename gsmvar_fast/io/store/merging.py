"""Join the stores of one run, and say which of its rounds are still missing."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...estimation.job import Run
from .access import read
from .contents import Contents, job_differences, stage_conflict

_LISTED_STRETCHES = 12


def merged(paths: Sequence[Path]) -> Contents:
    """The rounds of all these stores, each once, under the largest of their plans."""
    first = _read_run(paths[0])
    others, shock_names = [], first.shock_names
    for path in paths[1:]:
        other = _read_run(path)
        if differences := job_differences(first.search.job, other.search.job):
            raise InputError(
                f"{path} holds another run than {paths[0]} (it differs in:"
                f" {', '.join(differences)}). Merge only files from one and the same command."
            )
        others.append(other.search)
        shock_names = shock_names or other.shock_names
    whole = Contents.of_run(first.search, shock_names)
    runs = [first.search, *others]
    staged = next((at for at, run in enumerate(runs) if run.bred_from is not None), 0)
    for path, run in zip(paths, runs, strict=True):
        if stages := stage_conflict(runs[staged], run):
            raise InputError(
                f"{path} and {paths[staged]} cannot be merged: {stages}. Merge the shards first,"
                " and then take the merged store on to settlement."
            )
    return whole.with_rounds([run.rounds for run in others], others)


def _read_run(path: Path) -> Contents:
    contents = read(path)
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


def _listed(numbers: np.ndarray) -> str:
    """Such as "2, 5-9, 13-97 in steps of 4"."""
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

"""Record long searches once, and try the stopping rule on them at no cost.

    python bench/replay.py record FOLDER SET [SET ..] [--seeds 3] [--beyond 3]
    python bench/replay.py judge FOLDER SET [SET ..]

The sets are those of search.py, and of stvar_search.py as "stvar-listed" and "stvar-unseen". A
recording goes on for some CPU seconds beyond a default fit's end. Rounds do not depend on the rule,
so ``judge`` gives the fits that today's rule would make, with the recorded times.
"""

import argparse
import pickle
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import search
import stvar_search
from timing import cases

import gsmvar_fast as gf
from gsmvar_fast.search.job import Job, Rounds, Run
from gsmvar_fast.search.plan import make_job
from gsmvar_fast.search.rounds import run_rounds
from gsmvar_fast.search.schedule import Goal, planned_for, round_groups
from gsmvar_fast.search.settlement import is_exhausted, settlement_of
from gsmvar_fast.specs.columns import frame_of
from gsmvar_fast.specs.relations import layout_on

MOST_ROUNDS_BEYOND = 300


class Recording(NamedTuple):
    """A search's rounds, and at the end of each stage its rounds and CPU seconds so far."""

    label: str
    spec: gf.Specification
    data: pd.DataFrame
    floor: float
    seed: int
    rounds: Rounds
    stages: list[tuple[int, float]]

    def runs(self) -> Iterator[tuple[Run, float]]:
        job = job_of(self.spec, self.data, self.seed)
        for end, seconds in self.stages:
            earlier = self.rounds.take(self.rounds.number < end)
            yield Run(job, earlier, end, self.stages[0][0]), seconds


def models_of(name: str) -> Iterator[tuple[str, gf.Specification, pd.DataFrame, float]]:
    if name.startswith("stvar-"):
        yield from stvar_search.models_of(name.removeprefix("stvar-"))
        return
    for case in search.cases_of(name):
        yield str(case), case.spec, cases.data_set(case.data).iloc[slice(*case.rows)], case.floor


def job_of(spec: gf.Specification, data: pd.DataFrame, seed: int) -> Job:
    frame = frame_of(spec, data)
    return make_job(layout_on(spec, frame), frame, seed)


def is_over(run: Run) -> bool:
    return settlement_of(run).is_settled or is_exhausted(run)


def recorded(job: Job, beyond: float) -> tuple[Rounds, list[tuple[int, float]]]:
    run = planned_for(Run(job, Rounds.none(job.layout.size), 0), Goal(None))
    stages, spent, limits = [], 0.0, None
    started = time.process_time()
    for group in round_groups(lambda: run, Goal(10**6)):  # noqa: B023
        rounds = Rounds.joined([run.rounds, run_rounds(group.work, group.numbers)])
        run, spent = replace(run, rounds=rounds, planned=group.reach), time.process_time() - started
        stages.append((group.reach, spent))
        judged = time.process_time()
        if limits is None and is_over(run):
            limits = spent + beyond, group.reach + MOST_ROUNDS_BEYOND
        started += time.process_time() - judged
        if limits and (spent > limits[0] or group.reach > limits[1]):
            break
    return run.rounds, stages


def record(folder: Path, name: str, seeds: int, beyond: float) -> None:
    for seed in range(seeds):
        for at, (label, spec, data, floor) in enumerate(models_of(name)):
            if not (path := folder / f"{name} {at:02} {seed}.pickle").exists():
                spec.fit(data, rounds=1, workers=1)  # loads the kernels
                found = recorded(job_of(spec, data, seed), beyond)
                path.write_bytes(pickle.dumps((label, spec, data, floor, seed, *found)))


def recordings(folder: Path, name: str) -> Iterator[Recording]:
    for path in sorted(folder.glob(f"{name} *.pickle")):
        yield Recording(*pickle.loads(path.read_bytes()))


def replayed(recording: Recording) -> dict[str, object]:
    """A search that outlasts its recording ends with it, and is unsettled."""
    for run, seconds in recording.runs():  # noqa: B007
        if is_over(run):
            break
    rounds = run.rounds
    return {
        "model": recording.label,
        "floor": recording.floor,
        "loglik": rounds.loglik[rounds.converged & (rounds.violations == 0)].max(initial=-np.inf),
        "settled": settlement_of(run).is_settled,
        "rounds": run.planned,
        "seconds": seconds,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=["record", "judge"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("sets", nargs="+")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--beyond", type=float, default=3.0)
    options = parser.parse_args()
    options.folder.mkdir(exist_ok=True)
    for name in options.sets:
        if options.action == "record":
            record(options.folder, name, options.seeds, options.beyond)
        else:
            search.report(pd.DataFrame(map(replayed, recordings(options.folder, name))))


if __name__ == "__main__":
    main()

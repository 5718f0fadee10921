"""Several estimations at once, for procedures that compare or repeat them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..progress import Progress, Reporter, reporting
from ..specs import Specification
from ..specs.specification import layout_of
from .executors import Workers, map_tasks
from .job import Job, Rounds, Run, first_rounds
from .plan import checked_rounds, make_job
from .rounds import run_rounds
from .schedule import Goal, planned_for, round_groups
from .settings import Admissibility, Search


class SearchOptions(NamedTuple):
    """The search that each of many estimations gets."""

    rounds: int | None
    seed: int
    search: Search | None
    admissibility: Admissibility | None

    def job(self, spec: Specification, frame: pd.DataFrame) -> tuple[Job, int | None]:
        """A checked job, and its number of rounds; None for as many as settle it."""
        layout = layout_of(spec, frame.columns)
        job = make_job(layout, frame, self.seed, None, self.search, self.admissibility)
        return job, checked_rounds(job, self.rounds)

    def ingredients(self) -> dict[str, Any]:
        """What these add to the identity of a long job."""
        return {
            "rounds": self.rounds,
            "seed": self.seed,
            "search settings": self.search or Search(),
            "admissibility rule": self.admissibility or Admissibility(),
        }

    def run_here(self, spec: Specification, frame: pd.DataFrame) -> Run:
        """One of very many estimations, on this thread: by default its independent rounds only."""
        job, count = self.job(spec, frame)
        count = count or first_rounds(job)
        return Run(job, run_rounds(job, range(count)), count)


def _one_round(work: tuple[list[Job], np.ndarray], number: int) -> Rounds:
    jobs, firsts = work
    which = int(firsts.searchsorted(number, side="right")) - 1
    return run_rounds(jobs[which], [number - int(firsts[which])])


def run_all(
    jobs: Sequence[tuple[Job, int | None]], workers: int | None, executor: Any, progress: Progress
) -> list[Run]:
    """Run the independent rounds of all jobs as one pool of work, then each one's stages."""
    plans = [planned_for(Run(job, Rounds.none(job.layout.size), 0), Goal(n)) for job, n in jobs]
    firsts = np.cumsum([0, *(plan.planned for plan in plans)])
    work, total = ([job for job, _ in jobs], firsts), int(firsts[-1])
    with reporting(progress, "Rounds", total) as reporter:
        rounds = map_tasks(_one_round, work, total, reporter, workers, executor)
        runs = [
            replace(plan, rounds=Rounds.joined(rounds[first : first + plan.planned]))
            for plan, first in zip(plans, firsts, strict=False)
        ]
        with Workers(workers, executor) as pool:
            return [
                _completed(run, Goal(n), pool, reporter)
                for run, (_, n) in zip(runs, jobs, strict=True)
            ]


def _completed(run: Run, goal: Goal, pool: Workers, reporter: Reporter) -> Run:
    parts, planned = [run.rounds], run.planned

    def current() -> Run:
        return replace(run, rounds=Rounds.joined(parts), planned=planned)

    def receive(chunk: Sequence[int], rounds: Rounds) -> None:
        parts.append(rounds)
        reporter(len(chunk))

    for group in round_groups(current, goal):
        planned, reporter.total = group.reach, reporter.total + len(group.numbers)
        pool.run(run_rounds, group.work, group.numbers, receive)
    return current()

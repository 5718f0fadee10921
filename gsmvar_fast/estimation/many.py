"""Several estimations at once, for procedures that compare or repeat them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..progress import Progress, reporting
from ..specs import Specification
from ..specs.layout import layout_of
from .executors import map_tasks
from .job import Job, Rounds, Run
from .plan import make_job, round_count
from .rounds import run_rounds
from .settings import Admissibility, Search


class Effort:
    """The search that each of many estimations gets."""

    def __init__(
        self,
        rounds: int | None,
        seed: int,
        search: Search | None,
        admissibility: Admissibility | None,
    ) -> None:
        self.rounds, self.seed, self.search, self.admissibility = (
            rounds,
            seed,
            search,
            admissibility,
        )

    def job(self, spec: Specification, frame: pd.DataFrame) -> tuple[Job, int]:
        """A checked job, and its number of rounds."""
        job = make_job(
            layout_of(spec, tuple(frame.columns)),
            frame,
            self.seed,
            None,
            self.search,
            self.admissibility,
        )
        return job, round_count(job, self.rounds)

    def run_here(self, spec: Specification, frame: pd.DataFrame) -> Run:
        """A whole estimation on this thread."""
        job, count = self.job(spec, frame)
        return Run(job, run_rounds(job, range(count)), count)


def _one_round(work: tuple[list[Job], np.ndarray], number: int) -> Rounds:
    jobs, firsts = work
    which = int(firsts.searchsorted(number, side="right")) - 1
    return run_rounds(jobs[which], [number - int(firsts[which])])


def run_all(
    jobs: Sequence[tuple[Job, int]], workers: int | None, executor: Any, progress: Progress
) -> list[Run]:
    """Run the rounds of all jobs as one pool of work."""
    firsts = np.cumsum([0, *(count for _, count in jobs)])
    work, total = ([job for job, _ in jobs], firsts), int(firsts[-1])
    with reporting(progress, "Rounds", total) as advance:
        rounds = map_tasks(_one_round, work, total, advance, workers, executor)
    return [
        Run(job, Rounds.joined(rounds[first : first + count]), count)
        for (job, count), first in zip(jobs, firsts, strict=False)
    ]

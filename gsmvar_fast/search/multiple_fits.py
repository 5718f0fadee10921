"""The search of each of several estimations, for procedures that compare or repeat them."""

from typing import Any, NamedTuple

import pandas as pd

from gsmvar_fast.specs import Specification
from gsmvar_fast.specs.relations import layout_on

from .job import Job, Run, first_rounds
from .plan import checked_rounds, make_job
from .rounds import run_rounds
from .settings import Admissibility, Search


class SearchOptions(NamedTuple):
    """The search that each of many estimations gets."""

    rounds: int | None
    seed: int
    search: Search | None
    admissibility: Admissibility | None

    def job(self, spec: Specification, frame: pd.DataFrame) -> tuple[Job, int | None]:
        """A checked job, and its number of rounds; None for as many as settle it."""
        layout = layout_on(spec, frame)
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

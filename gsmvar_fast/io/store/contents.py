"""What a store holds, and when two stores hold the same thing."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...estimation.job import Job, Rounds, Run
from ...specs.layout import Layout


@dataclass(frozen=True, eq=False)
class Contents:
    """A ``run``, whose estimate is round ``choice`` or else its best; or given ``params``."""

    layout: Layout
    frame: pd.DataFrame | None
    shock_names: tuple[str, ...] | None = None
    run: Run | None = None
    choice: int | None = None
    params: np.ndarray | None = None

    @classmethod
    def of_run(cls, run: Run, shock_names: tuple[str, ...] | None = None) -> "Contents":
        """A run with its best round as the estimate."""
        return cls(run.job.layout, run.job.frame, shock_names, run)

    @property
    def search(self) -> Run:
        """The run, where there must be one."""
        assert self.run is not None
        return self.run

    def with_rounds(self, parts: Sequence[Rounds], planned: int = 0) -> "Contents":
        """With further rounds of the same job. A plan never shrinks."""
        run = self.search
        rounds = Rounds.joined([run.rounds, *parts])
        return replace(self, run=Run(run.job, rounds, max(run.planned, planned)))


def job_differences(one: Job, other: Job) -> list[str]:
    """The ingredients in which two jobs differ."""
    if one.identity["specification"] != other.identity["specification"]:
        # Starting values of two specifications cannot be compared.
        skipped = {"starting values"}
    else:
        skipped = set()
    return [k for k, text in one.identity.items() if text != other.identity[k] and k not in skipped]


def conflict(held: Contents, new: Contents) -> str | None:
    """What ``held`` is, if writing ``new`` over it would lose something."""
    if held.run is not None and new.run is not None:
        differences = job_differences(held.run.job, new.run.job)
        if differences == ["search algorithm"]:
            return (
                f"a run of version {held.run.job.search_version} of the search algorithm, which"
                f" can be loaded but not extended by version {new.run.job.search_version}"
            )
        return f"another run (it differs in: {', '.join(differences)})" if differences else None
    if held.run is not None:
        return f"a run of {held.layout.spec} with {len(held.run.rounds.number):,} rounds"
    return None if _same_model(held, new) else f"another model, a {held.layout.spec}"


def _same_model(held: Contents, new: Contents) -> bool:
    if held.params is None or new.params is None:
        return False
    return (
        held.layout.spec == new.layout.spec
        and held.layout.columns == new.layout.columns
        and held.shock_names == new.shock_names
        and np.array_equal(held.params, new.params)
        and (new.frame is None if held.frame is None else held.frame.equals(new.frame))
    )

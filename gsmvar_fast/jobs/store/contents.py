"""What a store holds, and when two stores hold the same thing."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TypeAlias, TypeVar

import numpy as np
import pandas as pd

from gsmvar_fast.search.job import Job, Rounds, Run
from gsmvar_fast.search.settings import Admissibility
from gsmvar_fast.specs.parameters.layout import Layout
from gsmvar_fast.specs.parameters.objective import Term

from .ledger import Ledger


@dataclass(frozen=True)
class StoredShocks:
    """An identification that followed the fit, and what it found: two JSON texts, and arrays."""

    scheme: str
    findings: str = field(compare=False)
    arrays: dict[str, np.ndarray] = field(compare=False)


@dataclass(frozen=True)
class StoredRegimes:
    """The regimes' names. Of a run they name one ``round``'s, since another's may be swapped."""

    names: tuple[str, ...]
    round: int | None


@dataclass(frozen=True, eq=False)
class Contents:
    """A ``run``, whose estimate is round ``choice`` or else its best; or given ``params``."""

    layout: Layout
    frame: pd.DataFrame | None
    shock_names: tuple[str, ...] | None = None
    run: Run | None = None
    choice: int | None = None
    params: np.ndarray | None = None
    rule: Admissibility | None = None  # under which ``params`` were estimated, if they were
    terms: tuple[Term, ...] = ()  # the objective's, if their calibration goes with ``params``
    shocks: StoredShocks | None = None
    regimes: StoredRegimes | None = None

    @classmethod
    def of_run(cls, run: Run, shock_names: tuple[str, ...] | None = None) -> "Contents":
        """The contents that hold a run, with its best round as the estimate."""
        return cls(run.job.layout, run.job.frame, shock_names, run)

    @property
    def search(self) -> Run:
        """The run, where there must be one."""
        assert self.run is not None
        return self.run

    def with_rounds(self, parts: Sequence[Rounds], plans: Sequence[Run] = ()) -> "Contents":
        """A copy with further rounds of the same job, under the largest of its plans and these."""
        run, plans = self.search, [self.search, *plans]
        rounds = Rounds.joined([run.rounds, *parts])
        # A journal can hold rounds of a stage that the file has not heard of.
        planned = max(int(rounds.number.max(initial=-1)) + 1, *(plan.planned for plan in plans))
        bred_from = next((plan.bred_from for plan in plans if plan.bred_from is not None), None)
        return replace(self, run=Run(run.job, rounds, planned, bred_from))

    def with_run(self, other: Run) -> "Contents":
        """A copy with the rounds and the plan of another run of the same job added."""
        return self.with_rounds([other.rounds], [other])

    def with_results_of(self, held: "Contents") -> "Contents":
        """A copy with the rounds, if any, of a store that does not conflict with this one."""
        return self if held.run is None else self.with_run(held.run)


# A model or its search; or the finished tasks of any other long job.
Stored: TypeAlias = Contents | Ledger
Kind = TypeVar("Kind", Contents, Ledger)


def stage_conflict(one: Run, other: Run) -> str | None:
    """Why rounds of the same number are not the same rounds in two runs of one job, if so."""
    for staged, rest in [(one, other), (other, one)]:
        if staged.bred_from is None or staged.bred_from == rest.bred_from:
            continue
        if rest.bred_from is not None or rest.planned > staged.bred_from:
            first = min(staged.bred_from, rest.bred_from or rest.planned)
            return f"from round {first:,} on, only one of the two breeds among earlier rounds"
    return None


def job_differences(one: Job, other: Job) -> list[str]:
    """The ingredients in which two jobs differ."""
    if one.identity["specification"] != other.identity["specification"]:
        # Starting values of two specifications cannot be compared.
        skipped = {"starting values"}
    else:
        skipped = set()
    return [k for k, text in one.identity.items() if text != other.identity[k] and k not in skipped]


def conflict(held: Stored, new: Stored) -> str | None:
    """What ``held`` is, if writing ``new`` over it would lose something."""
    if isinstance(held, Ledger):
        if not isinstance(new, Ledger) or new.kind != held.kind:
            return f"a {held.kind}"
        differences = held.differences(new)
        return (
            f"another {held.kind} (it differs in: {', '.join(differences)})"
            if differences
            else None
        )
    if held.run is not None and isinstance(new, Contents) and new.run is not None:
        differences = job_differences(held.run.job, new.run.job)
        if "search algorithm" in differences:
            return (
                f"a run of version {held.run.job.search_version} of the search algorithm, which"
                f" can be loaded but not extended by version {new.run.job.search_version}"
            )
        if differences:
            return f"another run (it differs in: {', '.join(differences)})"
        stages = stage_conflict(held.run, new.run)
        return stages and f"another run ({stages})"
    if held.run is not None:
        return f"a run of {held.layout.spec} with {len(held.run.rounds.number):,} rounds"
    if isinstance(new, Ledger):
        return f"a model, a {held.layout.spec}"
    return None if _same_model(held, new) else f"another model, a {held.layout.spec}"


def _same_model(held: Contents, new: Contents) -> bool:
    if held.params is None or new.params is None:
        return False
    return (
        held.layout.spec == new.layout.spec
        and held.layout.columns == new.layout.columns
        and held.shock_names == new.shock_names
        and held.shocks in (None, new.shocks)
        and held.regimes in (None, new.regimes)
        and np.array_equal(held.params, new.params)
        and (new.frame is None if held.frame is None else held.frame.equals(new.frame))
    )

"""Which rounds a search runs next: first the independent ones, then stage after stage."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from gsmvar_fast import limits
from gsmvar_fast.errors import InputError
from gsmvar_fast.messages import input_error

from .job import Job, Run, first_rounds
from .optima import Classifications
from .settlement import is_exhausted, settlement_of
from .stages import Planner, Stage, stage_ranges


class Goal(NamedTuple):
    """What a search is to reach: a number of ``rounds``, or None to settle. ``shard`` is (i, n)."""

    rounds: int | None
    shard: tuple[int, int] = (0, 1)
    is_timed: bool = False  # the caller's clock ends the search, in place of the default work


class RoundGroup(NamedTuple):
    """Rounds that can run side by side. With them, all that are wanted below ``reach`` are done."""

    work: Job | Stage
    numbers: list[int]
    reach: int


def planned_for(run: Run, goal: Goal) -> Run:
    """The run with the plan that the goal implies at first."""
    if goal.rounds is None:
        first = max(first_rounds(run.job), run.job.search.width or 0)
        planned = max(run.planned, len(run.job.starts) + first)
        has_stages = goal.shard[1] == 1 and run.bred_from is None
        return Run(run.job, run.rounds, planned, planned if has_stages else run.bred_from)
    return Run(run.job, run.rounds, max(run.planned, goal.rounds), run.bred_from)


def checked_shard(shard: Any) -> tuple[int, int]:
    """A user's shard as (i, n); None is the only one of one."""
    if shard is None:
        return 0, 1
    if not isinstance(shard, tuple | list) or len(shard) != 2:
        raise input_error("`shard` must be a pair (i, n) with i from 0 to n - 1, not {!r}.", shard)
    count = limits.whole_number("The number of shards", shard[1], 1, limits.ROUNDS)
    index = limits.whole_number("The shard's number", shard[0], 0)
    if index >= count:
        raise InputError(
            f"There is no shard {index}/{count}: shards count from 0, so they run from 0/{count} to"
            f" {count - 1}/{count}. In a job array, use --array=0-{count - 1}."
        )
    return index, count


def check_shard(run: Run, goal: Goal) -> None:
    """Refuse to shard bred rounds: they need all earlier ones, so they cannot be dealt out."""
    if goal.shard[1] > 1 and run.bred_from is not None and (goal.rounds or 0) > run.bred_from:
        raise InputError(
            f"In this store the rounds from {run.bred_from:,} on breed among earlier ones, so they"
            " cannot be sharded. Leave out the shard, or give the shards new files."
        )


def round_groups(current: Callable[[], Run], goal: Goal) -> Iterator[RoundGroup]:
    """Yield groups of rounds. The run, ``current()``, must have each before the next comes."""
    run, (index, count) = current(), goal.shard
    independent = run.planned if run.bred_from is None else run.bred_from
    share = range(index, min(independent, goal.rounds or independent), count)
    yield RoundGroup(run.job, _missing(run, share), share.stop)
    if run.bred_from is None or count > 1:
        return
    planner, classifications = Planner(run.job), Classifications(run.job)
    for numbers in stage_ranges(run.job, run.bred_from):
        run = current()
        if _is_done(run, goal, numbers.start, classifications):
            return
        wanted = range(numbers.start, min(numbers.stop, goal.rounds or numbers.stop))
        # Stages that are stored already are planned too: each depends on the choices before it.
        yield RoundGroup(planner.stage(numbers, run.rounds), _missing(run, wanted), wanted.stop)


def _missing(run: Run, numbers: range) -> list[int]:
    return np.setdiff1d(numbers, run.rounds.number).astype(int).tolist()


def _is_done(run: Run, goal: Goal, reached: int, classifications: Classifications) -> bool:
    if goal.rounds is not None:
        return reached >= goal.rounds
    if reached < run.planned:
        return False
    return settlement_of(run, classifications).is_settled or (
        is_exhausted(run) and not goal.is_timed
    )

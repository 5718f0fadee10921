"""Several estimations as steps of one long job."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gsmvar_fast.search.job import Job, Rounds, Run
from gsmvar_fast.search.rounds import run_rounds
from gsmvar_fast.search.schedule import Goal, RoundGroup, planned_for, round_groups
from gsmvar_fast.search.stages import Stage

from .long_jobs import LongJob, TaskKey
from .progress import Reporter


class _Search:
    """One estimation, and the groups of rounds that it still asks for."""

    def __init__(self, position: int, job: Job, rounds: int | None) -> None:
        self.step, self._rounds = f"Rounds of model {position}", rounds
        self.run = planned_for(Run(job, Rounds.none(job.layout.size), 0), Goal(rounds))
        self.deal((0, 1))

    def deal(self, shard: tuple[int, int]) -> None:
        """Ask only for this shard of the rounds."""
        self.groups = round_groups(lambda: self.run, Goal(self._rounds, shard))

    def take(self, group: RoundGroup, done: list[Rounds]) -> None:
        """Add a group's rounds, each of which is a row."""
        new = [Rounds(*map(np.array, zip(*done, strict=True)))] if done else []
        rounds = Rounds.joined([self.run.rounds, *new])
        self.run = replace(self.run, rounds=rounds, planned=group.reach)


def _one_round(works: dict[str, Job | Stage], task: TaskKey) -> Rounds:
    step, number = task
    return Rounds(*(column[0] for column in run_rounds(works[step], [number])))


def run_all(
    job: LongJob, jobs: Sequence[tuple[Job, int | None]], sharded: bool = False
) -> dict[int, Run]:
    """Each job's run by its position; if ``sharded``, only what falls to this shard.

    Fixed numbers of rounds are dealt out round by round, and other searches whole.
    """
    searches = {at: _Search(at, *each) for at, each in enumerate(jobs)}
    for search in searches.values():
        job.plan(search.step, search.run.planned)
    if sharded:
        searches = _share(job, searches, [rounds for _, rounds in jobs])
    with job.reporting("Rounds") as reporter:
        while _advance(job, list(searches.values()), reporter):
            pass
    return {at: search.run for at, search in searches.items()}


def _share(
    job: LongJob, searches: dict[int, _Search], counts: list[int | None]
) -> dict[int, _Search]:
    fixed = [count for count in counts if count is not None]
    if len(fixed) < len(counts):
        return {at: searches[at] for at in job.share(len(counts))}
    index, shards = job.shard
    index %= sum(fixed)  # a shard beyond all rounds repeats another's
    own = {}
    for at, count in enumerate(fixed):
        if index < count:
            own[at] = searches[at]
            own[at].deal((index, shards))
        index = (index - count) % shards
    return own


def _advance(job: LongJob, searches: list[_Search], reporter: Reporter) -> bool:
    """Run the next group of all searches side by side, and say whether there was any."""
    groups = {search: group for search in searches if (group := next(search.groups, None))}
    for search, group in groups.items():
        job.plan(search.step, group.reach)
    works = {search.step: group.work for search, group in groups.items()}
    tasks = [(search.step, number) for search, group in groups.items() for number in group.numbers]
    done = iter(job.run(_one_round, works, tasks, Rounds, reporter))
    for search, group in groups.items():
        search.take(group, [next(done) for _ in group.numbers])
    return bool(groups)

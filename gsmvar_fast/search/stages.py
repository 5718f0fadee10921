"""Stages of rounds that breed among the ends of all earlier rounds.

A stage's tasks follow from the seed and from the rounds before it, so neither the workers nor an
interruption can change them.
"""

import enum
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gsmvar_fast.jobs.blas import single_threaded_blas

from .job import TRUSTED_HITS, Job, Rounds
from .optima import Classifications

_LEAST_STAGE = 12
# Later stages add this share to the rounds before them, and so keep more workers busy.
_GROWTH = 0.12
_CANDIDATES = 200
_MATES = 8
_ATTRACTORS = 8
# What a maximum's selection score loses, in log-likelihood, with each e-fold of rounds that
# have searched around it, and of those that have bred from any maximum like it.
_EXHAUSTION, _CROWDING = 2.0, 2.5
_LIKENESS_POWER = 4
# Searching around a parent pays while its score, against the best maximum, stays above this.
_LEAST_SCORE = -6.0
# The share of rounds that look for other regimes instead, with such a parent and without.
_SELDOM, _OFTEN = 0.15, 0.65
_AFRESH_PER_RESTART = 2.0  # among those
_SCOUTS = 5  # in the first stage


class Purpose(enum.Enum):
    """Where a bred round begins."""

    AROUND = "at its parent"
    REBUILDING = "at its parent with one regime replaced"
    AFRESH = "at a random initial population"
    SCOUTING = "as when rebuilding, but first without min_eigenvalue, to tell what that rejects"


class Task(NamedTuple):
    """A bred round's purpose. ``mating_pool`` has rows of ``Stage.parents``: its own first."""

    purpose: Purpose
    mating_pool: list[int]
    parent_loglik: float


class Stage(NamedTuple):
    """The tasks of the rounds from ``first`` on, and the admissible maxima known before them."""

    job: Job
    first: int
    tasks: list[Task]
    parents: np.ndarray  # rows of parameters
    known: np.ndarray  # log-likelihoods, highest first
    attractors: np.ndarray  # rows of parameters: the maxima that were reached most often
    is_confirmed: bool  # whether the best has been reached often enough to trust


def least_stage(job: Job) -> int:
    """The fewest rounds of a stage."""
    return job.search.width or _LEAST_STAGE


def stage_ranges(job: Job, bred_from: int) -> Iterator[range]:
    """The numbers of each stage's rounds, without end."""
    first = bred_from
    while True:
        stage = range(first, first + max(least_stage(job), int(_GROWTH * (first - bred_from))))
        yield stage
        first = stage.stop


class Planner:
    """Chooses the parents of one stage after another, from the first."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._classifications = Classifications(job)
        # By a parent's round: how many searched around it, and how many bred from it in any way.
        self._uses: dict[int, np.ndarray] = {}

    @single_threaded_blas
    def stage(self, numbers: range, rounds: Rounds) -> Stage:
        """Plan the stage with these ``numbers``. ``rounds`` must include all before them."""
        earlier = rounds.take(rounds.number < numbers.start)
        _, first_rows, hits = earlier.distinct_maxima()
        maxima = earlier.take(first_rows)
        attractors = maxima.params[np.argsort(-hits, kind="stable")[:_ATTRACTORS]]
        is_confirmed = bool(len(hits) and hits[0] >= TRUSTED_HITS)
        known = maxima.loglik[maxima.violations == 0]
        candidates = maxima.take(np.arange(len(maxima.number)) < _CANDIDATES)
        rng = np.random.default_rng([numbers.start, self._job.seed, 1])
        if not len(candidates.number):
            tasks = [Task(Purpose.AFRESH, [], -np.inf)] * len(numbers)
        else:
            tasks = self._tasks(candidates, len(numbers), rng)
        parents = candidates.params
        return Stage(self._job, numbers.start, tasks, parents, known, attractors, is_confirmed)

    def _tasks(self, candidates: Rounds, count: int, rng: np.random.Generator) -> list[Task]:
        likeness = self._classifications.likeness(candidates) ** _LIKENESS_POWER
        uses = np.array([self._uses.get(n, np.zeros(2)) for n in candidates.number.tolist()])
        around, bred = uses.T
        tasks: list[Task] = []
        for _ in range(count):
            score = candidates.loglik - candidates.loglik[0] - _EXHAUSTION * np.log1p(around)
            claims = score - _CROWDING * np.log1p(likeness @ bred)
            mating_pool = np.argsort(-(claims + rng.gumbel(size=len(claims))))[: 1 + _MATES]
            parent, is_scout = mating_pool[0], not self._uses and len(tasks) < _SCOUTS
            purpose = Purpose.SCOUTING if is_scout else self._purpose(score[parent], rng)
            tasks.append(Task(purpose, mating_pool.tolist(), float(candidates.loglik[parent])))
            around[parent] += purpose is Purpose.AROUND
            bred[parent] += purpose is not Purpose.AFRESH
        self._uses.update(zip(candidates.number.tolist(), uses, strict=True))
        return tasks

    def _purpose(self, score: float, rng: np.random.Generator) -> Purpose:
        elsewhere, afresh = rng.random(2)
        if elsewhere > (_SELDOM if score > _LEAST_SCORE else _OFTEN):
            return Purpose.AROUND
        is_afresh = afresh < _AFRESH_PER_RESTART * self._job.search.restarts
        return Purpose.AFRESH if is_afresh else Purpose.REBUILDING

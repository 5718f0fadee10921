"""Stages of rounds that breed among the ends of all earlier rounds.

A stage's tasks follow from the seed and from the rounds before it, so neither the workers nor an
interruption can change them.
"""

import enum
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .datings import Datings
from .executors import single_threaded_blas
from .job import TRUSTED_HITS, Job, Rounds

_LEAST_STAGE = 12
# Later stages add this share to the rounds before them, and so keep more workers busy.
_GROWTH = 0.12
_CANDIDATES = 200
_MATES = 8
_ATTRACTORS = 8
_REBUILDING_SHARE = 0.25
_AFRESH_PER_RESTART = 1 / 3
# What a maximum's claim to be a parent loses, in log-likelihood, with each e-fold of rounds that
# have bred from it, and of those that have bred from maxima like it.
_EXHAUSTION, _CROWDING = 2.0, 2.5
_LIKENESS_POWER = 4
_SCOUTS = 5  # in the first stage


class Purpose(enum.Enum):
    """Where a bred round begins."""

    AROUND = "at its parent"
    REBUILDING = "at its parent with one regime replaced"
    AFRESH = "at random founders"
    SCOUTING = "as when rebuilding, but first without min_eigenvalue, to tell what that rejects"


class Task(NamedTuple):
    """A bred round's purpose. ``family`` is rows of parameters: the parent, then its mates."""

    purpose: Purpose
    family: np.ndarray
    parent_loglik: float


class Stage(NamedTuple):
    """The tasks of the rounds from ``first`` on, and the admissible maxima known before them."""

    job: Job
    first: int
    tasks: list[Task]
    known: np.ndarray  # log-likelihoods, highest first
    attractors: np.ndarray  # rows of parameters: the maxima that were reached most often
    is_confirmed: bool  # whether the best has been reached often enough to trust


def stage_ranges(bred_from: int) -> Iterator[range]:
    """The numbers of each stage's rounds, without end."""
    first = bred_from
    while True:
        stage = range(first, first + max(_LEAST_STAGE, int(_GROWTH * (first - bred_from))))
        yield stage
        first = stage.stop


class Planner:
    """Chooses the parents of one stage after another, from the first."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._datings = Datings(job)
        self._children: dict[int, int] = {}  # by the parent's round

    @single_threaded_blas
    def stage(self, numbers: range, rounds: Rounds) -> Stage:
        """``rounds`` must include all before ``numbers``."""
        earlier = rounds.take(rounds.number < numbers.start)
        _, first_rows, hits = earlier.distinct_maxima()
        maxima = earlier.take(first_rows)
        attractors = maxima.params[np.argsort(-hits, kind="stable")[:_ATTRACTORS]]
        is_confirmed = bool(len(hits) and hits[0] >= TRUSTED_HITS)
        known = maxima.loglik[maxima.violations == 0]
        candidates = maxima.take(np.arange(len(maxima.number)) < _CANDIDATES)
        rng = np.random.default_rng([numbers.start, self._job.seed, 1])
        if not len(candidates.number):
            tasks = [Task(Purpose.AFRESH, candidates.params, -np.inf)] * len(numbers)
            return Stage(self._job, numbers.start, tasks, known, attractors, is_confirmed)
        likeness = self._datings.likeness(candidates) ** _LIKENESS_POWER
        children = np.array([self._children.get(n, 0) for n in candidates.number.tolist()], float)
        tasks = []
        for _ in numbers:
            is_scout = not self._children and len(tasks) < _SCOUTS
            purpose = Purpose.SCOUTING if is_scout else self._purpose(rng)
            claims = candidates.loglik - _EXHAUSTION * np.log1p(children)
            claims -= _CROWDING * np.log1p(likeness @ children)
            family = np.argsort(-(claims + rng.gumbel(size=len(claims))))[: 1 + _MATES]
            parent = family[0]
            tasks.append(Task(purpose, candidates.params[family], candidates.loglik[parent]))
            children[parent] += purpose is not Purpose.AFRESH
        self._children.update(zip(candidates.number.tolist(), children.tolist(), strict=True))
        return Stage(self._job, numbers.start, tasks, known, attractors, is_confirmed)

    def _purpose(self, rng: np.random.Generator) -> Purpose:
        afresh, rebuilding = rng.random(2)
        if afresh < _AFRESH_PER_RESTART * self._job.search.restarts:
            return Purpose.AFRESH
        return Purpose.REBUILDING if rebuilding < _REBUILDING_SHARE else Purpose.AROUND

"""Stages of rounds that breed among the ends of all earlier rounds.

A stage's tasks follow from the seed and from the rounds before it, so neither the workers nor an
interruption can change them.
"""

import enum
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gsmvar_kernels.search.admissibility import COLLAPSED, FEW_OBSERVATIONS, NARROW_COVARIANCE

from .datings import Datings
from .executors import single_threaded_blas
from .job import Job, Rounds

_LEAST_STAGE = 12
# Later stages add this share to the rounds before them, and so keep more workers busy.
_GROWTH = 0.12
_CANDIDATES = 200
_MATES = 3
_REBUILDING_SHARE = 0.4
# What a maximum's claim to be a parent loses, in log-likelihood, with each e-fold of rounds that
# have bred from it or from maxima like it.
_CROWDING = 3.0
_LIKENESS_POWER = 4
_NOTABLE_GAIN = 10.0


class Purpose(enum.Enum):
    """Where a bred round begins."""

    AROUND = "at its parent"
    REBUILDING = "at its parent with one regime replaced"
    AFRESH = "at random founders"


class Task(NamedTuple):
    """A bred round's purpose. ``family`` is rows of parameters: the parent, then its mates.

    A point above ``notable`` is reported although a regime is too quiet, so that the user hears.
    """

    purpose: Purpose
    family: np.ndarray
    parent_loglik: float
    notable: float = np.inf


class Stage(NamedTuple):
    """The tasks of the rounds from ``first`` on, and the admissible maxima known before them."""

    job: Job
    first: int
    tasks: list[Task]
    known: np.ndarray  # log-likelihoods, highest first


def stage_ranges(bred_from: int) -> Iterator[range]:
    """The numbers of each stage's rounds, without end."""
    first = bred_from
    while True:
        stage = range(first, first + max(_LEAST_STAGE, int(_GROWTH * (first - bred_from))))
        yield stage
        first = stage.stop


def _notable(earlier: Rounds, best: float) -> float:
    """Far enough above the best maximum to be no accident; infinite once such an end is known."""
    level = best + _NOTABLE_GAIN
    is_known = (earlier.loglik > level) & (earlier.violations & (NARROW_COVARIANCE | COLLAPSED) > 0)
    return np.inf if np.any(is_known & (earlier.violations & FEW_OBSERVATIONS == 0)) else level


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
        maxima = earlier.take(earlier.distinct_maxima().first_rows)
        known = maxima.loglik[maxima.violations == 0]
        candidates = maxima.take(np.arange(len(maxima.number)) < _CANDIDATES)
        rng = np.random.default_rng([numbers.start, self._job.seed, 1])
        if not len(candidates.number):
            tasks = [Task(Purpose.AFRESH, candidates.params, -np.inf)] * len(numbers)
            return Stage(self._job, numbers.start, tasks, known)
        likeness = self._datings.likeness(candidates) ** _LIKENESS_POWER
        children = np.array([self._children.get(n, 0) for n in candidates.number.tolist()], float)
        tasks = []
        for _ in numbers:
            claims = candidates.loglik - _CROWDING * np.log1p(likeness @ children)
            family = np.argsort(-(claims + rng.gumbel(size=len(claims))))[: 1 + _MATES]
            purpose, parent = self._purpose(rng), family[0]
            tasks.append(Task(purpose, candidates.params[family], candidates.loglik[parent]))
            children[parent] += purpose is not Purpose.AFRESH
        notable = _notable(earlier, candidates.loglik[0])
        tasks[::3] = [task._replace(notable=notable) for task in tasks[::3]]
        self._children.update(zip(candidates.number.tolist(), children.tolist(), strict=True))
        return Stage(self._job, numbers.start, tasks, known)

    def _purpose(self, rng: np.random.Generator) -> Purpose:
        afresh, rebuilding = rng.random(2)
        if afresh < self._job.search.restarts:
            return Purpose.AFRESH
        return Purpose.REBUILDING if rebuilding < _REBUILDING_SHARE else Purpose.AROUND

"""One round: a genetic algorithm, then an ascent to full precision."""

import threading
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gsmvar_fast.jobs.executors import check_halt, halt_flag
from gsmvar_fast.jobs.python_lock import python_lock
from gsmvar_fast.specs.composition import layout_of, reduced_form
from gsmvar_kernels.search.members import CONVERGED, FLAGS

from .ascent.climber import Climber
from .ascent.population import Population, survivors
from .ascent.space import SearchSpace
from .ascent.thresholds import Profiler
from .genetic import GeneticAlgorithm
from .genetic.mixtures import ClassificationAlgorithm
from .genetic.transitions import ParameterAlgorithm
from .job import SAME_MAXIMUM, Job, Rounds
from .public_form import End, PublicForm
from .settings import Search
from .stages import Purpose, Stage, Task

ALGORITHMS: dict[str, type[GeneticAlgorithm]] = {
    "classifications": ClassificationAlgorithm,
    "parameters": ParameterAlgorithm,
}

# A structural round tries this many members, each with this many orders of its shocks.
_MEMBERS, _SHOCK_ORDERS = 3, 4
_FINALISTS = 4
_USUAL_STEPS = 400
_REMEMBERED_POINTS = 200
_RUNNERS_UP = 3
_GOLDEN_RATIO = 0.6180339887498949
# A bred round reports the best maximum again only if its own find lies this far below.
_NO_NEWS = 14.0
# A regime that is too quiet for the rule is reported if it gains this much.
_NO_ACCIDENT = 10.0
# A slow ascent is given up this far below the best maximum of earlier stages.
_WORTH_CRAWLING = 3.0
_NOTHING_KNOWN = np.zeros(0)
_SHRINKAGES = np.array([0.0, 0.5, 0.8, 0.95, 1.0])
# Enough to tell which maximum a point belongs to.
_FIRM_STEPS, _FIRM_TOLERANCE = 300, 1e-6

_this_thread = threading.local()


def _place(number: int) -> float:
    """Where a round falls between 0 and 1.

    Multiples of the golden ratio spread evenly but not periodically, so that every shard gets the
    same mix of rounds.
    """
    return 1 - number * _GOLDEN_RATIO % 1


class _Start(NamedTuple):
    """The points that a round's breeding leaves for the last ascent, best first."""

    points: np.ndarray
    evaluations: int


class Searcher:
    """Runs rounds of one job on one thread."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self._space = SearchSpace(job.layout, job.frame)
        self._climber = self._reduced = Climber(self._space, job.admissibility)
        self._profiler, self._public_form = Profiler(self._climber), PublicForm(job, self._space)
        self._points: dict[bytes, np.ndarray] = {}
        self._used: set[Climber] = set()
        self._algorithms: dict[Climber, GeneticAlgorithm] = {}
        if job.layout.identification.ties_regimes:
            # Regimes are found in the reduced form, where no order of shocks can be wrong.
            layout = layout_of(reduced_form(job.layout.spec), job.layout.columns)
            self._reduced = Climber(SearchSpace(layout, job.frame), job.admissibility)

    @cached_property
    def _restart(self) -> Search:
        return replace(self.job.search, population=1, generations=0)

    @cached_property
    def _wide_search(self) -> Search:
        widening = 1 if self._space.anneals else _RUNNERS_UP  # annealed members all differ
        population = min(widening * self.job.search.population, 10_000)
        return replace(self.job.search, population=population, generations=0)

    @cached_property
    def _scout(self) -> Climber:
        return Climber(self._reduced.space, replace(self.job.admissibility, min_eigenvalue=0.0))

    @cached_property
    def _by_intercept(self) -> Climber:
        space = SearchSpace(self.job.layout, self.job.frame, by_intercept=True)
        return Climber(space, self.job.admissibility)

    def _use(self, climber: Climber) -> Climber:
        """Ready a workspace for this round, and count its evaluations."""
        if climber not in self._used:
            climber.reset(halt_flag())
            self._used.add(climber)
        return climber

    def run(self, numbers: Sequence[int], stage: Stage | None) -> Rounds:
        """Run these rounds, which are independent unless they belong to a stage.

        Each of Python's steps is done for all in a row, as the kernels push it out of the cache.
        """
        floor = stage.known[0] - _WORTH_CRAWLING if stage and len(stage.known) else -np.inf
        given = [number < len(self.job.starts) for number in numbers]
        rngs = [np.random.default_rng([number, self.job.seed]) for number in numbers]
        starts = [self._start(*each, stage) for each in zip(numbers, rngs, strict=True)]
        ends = [self._end(*each, floor) for each in zip(starts, given, strict=True)]
        outcomes = map(self._public_form.of, ends, given)
        return Rounds(np.array(numbers), *map(np.array, zip(*outcomes, strict=True)))

    def _take_evaluations(self) -> int:
        """The evaluations since the last call, unless the work was cut short."""
        used, self._used = self._used, set()
        check_halt()
        return sum(climber.evaluations for climber in used)

    def _start(self, number: int, rng: np.random.Generator, stage: Stage | None) -> _Start:
        self._used = set()
        self._use(self._climber)
        self._use(self._reduced)
        return _Start(self._candidates(number, stage, rng), self._take_evaluations())

    def _end(self, start: _Start, is_given: bool, floor: float) -> End:
        self._use(self._climber)
        best = self._finish(start.points, is_given, floor)
        evaluations = start.evaluations + self._take_evaluations()
        return End(best.points[0].copy(), best.results[0].tolist(), evaluations)

    def _finish(self, points: np.ndarray, is_given: bool, floor: float) -> Population:
        """Ascend from the first point; if that leaves the admissible set, from the next."""
        ends = []
        for point in points:
            ends.append(self._converged(self._profiler.profiled(point), is_given, floor))
            if not ends[-1].results[0, FLAGS]:
                return ends[-1]
        return ends[0]

    def _converged(self, point: np.ndarray, is_given: bool, floor: float) -> Population:
        """Ascend briefly; go on from a given start, or an admissible end above ``floor``."""
        search, space = self.job.search, self._space
        first = min(_USUAL_STEPS, search.max_iterations)
        end = self._climber.ascend(point[None], first, search.tolerance, not is_given)
        left = search.max_iterations - first
        is_rejected = end.values[0] <= floor or (end.results[0, FLAGS] and not is_given)
        if end.results[0, CONVERGED] or is_rejected or not left:
            return end
        if space.by_mean and not self.job.layout.restricts_locations:
            # Near a unit root a regime's mean runs far away, but its intercept hardly moves.
            other = self._use(self._by_intercept)
            start = other.space.point_of(space.quantities_of(end.points[0]))
            moved = other.ascend(start[None], left, search.tolerance)
            if moved.values[0] >= end.values[0]:
                moved.points[0] = space.point_of(other.space.quantities_of(moved.points[0]))
                return moved
        return self._climber.ascend(end.points, left, search.tolerance)

    def _candidates(self, number: int, stage: Stage | None, rng: np.random.Generator) -> np.ndarray:
        """Points to ascend from, best first."""
        job = self.job
        if number < len(job.starts):
            return self._given_start(job.starts[number])
        if stage is None:
            population = self._independent(_place(number), rng)
        else:
            population = self._bred(stage, stage.tasks[number - stage.first], rng)
        if self._reduced is self._climber:
            return population.leaders(_FINALISTS)
        return self._structural_start(population)

    def _given_start(self, params: np.ndarray) -> np.ndarray:
        """From slopes that a prior all but excludes, an ascent would inflate the covariances."""
        point = self._space.point_of(self.job.layout.unpack(params))
        if self._space.pseudo_data is None:
            return point[None]
        shrunk = self._space.with_linear_slopes(point)
        points = point + _SHRINKAGES[:, None] * (shrunk - point)
        return points[[self._climber.ascend(points, 0, 0.0).values.argmax()]]

    def _algorithm(
        self,
        search: Search,
        rng: np.random.Generator,
        known: np.ndarray = _NOTHING_KNOWN,
        climber: Climber | None = None,
    ) -> GeneticAlgorithm:
        if (climber := climber or self._reduced) not in self._algorithms:
            kind = ALGORITHMS[self.job.layout.rule_search.genes]
            self._algorithms[climber] = kind(climber, self._wide_search.population)
        self._algorithms[climber].begin(search, rng, known)
        return self._algorithms[climber]

    def _independent(self, place: float, rng: np.random.Generator) -> Population:
        """By its place, a round is a restart, finishes a runner-up, or breeds."""
        search = self.job.search
        if place <= search.restarts or (search.population, search.generations) == (1, 0):
            return self._algorithm(self._restart, rng).from_scratch()
        if place > search.restarts + search.runners_up:
            return self._algorithm(search, rng).from_scratch()
        # Breeding would crowd out the lesser maxima, and a wider start finds more of them.
        members = self._algorithm(self._wide_search, rng).from_scratch()
        rank = 1 + int(rng.integers(_RUNNERS_UP))
        if not self._space.anneals:  # members that rest near a saddle may join a better one
            firm = self._reduced.ascend(
                members.points[: 2 * rank + 2], _FIRM_STEPS, _FIRM_TOLERANCE
            )
            members = survivors(firm, len(firm))
        return members.take(range(min(rank, len(members) - 1), len(members)))

    def _bred(self, stage: Stage, task: Task, rng: np.random.Generator) -> Population:
        """A bred round's new maxima; or, with none worth knowing, those that it found again."""
        known, is_done = stage.known, False
        if task.purpose is Purpose.SCOUTING and len(known):
            population, again = self._offspring(stage, task, rng, self._use(self._scout))
            if population.fitness[0] > known[0] + _NO_ACCIDENT:
                return population.take([0])
            is_done = not self._reduced.ascend(population.points[:1], 0, 0.0).results[0, FLAGS]
        if not is_done:
            population, again = self._offspring(stage, task, rng, self._reduced)
        if again is None:
            return population
        lead = again.fitness[0] - population.fitness[0]
        # Children fall back to their own parent at will, so only others can confirm the best.
        confirms = (
            task.parent_loglik < known[0] - SAME_MAXIMUM and again.fitness[0] > known[:2].mean()
        )
        needed = 0 if confirms and not stage.is_confirmed else _NO_NEWS
        return again if lead > needed else population

    def _offspring(
        self, stage: Stage, task: Task, rng: np.random.Generator, climber: Climber
    ) -> tuple[Population, Population | None]:
        """The last generation, and the known maxima that were found again."""
        algorithm = self._algorithm(self.job.search, rng, stage.known, climber)
        algorithm.ascended(self._points_of(stage.attractors))  # so that children can jump there
        return self._descendants(algorithm, stage, task), algorithm.refound

    def _points_of(self, rows: np.ndarray) -> np.ndarray:
        """Parameters in the breeding's coordinates. The same ones come round after round."""
        space, known = self._reduced.space, self._points
        if len(known) > _REMEMBERED_POINTS:
            known.clear()
        for row in rows:
            if row.tobytes() not in known:
                known[row.tobytes()] = space.point_of(self.job.layout.unpack(row))
        return np.array([known[row.tobytes()] for row in rows]).reshape(-1, space.size)

    def _descendants(self, algorithm: GeneticAlgorithm, stage: Stage, task: Task) -> Population:
        if task.purpose is Purpose.AFRESH:
            return algorithm.from_scratch()
        mating_pool = algorithm.ascended(self._points_of(stage.parents[task.mating_pool]))
        begin = algorithm.around if task.purpose is Purpose.AROUND else algorithm.rebuilding
        population = begin(mating_pool)
        others = np.flatnonzero(abs(population.values - task.parent_loglik) > SAME_MAXIMUM)
        return population.take(others) if len(others) else population

    def _structural_start(self, population: Population) -> np.ndarray:
        members = population.points[population.values > -np.inf][:_MEMBERS]
        units = np.outer(self._space.scale, self._space.scale)
        points = [
            self._space.point_of(arranged)
            for reduced in map(self._reduced.space.quantities_of, members)
            if np.linalg.cond(reduced.cov / units).max() < 1e13
            for arranged in self.job.layout.identification.starts(reduced, _SHOCK_ORDERS)
        ]
        if not points:
            return np.full((1, self._space.size), np.nan)
        tried = self._climber.ascend(np.array(points), _FIRM_STEPS, _FIRM_TOLERANCE)
        return tried.leaders(_FINALISTS)


def run_rounds(work: Job | Stage, numbers: Sequence[int]) -> Rounds:
    """Run these rounds here. A thread keeps its workspace for the job that it saw last."""
    job, stage = (work.job, work) if isinstance(work, Stage) else (work, None)
    with python_lock.taken():
        searcher = getattr(_this_thread, "searcher", None)
        if searcher is None or searcher.job.identity != job.identity:
            searcher = _this_thread.searcher = Searcher(job)
        return searcher.run(sorted(numbers), stage)

"""The compiled genetic algorithm, whose genes are regime classifications."""

import math

import numpy as np

from gsmvar_fast.jobs.python_lock import python_lock
from gsmvar_kernels.search import breeding
from gsmvar_kernels.search.members import FITNESS, PROSPECT, Pool, build_pool

from ..ascent.climber import Climber
from ..ascent.population import Population
from ..job import SAME_MAXIMUM
from ..settings import Search
from . import ROUGH_TOLERANCE, GeneticAlgorithm
from .moves import build_moves, labels_matter, menus_of


class ClassificationAlgorithm(GeneticAlgorithm):
    """A member's genes are its regime probabilities in every period."""

    def __init__(self, climber: Climber, largest_population: int) -> None:
        super().__init__(climber, largest_population)
        space, columns = climber.space, climber.rows.columns
        broad, usual = menus_of(space)
        self._work = breeding.Breeding(
            moves=build_moves(climber),
            broad_moves=broad,
            broad_count=len(broad),
            usual_moves=usual,
            usual_count=len(usual),
            anneals=space.anneals,
            labels_matter=labels_matter(space),
            population=1,
            generations=0,
            patience=1,
            mating_pool=np.zeros((0, columns)),
            mating_count=0,
            known=np.zeros(0),
            known_count=0,
            highest_known=-math.inf,
            initial=build_pool(largest_population, columns, PROSPECT),
            members=build_pool(largest_population, columns, FITNESS),
            refound=build_pool(largest_population, columns, FITNESS),
        )

    def begin(self, search: Search, rng: np.random.Generator, known: np.ndarray) -> None:
        super().begin(search, rng, known)
        climber, work = self._climber, self._work
        work.population, work.generations = search.population, search.generations
        work.patience, work.known_count = search.patience, len(known)
        if len(known):
            work.known, work.highest_known = known, known[0] + SAME_MAXIMUM
        offspring = work.moves.offspring
        seeds = offspring.rng.streams.view(np.uint64)
        seeds[...] = rng.bit_generator.random_raw(seeds.shape)
        if (
            offspring.ascending.iterations != search.steps
            or offspring.ascending.halt is not climber.halt
        ):
            climber.prepare(offspring.ascending, search.steps, ROUGH_TOLERANCE)
            climber.prepare(offspring.fitting, 0, 0.0)

    def from_scratch(self) -> Population:
        is_restart = self._search.population == 1 and not self._search.generations
        return self._bred(breeding.RESTART if is_restart else breeding.AFRESH, None)

    def rebuilding(self, mating_pool: Population) -> Population:
        """The initial members replace one of the parent's regimes."""
        return self._bred(breeding.REBUILDING, mating_pool)

    def around(self, mating_pool: Population) -> Population:
        return self._bred(breeding.AROUND, mating_pool)

    def _bred(self, beginning: int, mating_pool: Population | None) -> Population:
        work = self._work
        work.mating_count = len(mating_pool) if mating_pool else 0
        if mating_pool:
            work.mating_pool = mating_pool.table
        self._climber.evaluations += int(python_lock.run_without(breeding.breed, work, beginning))
        self.refound = self._listed(work.refound) if work.refound.count[0] else None
        # A lone initial member may end on a known maximum, and leave no member.
        return self._listed(work.members if work.members.count[0] else work.refound)

    def _listed(self, pool: Pool) -> Population:
        return Population(pool.rows.take(pool.ranked[: pool.count[0]], axis=0), self._climber.rows)

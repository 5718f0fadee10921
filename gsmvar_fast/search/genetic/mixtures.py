"""The compiled genetic algorithm, as a round asks for it."""

import math

import numpy as np

from gsmvar_fast.jobs.python_lock import python_lock
from gsmvar_kernels.search import breeding
from gsmvar_kernels.search.members import FITNESS, PROSPECT
from gsmvar_kernels.search.pool import SAME_MEMBER, Pool, build_pool

from ..ascent.climber import Climber
from ..ascent.population import Population, ranking
from ..job import SAME_MAXIMUM
from ..settings import Search
from .annealing import anneals
from .moves import build_moves, labels_matter, menus_of

# A member stops ascending once it expects to gain less than this.
ROUGH_TOLERANCE = 1e-3


def build_breeding(climber: Climber, largest_population: int) -> breeding.Breeding:
    """The workspace that the rounds of one climber share."""
    space, columns = climber.space, climber.rows.columns
    broad, usual = menus_of(space)
    return breeding.Breeding(
        moves=build_moves(climber),
        broad_moves=broad,
        broad_count=len(broad),
        usual_moves=usual,
        usual_count=len(usual),
        anneals=anneals(space.layout),
        labels_matter=labels_matter(space),
        population=1,
        generations=0,
        patience=1,
        family=np.zeros((0, columns)),
        family_count=0,
        known=np.zeros(0),
        known_count=0,
        highest_known=-math.inf,
        founders=build_pool(largest_population, columns, PROSPECT),
        members=build_pool(largest_population, columns, FITNESS),
        refound=build_pool(largest_population, columns, FITNESS),
    )


class Breeder:
    """Runs the genetic algorithm once, with one round's random numbers.

    A child that ends on one of the ``known`` log-likelihoods, highest first, is put aside in
    ``refound``, so that the population holds only what earlier rounds have not seen.
    """

    def __init__(
        self,
        climber: Climber,
        work: breeding.Breeding,
        search: Search,
        rng: np.random.Generator,
        known: np.ndarray,
    ) -> None:
        self._climber, self._work, self._search = climber, work, search
        self.refound: Population | None = None
        work.population, work.generations = search.population, search.generations
        work.patience, work.known_count = search.patience, len(known)
        if len(known):
            work.known, work.highest_known = known, known[0] + SAME_MAXIMUM
        nursery = work.moves.nursery
        seeds = nursery.dice.streams.view(np.uint64)
        seeds[...] = rng.bit_generator.random_raw(seeds.shape)
        if nursery.raising.iterations != search.steps or nursery.raising.halt is not climber.halt:
            climber.prepare(nursery.raising, search.steps, ROUGH_TOLERANCE)
            climber.prepare(nursery.fitting, 0, 0.0)

    def from_scratch(self) -> Population:
        """The last generation after random founders, best first."""
        is_restart = self._search.population == 1 and not self._search.generations
        return self._bred(breeding.RESTART if is_restart else breeding.AFRESH, None)

    def rebuilding(self, family: Population) -> Population:
        """The same after founders that replace one of the regimes of the family's first."""
        return self._bred(breeding.REBUILDING, family)

    def around(self, family: Population) -> Population:
        """The last generation of the first one's descendants, which may include itself."""
        return self._bred(breeding.AROUND, family)

    def settled_at(self, points: np.ndarray) -> Population:
        """Members at the maxima next to these points."""
        steps = self._search.steps
        return self._climber.raise_children(points, steps, ROUGH_TOLERANCE, -np.inf)

    def _bred(self, beginning: int, family: Population | None) -> Population:
        work = self._work
        work.family_count = len(family) if family else 0
        if family:
            work.family = family.table
        self._climber.evaluations += int(python_lock.run_without(breeding.breed, work, beginning))
        self.refound = self._listed(work.refound) if work.refound.count[0] else None
        # A lone founder may end on a known maximum, and leave no member.
        return self._listed(work.members if work.members.count[0] else work.refound)

    def _listed(self, pool: Pool) -> Population:
        return Population(pool.rows.take(pool.ranked[: pool.count[0]], axis=0), self._climber.rows)


def survivors(population: Population, size: int) -> Population:
    """The fittest distinct members, best first."""
    fitness, distinct, above = population.fitness, [], math.inf
    for member in ranking(fitness):
        if fitness[member] - above < -SAME_MEMBER:
            distinct.append(member)
        above = fitness[member]
    return population.take(distinct[:size])

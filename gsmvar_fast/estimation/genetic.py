"""The genetic algorithm of one round: its founders, and how long it breeds."""

import math

import numpy as np

from gsmvar_kernels.search import moves
from gsmvar_kernels.search.breeding import SAME_MEMBER, Breeding, Pool, breed, build_pool
from gsmvar_kernels.search.members import FITNESS, PROSPECT

from .annealing import anneals
from .climber import Climber
from .job import SAME_MAXIMUM
from .moves import build_moves, labels_matter, menu, menus_of
from .population import Brood, Population, ranking
from .python_lock import python_lock
from .settings import Search

# A member stops ascending once it expects to gain less than this.
ROUGH_TOLERANCE = 1e-3
# A child is not worth a full ascent if it will end this far below the best member.
HOPELESS = 6.0
# How often founders and children are fitted to softened weights, in a search that anneals.
_FOUNDERS_PASSES, _CHILDRENS_PASSES = 6, 2
# Its children are annealed until a generation gains less than this.
_COARSE_GAIN = 3.0
# Their ascents are cut short, so a child may gain this much by merely going on with its parent's.
_FINE_GAIN = 0.3
_RELABELLED = 3
_KEEP, _FOUND, _RELABEL, _RESEED = (
    menu({move: 1}) for move in (moves.KEEP, moves.FOUND, moves.RELABEL, moves.RESEED)
)


class Stock:
    """What the rounds of one climber share: the compiled generation's workspace, and its pools."""

    def __init__(self, climber: Climber, largest_population: int) -> None:
        self.climber, space = climber, climber.space
        self.menus, self.labels_matter = menus_of(space), labels_matter(space)
        self.anneals = anneals(space.layout)
        self.founders, self.members, refound, kin = (
            build_pool(largest_population, climber.rows.columns, merit)
            for merit in (PROSPECT, FITNESS, FITNESS, FITNESS)
        )
        self.work = Breeding(
            moves=build_moves(climber),
            menu=_KEEP,
            menu_size=1,
            passes=0,
            parents=self.members,
            reach=0,
            kin=kin,
            survivors=self.members,
            refound=refound,
            known=np.zeros(0),
            known_count=0,
            highest_known=-math.inf,
        )


class Breeder:
    """Runs the genetic algorithm with one round's random numbers, until the stock's next breeder.

    A child that ends on one of the ``known`` log-likelihoods, highest first, is put aside in
    ``refound``, so that the population holds only what earlier rounds have not seen.
    """

    def __init__(
        self, stock: Stock, search: Search, rng: np.random.Generator, known: np.ndarray
    ) -> None:
        self._stock, self._search, self._climber = stock, search, stock.climber
        work, nursery = stock.work, stock.work.moves.nursery
        for pool in (stock.founders, stock.members, work.refound):
            pool.capacity, pool.count[0] = search.population, 0
        work.kin.count[0] = 0
        work.known, work.known_count = known, len(known)
        work.highest_known = known[0] + SAME_MAXIMUM if len(known) else -math.inf
        seeds = nursery.dice.streams.view(np.uint64)
        seeds[...] = rng.bit_generator.random_raw(seeds.shape)
        self._climber.prepare(nursery.raising, search.steps, ROUGH_TOLERANCE)
        self._climber.prepare(nursery.fitting, 0, 0.0)

    @property
    def refound(self) -> Population | None:
        """The known maxima that children ended on, best first."""
        pool = self._stock.work.refound
        return self._listed(pool) if pool.count[0] else None

    def from_scratch(self) -> Population:
        """The last generation after random founders, best first."""
        if self._search.population == 1 and not self._search.generations:
            self._found(_FOUND, 1)
            return self._listed(self._stock.founders)
        return self._founded_by(_FOUND)

    def rebuilding(self, parent: Population, mates: Population) -> Population:
        """The last generation after founders that replace one of the parent's regimes."""
        _fill(self._stock.members, parent)
        _fill(self._stock.work.kin, mates)
        return self._founded_by(_RESEED if self._can_breed else _FOUND)

    def around(self, parent: Population, mates: Population) -> Population:
        """The last generation of the parent's descendants, which may include the parent."""
        _fill(self._stock.members, parent)
        _fill(self._stock.work.kin, mates)
        return self._evolved(False)

    def settled_at(self, points: np.ndarray) -> Population:
        """Members at the maxima next to these points."""
        steps = self._search.steps
        return self._climber.raise_broods([Brood(points)], steps, ROUGH_TOLERANCE, -np.inf)

    @property
    def _can_breed(self) -> bool:
        return self._climber.space.shape.regimes > 1

    def _listed(self, pool: Pool) -> Population:
        return Population(pool.rows.take(pool.ranked[: pool.count[0]], axis=0), self._climber.rows)

    def _breed(self, choices: np.ndarray, children: int, promising: float, passes: int) -> float:
        """The fitness of the best child that is not known."""
        work, nursery = self._stock.work, self._stock.work.moves.nursery
        if choices is not work.menu:
            work.menu, work.menu_size = choices, len(choices)
        work.passes, nursery.raising.promising, nursery.evaluations[0] = passes, promising, 0
        best = python_lock.run_without(breed, work, children)
        self._climber.evaluations += nursery.evaluations.item()
        return best

    def _direct(self, parents: Pool, reach: int, survivors: Pool) -> None:
        work = self._stock.work
        work.parents, work.reach, work.survivors = parents, reach, survivors

    def _found(self, choices: np.ndarray, count: int) -> None:
        stock = self._stock
        self._direct(stock.members, 1, stock.founders)
        self._breed(choices, count, math.inf, _FOUNDERS_PASSES * stock.anneals)

    def _founded_by(self, choices: np.ndarray) -> Population:
        stock, search = self._stock, self._search
        founders, members = stock.founders, stock.members
        self._found(choices, search.population * (1 if stock.anneals else 2))
        count, members.count[0] = founders.count.item(), 0
        self._direct(founders, count, members)
        self._breed(_KEEP, count, _merit(founders, count // 2), 0)
        if refound := not members.count[0] and self.refound:
            _fill(members, refound)
        if stock.labels_matter and search.generations:
            # The right periods can have gone to the wrong kind of regime.
            self._direct(members, 2, members)
            self._breed(_RELABEL, _RELABELLED, _merit(members, 0) - HOPELESS, 0)
        return self._evolved(stock.anneals)

    def _evolved(self, is_coarse: bool) -> Population:
        """While it ``is_coarse``, children come from broad moves and are annealed."""
        stock, search, idle, record = self._stock, self._search, 0, -math.inf
        members, size = stock.members, search.population
        least_gain = _FINE_GAIN if stock.anneals else SAME_MEMBER
        self._direct(members, size, members)
        for _ in range(search.generations if self._can_breed else 0):
            best = _merit(members, 0)
            promising = best - HOPELESS
            if members.count[0] == size:
                promising = max(promising, _merit(members, size // 2))
            choices = stock.menus.broad if is_coarse else stock.menus.usual
            best_child = self._breed(choices, size, promising, _CHILDRENS_PASSES * is_coarse)
            is_coarse = is_coarse and best_child > best + _COARSE_GAIN
            is_news = best_child > max(record + least_gain, best - HOPELESS)
            idle, record = (0, best_child) if is_news else (idle + 1, record)
            if idle >= search.patience or self._climber.halt[0]:
                break
        return self._listed(members)


def _merit(pool: Pool, rank: int) -> float:
    return pool.rows.item(pool.ranked.item(rank), pool.merit)


def _fill(pool: Pool, members: Population) -> None:
    """With the first of these members, in their order."""
    count = pool.count[0] = min(len(members), pool.capacity)
    pool.rows[pool.ranked[:count]] = members.table[:count]


def survivors(population: Population, size: int) -> Population:
    """The fittest distinct members, best first."""
    fitness, distinct, above = population.fitness, [], math.inf
    for member in ranking(fitness):
        if fitness[member] - above < -SAME_MEMBER:
            distinct.append(member)
        above = fitness[member]
    return population.take(distinct[:size])

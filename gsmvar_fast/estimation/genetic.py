"""The genetic algorithm of one round: founders, generations and survival."""

import bisect
import math

import numpy as np

from .annealing import anneals
from .climber import Climber
from .job import SAME_MAXIMUM
from .moves import Moves
from .population import Brood, Population, ranking
from .settings import Search
from .splits import Splitter

# A member stops ascending once it expects to gain less than this.
ROUGH_TOLERANCE = 1e-3
# Members closer than this in log-likelihood count as the same, and only one of them breeds.
_SAME_MEMBER = 0.02
# A child is not worth a full ascent if it will end this far below the best member.
HOPELESS = 8.0
_CROSSED_SHARE = 0.3
# How often founders and children are fitted to softened weights, in a search that anneals.
_FOUNDERS_PASSES, _CHILDRENS_PASSES = 6, 2
# Its children are annealed until a generation gains less than this.
_COARSE_GAIN = 3.0
# Their ascents are cut short, so a child may gain this much by merely going on with its parent's.
_FINE_GAIN = 0.3


class Breeder:
    """Runs the genetic algorithm in one search space, with one round's random numbers.

    A child that ends on one of the ``known`` log-likelihoods is put aside in ``refound``, so that
    the population holds only what earlier rounds have not seen.
    """

    def __init__(
        self,
        climber: Climber,
        splitter: Splitter,
        search: Search,
        rng: np.random.Generator,
        known: np.ndarray,
    ) -> None:
        self._climber, self._search, self._rng = climber, search, rng
        self._known, self._anneals = sorted(known.tolist()), anneals(climber.space.layout)
        self._founders = search.population * (1 if self._anneals else 2)
        self._moves, self._can_breed = Moves(climber, splitter, rng), splitter.regimes > 1
        self.refound: Population | None = None

    def from_scratch(self) -> Population:
        """The last generation after random founders, best first."""
        if self._search.population == 1 and not self._search.generations:
            return self._rough(self._moves.founders(1))
        return self._evolved(
            self._founded(self._moves.founders(self._founders)), None, self._anneals
        )

    def rebuilding(self, parent: Population, mates: Population) -> Population:
        """The last generation after founders that replace one of the parent's regimes."""
        copies = parent.take([0] * self._founders)
        return self._evolved(self._founded(self._moves.reseed_small(copies)), mates, self._anneals)

    def around(self, parent: Population, mates: Population) -> Population:
        """The last generation of the parent's descendants, which may include the parent."""
        return self._evolved(parent, mates, False)

    def settled_at(self, points: np.ndarray) -> Population:
        """Members at the maxima next to these points."""
        return self._grown([Brood(points)], -np.inf)

    def _grown(self, broods: list[Brood], promising: float) -> Population:
        return self._climber.raise_broods(broods, self._search.steps, ROUGH_TOLERANCE, promising)

    def _rough(self, founders: Brood) -> Population:
        broods = self._moves.anneal([founders], _FOUNDERS_PASSES) if self._anneals else [founders]
        return self._grown(broods, np.inf)

    def _founded(self, founders: Brood) -> Population:
        size = self._search.population
        rough = self._rough(founders)
        leaders = rough.take(ranking(rough.prospects)[:size])
        population = self._grown([Brood(leaders.points)], leaders.prospects[len(leaders) // 2])
        if self._moves.labels_matter and self._search.generations:
            # The right periods can have gone to the wrong kind of regime.
            best = survivors(population, 2).take([0, 0, -1])
            relabelled = self._grown([self._moves.relabel(best)], best.fitness[0] - HOPELESS)
            population = population.join(relabelled)
        return survivors(self._unseen(population) or population, size)

    def _is_known(self, fitness: float) -> bool:
        if fitness >= self._known[-1] + SAME_MAXIMUM:
            return False  # however near, since an unfinished ascent never overshoots
        place = bisect.bisect(self._known, fitness)
        neighbours = self._known[max(place - 1, 0) : place + 1]
        return any(abs(fitness - each) < _SAME_MEMBER for each in neighbours)

    def _unseen(self, children: Population) -> Population:
        if not self._known:
            return children
        known = [number for number, each in enumerate(children.fitness) if self._is_known(each)]
        if not known:
            return children
        seen = children.take(known)
        self.refound = survivors(seen if self.refound is None else self.refound.join(seen), 1)
        return children.take([number for number in range(len(children)) if number not in known])

    def _evolved(
        self, population: Population, mates: Population | None, is_coarse: bool
    ) -> Population:
        """While it ``is_coarse``, children come from broad moves and are annealed."""
        search, idle, record = self._search, 0, -np.inf
        least_gain = _FINE_GAIN if self._anneals else _SAME_MEMBER
        for _ in range(search.generations if self._can_breed else 0):
            children = self._unseen(self._children(population, mates, is_coarse))
            best_child = max(children.fitness, default=-np.inf)
            is_coarse = is_coarse and best_child > population.fitness[0] + _COARSE_GAIN
            population = survivors(population.join(children), search.population)
            is_news = best_child > max(record + least_gain, population.fitness[0] - HOPELESS)
            idle, record = (0, best_child) if is_news else (idle + 1, record)
            if idle >= search.patience or self._climber.halt[0]:
                break
        return population

    def _children(
        self, population: Population, mates: Population | None, is_coarse: bool
    ) -> Population:
        """Two moves a generation keep Python's share of the time small."""
        rng, fitness, size = self._rng, population.fitness, self._search.population
        first, second = self._moves.draw(2, is_coarse)
        # Parents are drawn by rank, the best most often.
        ranks = [int(len(fitness) * (draw * draw)) for draw in rng.random(size).tolist()]
        some, others = ranks[: (size + 1) // 2], ranks[(size + 1) // 2 :]
        if rng.random() < _CROSSED_SHARE:
            pool = population if mates is None else population.join(mates)
            partners = pool.take(rng.integers(len(pool), size=len(some)))
            broods = [self._moves.cross(population.take(some), partners)]
        else:
            broods = [first(population.take(some))]
        if others:
            broods.append(second(population.take(others)))
        promising = fitness[0] - HOPELESS
        if len(fitness) == size:
            promising = max(promising, fitness[size // 2])
        if is_coarse:
            broods = self._moves.anneal(broods, _CHILDRENS_PASSES)
        children = self._grown(broods, promising)
        if not (near_misses := children.near_misses(promising)):
            return children
        return children.join(
            self._grown([self._moves.repair(children.take(near_misses))], promising)
        )


def survivors(population: Population, size: int) -> Population:
    """The fittest distinct members, best first."""
    fitness, distinct, above = population.fitness, [], math.inf
    for member in ranking(fitness):
        if fitness[member] - above < -_SAME_MEMBER:
            distinct.append(member)
        above = fitness[member]
    return population.take(distinct[:size])

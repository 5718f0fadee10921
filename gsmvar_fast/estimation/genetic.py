"""The genetic algorithm of one round: founders, generations and survival."""

import numpy as np

from .climber import Brood, Climber, Population
from .job import SAME_MAXIMUM
from .moves import Moves
from .settings import Search
from .splits import Splitter

# A member stops ascending once it expects to gain less than this.
_ROUGH_TOLERANCE = 1e-3
# Members closer than this in log-likelihood count as the same, and only one of them breeds.
_SAME_MEMBER = 0.02
# A child is not worth a full ascent if it will end this far below the best member.
_HOPELESS = 8.0
_CROSSED_SHARE = 0.3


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
        self._climber, self._search, self._rng, self._known = climber, search, rng, known
        self._moves, self._can_breed = Moves(climber, splitter, rng), splitter.regimes > 1
        self.refound: Population | None = None

    def from_scratch(self) -> Population:
        """The last generation after random founders, best first."""
        size = self._search.population
        if size == 1 and not self._search.generations:
            return self._grown(self._moves.founders(1), np.inf)
        return self._evolved(self._founded(self._moves.founders(2 * size)), None)

    def rebuilding(self, parent: Population, mates: Population) -> Population:
        """The last generation after founders that replace one of the parent's regimes."""
        copies = parent.take(np.zeros(2 * self._search.population, int))
        return self._evolved(self._founded(self._moves.reseed_small(copies)), mates)

    def around(self, parent: Population, mates: Population) -> Population:
        """The last generation of the parent's descendants, which may include the parent."""
        return self._evolved(parent, mates)

    def settled_at(self, points: np.ndarray) -> Population:
        """Members at the maxima next to these points."""
        return self._grown(Brood.unchanged(points), -np.inf)

    def _grown(self, brood: Brood, promising: float) -> Population:
        return self._climber.raise_brood(brood, self._search.steps, _ROUGH_TOLERANCE, promising)

    def _founded(self, founders: Brood) -> Population:
        size = self._search.population
        rough = self._grown(founders, np.inf)
        leaders = np.argsort(-rough.prospects, kind="stable")[:size]
        promising = rough.prospects[leaders[len(leaders) // 2]]
        population = self._grown(Brood.unchanged(rough.points[leaders]), promising)
        if self._moves.labels_matter and self._search.generations:
            # The right periods can have gone to the wrong kind of regime.
            best = survivors(population, 2).take(np.array([0, 0, -1]))
            relabelled = self._grown(self._moves.relabel(best), best.fitness[0] - _HOPELESS)
            population = population.join(relabelled)
        unseen = self._unseen(population)
        return survivors(unseen if len(unseen.points) else population, size)

    def _unseen(self, children: Population) -> Population:
        gaps = abs(np.maximum(children.fitness, -1e300)[:, None] - self._known)
        is_known = (gaps < _SAME_MEMBER).any(axis=1)
        # However near, a child above the best is news: an unfinished ascent never overshoots.
        is_known &= children.fitness < self._known.max(initial=-np.inf) + SAME_MAXIMUM
        if is_known.any():
            seen = children.take(is_known)
            self.refound = survivors(seen if self.refound is None else self.refound.join(seen), 1)
        return children.take(~is_known)

    def _evolved(self, population: Population, mates: Population | None) -> Population:
        search, idle, record = self._search, 0, -np.inf
        for _ in range(search.generations if self._can_breed else 0):
            children = self._unseen(self._children(population, mates))
            population = survivors(population.join(children), search.population)
            best_child = children.fitness.max(initial=-np.inf)
            is_news = best_child > max(record + _SAME_MEMBER, population.fitness[0] - _HOPELESS)
            idle, record = (0, best_child) if is_news else (idle + 1, record)
            if idle >= search.patience or self._climber.halt[0]:
                break
        return population

    def _children(self, population: Population, mates: Population | None) -> Population:
        """Two moves a generation keep Python's share of the time small."""
        rng, members, size = self._rng, len(population.points), self._search.population
        first, second = self._moves.draw(2)
        # Parents are drawn by rank, the best most often.
        ranks = (members * rng.random(size) ** 2).astype(int)
        some, others = (
            population.take(ranks[: (size + 1) // 2]),
            population.take(ranks[(size + 1) // 2 :]),
        )
        if rng.random() < _CROSSED_SHARE:
            pool = population if mates is None else population.join(mates)
            partners = pool.take(rng.integers(len(pool.points), size=len(some.points)))
            brood = self._moves.cross(some, partners)
        else:
            brood = first(some)
        if len(others.points):
            brood = brood.join(second(others))
        promising = population.fitness[0] - _HOPELESS
        if members == size:
            promising = max(promising, population.median_fitness)
        children = self._grown(brood, promising)
        near_misses = children.take(children.is_repairable & (children.values > promising))
        if not len(near_misses.points):
            return children
        return children.join(self._grown(self._moves.repair(near_misses), promising))


def survivors(population: Population, size: int) -> Population:
    """The fittest distinct members, best first."""
    fitness = np.maximum(population.fitness, -1e300)
    order = np.argsort(-fitness, kind="stable")
    distinct = np.diff(fitness[order], prepend=np.inf) < -_SAME_MEMBER
    return population.take(order[distinct][:size])

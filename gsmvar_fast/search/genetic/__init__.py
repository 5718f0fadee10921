"""The genetic algorithms that give a round its starting points, and their one interface."""

from abc import ABC, abstractmethod

import numpy as np

from ..ascent.climber import Climber
from ..ascent.population import Population
from ..settings import Search

# A member stops ascending once it expects to gain less than this.
ROUGH_TOLERANCE = 1e-3


class GeneticAlgorithm(ABC):
    """A workspace in which one climber's rounds breed. The weight rule's ``genes`` choose the kind.

    A round calls ``begin``, and then one of the three ways to a last generation, which comes best
    first. In a ``mating_pool`` the first member is the parent, and the others are its mates.
    """

    def __init__(self, climber: Climber, largest_population: int) -> None:
        self._climber, self._space = climber, climber.space
        self.refound: Population | None = None

    def begin(self, search: Search, rng: np.random.Generator, known: np.ndarray) -> None:
        """Take a round's settings and random numbers, and the known log-likelihoods, highest first.

        A child that ends on one of those is put aside in ``refound``, so that the population holds
        only what earlier rounds have not seen.
        """
        self._search, self._rng, self._known, self.refound = search, rng, known, None

    @abstractmethod
    def from_scratch(self) -> Population:
        """Breed from a random initial population."""

    @abstractmethod
    def rebuilding(self, mating_pool: Population) -> Population:
        """Breed from an initial population that keeps a part of the parent."""

    @abstractmethod
    def around(self, mating_pool: Population) -> Population:
        """Breed the parent's descendants, among which the parent may survive."""

    def ascended(self, points: np.ndarray, cutoff: float = -np.inf) -> Population:
        """Members that ascend from these points for as long as they may reach ``cutoff``."""
        return self._climber.ascend_children(points, self._search.steps, ROUGH_TOLERANCE, cutoff)

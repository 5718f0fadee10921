"""The members of a search."""

import math
from collections.abc import Sequence

import numpy as np

from gsmvar_kernels.search import members
from gsmvar_kernels.search.members import SAME_MEMBER, RowLayout


class Population:
    """Members are the rows of one table, which the kernels change in place.

    A NumPy call costs as much as a small likelihood, so choices among members are made on lists.
    """

    __slots__ = ("_layout", "table")

    def __init__(self, table: np.ndarray, layout: RowLayout) -> None:
        self.table, self._layout = table, layout

    def __len__(self) -> int:
        return len(self.table)

    @property
    def points(self) -> np.ndarray:
        """The members' parameters, in the search's coordinates."""
        return self.table[:, self._layout.params]

    @property
    def weights(self) -> np.ndarray:
        """The filtered probabilities, as members by regimes by periods."""
        return self._layout.weights_in(self.table)

    @property
    def results(self) -> np.ndarray:
        """The columns that ``gsmvar_kernels.search.members`` names."""
        return self.table[:, : members.RESULTS]

    @property
    def values(self) -> np.ndarray:
        """The log-likelihoods."""
        return self.table[:, members.VALUE]

    @property
    def fitness(self) -> list[float]:
        """The log-likelihoods, with a penalty for breaking the admissibility rule."""
        return self.table[:, members.FITNESS].tolist()

    @property
    def prospects(self) -> list[float]:
        """The members' fitness under the lenient rule, for those that are still on their way."""
        return self.table[:, members.PROSPECT].tolist()

    def take(self, numbers: Sequence[int] | np.ndarray) -> "Population":
        """Copies of some of the members."""
        return Population(self.table.take(numbers, axis=0), self._layout)

    def leaders(self, count: int) -> np.ndarray:
        """The fittest member's point, and those of the next admissible ones."""
        best = self.table.take(ranking(self.fitness)[:count], axis=0)
        admissible = best[:, members.FLAGS].tolist().count(0)
        return best[: max(1, admissible), self._layout.params].copy()

    def join(self, other: "Population") -> "Population":
        """The members of both."""
        return Population(np.concatenate([self.table, other.table]), self._layout)


def ranking(merits: list[float]) -> list[int]:
    """Positions from the highest down; equal ones stay in order."""
    return sorted(range(len(merits)), key=merits.__getitem__, reverse=True)


def survivors(population: Population, size: int) -> Population:
    """The fittest distinct members, best first."""
    fitness, distinct, above = population.fitness, [], math.inf
    for member in ranking(fitness):
        if fitness[member] - above < -SAME_MEMBER:
            distinct.append(member)
        above = fitness[member]
    return population.take(distinct[:size])

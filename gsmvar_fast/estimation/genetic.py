"""The genetic algorithm.

A member's genes are its regime probabilities in every period. A child inherits a changed copy;
its regimes are fitted to those by least squares, and a few steps of the ascent follow. Any such
child is a sensible model, which crossing parameter vectors would rarely give.
"""

import numpy as np

from .climber import Climber, Population
from .settings import Search
from .splits import Splitter

# A member stops ascending once it expects to gain less than this.
_ROUGH_TOLERANCE = 1e-3
# Members closer than this in log-likelihood count as the same, and only one of them breeds.
_SAME_MEMBER = 0.02
_START_TAILS = (0.04, 0.3)  # 1 / df


class Breeder:
    """Runs the genetic algorithm in one search space, with one round's random numbers."""

    def __init__(self, climber: Climber, splitter: Splitter, rng: np.random.Generator) -> None:
        self._climber, self._splitter, self._rng = climber, splitter, rng
        self._regimes, self._periods = splitter.regimes, splitter.periods

    def evolve(self, search: Search) -> Population:
        """The last generation, best first."""
        size, steps = search.population, search.steps
        if size == 1 and not search.generations:
            return self._grow(self._founders(1), steps, np.inf)
        rough = survivors(self._grow(self._founders(2 * size), steps, np.inf), size)
        population = self._climber.ascend(rough.points, steps, _ROUGH_TOLERANCE, None, -np.inf)
        population, idle = survivors(population, size), 0
        for _ in range(search.generations if self._regimes > 1 else 0):
            best, median = population.fitness[[0, len(population.points) // 2]]
            children = self._grow(self._children(population, size), steps, median)
            population = survivors(population.join(children), size)
            idle = 0 if population.fitness[0] > best + _SAME_MEMBER else idle + 1
            if idle >= search.patience or self._climber.halt[0]:
                break
        return population

    def _founders(self, count: int) -> np.ndarray:
        if self._regimes == 1:
            return self._resample(np.ones((count, 1, self._periods)))
        return self._splitter.splits(count, self._rng)

    def _grow(self, weights: np.ndarray, steps: int, promising: float) -> Population:
        space, rng = self._climber.space, self._rng
        spec, points = space.layout.spec, np.zeros((len(weights), space.size))
        if space.rule_columns.stop > space.rule_columns.start:
            points[:, space.rule_columns] = spec.starting_values(weights, rng)
        points[:, space.df_columns] = rng.uniform(*_START_TAILS, (len(weights), spec.student))
        return self._climber.ascend(points, steps, _ROUGH_TOLERANCE, weights, promising)

    def _children(self, population: Population, count: int) -> np.ndarray:
        """Two in five have two parents. Parents are drawn by rank, the best most often."""
        rng, members = self._rng, len(population.points)
        first = (members * rng.random(count) ** 2).astype(int)
        crossed = 2 * count // 5
        second = (first[:crossed] + rng.integers(1, max(members, 2), crossed)) % members
        weights = population.weights[first]
        weights[:crossed] = self._cross(weights[:crossed], population.weights[second])
        mutations = [
            self._reassign_span,
            self._resample,
            self._move_periods,
            self._dilute,
            self._relabel,
        ]
        # Two kinds of mutation per generation keep Python's share of the time small.
        half = (crossed + count) // 2
        for part, kind in zip(
            (slice(crossed, half), slice(half, count)),
            rng.permutation(len(mutations)),
            strict=False,
        ):
            if part.stop > part.start:
                weights[part] = mutations[kind](weights[part])
        return weights

    def _span(self, count: int, shortest: float, longest: float) -> np.ndarray:
        """A mask of one stretch of time for each child; lengths are shares of the sample."""
        centre, draw = self._rng.random((2, count, 1, 1))
        reach = 0.5 * shortest * (longest / shortest) ** draw
        return abs(np.linspace(0, 1, self._periods) - centre) <= reach

    def _cross(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Average the parents, or take a stretch of time from the second."""
        second, count = _matched(first, second), len(first)
        blended = self._rng.random((count, 1, 1)) < 0.7
        share = np.where(blended, 0.5, self._span(count, 0.3, 0.9))
        return first + share * (second - first)

    def _reassign_span(self, weights: np.ndarray) -> np.ndarray:
        span = self._span(len(weights), 0.01, 0.3)
        shift = self._rng.integers(1, self._regimes)
        return np.where(span, np.roll(weights, shift, axis=1), weights)

    def _resample(self, weights: np.ndarray) -> np.ndarray:
        """A Bayesian bootstrap of the periods moves each regime by about its standard error."""
        return weights * self._rng.standard_exponential((len(weights), 1, self._periods))

    def _move_periods(self, weights: np.ndarray) -> np.ndarray:
        """Hand a regime's periods below a threshold to another, which is at times emptied first."""
        rng, order = self._rng, self._rng.permutation(self._regimes)
        giver, taker = order[:2]
        if self._regimes > 2 and rng.random() < 0.5:
            weights[:, order[2]] += weights[:, taker]
            weights[:, taker] = 0.0
        features = self._splitter.features(len(weights), rng) * rng.choice([-1.0, 1.0])
        thresholds = np.take_along_axis(
            features, rng.integers(self._periods, size=(len(weights), 1)), 1
        )
        moved = weights[:, giver] * (features <= thresholds)
        weights[:, giver] -= moved
        weights[:, taker] += moved
        return weights

    def _dilute(self, weights: np.ndarray) -> np.ndarray:
        share = self._rng.uniform(0.1, 0.7, (len(weights), 1, 1))
        return weights + share * (self._splitter.splits(len(weights), self._rng) - weights)

    def _relabel(self, weights: np.ndarray) -> np.ndarray:
        """Regimes can differ in kind, lags or constraints; a few periods change hands too."""
        weights = weights[:, self._rng.permutation(self._regimes)]
        stray = self._rng.random((len(weights), 1, self._periods)) < self._rng.uniform(0.02, 0.15)
        return np.where(stray, np.roll(weights, 1, axis=1), weights)


def _matched(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """``second`` with each regime under the number of the regime of ``first`` it overlaps most."""
    count, regimes, _ = first.shape
    overlap, members = first @ second.transpose(0, 2, 1), np.arange(count)
    order = np.zeros((count, regimes), int)
    for _ in range(regimes):
        own, other = np.divmod(overlap.reshape(count, regimes**2).argmax(axis=1), regimes)
        order[members, own] = other
        overlap[members, own] = overlap[members, :, other] = -1.0
    return second[members[:, None], order]


def survivors(population: Population, size: int) -> Population:
    """The fittest distinct members, best first."""
    fitness = np.maximum(population.fitness, -1e300)
    order = np.argsort(-fitness, kind="stable")
    distinct = np.diff(fitness[order], prepend=np.inf) < -_SAME_MEMBER
    return population.take(order[distinct][:size])

"""An STVAR's genetic algorithm: guessed weights, least squares, and moves from the best ends."""

from collections.abc import Callable

import numpy as np

from gsmvar_fast.specs.identification.orders import fitted_to_signs
from gsmvar_kernels.search.breeding import HOPELESS
from gsmvar_kernels.search.members import FITNESS, PROSPECT, SAME_MEMBER

from ..ascent.climber import Climber
from ..ascent.population import Population, ranking, survivors
from ..job import SAME_MAXIMUM, UNCONVERGED_HANDICAP
from . import GeneticAlgorithm
from .least_squares import LeastSquares

_START_TAILS = (0.05, 0.35)  # 1 / df
# Of the children under independent shocks, this share has other impact matrices.
_REARRANGED_SHARE = 0.7
# Takes the matrices, the constraints on their signs, and random numbers.
Move = Callable[[np.ndarray, np.ndarray, np.random.Generator], np.ndarray]


class ParameterAlgorithm(GeneticAlgorithm):
    """A member's genes are the parameters of its weights, and its impact matrices."""

    def __init__(self, climber: Climber, largest_population: int) -> None:
        super().__init__(climber, largest_population)
        self._fits, layout = LeastSquares(climber.space), climber.space.layout
        self._signs = layout.signs if layout.errors.is_independent else None
        self._covariates = self._space.observed.counted(self._space.sample.covariates)

    def from_scratch(self) -> Population:
        return self._evolved(self._initial(None))

    def rebuilding(self, mating_pool: Population) -> Population:
        """The initial members keep some of the parent's weight parameters."""
        return self._evolved(self._initial(mating_pool.points[0]))

    def around(self, mating_pool: Population) -> Population:
        return self._evolved(mating_pool.take([0]))

    def ascended(self, points: np.ndarray, cutoff: float = -np.inf) -> Population:
        members, space = super().ascended(points, cutoff), self._space
        for row, weights in zip(members.results, members.weights, strict=True):
            if space.layout.rule_search.why_no_maximum(space.observed.counted(weights.T)):
                row[[FITNESS, PROSPECT]] -= UNCONVERGED_HANDICAP
        return members

    def _unseen(self, members: Population) -> Population:
        """The members that are on no known maximum; the others are put aside in ``refound``."""
        gaps = np.array(members.fitness)[:, None] - self._known
        is_known = ((gaps > -SAME_MEMBER) & (gaps < SAME_MAXIMUM)).any(axis=1)
        if is_known.any():
            seen = members.take(np.flatnonzero(is_known))
            self.refound = survivors(self.refound.join(seen) if self.refound else seen, 1)
        return members.take(np.flatnonzero(~is_known))

    def _guesses(self, count: int) -> np.ndarray:
        rules = self._space.layout.rule_search.guesses(self._covariates, count, self._rng)
        return self._space.rule_points(rules)

    def _initial(self, parent: np.ndarray | None) -> Population:
        space, rng, size = self._space, self._rng, self._search.population
        count = 2 * size if size > 1 or self._search.generations else 1
        rules = self._guesses(count)
        if parent is not None:
            rules = np.where(rng.random(rules.shape) < 0.4, parent[space.rule_columns], rules)
        tails = rng.uniform(*_START_TAILS, (count, space.size))[:, space.df_columns]

        def points_of(flats: np.ndarray) -> np.ndarray:
            flats = self._with_moved_impacts(flats, _rotated)
            points = np.resize(space.nearest(flats), (count, space.size))
            points[:, space.rule_columns], points[:, space.df_columns] = rules, tails
            return points

        weights = self._climber.ascend(points_of(self._fits.linear()), 0, 0.0).weights
        rough = self.ascended(points_of(self._fits.fitted(weights)), np.inf)
        leaders = rough.take(ranking(rough.prospects)[:size])
        members = self.ascended(leaders.points, leaders.prospects[len(leaders) // 2])
        return survivors(self._unseen(members) or members, size)

    def _with_moved_impacts(self, flats: np.ndarray, move: Move) -> np.ndarray:
        if self._signs is not None:
            for flat in flats:
                slots = self._space.slots.cov
                flat[slots] = move(flat[slots], self._signs, self._rng)
        return flats

    def _children(self, population: Population) -> np.ndarray:
        """Draw parents by rank, the best most often, and mutate them."""
        space, rng, size = self._space, self._rng, self._search.population
        points = population.points[(len(population) * rng.random(size) ** 2).astype(int)]
        rules = points[:, space.rule_columns]
        moved = 0
        if self._signs is not None:
            moved = rng.binomial(size, _REARRANGED_SHARE if rules.size else 1.0)
        if moved:
            flats = np.array([space.flat_of(point) for point in points[:moved]])
            flats = self._with_moved_impacts(flats, _rearranged)
            points[:moved] = space.nearest(flats)
        if len(rules := rules[moved:]):  # each goes some of the way to a guess
            shares = (1.5 * rng.random(rules.shape) ** 3).clip(max=1)
            rules += shares * (self._guesses(len(rules)) - rules)
        return points

    def _evolved(self, population: Population) -> Population:
        search, idle, columns = self._search, 0, self._space.rule_columns
        has_genes = self._signs is not None or columns.stop > columns.start
        for _ in range(search.generations * has_genes):
            best = population.fitness[0]
            children = self.ascended(self._children(population), best - HOPELESS)
            population = survivors(population.join(self._unseen(children)), search.population)
            idle = 0 if population.fitness[0] > best + SAME_MEMBER else idle + 1
            if idle >= search.patience or self._climber.halt[0]:
                break
        return population


def _rotated(impacts: np.ndarray, signs: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Impacts (regimes, variables, shocks) of other shocks with the same covariances."""
    rotation = np.linalg.qr(rng.standard_normal(impacts.shape[1:]))[0]
    return fitted_to_signs(impacts @ rotation, signs)


def _rearranged(impacts: np.ndarray, signs: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Impacts whose shocks are negated, exchanged or turned into each other, mostly in one regime.

    No ascent gets there: on the way the averaged matrix turns singular, or the shocks Gaussian.
    """
    regimes, dim, _ = impacts.shape
    change, (first, *others) = np.eye(dim), rng.permutation(dim)
    kind, sign = rng.random(), rng.choice([-1.0, 1.0])
    if kind < 0.25 or not others:
        change[first, first] = -1.0
    elif kind < 0.9:
        pair, angle = np.ix_([first, others[0]], [first, others[0]]), rng.uniform(0.5, 1.1)
        if kind < 0.6:
            change[pair] = [[0.0, sign], [rng.choice([-1.0, 1.0]), 0.0]]
        else:
            sine, cosine = sign * np.sin(angle), np.cos(angle)
            change[pair] = [[cosine, sine], [-sine, cosine]]
    else:
        change = np.linalg.qr(rng.standard_normal((dim, dim)))[0]
    moved = impacts.copy()
    chosen = slice(None) if kind > 0.6 and rng.random() < 0.4 else rng.integers(regimes)
    moved[chosen] = moved[chosen] @ change
    return fitted_to_signs(moved, signs, may_reorder=False)

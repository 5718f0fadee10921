"""One round's search of an STVAR: guessed weights, least squares, and moves from the best ends."""

import numpy as np

from gsmvar_kernels.search.breeding import HOPELESS
from gsmvar_kernels.search.members import FITNESS, PROSPECT

from ..ascent.climber import Climber
from ..ascent.population import Population, ranking
from ..ascent.space import SearchSpace
from ..job import SAME_MAXIMUM, UNCONVERGED_HANDICAP
from ..settings import Search
from . import impact_moves
from .least_squares import LeastSquares
from .mixtures import ROUGH_TOLERANCE, survivors

_START_TAILS = (0.05, 0.35)  # 1 / df
_SAME_MEMBER = 10 * SAME_MAXIMUM
# Of the children under independent shocks, this share has other impact matrices.
_REARRANGED_SHARE = 0.7


def guesses_weights(space: SearchSpace) -> bool:
    """Whether this is the search for a model. Relative densities are bred as a mixture's are."""
    return space.layout.combination.averages and not space.layout.rule.needs_stable_regimes


class TransitionBreeder:
    """Stands in for a mixture's ``Breeder``. The genes are the weights' parameters and impacts."""

    def __init__(
        self,
        climber: Climber,
        fits: LeastSquares,
        search: Search,
        rng: np.random.Generator,
        known: np.ndarray,
    ) -> None:
        self._known = known
        self.refound: Population | None = None
        self._climber, self._fits, self._search, self._rng = climber, fits, search, rng
        self._space, layout = climber.space, climber.space.layout
        self._signs = layout.signs if layout.errors.is_independent else None
        self._covariates = self._space.observed.counted(self._space.sample.covariates)

    def from_scratch(self) -> Population:
        """The last generation after random founders, best first."""
        return self._evolved(self._founded(None))

    def rebuilding(self, family: Population) -> Population:
        """The same after founders that keep some of the parent's weight parameters."""
        return self._evolved(self._founded(family.points[0]))

    def around(self, family: Population) -> Population:
        """The last generation of the parent's descendants, which may include the parent."""
        return self._evolved(family.take([0]))

    def settled_at(self, points: np.ndarray) -> Population:
        """Members at the maxima next to these points."""
        return self._grown(points, -np.inf)

    def _grown(self, points: np.ndarray, promising: float) -> Population:
        steps = self._search.steps
        members = self._climber.raise_children(points, steps, ROUGH_TOLERANCE, promising)
        for row, weights in zip(members.results, members.weights, strict=True):
            if self._space.layout.rule_search.why_no_maximum(
                self._space.observed.counted(weights.T)
            ):
                row[[FITNESS, PROSPECT]] -= UNCONVERGED_HANDICAP
        return members

    def _unseen(self, members: Population) -> Population:
        """Those on a known maximum are put aside in ``refound``."""
        gaps = np.array(members.fitness)[:, None] - self._known
        is_known = ((gaps > -_SAME_MEMBER) & (gaps < SAME_MAXIMUM)).any(axis=1)
        if is_known.any():
            seen = members.take(np.flatnonzero(is_known))
            self.refound = survivors(self.refound.join(seen) if self.refound else seen, 1)
        return members.take(np.flatnonzero(~is_known))

    def _guesses(self, count: int) -> np.ndarray:
        rules = self._space.layout.rule_search.guesses(self._covariates, count, self._rng)
        return self._space.rule_points(rules)

    def _founded(self, parent: np.ndarray | None) -> Population:
        space, rng, size = self._space, self._rng, self._search.population
        count = 2 * size if size > 1 or self._search.generations else 1
        rules = self._guesses(count)
        if parent is not None:
            rules = np.where(rng.random(rules.shape) < 0.4, parent[space.rule_columns], rules)
        tails = rng.uniform(*_START_TAILS, (count, space.size))[:, space.df_columns]

        def points_of(flats: np.ndarray) -> np.ndarray:
            points = np.resize(space.nearest(self._rotated(flats)), (count, space.size))
            points[:, space.rule_columns], points[:, space.df_columns] = rules, tails
            return points

        weights = self._climber.ascend(points_of(self._fits.linear()), 0, 0.0).weights
        rough = self._grown(points_of(self._fits.fitted(weights)), np.inf)
        leaders = rough.take(ranking(rough.prospects)[:size])
        members = self._grown(leaders.points, leaders.prospects[len(leaders) // 2])
        return survivors(self._unseen(members) or members, size)

    def _rotated(self, flats: np.ndarray) -> np.ndarray:
        return self._with_moved_impacts(flats, impact_moves.rotated)

    def _with_moved_impacts(self, flats: np.ndarray, move: impact_moves.Move) -> np.ndarray:
        if self._signs is not None:
            for flat in flats:
                slots = self._space.slots.cov
                flat[slots] = move(flat[slots], self._signs, self._rng)
        return flats

    def _children(self, population: Population) -> np.ndarray:
        """Parents are drawn by rank, the best most often."""
        space, rng, size = self._space, self._rng, self._search.population
        points = population.points[(len(population) * rng.random(size) ** 2).astype(int)]
        rules = points[:, space.rule_columns]
        rearranged = 0
        if self._signs is not None:
            rearranged = rng.binomial(size, _REARRANGED_SHARE if rules.size else 1.0)
        if rearranged:
            flats = np.array([space.flat_of(point) for point in points[:rearranged]])
            flats = self._with_moved_impacts(flats, impact_moves.rearranged)
            points[:rearranged] = space.nearest(flats)
        if len(rules := rules[rearranged:]):  # each goes some of the way to a guess
            shares = (1.5 * rng.random(rules.shape) ** 3).clip(max=1)
            rules += shares * (self._guesses(len(rules)) - rules)
        return points

    def _evolved(self, population: Population) -> Population:
        search, idle, columns = self._search, 0, self._space.rule_columns
        has_genes = self._signs is not None or columns.stop > columns.start
        for _ in range(search.generations * has_genes):
            best = population.fitness[0]
            children = self._grown(self._children(population), best - HOPELESS)
            population = survivors(population.join(self._unseen(children)), search.population)
            idle = 0 if population.fitness[0] > best + _SAME_MEMBER else idle + 1
            if idle >= search.patience or self._climber.halt[0]:
                break
        return population

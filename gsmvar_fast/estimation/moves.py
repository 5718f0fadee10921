"""The genetic algorithm's ways to make children.

A member's genes are its regime probabilities in every period. A child inherits a changed copy,
and its regimes are fitted to those by least squares. Any such child is a sensible model, which
crossing parameter vectors would rarely give.
"""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from .annealing import Softener, anneals
from .climber import Climber, ExchangeOrders
from .population import Brood, Population
from .splits import Splitter, lowest, signs

_START_TAILS = (0.04, 0.4)  # 1 / df
# Shares of the prior odds that a trade of periods ignores: from hardly any to most.
_FLATTENINGS = np.array([0.003, 0.003, 0.1, 0.7])
_LEAST_STEPS, _MOST_STEPS = 60, 400  # of a trade

Mutation = Callable[["Moves", Population], Brood]


class Moves:
    """Each move takes parents and returns a child for each, with one round's random numbers."""

    def __init__(self, climber: Climber, splitter: Splitter, rng: np.random.Generator) -> None:
        self._climber, self._splitter, self._rng = climber, splitter, rng
        self._regimes, self._periods = splitter.regimes, splitter.periods
        spec = climber.space.layout.spec
        kinds = set(zip(spec.regime_lags, np.arange(spec.regimes) < spec.gaussian, strict=True))
        self.labels_matter = len(kinds) > 1 or (spec.regimes > 1 and spec.constraints is not None)

    @cached_property
    def _broad(self) -> list[Mutation]:
        relabellings = [Moves.relabel] * (2 if self.labels_matter else 1)
        return [
            Moves._reassign_span,
            Moves._resample,
            Moves._move_periods,
            Moves._dilute,
            *relabellings,
        ]

    @cached_property
    def _usual(self) -> list[Mutation]:
        """Trades of periods are the most likely. Once annealing is done, only fine moves gain."""
        layout, fine = self._climber.space.layout, [Moves._resample_small, Moves._widen_small]
        if anneals(layout):
            return [*fine, *fine, Moves.trade_periods, Moves.relabel]
        # A recursion of the weights has many maxima of its own.
        shakes = [Moves._shake_rule] * (4 if layout.rule.kernels().amplification else 1)
        return [*self._broad, *fine, *shakes, *[Moves.reseed_small] * 2, *[Moves.trade_periods] * 4]

    def draw(self, count: int, only_broad: bool) -> list[Callable[[Population], Brood]]:
        """Mutations at random."""
        order = list(self._broad if only_broad else self._usual)
        self._rng.shuffle(order)
        return [partial(mutation, self) for mutation in order[:count]]

    def founders(self, count: int) -> Brood:
        """Random splits of the sample."""
        if self._regimes == 1:
            return self._anew(self._reweighted(np.ones((count, 1, self._periods))))
        return self._anew(self._splitter.splits(count, self._rng))

    def _anew(self, weights: np.ndarray) -> Brood:
        """Children that inherit nothing but the weights."""
        space, rng = self._climber.space, self._rng
        points = np.zeros((len(weights), space.size))
        if space.rule_columns.stop > space.rule_columns.start:
            points[:, space.rule_columns] = space.rule_starts(weights, rng)
        points[:, space.df_columns] = rng.uniform(*_START_TAILS, points[:, space.df_columns].shape)
        return Brood(points, weights, 2**self._regimes - 1)

    def _fitted(self, broods: list[Brood]) -> Population:
        return self._climber.raise_broods(broods, 0, 0.0, np.inf)

    def anneal(self, broods: list[Brood], passes: int) -> list[Brood]:
        """Fit the children, soften their weights and fit them anew, this many times."""
        climber, count = self._climber, sum(len(brood.points) for brood in broods)
        softener = Softener(climber.space.layout, climber.fewest_periods, count, self._rng)
        for _ in range(passes):
            broods = [self._anew(softener.softened(self._fitted(broods).weights))]
        return broods

    def _small_regimes(self, weights: np.ndarray) -> np.ndarray:
        """One regime of each member, with odds of its size to the power -2."""
        sizes = weights.sum(axis=2) + 1
        return (self._rng.gumbel(size=sizes.shape) - 2 * np.log(sizes)).argmax(axis=1)

    def _reweighted(self, weights: np.ndarray) -> np.ndarray:
        """A Bayesian bootstrap of the periods moves each regime by about its standard error."""
        return weights * self._rng.standard_exponential((len(weights), 1, self._periods))

    def _span(self, count: int, shortest: float, longest: float) -> np.ndarray:
        """A mask of one stretch of time for each child; lengths are shares of the sample."""
        centre, draw = self._rng.random((2, count, 1, 1))
        reach = 0.5 * shortest * (longest / shortest) ** draw
        return abs(self._splitter.shares_of_time - centre) <= reach

    # Moves that fit all regimes anew.

    def cross(self, parents: Population, mates: Population) -> Brood:
        """Average two members, or take a stretch of time from the second."""
        first, count = parents.weights, len(parents)
        blended = self._rng.random((count, 1, 1)) < 0.7
        share = np.where(blended, 0.5, self._span(count, 0.3, 0.9))
        return self._anew(first + share * (matched(first, mates.weights) - first))

    def _reassign_span(self, parents: Population) -> Brood:
        weights, shift = parents.weights, int(self._rng.integers(1, self._regimes))
        span = self._span(len(weights), 0.01, 0.3)
        return self._anew(np.where(span, self._splitter.rotated(weights, shift), weights))

    def _resample(self, parents: Population) -> Brood:
        return self._anew(self._reweighted(parents.weights))

    def _move_periods(self, parents: Population) -> Brood:
        """Hand a regime's periods below a threshold to another, which is at times emptied first."""
        rng, weights = self._rng, parents.weights.copy()
        giver, taker, *others = rng.permutation(self._regimes)
        if others and rng.random() < 0.5:
            weights[:, others[0]] += weights[:, taker]
            weights[:, taker] = 0.0
        features = self._splitter.features(len(weights), rng) * signs(rng, None)
        chosen = rng.integers(self._periods, size=len(weights))
        thresholds = features[np.arange(len(weights)), chosen, None]
        moved = weights[:, giver] * (features <= thresholds)
        weights[:, giver] -= moved
        weights[:, taker] += moved
        return self._anew(weights)

    def _dilute(self, parents: Population) -> Brood:
        weights, count = parents.weights, len(parents)
        share = self._rng.uniform(0.1, 0.7, (count, 1, 1))
        return self._anew(weights + share * (self._splitter.splits(count, self._rng) - weights))

    def relabel(self, parents: Population) -> Brood:
        """Regimes can differ in kind, lags or constraints; a few periods change hands too."""
        count, same = len(parents), list(range(self._regimes))
        drawn = self._splitter.orders(count, self._rng).tolist()
        orders = np.array([[same[-1], *same[:-1]] if order == same else order for order in drawn])
        weights = parents.weights[np.arange(count)[:, None], orders]
        shares = 0.15 * self._rng.random((count, 1, 1)) ** 2
        stray = self._rng.random((len(weights), 1, self._periods)) < shares
        return self._anew(np.where(stray, self._splitter.rotated(weights, 1), weights))

    def reseed_small(self, parents: Population) -> Brood:
        """Dissolve a small regime and seed it elsewhere; it often picks its best periods there."""
        rng, count = self._rng, len(parents)
        members, chosen = np.arange(count), self._small_regimes(parents.weights)
        weights = parents.weights
        weights = weights + 1e-3 * (weights.sum(axis=2, keepdims=True) / self._periods) + 1e-12
        weights[members, chosen] = 0.0
        features = self._splitter.features(count, rng) * signs(rng, (count, 1))
        sizes = self._climber.fewest_periods[chosen] * 1.1 * 3.3 ** rng.random(count)
        sizes = np.minimum(sizes, self._periods / self._regimes)
        seeded = lowest(features, sizes)
        weights *= ~seeded[:, None] / weights.sum(axis=1, keepdims=True)
        weights[members, chosen] = seeded
        if rng.random() < 0.3:
            return self._anew(weights)
        fewest = self._climber.fewest_periods[chosen] + rng.integers(1, 6, count)
        orders = ExchangeOrders(chosen, 0.01, fewest, 0, _LEAST_STEPS + 20)
        fitted = self._fitted([self._anew(weights)])
        return self._anew(self._climber.exchange(fitted, orders))

    # Moves that keep most of a parent's parameters.

    def _resample_small(self, parents: Population) -> Brood:
        chosen = self._small_regimes(parents.weights)
        return Brood(parents.points, self._reweighted(parents.weights), 2**chosen)

    def _widen_small(self, parents: Population) -> Brood:
        """A little weight on other periods loosens a regime's grip on its own."""
        rng, weights, each = self._rng, parents.weights, (len(parents), 1, 1)
        touched = rng.random((len(weights), 1, self._periods)) < rng.uniform(0.03, 0.5, each)
        widened = weights + rng.uniform(0.006, 0.3, each) * touched * (1 - weights)
        return Brood(parents.points, widened, 2 ** self._small_regimes(weights))

    def _shake_rule(self, parents: Population) -> Brood:
        """Move the weight rule by several standard errors; with few parameters, reseed instead."""
        columns, points = self._climber.space.rule_columns, parents.points.copy()
        if columns.stop - columns.start <= self._regimes:
            return self.reseed_small(parents)
        noise = self._rng.standard_normal(points[:, columns].shape)
        noise *= self._rng.uniform(1, 6, (len(points), 1)) * (self._rng.random(noise.shape) < 0.5)
        points[:, columns] += noise * self._climber.spreads[columns]
        return Brood(points, parents.weights)

    def trade_periods(self, parents: Population) -> Brood:
        """Let a small regime look for other periods, by a tabu search."""
        rng, count = self._rng, len(parents)
        chosen = self._small_regimes(parents.weights)
        sizes = parents.weights.sum(axis=2)[np.arange(count), chosen]
        fewest = self._climber.fewest_periods[chosen] + rng.integers(3, size=count)
        orders = ExchangeOrders(
            regime=chosen,
            flattening=_FLATTENINGS[rng.integers(len(_FLATTENINGS), size=count)],
            fewest=np.maximum(fewest, sizes * rng.uniform(0.3, 1.0, count)),
            changes=rng.integers(1, 12, count),
            steps=_LEAST_STEPS * (_MOST_STEPS / _LEAST_STEPS) ** rng.random(count),
        )
        weights = self._climber.exchange(parents, orders)
        return (
            self._anew(weights) if rng.random() < 0.4 else Brood(parents.points, weights, 2**chosen)
        )

    def repair(self, failed: Population) -> Brood:
        """Give the smallest regime of each inadmissible member enough periods to pass."""
        count = len(failed)
        chosen = (failed.weights.sum(axis=2) / self._climber.fewest_periods).argmin(axis=1)
        fewest = self._climber.fewest_periods[chosen] + self._rng.integers(1, 5, count)
        orders = ExchangeOrders(chosen, 0.02, fewest, 0, _LEAST_STEPS)
        return Brood(failed.points, self._climber.exchange(failed, orders), 2**chosen)


def matched(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """``second`` with each regime under the number of the regime of ``first`` it overlaps most."""
    count, regimes, _ = first.shape
    overlap, members = first @ second.transpose(0, 2, 1), np.arange(count)
    order = np.zeros((count, regimes), int)
    for _ in range(regimes):
        own, other = np.divmod(overlap.reshape(count, regimes**2).argmax(axis=1), regimes)
        order[members, own] = other
        overlap[members, own] = overlap[members, :, other] = -1.0
    return second[members[:, None], order]

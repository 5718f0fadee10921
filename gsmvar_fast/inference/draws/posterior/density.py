"""A model's posterior density in the sampler's coordinates, and the way back to its parameters."""

import itertools
from collections.abc import Callable
from functools import partial

import numpy as np

from gsmvar_fast.errors import InputError
from gsmvar_fast.messages import input_error
from gsmvar_fast.search.ascent.climber import problem_of, tails_of
from gsmvar_fast.search.ascent.space import SearchSpace, search_form
from gsmvar_fast.specs.normal_form import first_equivalent, regime_kinds, reordered
from gsmvar_fast.specs.parameters.estimate import Estimate
from gsmvar_fast.specs.parameters.layout import Layout
from gsmvar_fast.specs.parameters.quantities import Quantities
from gsmvar_kernels.machine.memory import aligned, allocate
from gsmvar_kernels.sampling import unbounded
from gsmvar_kernels.sampling.unbounded import ANGLE, LOGARITHM, PLAIN, TAIL, TANH
from gsmvar_kernels.slots import SINE, SQUARE, TRIANGULAR_FACTOR

# The prior of a threshold leaves this share of the periods on each side.
TRIMMED = 0.15
_MOST_REGIMES = 6
_SAME_VALUE, _TIE_BREAK = 1e-6, 1e-3
# Each kind of coordinate: to the search's, and back.
_MAPS: dict[int, tuple[Callable[..., np.ndarray], Callable[..., np.ndarray]]] = {
    LOGARITHM: (np.exp, lambda x: np.log(abs(x))),
    TAIL: (lambda u: 1 / (2 + np.exp(u)), lambda x: np.log(1 / x - 2)),
    TANH: (np.tanh, np.arctanh),
    ANGLE: (lambda u: np.arcsin(np.tanh(u)), lambda x: np.arctanh(0.999999 * np.sin(x))),
}


def check_samplable(layout: Layout) -> None:
    """Refuse a model without a prior, and the few that the sampler cannot serve."""
    if not (spec := layout.spec).prior:
        raise input_error("A posterior needs a prior; fit the model with `prior=True`.")
    mixes_lambdas = np.count_nonzero(getattr(spec.structure, "lambda_matrix", None) or [[]], axis=1)
    refused = {
        "more than one free threshold": len(layout.rule.steps) > 1,
        "a weight_matrix that ties parameters together": layout.rule.moves_together,
        "a lambda_matrix that adds parameters up": mixes_lambdas.max() > 1,
        f"more than {_MOST_REGIMES} regimes": spec.regimes > _MOST_REGIMES,
        "no free parameter but a threshold": layout.size == len(layout.rule.steps),
    }
    for what in itertools.compress(refused, refused.values()):
        raise InputError(f"A model with {what} cannot be sampled; use the bootstrap.")


class Density:
    """One thread's workspace. A ``point`` has every free parameter but a threshold.

    The likelihood is the same across each of the ``gaps`` that a threshold may lie in. A model
    without one has a single gap of no width.
    """

    def __init__(self, estimate: Estimate) -> None:
        self.estimate, layout = estimate, estimate.layout
        terms = [term.as_density(search_form(layout)) for term in estimate.terms]
        self.space = space = SearchSpace(layout, estimate.data, terms=terms)
        self._problem = problem_of(space)
        # The search may hold one log alpha more than is free, which here stays at zero.
        self._spare, end = space.size - layout.size, space.rule_columns.stop
        self.held = slice(end - len(layout.rule.steps) - self._spare, end)
        self.columns = np.delete(np.arange(space.size), self.held)
        self.size, self.gaps = len(self.columns), _gaps_of(estimate)
        self._kinds, tilts = (each[self.columns] for each in _kinds_and_tilts(space))
        self._maps = [(at, _MAPS[k]) for k in _MAPS if len(at := np.flatnonzero(self._kinds == k))]
        self.struct = unbounded.Unbounded(
            tails=tails_of(self._problem, space),
            size=self.size,
            columns=self.columns,
            kinds=self._kinds,
            tilts=aligned(tilts),
            point=allocate(1, self.size)[0],
            slopes=allocate(1, self.size)[0],
        )
        self._point, self.gradient = self.struct.point[: self.size], self.struct.slopes[: self.size]
        self.middles = self._in_search_units(self.gaps.mean(axis=1))
        # Where the estimate's regimes are alike in all periods, the larger regime comes first.
        lead = -_TIE_BREAK * np.arange(layout.spec.regimes)
        self._reference = (estimate.filtered.filtered + lead).T * estimate.used
        self._filtered = self._problem.mixture.filtered[: layout.spec.regimes, : len(estimate.used)]

    def _in_search_units(self, thresholds: np.ndarray) -> np.ndarray:
        rule = self.estimate.layout.rule
        if not rule.steps:
            return np.zeros((len(thresholds), self._spare))
        named = ({**rule.fixed, rule.steps[0]: each} for each in thresholds)
        return self.space.rule_points(map(rule.from_names, named))

    def enter(self, gap: int) -> None:
        """Put any threshold in this gap, for the evaluations that follow."""
        self._problem.params[self.held] = self.middles[gap]

    def value(self, point: np.ndarray, gap: int) -> float:
        """The log density up to a constant. It leaves its ``gradient``."""
        self.enter(gap)
        self._point[...] = point
        return unbounded.log_density(self.struct)

    def at_each(self, points: np.ndarray, gaps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values and the gradients of rows of points."""
        values, gradients = np.empty(len(points)), np.empty(points.shape)
        for at, (point, gap) in enumerate(zip(points, gaps, strict=True)):
            values[at], gradients[at] = self.value(point, gap), self.gradient
        return values, gradients

    def best_order(self, orders: np.ndarray) -> int:
        """Which order of the last point's regimes is most like the estimate's, by probabilities."""
        overlap = self._reference @ self._filtered.T
        return int(overlap[np.arange(len(overlap)), orders].sum(axis=1).argmax())

    def from_search(self, full: np.ndarray) -> np.ndarray:
        """The point of one of the search's."""
        if self._spare:
            full = full.copy()
            full[self.space.rule_columns] -= full[self.held]
        point = full[self.columns]
        for at, (_, back) in self._maps:
            point[at] = back(point[at])
        return point

    def point_of(self, quantities: Quantities) -> np.ndarray:
        """The point of quantities in the data's units."""
        return self.from_search(self.space.point_of(quantities))

    def quantities_of(self, point: np.ndarray, gap: int) -> Quantities:
        """A point's quantities, with any threshold in the middle of the gap."""
        full = np.empty(self.space.size)
        full[self.held], full[self.columns] = self.middles[gap], point
        for at, (forth, _) in self._maps:
            full[self.columns[at]] = forth(point[at])
        return self.space.quantities_of(full)

    def params_of(self, point: np.ndarray, gap: int) -> np.ndarray:
        """A point's parameters."""
        return self.estimate.layout.pack(self.quantities_of(point, gap))

    def symmetries(self, point: np.ndarray) -> np.ndarray:
        """The orders of the regimes that leave the posterior as it is; the first changes nothing.

        Only at a ``point`` with no two regimes alike does every constraint show.
        """
        layout, objective = self.estimate.layout, self.estimate.objective.evaluator
        kinds, quantities = regime_kinds(layout), self.quantities_of(point, 0)
        orders = np.array(list(itertools.permutations(range(layout.spec.regimes))))
        if not layout.rule.can_reorder:
            return orders[:1]
        orders = orders[[[kinds[m] for m in order] == kinds for order in orders]]
        moved = (layout.pack(reordered(layout, quantities, order)) for order in orders)
        values = np.array([objective.value(params) for params in moved])
        return orders[abs(values - values[0]) < _SAME_VALUE]

    def relabelled(self, point: np.ndarray, gap: int, orders: np.ndarray) -> np.ndarray | None:
        """The same draw with its regimes and shocks matched to the estimate's; None if they are."""
        estimate, layout, best = self.estimate, self.estimate.layout, 0
        if len(orders) > 1:
            self.value(point, gap)
            best = self.best_order(orders)
        if not best and not layout.identification.is_statistical:
            return None
        given = self.quantities_of(point, gap)
        allowed = partial(first_equivalent, layout, estimate.likelihood)
        moved = reordered(layout, given, orders[best]) if best else given
        moved = layout.identification.matched(estimate, moved, allowed)
        is_same = not best and np.array_equal(layout.pack(moved), layout.pack(given))
        return None if is_same else self.point_of(moved)


def _kinds_and_tilts(space: SearchSpace) -> tuple[np.ndarray, np.ndarray]:
    """The objective is already a density of log odds, log(df - 2) and a skewness's inverse tanh."""
    whole, kinds, tilts = space.whole, np.full(space.size, PLAIN), np.zeros(space.size)
    kinds[space.df_columns], kinds[space.skewness_columns] = TAIL, TANH
    kinds[whole.transform == SINE] = ANGLE
    kinds[whole.transform == SQUARE], tilts[whole.transform == SQUARE] = LOGARITHM, 2.0
    for i in range(space.shape.dim if space.form == TRIANGULAR_FACTOR else 0):
        on_diagonal = whole.column[np.isin(whole.slot, space.slots.cov[:, i, i])]
        kinds[on_diagonal], tilts[on_diagonal] = LOGARITHM, -i
    return kinds, tilts


def _gaps_of(estimate: Estimate) -> np.ndarray:
    """The two ends of each gap between the switching variable's central values."""
    rule = estimate.layout.rule
    if not rule.steps:
        return np.zeros((1, 2))
    values = estimate.observed.counted(estimate.observed.covariates)[:, 1]
    distinct, (low, high) = np.unique(values), np.quantile(values, [TRIMMED, 1 - TRIMMED])
    gaps = np.column_stack([distinct[:-1], distinct[1:]])
    gaps = gaps[(gaps[:, 0] >= low) & (gaps[:, 1] <= high)]
    own = rule.parameter_names().index(rule.steps[0])
    below, above = np.array([-np.inf, *estimate.quantities.rule, np.inf])[[own, own + 2]]
    if not len(gaps := gaps[(gaps[:, 0] > below) & (gaps[:, 1] < above)]):
        raise InputError(
            f"No place for the threshold leaves {TRIMMED:.0%} of the periods on each side. Fix it."
        )
    return gaps

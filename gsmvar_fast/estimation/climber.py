"""The compiled ascent, applied to whole populations."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from gsmvar_kernels.likelihood import evaluate
from gsmvar_kernels.machine.lanes import LANES
from gsmvar_kernels.machine.memory import aligned, allocate
from gsmvar_kernels.machine.together import compile_together
from gsmvar_kernels.problem import Problem, Rule, build_problem
from gsmvar_kernels.search import ascent, exchange
from gsmvar_kernels.search.admissibility import (
    FEW_OBSERVATIONS,
    NARROW_COVARIANCE,
    Criteria,
    violations,
)
from gsmvar_kernels.search.metric import build_metric
from gsmvar_kernels.search.root_bounds import build_root_bounds
from gsmvar_kernels.search.starts import build_starts
from gsmvar_kernels.search.summits import build_summits
from gsmvar_kernels.search.tails import Tails

from ..cores import available_cores
from . import bounds
from .python_lock import python_lock
from .settings import Admissibility
from .space import SearchSpace

# Puts every inadmissible member behind every admissible one.
_PENALTY = 1e9
# A promising child may take this many times its steps.
_STRETCHES = 30


class Population(NamedTuple):
    """Members along the first axis."""

    points: np.ndarray
    weights: np.ndarray  # (members, regimes, periods): filtered probabilities
    results: np.ndarray  # the columns of ``ascent.Climb.results``

    @property
    def values(self) -> np.ndarray:
        """The log-likelihoods."""
        return self.results[:, ascent.VALUE]

    @property
    def fitness(self) -> np.ndarray:
        """The log-likelihoods, with a penalty for breaking the admissibility rule."""
        return self.values - _PENALTY * (self.results[:, ascent.FLAGS] > 0)

    @property
    def prospects(self) -> np.ndarray:
        """Like ``fitness``, for members that are still on their way."""
        return self.values - _PENALTY * (self.results[:, ascent.LENIENT_FLAGS] > 0)

    @property
    def median_fitness(self) -> float:
        """Of members that stand best first."""
        return self.fitness[len(self.points) // 2]

    @property
    def is_repairable(self) -> np.ndarray:
        """Whether each member is inadmissible only for want of periods in a regime."""
        flags = self.results[:, ascent.FLAGS].astype(int)
        return (flags > 0) & (flags & ~(FEW_OBSERVATIONS | NARROW_COVARIANCE) == 0)

    def take(self, members: np.ndarray | slice) -> "Population":
        """Some of the members."""
        return Population(self.points[members], self.weights[members], self.results[members])

    def leaders(self, count: int) -> np.ndarray:
        """The fittest member's point, and those of the next admissible ones."""
        order = np.argsort(-self.fitness, kind="stable")[:count]
        return self.points[order[: max(1, np.sum(self.results[order, ascent.FLAGS] == 0))]]

    def join(self, other: "Population") -> "Population":
        """The members of both."""
        return Population(*map(np.concatenate, zip(self, other, strict=True)))


class Brood(NamedTuple):
    """Children before their ascent. The bits of ``refitted`` are the regimes to fit anew."""

    points: np.ndarray
    weights: np.ndarray | float
    refitted: np.ndarray

    @classmethod
    def unchanged(cls, points: np.ndarray) -> "Brood":
        """Children that start at these points."""
        return cls(points, 0.0, np.zeros(len(points), int))

    def join(self, other: "Brood") -> "Brood":
        """The children of both, which must have weights."""
        return Brood(*map(np.concatenate, zip(self, other, strict=True)))


class ExchangeOrders(NamedTuple):
    """The columns of ``exchange.Exchange.orders``, each per member or for all."""

    regime: np.ndarray
    flattening: np.ndarray | float
    fewest: np.ndarray
    changes: np.ndarray | int
    steps: np.ndarray | int


def compile_search(rule: Rule) -> None:
    """Compile on the calling thread, where Ctrl-C is seen, what the workers will need."""
    kernels = [ascent.climb, evaluate, exchange.exchange, rule.weigh, violations]
    compile_together([*kernels, *filter(None, [rule.amplification])], available_cores())


def _criteria(problem: Problem, space: SearchSpace, rule: Admissibility) -> Criteria:
    residuals, amplification = (
        space.linear_residuals(),
        space.layout.rule.kernels().amplification,
    )
    return Criteria(
        problem=problem,
        least_weight=bounds.least_periods(space.layout, rule, space.frame),
        ample_weight=bounds.ample_periods(space.layout, rule),
        linear_covariance=aligned(residuals.T @ residuals / len(residuals)),
        least_eigenvalue=rule.min_eigenvalue,
        bounded_df=bounds.bounded_df(rule),
        amplification=amplification.address if amplification else 0,
        largest_amplification=rule.max_amplification,
        work=allocate(space.shape.dim, space.shape.dim),
    )


class Climber:
    """One thread's workspace for one search space. ``evaluations`` counts its gradients."""

    def __init__(self, space: SearchSpace, admissibility: Admissibility) -> None:
        self.space, self.evaluations, spec = space, 0, space.layout.spec
        rule = space.layout.rule.kernels()
        problem = build_problem(space.shape, rule, space.parameter_map(), space.sample)
        self.periods, self._width = problem.mixture.periods, problem.mixture.width
        variances = 1 / (space.whole.per_parameter(space.whole.information) * self.periods)
        lower, upper = bounds.parameter_bounds(space, admissibility)
        self.halt, self.spreads = np.zeros(1, np.int64), np.sqrt(variances)
        # A regression needs some periods to spare, whatever the admissibility rule allows.
        exact_fit = space.shape.dim * (spec.max_lags + 1) + space.shape.own_regressors + 1
        self.fewest_periods = np.maximum(
            bounds.least_periods(space.layout, admissibility, space.frame), exact_fit + 3
        )
        tails = space.tail_columns
        metric = build_metric(problem, space.shape, np.array(spec.regime_lags), variances, tails)
        self._climb = ascent.Climb(
            metric=metric,
            starts=build_starts(metric),
            criteria=_criteria(problem, space, admissibility),
            tails=Tails(
                problem=problem,
                evaluate=evaluate.address,
                first_column=space.df_columns.start,
                columns=tails,
                df_slots=space.slots.df,
                by_scale=space.by_scale,
                scale_slots=space.slots.scales,
            ),
            roots=build_root_bounds(problem, bounds.bounded_matrices(space.layout, admissibility)),
            violations=violations.address,
            halt=self.halt,
            iterations=0,
            most_iterations=0,
            summits=build_summits(problem),
            takes_shortcuts=False,
            promising=np.inf,
            tolerance=0.0,
            refitted=np.zeros(1, np.int64),
            lower=aligned(lower),
            upper=aligned(upper),
            **dict.fromkeys(["params", "weights", "results"], np.zeros((0, 1))),
            **{
                name: allocate(1, space.size)
                for name in ("point", "gradient", "direction", "free", "spare")
            },
            steps=allocate(ascent.MEMORY, space.size),
            changes=allocate(ascent.MEMORY, space.size),
            scalars=allocate(2, ascent.MEMORY),
        )

    @cached_property
    def _exchange(self) -> exchange.Exchange:
        terms, residuals = self.space.regression_terms(), self.space.linear_residuals()
        return exchange.build_exchange(self._climb.tails, self._climb.criteria, terms, residuals)

    def reset(self, halt: np.ndarray) -> None:
        """Forget all earlier ascents, and stop within one step whenever ``halt[0]`` is set."""
        self.halt = self._climb.halt = halt
        self.evaluations = self._climb.summits.added[0] = 0

    def _load(
        self,
        work: ascent.Climb | exchange.Exchange,
        points: np.ndarray,
        weights: np.ndarray | float,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Hand the kernel padded copies, and return the parts of them that it will fill."""
        params = np.zeros((len(points), self.space.size + LANES))
        padded = np.zeros((len(points), self.space.shape.regimes, self._width))
        params[:, : self.space.size], padded[:, :, : self.periods] = points, weights
        work.params, work.weights = params, padded.reshape(-1, self._width)
        return params[:, : self.space.size], padded[:, :, : self.periods]

    def ascend(self, points: np.ndarray, steps: int, tolerance: float) -> Population:
        """Climb from each point, until the gain that it still expects is below ``tolerance``."""
        climb = self._climb
        climb.iterations = climb.most_iterations = steps
        climb.takes_shortcuts = False
        return self._run(Brood.unchanged(points), tolerance)

    def raise_brood(
        self, brood: Brood, steps: int, tolerance: float, promising: float
    ) -> Population:
        """Like ``ascend``, but an admissible child goes on while it may reach ``promising``."""
        climb = self._climb
        climb.iterations, climb.most_iterations = steps, _STRETCHES * steps
        climb.takes_shortcuts, climb.promising = True, promising
        return self._run(brood, tolerance)

    def _run(self, brood: Brood, tolerance: float) -> Population:
        climb, results = self._climb, np.empty((len(brood.points), ascent.LENIENT_FLAGS + 1))
        points, weights = self._load(climb, brood.points, brood.weights)
        climb.results, climb.refitted = results, brood.refitted.astype(np.int64)
        climb.tolerance = 2 * tolerance
        with python_lock.passed_on():
            ascent.climb(climb, len(points))
        self.evaluations += int(results[:, ascent.EVALUATIONS].sum())
        return Population(points, weights, results)

    def amplification(self, point: np.ndarray) -> float:
        """How much a disturbance of the weight recursion grows at this point."""
        kernel = self.space.layout.rule.kernels().amplification
        self.ascend(point[None], 0, 0.0)
        return kernel(self._climb.metric.problem.mixture) if kernel else 1.0

    def exchange(self, members: Population, orders: ExchangeOrders) -> np.ndarray:
        """Weights in which one regime of each member has traded periods with the others."""
        work = self._exchange
        weights = self._load(work, members.points, members.weights)[1]
        work.orders = np.empty((len(weights), len(orders)))
        for column, values in zip(work.orders.T, orders, strict=True):
            column[:] = values
        with python_lock.passed_on():
            exchange.exchange(work, len(weights))
        self.evaluations += len(weights)
        return weights

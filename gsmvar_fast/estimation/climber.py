"""The compiled ascent, applied to whole populations."""

from typing import NamedTuple

import numpy as np

from gsmvar_kernels.likelihood import evaluate
from gsmvar_kernels.machine.memory import aligned, allocate
from gsmvar_kernels.problem import Problem, Rule, build_problem
from gsmvar_kernels.search import ascent
from gsmvar_kernels.search.admissibility import Criteria, violations
from gsmvar_kernels.search.metric import build_metric
from gsmvar_kernels.search.root_bounds import build_root_bounds
from gsmvar_kernels.search.tails import Tails

from . import bounds
from .settings import Admissibility
from .space import SearchSpace
from .turns import turns

# Puts every inadmissible member behind every admissible one.
_PENALTY = 1e9
_STRETCHES = 30


class Population(NamedTuple):
    """Members along the first axis."""

    points: np.ndarray
    weights: np.ndarray  # (members, regimes, periods): filtered probabilities
    results: np.ndarray  # the kernel's columns: value, flags, converged, evaluations

    @property
    def values(self) -> np.ndarray:
        """The log-likelihoods."""
        return self.results[:, ascent.VALUE]

    @property
    def fitness(self) -> np.ndarray:
        """The log-likelihoods, with a penalty for breaking the admissibility rule."""
        return self.values - _PENALTY * (self.results[:, ascent.FLAGS] > 0)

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


def compile_search(rule: Rule) -> None:
    """Compile on the calling thread, where Ctrl-C is seen, what the workers will need."""
    for kernel in (evaluate, rule.weigh, rule.amplification, violations, ascent.climb):
        if kernel:
            kernel.compile()


def _criteria(problem: Problem, space: SearchSpace, rule: Admissibility) -> Criteria:
    residuals, amplification = (
        space.linear_residuals(),
        space.layout.spec.kernel_rule().amplification,
    )
    return Criteria(
        problem=problem,
        least_weight=bounds.least_periods(space.layout, rule),
        ample_weight=bounds.ample_periods(space.layout, rule),
        linear_covariance=aligned(residuals.T @ residuals / len(residuals)),
        least_eigenvalue=rule.min_eigenvalue,
        amplification=amplification.address if amplification else 0,
        largest_amplification=rule.max_amplification,
        work=allocate(space.shape.dim, space.shape.dim),
    )


class Climber:
    """One thread's workspace for one search space. ``evaluations`` counts its gradients."""

    def __init__(self, space: SearchSpace, admissibility: Admissibility) -> None:
        self.space, self.evaluations, spec = space, 0, space.layout.spec
        rule = spec.kernel_rule()
        problem = build_problem(space.shape, rule, space.parameter_map(), space.sample)
        self.periods, self._width = problem.mixture.periods, problem.mixture.width
        variances = 1 / (space.whole.per_parameter(space.whole.information) * self.periods)
        lower, upper = bounds.parameter_bounds(space, admissibility)
        self.halt = np.zeros(1, np.int64)
        self._climb = ascent.Climb(
            metric=build_metric(problem, space.shape, np.array(spec.regime_lags), variances),
            criteria=_criteria(problem, space, admissibility),
            tails=Tails(
                problem=problem,
                evaluate=evaluate.address,
                first_column=space.df_columns.start,
                by_scale=space.by_scale,
                scale_slots=space.slots.scales,
            ),
            roots=build_root_bounds(problem, bounds.bounded_matrices(space.layout, admissibility)),
            violations=violations.address,
            halt=self.halt,
            iterations=0,
            stretches=_STRETCHES,
            promising=np.inf,
            tolerance=0.0,
            from_weights=False,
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

    def reset(self, halt: np.ndarray) -> None:
        """Count from zero, and stop within one step whenever ``halt[0]`` is set."""
        self.halt = self._climb.halt = halt
        self.evaluations = 0

    def ascend(
        self,
        points: np.ndarray,
        steps: int,
        tolerance: float,
        weights: np.ndarray | None = None,
        promising: float = np.inf,
    ) -> Population:
        """Climb from each point. Given ``weights``, its regimes are first fitted to them.

        A member above the log-likelihood ``promising`` takes more steps while it is admissible.
        """
        (count, size), regimes, climb = points.shape, self.space.shape.regimes, self._climb
        params, results = np.zeros((count, size + 8)), np.empty((count, 4))
        params[:, :size] = points
        padded = np.zeros((count, regimes, self._width))
        padded[:, :, : self.periods] = 1 / regimes if weights is None else weights
        climb.params, climb.weights, climb.results = (
            params,
            padded.reshape(-1, self._width),
            results,
        )
        climb.iterations, climb.tolerance = steps, 2 * tolerance
        climb.from_weights, climb.promising = weights is not None, promising
        with turns.passed_on():
            ascent.climb(climb, count)
        self.evaluations += int(results[:, ascent.EVALUATIONS].sum())
        return Population(params[:, :size], padded[:, :, : self.periods], results)

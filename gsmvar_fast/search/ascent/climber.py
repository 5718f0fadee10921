"""The compiled ascent, applied to whole populations."""

import math
from typing import Any

import numpy as np

from gsmvar_fast.jobs.cores import available_cores
from gsmvar_fast.jobs.python_lock import python_lock
from gsmvar_kernels.likelihood import evaluate
from gsmvar_kernels.machine.memory import Struct, aligned, allocate
from gsmvar_kernels.machine.together import compile_together
from gsmvar_kernels.problem import Problem, build_problem
from gsmvar_kernels.roots.bounds import build_root_bounds
from gsmvar_kernels.rules.interface import Rule
from gsmvar_kernels.search import ascent, breeding, tabu
from gsmvar_kernels.search.admissibility import (
    COLLAPSED,
    FEW_OBSERVATIONS,
    UNSTABLE_FILTER,
    Criteria,
    violations,
)
from gsmvar_kernels.search.archive import build_archive
from gsmvar_kernels.search.members import RowLayout
from gsmvar_kernels.search.metric import build_metric
from gsmvar_kernels.search.starts import build_starts
from gsmvar_kernels.search.tails import Tails

from ..settings import Admissibility
from . import bounds
from .population import Population
from .space import SearchSpace

# A child in reach of the cutoff may take this many times its steps. Annealing beats a long ascent.
_STRETCHES, _ANNEALED_STRETCHES = 30, 2
_ANY_FLAG = -1
# These find a margin to 13 digits.
_WIDEST_MARGIN, _HALVINGS = 2.0**64, 50


def compile_search(rule: Rule) -> None:
    """Compile on the calling thread, where Ctrl-C is seen, what the workers will need."""
    kernels = [ascent.climb, evaluate, breeding.breed, tabu.exchange, rule.weigh, violations]
    compile_together(
        [*kernels, *filter(None, [rule.amplification, rule.average, rule.adjust])],
        available_cores(),
    )


def _criteria(problem: Problem, space: SearchSpace, rule: Admissibility) -> Criteria:
    residuals, amplification = space.linear_residuals, space.layout.rule.kernels().amplification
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


def problem_of(space: SearchSpace) -> Problem:
    """A workspace for the objective in the search's coordinates."""
    rule = space.layout.rule.kernels()
    return build_problem(space.shape, rule, space.parameter_map(), space.sample)


def tails_of(problem: Problem, space: SearchSpace) -> Tails:
    """That workspace, for points that hold 1 / df."""
    return Tails(
        problem=problem,
        evaluate=evaluate.address,
        first_column=space.df_columns.start,
        columns=space.tail_columns,
        df_slots=space.slots.df,
        by_scale=space.by_scale,
        scale_slots=space.slots.scales,
    )


class Climber:
    """One thread's workspace for one search space. ``evaluations`` counts its gradients."""

    def __init__(self, space: SearchSpace, admissibility: Admissibility) -> None:
        self.space, self.evaluations, spec = space, 0, space.layout.spec
        problem = problem_of(space)
        self.periods, self.rows = problem.mixture.periods, RowLayout(problem)
        self._stretches = _ANNEALED_STRETCHES if space.anneals else _STRETCHES
        variances = 1 / (space.whole.per_parameter(space.whole.information) * self.periods)
        self.bounds = lower, upper = bounds.parameter_bounds(space, admissibility)
        self.halt, self.spreads = np.zeros(1, np.int64), np.sqrt(variances)
        # A regression needs some periods to spare, whatever the admissibility rule allows.
        slopes = space.shape.dim * spec.max_lags + space.shape.own_regressors
        exact_fit = slopes * (space.pseudo_data is None) + space.shape.dim + 1
        self.least_periods = bounds.least_periods(space.layout, admissibility, space.frame)
        self.fewest_periods = np.maximum(self.least_periods, exact_fit + 3)
        tails = space.tail_columns
        lags = np.array(spec.regime_lags)
        metric = build_metric(problem, space.shape, lags, variances, tails, space.pseudo_data)
        self._climb = ascent.Climb(
            metric=metric,
            starts=build_starts(metric),
            criteria=_criteria(problem, space, admissibility),
            tails=tails_of(problem, space),
            roots=build_root_bounds(problem, bounds.bounded_matrices(space.layout, admissibility)),
            violations=violations.address,
            halt=self.halt,
            iterations=0,
            most_iterations=0,
            archive=build_archive(problem),
            takes_shortcuts=False,
            fatal_flags=0,
            cutoff=np.full(1, np.inf),
            tolerance=0.0,
            lower=aligned(lower),
            upper=aligned(upper),
            members=np.zeros((0, 1)),
            **{
                name: allocate(1, space.size)
                for name in ("point", "gradient", "direction", "free", "spare")
            },
            steps=allocate(ascent.MEMORY, space.size),
            changes=allocate(ascent.MEMORY, space.size),
            scalars=allocate(2, ascent.MEMORY),
        )

    def climb_of(self, members: np.ndarray) -> ascent.Climb:
        """The same workspace for other members, with its own steps and tolerance."""
        return ascent.Climb(**_fields_of(self._climb) | {"members": members})

    def prepare(self, climb: ascent.Climb, steps: int, tolerance: float) -> None:
        """For children, which take shortcuts and go on while they may reach the cutoff."""
        climb.iterations, climb.most_iterations = steps, self._stretches * steps
        climb.takes_shortcuts, climb.fatal_flags, climb.tolerance = True, _ANY_FLAG, 2 * tolerance
        climb.halt = self.halt

    def reset(self, halt: np.ndarray) -> None:
        """Forget all earlier ascents, and stop within one step whenever ``halt[0]`` is set."""
        if halt is not self.halt:
            self.halt = self._climb.halt = halt
        self.evaluations = self._climb.archive.added[0] = 0

    def ascend(
        self, points: np.ndarray, steps: int, tolerance: float, shuns_chaos: bool = False
    ) -> Population:
        """Climb from each point, until the gain that it still expects is below ``tolerance``.

        One that ``shuns_chaos`` ends where the weight recursion is far past its bound.
        """
        climb = self._climb
        climb.iterations = climb.most_iterations = steps
        climb.takes_shortcuts, climb.tolerance = False, 2 * tolerance
        climb.fatal_flags = UNSTABLE_FILTER if shuns_chaos and climb.criteria.amplification else 0
        return self._run(self._members_at(points))

    def profile(self, points: np.ndarray, held: slice, steps: int, tolerance: float) -> Population:
        """Like ``ascend``, but each point keeps its values in the ``held`` columns."""
        lower, upper = self._climb.lower[0], self._climb.upper[0]
        ends = self._members_at(points)
        for point, row in zip(points, ends.table, strict=True):
            lower[held] = upper[held] = point[held]
            row[:] = self.ascend(point[None], steps, tolerance).table[0]
        lower[held], upper[held] = (each[held] for each in self.bounds)
        return ends

    def ascend_children(
        self, points: np.ndarray, steps: int, tolerance: float, cutoff: float
    ) -> Population:
        """Like ``ascend``, but an admissible child goes on while it may reach ``cutoff``."""
        self.prepare(self._climb, steps, tolerance)
        self._climb.cutoff[0] = cutoff
        return self._run(self._members_at(points))

    def _members_at(self, points: np.ndarray) -> Population:
        members = Population(np.zeros((len(points), self.rows.columns)), self.rows)
        members.points[...] = points
        return members

    def _run(self, members: Population) -> Population:
        self._climb.members = members.table
        self.evaluations += int(python_lock.run_without(ascent.climb, self._climb, len(members)))
        return members

    def margins(self, point: np.ndarray) -> dict[str, float]:
        """By how many times the nearest settings could be tightened before the kernel rejects this.

        The kernel's own tests decide, by bisection. So of ``min_weight`` and ``min_eigenvalue``,
        only the one that fails first is listed.
        """
        self.ascend(point[None], 0, 0.0)
        rule = self._climb.criteria
        weights = np.array([rule.least_weight, rule.ample_weight])
        tightened = weights.copy()
        changes = {"least_weight": tightened[0], "ample_weight": tightened[1], "amplification": 0}
        probe = Criteria(**_fields_of(rule) | changes)
        low, high, raised = 1 / _WIDEST_MARGIN, _WIDEST_MARGIN, 0
        for _ in range(_HALVINGS):
            factor = math.sqrt(low * high)
            tightened[...], probe.least_eigenvalue = (
                factor * weights,
                factor * rule.least_eigenvalue,
            )
            flags = int(violations(probe, 0)) & ~COLLAPSED
            low, high, raised = (low, factor, flags) if flags else (factor, high, raised)
        nearest = "min_eigenvalue" if raised and not raised & FEW_OBSERVATIONS else "min_weight"
        margins = {nearest: low if raised else math.inf}
        if kernel := self.space.layout.rule.kernels().amplification:
            margins["max_amplification"] = rule.largest_amplification / kernel(rule.problem.mixture)
        return margins


def _fields_of(struct: Struct) -> dict[str, Any]:
    return {name: getattr(struct, name) for name in type(struct).__annotations__}

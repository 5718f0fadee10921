"""The compiled ascent, applied to whole populations."""

import numpy as np

from gsmvar_fast.jobs.cores import available_cores
from gsmvar_fast.jobs.python_lock import python_lock
from gsmvar_kernels.likelihood import evaluate
from gsmvar_kernels.machine.memory import aligned, allocate
from gsmvar_kernels.machine.together import compile_together
from gsmvar_kernels.problem import Problem, Rule, build_problem
from gsmvar_kernels.roots.bounds import build_root_bounds
from gsmvar_kernels.search import ascent, breeding, tabu
from gsmvar_kernels.search.admissibility import UNSTABLE_FILTER, Criteria, violations
from gsmvar_kernels.search.archive import build_summits
from gsmvar_kernels.search.members import RowLayout
from gsmvar_kernels.search.metric import build_metric
from gsmvar_kernels.search.starts import build_starts
from gsmvar_kernels.search.tails import Tails

from ..genetic.annealing import anneals
from ..settings import Admissibility
from . import bounds
from .population import Population
from .space import SearchSpace

# A promising child may take this many times its steps. Annealing does better than a long ascent.
_STRETCHES, _ANNEALED_STRETCHES = 30, 2
_ANY_FLAG = -1


def compile_search(rule: Rule) -> None:
    """Compile on the calling thread, where Ctrl-C is seen, what the workers will need."""
    kernels = [ascent.climb, evaluate, breeding.breed, tabu.exchange, rule.weigh, violations]
    compile_together(
        [*kernels, *filter(None, [rule.amplification, rule.average])], available_cores()
    )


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
        self.periods, self.rows = problem.mixture.periods, RowLayout(problem)
        self._stretches = _ANNEALED_STRETCHES if anneals(space.layout) else _STRETCHES
        variances = 1 / (space.whole.per_parameter(space.whole.information) * self.periods)
        self.bounds = lower, upper = bounds.parameter_bounds(space, admissibility)
        self.halt, self.spreads = np.zeros(1, np.int64), np.sqrt(variances)
        # A regression needs some periods to spare, whatever the admissibility rule allows.
        exact_fit = space.shape.dim * (spec.max_lags + 1) + space.shape.own_regressors + 1
        self.least_periods = bounds.least_periods(space.layout, admissibility, space.frame)
        self.fewest_periods = np.maximum(self.least_periods, exact_fit + 3)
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
            fatal_flags=0,
            promising=np.full(1, np.inf),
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
        fields = {name: getattr(self._climb, name) for name in ascent.Climb.__annotations__}
        return ascent.Climb(**{**fields, "members": members})

    def prepare(self, climb: ascent.Climb, steps: int, tolerance: float) -> None:
        """For children, which take shortcuts and go on while they are promising."""
        climb.iterations, climb.most_iterations = steps, self._stretches * steps
        climb.takes_shortcuts, climb.fatal_flags, climb.tolerance = True, _ANY_FLAG, 2 * tolerance
        climb.halt = self.halt

    def reset(self, halt: np.ndarray) -> None:
        """Forget all earlier ascents, and stop within one step whenever ``halt[0]`` is set."""
        if halt is not self.halt:
            self.halt = self._climb.halt = halt
        self.evaluations = self._climb.summits.added[0] = 0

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

    def raise_children(
        self, points: np.ndarray, steps: int, tolerance: float, promising: float
    ) -> Population:
        """Like ``ascend``, but an admissible child goes on while it may reach ``promising``."""
        self.prepare(self._climb, steps, tolerance)
        self._climb.promising[0] = promising
        return self._run(self._members_at(points))

    def _members_at(self, points: np.ndarray) -> Population:
        members = Population(np.zeros((len(points), self.rows.columns)), self.rows)
        members.points[...] = points
        return members

    def _run(self, members: Population) -> Population:
        self._climb.members = members.table
        self.evaluations += int(python_lock.run_without(ascent.climb, self._climb, len(members)))
        return members

    def amplification(self, point: np.ndarray) -> float:
        """How much a disturbance of the weight recursion grows at this point."""
        kernel = self.space.layout.rule.kernels().amplification
        self.ascend(point[None], 0, 0.0)
        return kernel(self._climb.metric.problem.mixture) if kernel else 1.0

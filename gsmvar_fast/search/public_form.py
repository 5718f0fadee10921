"""From the point where a round ended to the estimate that is stored."""

from collections.abc import Callable
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from gsmvar_fast.specs.normal_form import has_other_forms, matching_order, normal_form
from gsmvar_fast.specs.parameters.likelihood import evaluator_of
from gsmvar_fast.specs.parameters.objective import Objective
from gsmvar_fast.specs.parameters.quantities import Quantities
from gsmvar_kernels.evaluator import Filtered
from gsmvar_kernels.search.members import CONVERGED, FLAGS, VALUE

from .ascent.space import SearchSpace
from .job import Job
from .settings import NO_FINITE_POINT


class End(NamedTuple):
    """Where a round's last ascent ended, without the weights, which can be large."""

    point: np.ndarray
    results: list[float]
    evaluations: int


class Outcome(NamedTuple):
    """A row of ``Rounds``, without its number."""

    loglik: float
    converged: bool
    violations: int
    evaluations: int
    params: np.ndarray


class PublicForm:
    """Writes the ends of one job's rounds in the data's units and in normal form."""

    def __init__(self, job: Job, space: SearchSpace) -> None:
        self._job, self._space, self._evaluator = job, space, evaluator_of(job.likelihood)
        self._has_other_forms = has_other_forms(job.layout)
        self._objective = Objective(space.observed, self._evaluator, space.terms).evaluator

    def of(self, end: End, is_given: bool) -> Outcome:
        """An end's outcome. One from the user's start keeps its order of regimes and shocks."""
        layout = self._job.layout
        if end.results[VALUE] == -np.inf:
            return self._failure(end)
        quantities, converged = self._space.quantities_of(end.point), bool(end.results[CONVERGED])

        @cache  # whether there is a maximum does not depend on the order of the regimes
        def filtered() -> Filtered:
            return self._evaluator.filter(layout.pack(quantities)).counted()

        try:
            if self._has_other_forms and not is_given:
                precedence = self._precedence(quantities, filtered)
                quantities = normal_form(layout, self._job.likelihood, quantities, precedence)
            if converged and layout.rule_search.may_lack_maximum:
                converged = not layout.rule_search.why_no_maximum(filtered().predicted)
        except ValueError:
            return self._failure(end)
        params = layout.pack(quantities)
        if (value := self._objective.value(params)) == -np.inf:
            return self._failure(end)
        return Outcome(value, converged, int(end.results[FLAGS]), end.evaluations, params)

    def _failure(self, end: End) -> Outcome:
        """The outcome without a valid point, as also where rounding has crossed the boundary."""
        params = np.full(self._job.layout.size, np.nan)
        return Outcome(-np.inf, False, NO_FINITE_POINT, end.evaluations, params)

    def _precedence(self, quantities: Quantities, filtered: Callable[[], Filtered]) -> np.ndarray:
        """Regimes fall in size, unless they can take the numbers that they have in a start."""
        if self._first_start is None:
            return self._job.layout.rule.regime_sizes(quantities.rule, lambda: filtered().predicted)
        return -np.argsort(matching_order(self._first_start.filtered, filtered().filtered))

    @cached_property
    def _first_start(self) -> Filtered | None:
        starts = self._job.starts
        if not len(starts) or self._evaluator.value(starts[0]) == -np.inf:
            return None
        return self._evaluator.filter(starts[0]).counted()

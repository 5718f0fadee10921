"""A log-likelihood as an object that checks its arguments and serves any number of threads."""

import math
import threading
from typing import Any, NamedTuple

import numpy as np

from .batch import rows
from .likelihood import evaluate
from .machine.memory import Mat, padded
from .machine.parallel import run_each
from .problem import ParameterMap, Problem, Rule, Sample, Shape, build_problem

# Multiply-adds per call and thread: Ctrl-C is seen between calls, and a thread must be worth it.
_WORK_PER_CALL = 4e9
_WORK_PER_THREAD = 5e6


class Filtered(NamedTuple):
    """Results by period (rows) and regime (columns)."""

    loglik: float
    terms: Mat  # each period's part of the log-likelihood
    log_weights: Mat  # of the predicted probabilities, without underflow
    predicted: Mat
    filtered: Mat
    d_density: Mat  # derivative in the log densities; for a Markov chain, smoothed probabilities


class Evaluator:
    """The log-likelihood of one model on one sample."""

    def __init__(self, shape: Shape, rule: Rule, mapping: ParameterMap, sample: Sample) -> None:
        self._description = (shape, rule, mapping, sample)
        self._local = threading.local()
        self.size = len(mapping.transforms)
        side = shape.dim * (shape.lags + 1)
        self._work = shape.regimes * (len(sample.values) * (side**2 + 150) + 40 * side**3)

    def _problems(self, count: int) -> list[Problem]:
        """This thread's workspaces."""
        problems = self._local.__dict__.setdefault("problems", [])
        problems += [build_problem(*self._description) for _ in range(count - len(problems))]
        return problems[:count]

    def _load(self, params: Any) -> Problem:
        try:
            problem = self._local.problems[0]
        except (AttributeError, IndexError):
            problem = self._problems(1)[0]
        if np.shape(params) != (self.size,):
            raise ValueError(f"expected {self.size} parameters, got the shape {np.shape(params)}")
        problem.params[: self.size] = params
        return problem

    def value(self, params: Any) -> float:
        """-inf outside the parameter space."""
        return evaluate(self._load(params), 0)

    def value_and_gradient(self, params: Any) -> tuple[float, Mat]:
        """Outside the parameter space, -inf and a gradient of NaN."""
        problem = self._load(params)
        value = evaluate(problem, 1)
        if value == -math.inf:
            return value, np.full(self.size, np.nan)
        return value, problem.gradient[: self.size].copy()

    def batch(self, params: Any, workers: int = 1, gradient: bool = False) -> tuple[Mat, Mat]:
        """Values and gradients by row; without ``gradient`` the latter have no columns."""
        params = np.ascontiguousarray(params, float)
        if params.ndim != 2 or params.shape[1] != self.size:
            raise ValueError(f"expected rows of {self.size} parameters, got {params.shape}")
        count = len(params)
        values, gradients = np.empty(count), np.empty((count, self.size if gradient else 0))
        workers = max(1, min(workers, count, int(count * self._work / _WORK_PER_THREAD)))
        problems, per_call = (
            self._problems(workers),
            workers * padded(int(_WORK_PER_CALL / self._work + 1)),
        )
        for first in range(0, count, per_call):
            # Rows share pivots with their neighbours, so groups must not depend on the workers.
            last = min(first + per_call, count)
            share = padded(-(-(last - first) // workers))
            bounds = [*range(first, last, share), last]
            batches = [
                rows.Batch(
                    problem=problem,
                    evaluate=evaluate.address,
                    count=high - low,
                    params=params[low:high],
                    values=values[low:high],
                    gradients=gradients[low:high],
                )
                for problem, low, high in zip(problems, bounds, bounds[1:], strict=False)
            ]
            self._run(batches, gradient)
        return values, gradients

    def _run(self, batches: list[rows.Batch], gradient: bool) -> None:
        shape = self._description[0]
        if gradient or not rows.suits_lanes(batches[0].problem, shape):
            run_each(rows.evaluate_rows, batches, int(gradient))
            return
        members = self._local.__dict__.setdefault("members", [])
        members += [rows.build_members(batch.problem, shape) for batch in batches[len(members) :]]
        pairs = zip(batches, members, strict=False)
        run_each(
            rows.evaluate_rows_in_lanes, [rows.LaneBatch(batch=b, members=m) for b, m in pairs]
        )

    def terms(self, params: Any) -> Mat:
        """Each period's part of the log-likelihood; NaN outside the parameter space."""
        problem = self._load(params)
        mixture, inside = problem.mixture, evaluate(problem, 0) > -math.inf
        if not inside:
            return np.full(mixture.periods, np.nan)
        terms = mixture.shift[: mixture.periods] + np.log(mixture.ratio[: mixture.periods])
        return terms + self._constants(mixture.periods)

    def _constants(self, periods: int) -> Mat:
        sample = self._description[3]
        constants = np.full(periods, sample.period_constant)
        constants[0] += sample.first_constant
        return constants

    def filter(self, params: Any) -> Filtered:
        """Raises ``ValueError`` outside the parameter space."""
        terms = self.terms(params)
        problem = self._load(params)
        value, mixture = evaluate(problem, 1), problem.mixture
        if value == -math.inf:
            raise ValueError("the parameters are outside their space")
        logits, predicted, filtered, d_density = (
            matrix[:, : mixture.periods].T.copy()
            for matrix in (mixture.logits, mixture.predicted, mixture.filtered, mixture.d_density)
        )
        if not self._description[1].gives_logits:
            logits = np.log(np.maximum(predicted, 1e-300))
        log_weights = logits - np.logaddexp.reduce(logits, axis=1, keepdims=True)
        return Filtered(value, terms, log_weights, predicted, filtered, d_density)

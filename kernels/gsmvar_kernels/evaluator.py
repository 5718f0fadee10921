"""A log-likelihood as an object that checks its arguments and serves any number of threads."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .batch import rows
from .batch.members import Members
from .blocks import Blocks, block_length
from .likelihood import evaluate
from .machine.memory import Mat, padded
from .machine.parallel import run_each
from .problem import Problem, Sample, build_problem, sum_pays
from .rules.interface import Mixture, Rule
from .slots import ParameterMap, Shape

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
    used: NDArray[np.bool_]  # in a skipped period, weights that need its lags mean nothing
    # In a mean-adjusted chain: (periods, 3, regimes, pasts), predicted, filtered and smoothed.
    states: Mat | None = None

    def counted(self) -> "Filtered":
        """Without the skipped periods."""
        if self.used.all():
            return self
        arrays = {name: getattr(self, name) for name in self._fields[1:]}
        return self._replace(
            **{name: each[self.used] for name, each in arrays.items() if each is not None}
        )


def evaluation_work(shape: Shape, rows: int) -> int:
    """Roughly the multiply-adds of one value with its gradient."""
    dim, side = shape.dim, shape.dim * (shape.lags + 1) + shape.own_regressors
    per_period = side * (4 * dim if sum_pays(dim, shape.lags) else side) + 150
    return shape.regimes * (rows * per_period + side**2 * min(40 * side, 130 * dim))


class _Workspace:
    """What one call needs to itself."""

    def __init__(self, problem: Problem, shape: Shape) -> None:
        self.problem, self._shape = problem, shape
        self.params, self.gradient = (
            problem.params[: problem.size],
            problem.gradient[: problem.size],
        )

    @functools.cached_property
    def members(self) -> Members | None:
        suits = rows.suits_lanes(self.problem, self._shape) and not self.problem.term_count
        return rows.build_members(self.problem, self._shape) if suits else None


class Evaluator:
    """The log-likelihood of one model on one sample. Each call borrows an idle workspace."""

    def __init__(self, shape: Shape, rule: Rule, mapping: ParameterMap, sample: Sample) -> None:
        self._shape, self._rule, self._mapping, self._sample = shape, rule, mapping, sample
        self._idle: list[_Workspace] = []
        self.size = len(mapping.transforms)
        self._work = evaluation_work(shape, len(sample.values))
        preparation = evaluation_work(shape, 0)
        per_period = evaluation_work(shape, 1) - preparation
        self._block_length = block_length(rule, shape, sample, preparation / per_period)

    @functools.cached_property
    def _blocks(self) -> Blocks:
        return Blocks(self._shape, self._rule, self._mapping, self._sample, self._block_length)

    def _borrow(self) -> _Workspace:
        try:
            return self._idle.pop()  # atomic, so no two threads get the same
        except IndexError:
            problem = build_problem(self._shape, self._rule, self._mapping, self._sample)
            return _Workspace(problem, self._shape)

    def _checked(self, params: Mat) -> Mat:
        if params.shape != (self.size,):
            raise ValueError(f"expected {self.size} parameters, got the shape {params.shape}")
        return params

    def _evaluated(self, params: Mat, with_gradient: int) -> tuple[float, _Workspace]:
        space = self._borrow()
        space.params[...] = self._checked(params)
        return evaluate(space.problem, with_gradient), space

    def value(self, params: Mat) -> float:
        """-inf outside the parameter space."""
        if self._block_length:
            return self._blocks.evaluated(self._checked(params), 0)[0]
        value, space = self._evaluated(params, 0)
        self._idle.append(space)
        return value

    def value_and_gradient(self, params: Mat) -> tuple[float, Mat]:
        """Outside the parameter space, -inf and a gradient of NaN."""
        if self._block_length:
            return self._blocks.evaluated(self._checked(params), 1)
        value, space = self._evaluated(params, 1)
        gradient = space.gradient.copy() if value > -math.inf else np.full(self.size, np.nan)
        self._idle.append(space)
        return value, gradient

    def batch(self, params: Any, workers: int = 1, gradient: bool = False) -> tuple[Mat, Mat]:
        """Values and gradients by row; without ``gradient`` the latter have no columns."""
        params = np.ascontiguousarray(params, float)
        if params.ndim != 2 or params.shape[1] != self.size:
            raise ValueError(f"expected rows of {self.size} parameters, got {params.shape}")
        count = len(params)
        values, gradients = np.empty(count), np.empty((count, self.size if gradient else 0))
        workers = max(1, min(workers, count, int(count * self._work / _WORK_PER_THREAD)))
        spaces = [self._borrow() for _ in range(workers)]
        # Rows share pivots with their neighbours, so their groups must not depend on the workers.
        share = padded(min(-(-count // workers), int(_WORK_PER_CALL / self._work)) or 1)
        for first in range(0, count, share * workers):
            batches = [
                rows.Batch(
                    problem=space.problem,
                    evaluate=evaluate.address,
                    count=min(share, count - low),
                    params=params[low:],
                    values=values[low:],
                    gradients=gradients[low:],
                )
                for space, low in zip(spaces, range(first, count, share), strict=False)
            ]
            if gradient or spaces[0].members is None:
                run_each(rows.evaluate_rows, batches, int(gradient))
            else:
                pairs = zip(batches, spaces, strict=False)
                lanes = [rows.LaneBatch(batch=each, members=space.members) for each, space in pairs]
                run_each(rows.evaluate_rows_in_lanes, lanes)
        self._idle += spaces
        return values, gradients

    def _terms(self, mixture: Mixture) -> Mat:
        terms = mixture.shift[: mixture.periods] + np.log(mixture.ratio[: mixture.periods])
        terms[0] += self._sample.first_constant
        terms += self._sample.period_constant
        return terms if self._sample.used is None else np.where(self._sample.used, terms, 0.0)

    def terms(self, params: Mat) -> Mat:
        """Each period's part of the log-likelihood; NaN outside the parameter space."""
        value, space = self._evaluated(params, 0)
        mixture = space.problem.mixture
        terms = self._terms(mixture) if value > -math.inf else np.full(mixture.periods, np.nan)
        self._idle.append(space)
        return terms

    def term_values(self, params: Mat) -> Mat:
        """What each of the sample's further terms adds; NaN outside the parameter space."""
        value, space = self._evaluated(params, 0)
        found = space.problem.term_values[: len(self._sample.terms)].copy()
        self._idle.append(space)
        return found if value > -math.inf else found * np.nan

    def filter(self, params: Mat) -> Filtered:
        """Raises ``ValueError`` outside the parameter space."""
        value, space = self._evaluated(params, 1)
        if value == -math.inf:
            raise ValueError("the parameters are outside their space")
        mixture = space.problem.mixture
        terms = self._terms(mixture)
        logits, predicted, filtered, d_density = (
            matrix[:, : mixture.periods].T.copy()
            for matrix in (mixture.logits, mixture.predicted, mixture.filtered, mixture.d_density)
        )
        states = _state_probabilities(space.problem) if self._rule.adjust else None
        self._idle.append(space)
        if self._rule.average:
            d_density = predicted.copy()
        if not self._rule.gives_logits:
            logits = np.log(np.maximum(predicted, 1e-300))
        log_weights = logits - np.logaddexp.reduce(logits, axis=1, keepdims=True)
        used = mixture.active[: mixture.periods] > 0
        return Filtered(value, terms, log_weights, predicted, filtered, d_density, used, states)


def _state_probabilities(problem: Problem) -> Mat:
    s, periods = problem.states, problem.mixture.periods
    found = np.stack([s.predicted, s.filtered, s.predicted * s.gain])[..., s.lags :][..., :periods]
    return np.moveaxis(found, -1, 0).reshape(periods, 3, -1, s.pasts)

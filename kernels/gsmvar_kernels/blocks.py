"""The likelihood of a long sample, as a sum over blocks of periods whose workspace stays in cache.

Each block prepares the regimes again, so blocks are long enough for that not to matter.
"""

import math
from typing import NamedTuple

import numpy as np

from .design import STRETCH, Design, Sample, build_design
from .likelihood import evaluate
from .machine.memory import Mat, aligned
from .problem import Problem, build_problem
from .rules.interface import Rule
from .slots import ParameterMap, Shape

_LEAST_PERIODS, _LEAST_BLOCKS = 16 * STRETCH, 3
# A block's periods take at least this many times the work of preparing the regimes.
_WORTH = 10


class _Block(NamedTuple):
    design: Design
    covariates: Mat


def block_length(rule: Rule, shape: Shape, sample: Sample, periods_per_preparation: float) -> int:
    """The periods of a block, or 0 if the sample is short or cannot be taken apart."""
    is_plain = sample.period_weights is None and sample.used is None
    is_plain &= not (sample.terms or shape.shared_regressors)
    length = max(_LEAST_PERIODS, int(_WORTH * periods_per_preparation) // STRETCH * STRETCH)
    is_long = len(sample.values) - sample.skip >= _LEAST_BLOCKS * length
    return length if rule.later_options is not None and is_plain and is_long else 0


def _part(sample: Sample, first: int, end: int) -> Sample:
    rows = slice(first, sample.skip + end)
    return sample._replace(
        values=sample.values[rows],
        covariates=sample.covariates[first:end],
        first_constant=0.0 if first else sample.first_constant,
        regressors=None if sample.regressors is None else sample.regressors[rows],
    )


class Blocks:
    """The first block takes the odd periods. The others take turns in one workspace."""

    def __init__(
        self, shape: Shape, rule: Rule, mapping: ParameterMap, sample: Sample, length: int
    ) -> None:
        periods, self._shape, self._mapping = len(sample.values) - sample.skip, shape, mapping
        starts = range((periods - 1) % length + 1, periods, length)
        later = [_part(sample, first, first + length) for first in starts]
        later_rule = rule._replace(options=rule.later_options or ())
        self._samples = [(rule, _part(sample, 0, starts[0])), (later_rule, later[0])]
        self._later = [
            _Block(build_design(each, shape.lags, shape.own_regressors), aligned(each.covariates.T))
            for each in later
        ]
        self._idle: list[list[Problem]] = []

    def evaluated(self, params: Mat, with_gradient: int) -> tuple[float, Mat]:
        """The value and, if asked for, the gradient. Any thread may call."""
        try:
            first, later = self._idle.pop()
        except IndexError:
            first, later = (
                build_problem(self._shape, rule, self._mapping, sample)
                for rule, sample in self._samples
            )
        first.params[: first.size] = later.params[: later.size] = params
        value, gradient = evaluate(first, with_gradient), first.gradient.copy()
        for block in self._later:
            if value == -math.inf:
                break
            later.design, later.mixture.covariates = block
            value += evaluate(later, with_gradient)
            if with_gradient:
                gradient += later.gradient
        self._idle.append([first, later])
        return value, gradient[: first.size] if value > -math.inf else np.full(first.size, np.nan)

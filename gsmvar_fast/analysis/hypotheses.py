"""Likelihood ratio, Wald and score tests."""

import itertools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..estimation.normal_form import reordered
from ..estimation.starts import resized, shock_orders
from ..specs.constraints import numbers_of
from ..specs.data import as_list
from ..specs.fixed import FixedModel
from ..specs.parts import Parts
from .conversions import unconstrained
from .derivatives import Curvature, curvature, period_scores
from .inference import covariance, inverse_of
from .restrictions import parse_restrictions

_SAME_VALUE = 1e-6


@dataclass(frozen=True)
class HypothesisTest:
    """A ``statistic`` that is chi-squared with ``df`` degrees of freedom under the null."""

    name: str
    statistic: float
    df: int
    p_value: float

    def __str__(self) -> str:
        return (
            f"{self.name}: statistic {self.statistic:.4g}, df {self.df}, p-value {self.p_value:.4g}"
        )


def chi_squared_test(name: str, statistic: float, df: int) -> HypothesisTest:
    """The test with its p-value."""
    from scipy.special import chdtrc

    return HypothesisTest(name, float(statistic), df, float(chdtrc(df, statistic)))


def wald_test(
    model: FixedModel, at: Curvature, matrix: Any, target: Any, method: str
) -> HypothesisTest:
    """Test ``matrix`` params = ``target``."""
    matrix, target = _restrictions(model._layout.names, matrix, target)
    if matrix[:, ~at.inside].any():
        name = np.array(model._layout.names)[~at.inside & matrix.any(axis=0)][0]
        raise InputError(f"{name} is at the edge of its space, where the Wald test does not hold.")
    gap, inner = matrix @ model._vector - target, matrix[:, at.inside]
    spread = covariance(model, at, method)[np.ix_(at.inside, at.inside)]
    scaled = inner * np.sqrt(spread.diagonal())
    lengths = np.maximum(np.linalg.norm(scaled, axis=1, keepdims=True), 1e-300)
    if np.linalg.matrix_rank(scaled / lengths) < len(matrix):
        raise InputError("The restrictions are linearly dependent; drop the redundant ones.")
    statistic = gap @ np.linalg.solve(inner @ spread @ inner.T, gap)
    return chi_squared_test("Wald test", statistic, len(matrix))


def _restrictions(names: list[str], matrix: Any, target: Any) -> tuple[np.ndarray, np.ndarray]:
    rows, constants = as_list(matrix), np.zeros(1)
    if rows and all(isinstance(row, str) for row in rows):
        matrix, constants = parse_restrictions(rows, names)
    else:
        matrix = numbers_of("A", [matrix] if rows and np.isscalar(rows[0]) else matrix, 2)
    if matrix.shape[1] != len(names):
        raise InputError(f"A has {matrix.shape[1]} columns, but the model {len(names)} parameters.")
    target = numbers_of("c", np.ravel(0.0 if target is None else target), 1)
    if len(target) not in (1, len(matrix)):
        raise InputError(f"c has {len(target)} values, but there are {len(matrix)} restrictions.")
    return matrix, target + constants


def score_test(model: FixedModel) -> HypothesisTest:
    """Test all of a model's constraints against the plain reduced form."""
    free = unconstrained(model)
    df = free._layout.size - model._layout.size
    if df < 1:
        raise InputError("The score test is of a model's constraints, and this model has none.")
    at = curvature(free)
    if not at.inside.all():
        name = np.array(free._layout.names)[~at.inside][0]
        raise InputError(f"{name} is at the edge of its space, where the score test does not hold.")
    scores = period_scores(free, at)
    inverse = inverse_of(scores.T @ scores, "The outer product of the scores", free._layout.names)
    return chi_squared_test("Score test", at.gradient @ inverse @ at.gradient, df)


def lr_test(free: FixedModel, constrained: FixedModel) -> HypothesisTest:
    """The likelihood ratio test of an estimate against one that it nests, on the same data.

    Raises ``InputError``, with the reason, where the chi-squared law would not hold.
    """
    if not (isinstance(free, FixedModel) and isinstance(constrained, FixedModel)):
        raise InputError("lr_test takes two estimated models: the free one, then the constrained.")
    _check_comparable(free, constrained)
    df = free._layout.size - constrained._layout.size
    if df < 1:
        raise InputError(
            f"The models are not nested in this order: the free one has {free._layout.size}"
            f" parameters and the constrained one {constrained._layout.size}. Give the free first."
        )
    if not _nests(free, constrained):
        raise InputError(
            "The models are not nested: some parameters of the constrained one have no equal in"
            " the free one. Compare them by information criteria instead."
        )
    statistic = 2 * (free.loglik - constrained.loglik)
    if statistic < -1e-4:
        raise InputError(
            f"The constrained model fits better ({constrained.loglik:.3f} against"
            f" {free.loglik:.3f}), so the free one is not at its maximum; fit it with"
            " start=constrained or with more rounds."
        )
    return chi_squared_test("Likelihood ratio test", max(statistic, 0.0), df)


def _check_comparable(free: FixedModel, constrained: FixedModel) -> None:
    one, other = free.spec, constrained.spec
    if one.is_exact != other.is_exact:
        raise InputError("One likelihood is exact and the other conditional; use the same kind.")
    shared = min(len(free._values), len(constrained._values))
    same_data = np.array_equal(free._values[-shared:], constrained._values[-shared:])
    if not same_data or free.nobs != constrained.nobs:
        raise InputError(
            f"The models are not on the same data: they have {free.nobs} and {constrained.nobs}"
            f" observations of {free.variables} and {constrained.variables}"
            f"{'' if same_data else ', whose values differ'}."
        )
    kinds = [(type(spec), spec.gaussian, spec.student) for spec in (one, other)]
    if kinds[0] != kinds[1]:
        raise InputError(
            f"{one} and {other} are not nested in the regular way: between families, numbers or"
            " kinds of regimes the chi-squared law does not hold. Use bootstrap_lr_test."
        )


def _nests(free: FixedModel, constrained: FixedModel) -> bool:
    """Whether the free model can reproduce a random point of the constrained one."""
    noise = np.random.default_rng(0).standard_normal(constrained._layout.size)
    steps = 3000 * curvature(constrained).steps * noise
    while (value := constrained._evaluator.value(constrained._vector + steps)) == -np.inf:
        steps /= 2
    point, layout = constrained._layout.unpack(constrained._vector + steps), free._layout
    for order in itertools.islice(itertools.permutations(range(layout.spec.regimes)), 120):
        parts = reordered(constrained._layout, point, np.array(order))
        parts = resized(layout, replace(parts, rule=_rule_by_name(free, constrained, parts)))
        for arranged in shock_orders(layout, parts, 24):
            if abs(free._evaluator.value(layout.pack(arranged)) - value) < _SAME_VALUE:
                return True
    return False


def _rule_by_name(free: FixedModel, constrained: FixedModel, parts: Parts) -> np.ndarray:
    """The constrained rule in the free model's terms; parameters that it lacks are zero."""
    source, target = (m.spec.rule_block(np.arange(m.spec.rule_size())) for m in (constrained, free))
    values = dict(zip(source.names, source.solve(parts.rule), strict=True))
    rule = np.zeros(free.spec.rule_size())
    target.fill(rule, np.array([values.get(name, 0.0) for name in target.names]))
    return rule

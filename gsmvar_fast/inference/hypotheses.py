"""Likelihood ratio, Wald and score tests."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gsmvar_fast.errors import InferenceWarning, InputError
from gsmvar_fast.messages import input_error, worded
from gsmvar_fast.options import Numbers
from gsmvar_fast.output.tidy import Tabular
from gsmvar_fast.record import Fitted
from gsmvar_fast.search.ascent.bounds import binding_bounds
from gsmvar_fast.search.settings import Admissibility
from gsmvar_fast.search.starts import resized
from gsmvar_fast.specs.composition import rule_of
from gsmvar_fast.specs.conversions import unconstrained, without_signs
from gsmvar_fast.specs.normal_form import reordered
from gsmvar_fast.specs.parameters.estimate import Estimate, estimate_in
from gsmvar_fast.specs.parameters.layout import slot_slopes
from gsmvar_fast.specs.parameters.units import binary_scale

from .active_constraints import Edge, edges_of, sign_edges
from .covariance import free_covariance, refuse_if_shrunk, warn_of_terms
from .derivatives import Curvature, curvature_of
from .restrictions import Restrictions, restrictions_of

_SAME_VALUE = 1e-6
# Of terms that cancel, less than this share is left.
_CANCELLED = 1e-9
# The random point that tests nesting lies about a third of a standard deviation away.
_NESTING_STEPS = 3000
# The chi-squared law needs so many periods for each parameter, and for each period of memory.
_AMPLE = 20
_INSTEAD = worded("Use `bootstrap_lr_test`, or criteria, which count effective parameters.")


@dataclass(frozen=True)
class HypothesisTest(Tabular):
    """The result of `lr_test`, `Model.wald_test` or `Model.score_test`; ``str`` gives one line.

    Attributes
    ----------
    name
        Which test it is.
    statistic
        Asymptotically chi-squared under the null hypothesis.
    df
        The degrees of freedom.
    p_value
        The chance, under that law, of a larger statistic.
    """

    name: str
    statistic: float
    df: int
    p_value: float

    def __str__(self) -> str:
        return (
            f"{self.name}: statistic {self.statistic:.4g}, df {self.df}, p-value {self.p_value:.4g}"
        )

    def to_frame(self) -> pd.DataFrame:
        """The test as a table of one row.

        Returns
        -------
        DataFrame
            The columns ``test``, ``statistic``, ``df`` and ``p_value``.
        """
        row = {"test": self.name, "statistic": self.statistic, "df": self.df}
        return pd.DataFrame([row | {"p_value": self.p_value}])


def chi_squared_test(name: str, statistic: float, df: int) -> HypothesisTest:
    """The test with its p-value."""
    from scipy.special import chdtrc

    return HypothesisTest(name, float(statistic), df, float(chdtrc(df, statistic)))


def _warn_of_sample(test: str, estimate: Estimate, reads_scores: bool = False) -> None:
    """Where the sample is too short for the larger model's parameters, or for its memory."""
    layout, causes = estimate.layout, []
    held, count = (
        estimate.filtered.counted().filtered.sum(axis=0),
        layout.size / layout.spec.regimes,
    )
    if layout.spec.gaussian == layout.spec.regimes == 1 and not reads_scores:
        count /= layout.dim  # each equation is a regression of its own
    if held.min() < _AMPLE * count:
        whose = "a regime" if len(held) > 1 else "the sample"
        causes.append(f"{whose} has {held.min():.0f} periods for {count:.0f} parameters")
    if held.sum() * (1 - (root := estimate.quantities.root_moduli.max(initial=0))) < _AMPLE:
        causes.append(f"{held.sum():.0f} periods cannot tell a root of {root:.3f} from a unit root")
    if causes:
        warnings.warn(
            f"The {test} test may reject too often, since {' and '.join(causes)}."
            " bootstrap_lr_test gives a simulated p-value.",
            InferenceWarning,
            stacklevel=4,
        )


def wald_test(
    estimate: Estimate, curvature: Curvature, A: Restrictions, c: Numbers | None, method: str
) -> HypothesisTest:
    """Test ``A`` params = ``c``."""
    matrix, target = restrictions_of(estimate.layout.names, A, c)
    sizes = abs(matrix).max(axis=1)
    matrix, target = matrix / sizes[:, None], target / sizes
    slopes = _without_rounding(matrix, curvature.tangent)
    _check_off_edges(estimate, curvature, matrix, slopes)
    spread = free_covariance(estimate, curvature, method)
    # Each restriction as a direction among independent, standardised coordinates.
    scale = np.sqrt(spread.diagonal())
    directions = slopes * scale @ _root(spread / np.outer(scale, scale))
    lengths = np.hypot.reduce(directions, axis=1)
    left, spans, _ = np.linalg.svd(directions / lengths[:, None], full_matrices=False)
    if len(spans) < len(matrix) or spans[-1] < 1e-12:
        given = "" if curvature.free.all() else f", given that {curvature.reasons}"
        raise InputError(
            f"The restrictions are linearly dependent{given}; drop the redundant ones."
        )
    with np.errstate(over="ignore", invalid="ignore"):
        statistic = np.sum((((matrix @ estimate.vector - target) / lengths) @ left / spans) ** 2)
    if not np.isfinite(statistic):
        raise InputError("The restriction is so far from the estimate that the test overflows.")
    warn_of_terms("The Wald test", estimate)
    _warn_of_sample("Wald", estimate, reads_scores=method != "hessian")
    return chi_squared_test("Wald test", statistic, len(matrix))


def _root(correlation: np.ndarray) -> np.ndarray:
    """A sandwich of few periods is singular, so a Cholesky factor would not do."""
    values, vectors = np.linalg.eigh(correlation)
    return vectors * np.sqrt(np.where(values > 1e-14 * values[-1], values, 0.0))


def _without_rounding(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The product, with zeros where its terms cancel."""
    product = left @ right
    return np.where(abs(product) > _CANCELLED * (abs(left) @ abs(right)), product, 0.0)


def _is_multiple(rows: np.ndarray, signs: np.ndarray) -> np.ndarray:
    """Whether each row, scaled to a largest element of one, is plus or minus a row of signs."""
    return np.any([(rows == each).all(axis=1) for each in (*signs, *-signs)], axis=0)


def _check_off_edges(
    estimate: Estimate, curvature: Curvature, matrix: np.ndarray, slopes: np.ndarray
) -> None:
    """The weights' parameters may be held one by one and still be free in a sum or a contrast."""
    names = np.array(estimate.layout.names)
    barred = curvature.held & ~np.isin(names, estimate.layout.rule_block.names)
    failing = (
        matrix[:, barred].any(axis=1)
        | ~slopes.any(axis=1)
        | _without_rounding(matrix, curvature.flat_normals.T).any(axis=1)
        | _is_multiple(matrix, slot_slopes(estimate.layout, curvature.zero_slots))
    )
    if failing.any():
        raise InputError(
            f"The Wald test does not hold for {', '.join(names[matrix[failing.argmax()] != 0])},"
            f" at the edge of the space: {curvature.reasons}."
        )


def score_test(
    estimate: Estimate, curvature: Curvature, admissibility: Admissibility
) -> HypothesisTest:
    """Test all of a model's constraints against the plain reduced form, on the same bounds."""
    refuse_if_shrunk("The score test", estimate, _INSTEAD)
    plain = unconstrained(estimate)
    if plain.layout.size == estimate.layout.size:
        raise InputError(
            "The score test is of a model's constraints, and this model has none"
            + (" but signs, for which it does not hold." if _strict_signs(estimate) else ".")
        )
    larger = curvature_of(plain, edges_of(plain, binding_bounds(plain, admissibility)))
    signs = [edge for edge in curvature.chart.exits.values() if edge.is_sign]
    df = int(larger.free.sum() - curvature.free.sum()) - len(signs)
    if df < 1:
        raise InputError(f"The score test has nothing to test, given that {larger.reasons}.")
    _warn_of_signs("score", signs)
    warn_of_terms("The score test", estimate)
    gradient = larger.gradient[larger.free]
    statistic = gradient @ free_covariance(plain, larger, "opg") @ gradient
    _warn_of_sample("score", plain, reads_scores=True)
    return chi_squared_test("Score test", statistic, df)


def _strict_signs(estimate: Estimate) -> int:
    return int(np.sum(abs(estimate.layout.signs) == 1))


def _warn_of_signs(test: str, signs: Sequence[Edge]) -> None:
    if signs:
        warnings.warn(
            f"The {test} test's p-value is only a rough guide, since"
            f" {' and '.join(edge.reason for edge in signs)}: that moves the statistic, and the"
            " degrees of freedom count only equalities.",
            InferenceWarning,
            stacklevel=4,
        )


def lr_test(free: Fitted, constrained: Fitted) -> HypothesisTest:
    """The likelihood ratio test of an estimate against one that it nests, on the same data.

    The statistic is ``2 (free.loglik - constrained.loglik)``. It has a degree of freedom for each
    parameter that the constraints remove. An `InferenceWarning` says where the p-value is a rough
    guide: the sample is short or persistent, or a sign constraint binds.

    Parameters
    ----------
    free
        The estimate of the larger model.
    constrained
        The estimate of a special case of it, with the same family and the same numbers of Gaussian
        and Student regimes. For other numbers, use `bootstrap_lr_test`. Two STVARs need the same
        kind of transition and the same error law, but that shocks may lose their skewness.

    Returns
    -------
    HypothesisTest
        The statistic, its degrees of freedom and its p-value.

    Raises
    ------
    InputError
        With the reason, where the chi-squared law would not hold: the data or the kinds of
        likelihood differ, the models are not nested or differ in signs alone, one has a prior, or
        the constrained one fits better.

    Examples
    --------
    >>> import gsmvar_fast as gf
    >>> data = gf.datasets.us_macro()[["gdp", "inflation"]]
    >>> model = gf.GSMVAR(lags=1, gaussian=2).fit(data, rounds=2)
    >>> common = model.refit(constraints=gf.Constraints(ar="same"), rounds=0)
    >>> gf.lr_test(model, common).df
    4
    """
    larger, smaller = estimate_in(free), estimate_in(constrained)
    if larger is None or smaller is None:
        raise InputError("lr_test takes two estimated models: the free one, then the constrained.")
    return _likelihood_ratio(larger, smaller)


def _likelihood_ratio(free: Estimate, constrained: Estimate) -> HypothesisTest:
    for each in (free, constrained):
        refuse_if_shrunk("The likelihood ratio test", each, _INSTEAD)
    _check_comparable(free, constrained)
    df = free.layout.identified_size - constrained.layout.identified_size
    statistic = 2 * (free.loglik - constrained.loglik)
    if df == 0 and _differ_in_signs_alone(free, constrained):
        raise InputError(
            f"The models differ in sign constraints alone. The statistic is {abs(statistic):.4g},"
            " but it has no p-value: signs are inequalities, which remove no parameter, so the"
            " chi-squared law does not hold. The statistic is zero unless a sign binds; judge a"
            " sign by the free model's standard error or bootstrap interval for that element of W."
        )
    if df < 1:
        raise InputError(
            f"The models are not nested in this order: the free one has {free.layout.size}"
            f" parameters and the constrained one {constrained.layout.size}. Give the free first."
        )
    if not _nests(free, constrained):
        raise InputError(
            "The models are not nested: some parameters of the constrained one have no equal in"
            " the free one. Compare them by information criteria instead."
        )
    if statistic < -1e-4:
        remedy = " and ".join(f"{term.name}=None" for term in free.active_terms)
        remedy = remedy or "start=constrained or with more rounds"
        raise InputError(
            f"The constrained model fits better ({constrained.loglik:.3f} against"
            f" {free.loglik:.3f}), so the free one is not at its maximum; fit it with {remedy}."
        )
    warn_of_terms("The likelihood ratio test", free, constrained)
    _warn_of_signs("likelihood ratio", [*sign_edges(free), *sign_edges(constrained)])
    _warn_of_sample("likelihood ratio", free)
    return chi_squared_test("Likelihood ratio test", max(statistic, 0.0), df)


def _differ_in_signs_alone(one: Estimate, other: Estimate) -> bool:
    has_signs = _strict_signs(one) or _strict_signs(other)
    if not has_signs or one.spec.structure == other.spec.structure:
        return False
    one, other = without_signs(one), without_signs(other)
    return _nests(one, other) or _nests(other, one)


def _check_comparable(free: Estimate, constrained: Estimate) -> None:
    one, other = free.spec, constrained.spec
    if rule_of(one).is_exact != rule_of(other).is_exact:
        raise InputError("One likelihood is exact and the other conditional; use the same kind.")
    if one.cointegration != other.cointegration:
        raise input_error(
            "The models differ in their relations. Give both the same `vectors=`; to test a rank,"
            " use `gsmvar_fast.cointegration`."
        )
    shared = min(len(free.values), len(constrained.values))
    same_data = np.array_equal(free.values[-shared:], constrained.values[-shared:], equal_nan=True)
    if not same_data or free.nobs != constrained.nobs:
        raise InputError(
            f"The models are not on the same data: they have {free.nobs} and {constrained.nobs}"
            f" observations of {free.variables} and {constrained.variables}"
            f"{'' if same_data else ', whose values differ'}."
        )
    if zeros := rule_of(other).structural_zeros.keys() - rule_of(one).structural_zeros.keys():
        raise input_error(
            "{} = 0 is on the edge of the free model's space, where the chi-squared law does not"
            " hold. Use `bootstrap_lr_test`.",
            min(zeros),
        )
    if _kind_of(free) != _kind_of(constrained):
        raise input_error(
            "{} and {} are not nested in the regular way: between families, numbers or kinds of"
            " regimes the chi-squared law does not hold. Use `bootstrap_lr_test`.",
            one,
            other,
        )
    if len(rule_of(one).steps) > len(rule_of(other).steps):
        raise InputError(
            "The chi-squared law does not hold for a constraint on a threshold. Use the free"
            " model's threshold_set(), or bootstrap_lr_test."
        )


def _kind_of(estimate: Estimate) -> tuple[object, ...]:
    """What regular constraints cannot change."""
    spec, layout = estimate.spec, estimate.layout
    transition = type(layout.rule) if layout.combination.averages else None
    return type(spec), transition, spec.gaussian, spec.student, layout.errors.is_independent


def _nests(free: Estimate, constrained: Estimate) -> bool:
    """Whether the free model can reproduce a random point of the constrained one."""
    curvature = curvature_of(constrained, edges_of(constrained, ()))
    noise = np.random.default_rng(0).standard_normal(constrained.layout.size)
    # Off an edge, only inward.
    direction = np.where(curvature.free, noise, abs(noise))
    steps = curvature.chart.basis @ (_NESTING_STEPS * curvature.steps * direction)
    while (value := constrained.evaluator.value(constrained.vector + steps)) == -np.inf:
        steps /= 2
    point, layout = constrained.layout.unpack(constrained.vector + steps), free.layout
    # Far from zero, the data's level takes digits from the intercepts.
    level = abs(curvature.chart.centre / binary_scale(constrained.values)).max()
    tolerance = _SAME_VALUE * max(1.0, 1e-5 * level)
    orders = itertools.permutations(range(layout.spec.regimes))
    for order in itertools.islice(orders, 120 if layout.rule.can_reorder else 1):
        quantities = reordered(constrained.layout, point, np.array(order))
        quantities = resized(layout, constrained.layout, quantities)
        for arranged in layout.identification.starts(quantities, 24):
            if abs(free.evaluator.value(layout.pack(arranged)) - value) < tolerance:
                return True
    return False

"""Threshold and smooth-transition VARs (Lanne and Virolainen 2025; Virolainen 2025)."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal

import numpy as np

from gsmvar_fast import limits
from gsmvar_fast.arguments import Keys, as_list
from gsmvar_fast.errors import InputError
from gsmvar_fast.messages import input_error

from .. import transitions
from ..combination import AverageOfRegimes, Combination
from ..error_law import ErrorLaw, IndependentShocks
from ..identification.base import Specified
from ..identification.statistical import ByNonGaussianity
from ..parameters.constraints import Constraints, Heteroskedastic, NonGaussian, is_common
from ..parameters.objective import Term
from ..specification import Specification
from ..terms.root_penalty import RootPenalty
from ..weight_rule import WeightRule
from .covariates import variables_option
from .switching import ExponentialRule, LogisticRule, ThresholdRule
from .transitions import GivenRule, MultinomialRule, RelativeDensityRule

INDEPENDENT_LAWS = ("independent_student", "independent_skewed_t")
ERROR_LAWS = ("gaussian", "student", *INDEPENDENT_LAWS)
_USUAL_PENALTY = (0.05, 0.2)
_RULES: dict[type, type[WeightRule[Any]]] = {
    transitions.Logistic: LogisticRule,
    transitions.Exponential: ExponentialRule,
    transitions.Threshold: ThresholdRule,
    transitions.MultinomialLogit: MultinomialRule,
    transitions.RelativeDensity: RelativeDensityRule,
    transitions.GivenWeights: GivenRule,
}


class _ByTransition(WeightRule["STVAR"]):
    @classmethod
    def variant_for(cls, spec: "STVAR") -> type[WeightRule[Any]]:
        return _RULES[type(spec.transition)]


def _checked_penalty(penalty: object) -> tuple[float, float] | None:
    if penalty is None or isinstance(penalty, bool | np.bool_):
        return _USUAL_PENALTY if penalty else None
    if len(pair := as_list(penalty)) != 2:
        raise InputError(f"penalty must be None, True or a pair (eta, kappa), not {penalty!r}.")
    eta = limits.real_number("The penalty's eta", pair[0], 0, 0.99)
    return eta, limits.real_number("The penalty's kappa", pair[1], 0)


@dataclass(frozen=True)
class STVAR(Specification, rule=_ByTransition):
    """A threshold or smooth-transition VAR: each period averages the regimes by their weights.

    No regime is drawn. The intercept, the AR matrices and the covariance of a period are the
    weighted sums of the regimes'; under the independent laws, so is its impact matrix.
    `Model.params` has all intercepts, all AR matrices, any regressors' coefficients, all
    covariances or impact matrices, the transition's parameters, and then those of the error law.

    Parameters
    ----------
    lags
        The lag order, which may be 0, or one per regime. The sample starts after the longest.
    regimes
        Their number. `Logistic` and `Exponential` have two.
    parametrization
        "intercept", or "mean" for the regimes' means as parameters in place of their intercepts.
    constraints
        `Constraints`: what is common to the regimes, fixed, or otherwise restricted.
    structure
        With Gaussian or Student errors, `Heteroskedastic` identifies the shocks by the regimes'
        covariances, and without it they are identified recursively. Independent shocks are
        identified as they are, and `NonGaussian` adds signs and zeros.
    {regressors_fields}
    transition
        `Logistic`, `Exponential`, `Threshold`, `MultinomialLogit`, `RelativeDensity` or
        `GivenWeights`.
    errors
        "gaussian"; "student", with one ``df`` for all regimes; "independent_student", with a ``df``
        for each shock; or "independent_skewed_t", which adds each shock's ``skewness``.
    variables
        The modelled columns; by default all but regressors and given weights. A switching variable
        that is left out is external: a forecast beyond its lag needs its future path.
    penalty
        A pair (eta, kappa), or True for (0.05, 0.2). ``fit`` then maximises the log-likelihood less
        kappa times the periods times the variables times the sum, over all regimes' companion
        roots, of the squared excess of their moduli over 1 - eta. `Model.loglik` never includes it.

    References
    ----------
    Hubrich and Teräsvirta (2013). Thresholds and smooth transitions in vector autoregressive
    models. Advances in Econometrics 32.

    Lanne and Virolainen (2025). A Gaussian smooth transition vector autoregressive model: an
    application to the macroeconomic effects of severe weather shocks. Journal of Economic Dynamics
    and Control 178.

    Examples
    --------
    >>> import gsmvar_fast as gf
    >>> data = gf.datasets.us_macro()[["gdp", "inflation"]]
    >>> spec = gf.STVAR(1, transition=gf.Logistic("inflation"), errors="student")
    >>> model = spec.fit(data, rounds=2)  # omit rounds to search fully
    >>> list(model.params.index[-3:])
    ['location', 'speed', 'df']
    """

    gaussian: int = field(default=0, init=False, repr=False)
    student: int = field(default=0, init=False, repr=False)
    regimes: int = 2
    _: KW_ONLY
    transition: transitions.Transition
    errors: Literal["gaussian", "student", "independent_student", "independent_skewed_t"] = (
        "gaussian"
    )
    variables: Keys | None = variables_option()  # noqa: RUF009
    penalty: bool | Sequence[float] | None = None

    @classmethod
    def _nested_kinds(cls, fields: Mapping[str, Any]) -> dict[str, type]:
        structure = NonGaussian if fields.get("errors") in INDEPENDENT_LAWS else Heteroskedastic
        return {
            "constraints": Constraints,
            "structure": structure,
            "transition": transitions.Transition,
        }

    def _check_regimes(self) -> None:
        self._set("regimes", limits.whole_number("regimes", self.regimes, 1, limits.REGIMES))
        limits.one_of("errors", self.errors, ERROR_LAWS)
        self._set("gaussian" if self.errors == "gaussian" else "student", self.regimes)
        self._set("penalty", _checked_penalty(self.penalty))
        self._check_transition()
        is_independent = self.errors in INDEPENDENT_LAWS
        if isinstance(self.structure, Heteroskedastic if is_independent else NonGaussian):
            raise InputError(
                f"{type(self.structure).__name__} does not go with errors={self.errors!r}:"
                " independent shocks take NonGaussian, and the other laws Heteroskedastic."
            )

    def _check_transition(self) -> None:
        transition = self.transition
        if type(transition) not in _RULES:
            names = ", ".join(f"{kind.__name__}(...)" for kind in _RULES)
            raise InputError(f"transition must be one of {names}, not {transition!r}.")
        is_smooth = isinstance(transition, transitions.Logistic | transitions.Exponential)
        if is_smooth and self.regimes != 2:
            raise input_error(
                "{} weights have two regimes. For {}, use `Threshold or MultinomialLogit`.",
                type(transition).__name__,
                self.regimes,
            )
        if isinstance(transition, transitions.RelativeDensity) and self.errors != "gaussian":
            raise input_error('RelativeDensity weights need `errors="gaussian"`.')
        if getattr(transition, "min_share", 0) * self.regimes > 1:
            raise input_error("{} regimes cannot each have that `min_share`.", self.regimes)
        columns = as_list(getattr(transition, "columns", range(self.regimes)))
        if len(columns) != self.regimes:
            raise InputError(
                f"GivenWeights names {len(columns)} columns, but regimes is {self.regimes}; give"
                " one column for each regime."
            )

    def _regime_words(self) -> list[str]:
        words = [f"regimes={self.regimes}", f"transition={self.transition}"]
        words += [f"errors={self.errors}"] * (self.errors != "gaussian")
        return words + [f"penalty={self.penalty}"] * bool(self.penalty)

    def _error_law(self, constraints: Constraints) -> ErrorLaw:
        has_common_cov, is_skewed = (
            is_common(constraints, "cov"),
            self.errors == "independent_skewed_t",
        )
        if self.errors in INDEPENDENT_LAWS:
            return IndependentShocks(self.regimes, 0, has_common_cov, is_skewed=is_skewed)
        return ErrorLaw(self.gaussian, self.student, has_common_cov, True)

    def _identification(self) -> Specified:
        if self.errors not in INDEPENDENT_LAWS:
            return super()._identification()
        assert not isinstance(self.structure, Heteroskedastic)
        return ByNonGaussianity(self.structure or NonGaussian())

    def _combination(self) -> Combination:
        return AverageOfRegimes()

    def _terms(self) -> tuple[Term, ...]:
        penalty = _checked_penalty(self.penalty)
        return super()._terms() + ((RootPenalty(*penalty),) if penalty else ())

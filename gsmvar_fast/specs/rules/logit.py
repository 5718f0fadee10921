"""The logit mixture VAR (Burgard, Neuenkirch and Nöckel 2019)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gsmvar_fast.arguments import Key, Keys
from gsmvar_fast.messages import worded
from gsmvar_kernels.evaluator import Filtered
from gsmvar_kernels.rules import logit
from gsmvar_kernels.rules.interface import Rule

from ..parameters.observations import Observations
from ..specification import Specification
from ..terms.laws import Law, Spread, logit_law
from ..weight_rule import Family, Tables
from .covariates import CovariateRule, covariates_option, difference_option, variables_option
from .probabilities import average_logits, change_of_base

# At a finite maximum, some periods have logits on either side of even; under separation the
# coefficients grow until hardly any weight is left between zero and one. This is the least sum
# over periods of weight times (1 - weight) that a regime has without separation.
_LEAST_INFORMATION = 0.6


def _information(predicted: np.ndarray) -> np.ndarray:
    return (predicted * (1 - predicted)).sum(axis=0)


class LogitRule(CovariateRule[Family]):
    """Each regime but the last has a logit."""

    may_lack_maximum = True
    warmup_options = ({"covariates": [0], "variables": [0, 1]},)

    def logit_labels(self) -> list[str]:
        return [str(m) for m in range(self.regimes - 1)]

    def kernels(self) -> Rule:
        return logit.rule(len(self.sources))

    def starting_values(self, weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return self.with_constants(average_logits(weights))

    def permuted(self, rule: np.ndarray, order: np.ndarray) -> np.ndarray:
        return (change_of_base(order) @ self.table(rule)).ravel()

    def prior(self, slots: np.ndarray, covariates: Spread) -> Sequence[Law]:
        return [logit_law(self.table(slots), covariates)] if len(slots) else []

    def describe(self, rule: np.ndarray) -> Tables:
        table = pd.DataFrame(self.table(rule), columns=self.terms)
        return {"logit_coefficients": table.rename_axis("regime")}

    @property
    def least_information(self) -> float:
        """The least sum of weight times (1 - weight) that a regime has at a finite maximum."""
        return _LEAST_INFORMATION

    def why_no_maximum(self, predicted: np.ndarray) -> str | None:
        information = _information(predicted)
        if self.regimes == 1 or information.min() >= self.least_information:
            return None
        return (
            f"Perfect separation: the covariates predict regime {information.argmin()} with"
            " certainty, so the logit coefficients grow without bound and have no standard errors."
            " Only the threshold that they imply is estimated."
        )

    def separated(self, rule: np.ndarray, observed: Observations, filtered: Filtered) -> np.ndarray:
        return _information(filtered.counted().predicted)[None] < self.least_information

    def initial_state(self, rule: np.ndarray) -> np.ndarray:
        return np.zeros(self.presample * (self.regimes - 1))

    def carried_over(
        self, states: np.ndarray, rule: np.ndarray, refit: np.ndarray, fresh: np.ndarray
    ) -> np.ndarray:
        return np.tile(fresh, (len(states), 1))


@dataclass(frozen=True)
class LMVAR(Specification, rule=LogitRule):
    """A mixture VAR whose weights are a multinomial logit in lagged covariates.

    The log odds of regime m against the last regime are ``logit[m,const]`` plus a coefficient
    times each covariate. A covariate that is not modelled is external: a forecast beyond its lag
    needs its future path.

    Parameters
    ----------
    lags
        The lag order, which may be 0, or one per regime. The sample starts after the longest.
    {mixture_fields}
    {regressors_fields}
    covariates
        At least one. Each is a column, by name or position, taken at lag 1, or a pair
        (column, lag). An external one may have lag 0.
    variables
        The modelled columns. By default they are those that no covariate names, or all columns if
        that leaves none; so name a column in both to let its own lags drive the weights.
    {difference_field}

    References
    ----------
    Burgard, Neuenkirch and Nöckel (2019). State-dependent transmission of monetary policy in the
    euro area. Journal of Money, Credit and Banking 51.

    Examples
    --------
    >>> import gsmvar_fast as gf
    >>> spec = gf.LMVAR(1, gaussian=2, covariates=[("rate", 2)], variables=["gdp", "inflation"])
    >>> model = spec.fit(gf.datasets.us_macro(), rounds=2)  # omit rounds to search fully
    >>> list(model.params.index[-2:])
    ['logit[0,const]', 'logit[0,rate(-2)]']
    """

    covariates: Key | Sequence[Key | tuple[Key, int]] = covariates_option(  # noqa: RUF009
        "columns that drive the weights",
        if_missing=worded("An LMVAR needs `covariates=[...]`; for constant weights use MVAR."),
    )
    variables: Keys | None = variables_option()  # noqa: RUF009
    difference: int | Mapping[Key, int] = difference_option()

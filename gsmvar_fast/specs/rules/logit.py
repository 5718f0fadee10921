"""The logit mixture VAR (Burgard, Neuenkirch and Nöckel 2019)."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gsmvar_kernels.evaluator import Filtered
from gsmvar_kernels.problem import Rule
from gsmvar_kernels.rules import logit

from ... import limits
from ...arguments import Data, Key, Keys, as_list, position_of
from ...errors import InputError
from ...frames import checked_frame
from ...parameters.blocks import Block, from_matrix, unnamed
from ...parameters.layout import Layout
from ..options import option
from ..specification import Specification
from ..weight_rule import Tables, WeightRule
from .logits import average_logits, change_of_base

# At a finite maximum, some periods have logits on either side of even; under separation the
# coefficients grow until hardly any weight is left between zero and one. This is the least sum
# over periods of weight times (1 - weight) that a regime has without separation.
_LEAST_INFORMATION = 0.6


def _column(key: object) -> Key:
    return key if isinstance(key, str) else limits.whole_number("A column's position", key, 0)


def _covariate(item: object) -> tuple[Key, int]:
    if not isinstance(item, tuple | list):
        return _column(item), 1
    if len(item) != 2:
        raise InputError(f"A covariate is a column or a pair (column, lag), not {item!r}.")
    return _column(item[0]), limits.whole_number("A covariate's lag", item[1], 1, limits.LAGS)


def _refuse_repeats(name: str, items: Sequence[object]) -> None:
    if len(set(items)) < len(items):
        raise InputError(f"{name} lists the same item twice.")


def _checked_covariates(name: str, given: object) -> tuple[tuple[Key, int], ...]:
    covariates = () if given is None else tuple(map(_covariate, as_list(given)))
    if not covariates:
        raise InputError("An LMVAR needs covariates=[...]; for constant weights use MVAR.")
    limits.whole_number("The number of covariates", len(covariates), 1, limits.LAGS)
    _refuse_repeats(name, covariates)
    return covariates


def _checked_variables(name: str, given: object) -> tuple[Key, ...] | None:
    if given is None:
        return None
    variables = tuple(map(_column, as_list(given)))
    _refuse_repeats(name, variables)
    return variables


def _parse_covariate(text: str) -> str | tuple[str, int]:
    """A column, or "COLUMN:LAG"."""
    match = re.fullmatch(r"(.+):(\d{1,9})", text)
    return (match[1], int(match[2])) if match else text


def _find(key: Key, columns: Sequence[str]) -> str:
    return columns[position_of("column", key, list(columns))]


class LogitRule(WeightRule["LMVAR"]):
    """The quantities are, for each regime but the last, a constant and a slope per covariate."""

    warmup_options = ({"covariates": [0], "variables": [0, 1]},)

    @property
    def covariates(self) -> list[tuple[Key, int]]:
        """Pairs of a column and its lag."""
        return as_list(self.spec.covariates)

    @property
    def variables(self) -> list[Key] | None:
        """The modelled columns, if they were given."""
        return None if self.spec.variables is None else as_list(self.spec.variables)

    @property
    def presample(self) -> int:
        return max(self.spec.max_lags, *(lag for _, lag in self.covariates))

    def _sources(self, columns: Sequence[str]) -> list[tuple[str, int]]:
        """The covariates, with each column by its name."""
        return [(_find(key, columns), lag) for key, lag in self.covariates]

    def modelled(self, columns: Sequence[str]) -> tuple[str, ...]:
        named = {name for name, _ in self._sources(columns)}
        if self.variables is not None:
            return tuple(_find(key, columns) for key in self.variables)
        return tuple(name for name in columns if name not in named) or tuple(columns)

    def frame_of(self, data: Data) -> pd.DataFrame:
        """Columns that the specification does not name may hold anything."""
        keys = [*(self.variables or ()), *(key for key, _ in self.covariates)]
        if self.variables and isinstance(data, pd.DataFrame) and all(k in data for k in keys):
            data = data[[name for name in data.columns if name in keys]]
        return checked_frame(data)

    def columns_without_data(self, variables: Sequence[str]) -> tuple[str, ...]:
        if self.variables and all(isinstance(key, str) for key in self.variables):
            variables = list(map(str, self.variables))
        named = [key for key, _ in self.covariates if isinstance(key, str)]
        return tuple(dict.fromkeys([*variables, *named]))

    def _table(self, rule: np.ndarray) -> np.ndarray:
        return rule.reshape(self.regimes - 1, 1 + len(self.covariates))

    @property
    def covariate_names(self) -> list[str]:
        return [f"{key}(-{lag})" for key, lag in self.covariates]

    @property
    def _terms(self) -> list[str]:
        return ["const", *self.covariate_names]

    def kernels(self) -> Rule:
        return logit.rule(len(self.covariates))

    def parameter_names(self) -> list[str]:
        return [f"logit[{m},{term}]" for m in range(self.regimes - 1) for term in self._terms]

    def follows_values(self, columns: Sequence[str]) -> bool:
        modelled = self.modelled(columns)
        return any(name in modelled for name, _ in self._sources(columns))

    def search_block(self, slots: np.ndarray, covariates: np.ndarray) -> Block:
        """Coefficients on orthonormal combinations of the covariates."""
        triangle = np.linalg.qr(covariates / np.sqrt(len(covariates)), mode="r")
        basis = np.linalg.inv(triangle * np.sign(np.diagonal(triangle))[:, None])
        block = from_matrix(unnamed(len(slots)), slots, np.kron(np.eye(self.regimes - 1), basis))
        return replace(block, information=0.06)

    def starting_values(self, weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        tables = np.zeros((len(weights), self.regimes - 1, len(self._terms)))
        tables[:, :, 0] = average_logits(weights)
        return tables.reshape(len(weights), -1)

    def permuted(self, rule: np.ndarray, order: np.ndarray) -> np.ndarray:
        return (change_of_base(order) @ self._table(rule)).ravel()

    def describe(self, rule: np.ndarray) -> Tables:
        table = pd.DataFrame(self._table(rule), columns=self._terms)
        return {"logit_coefficients": table.rename_axis("regime")}

    def covariate_values(self, frame: pd.DataFrame) -> np.ndarray:
        skip, sources = self.presample, self._sources(frame.columns)
        lagged = [frame[name].to_numpy()[skip - lag : len(frame) - lag] for name, lag in sources]
        return np.column_stack([np.ones(len(frame) - skip), *lagged])

    def why_no_maximum(self, predicted: np.ndarray) -> str | None:
        information = (predicted * (1 - predicted)).sum(axis=0)
        if self.regimes == 1 or information.min() >= _LEAST_INFORMATION:
            return None
        return (
            f"Perfect separation: the covariates predict regime {information.argmin()} with"
            " certainty, so the logit coefficients grow without bound and have no standard errors."
            " Only the threshold that they imply is estimated."
        )

    def simulation_params(self, rule: np.ndarray, layout: Layout) -> np.ndarray:
        """Coefficients on the constant and on every lag of the modelled variables."""
        table = self._table(rule)
        params = np.zeros((len(table), 1 + layout.dim * self.presample))
        params[:, 0] = table[:, 0]
        for (name, lag), slopes in zip(self._sources(layout.columns), table.T[1:], strict=True):
            if name in layout.variables:
                params[:, 1 + (lag - 1) * layout.dim + layout.variables.index(name)] += slopes
        return params.ravel()

    def _external_logits(self, rule: np.ndarray, frame: pd.DataFrame) -> np.ndarray:
        """(rows, steps later, regimes - 1): what each row's external values add to the logits."""
        effects = np.zeros((len(frame), self.presample, self.regimes - 1))
        modelled, slopes = self.modelled(frame.columns), self._table(rule).T[1:]
        for (name, lag), slope in zip(self._sources(frame.columns), slopes, strict=True):
            if name not in modelled:
                effects[:, lag - 1] += np.outer(frame[name].to_numpy(), slope)
        return effects

    def external_lag(self, columns: Sequence[str]) -> int | None:
        modelled = self.modelled(columns)
        return min(
            (lag for name, lag in self._sources(columns) if name not in modelled), default=None
        )

    def simulation_inputs(self, rule: np.ndarray, future: pd.DataFrame) -> np.ndarray | None:
        effects = self._external_logits(rule, future)
        inputs = np.zeros((len(future) + self.presample, self.regimes - 1))
        for later in range(self.presample):
            inputs[later + 1 : later + 1 + len(future)] += effects[:, later]
        return inputs

    def initial_state(self, rule: np.ndarray) -> np.ndarray:
        return np.zeros(self.presample * (self.regimes - 1))

    def states(
        self, rule: np.ndarray, frame: pd.DataFrame, filtered: Callable[[], Filtered]
    ) -> np.ndarray:
        """What the external values so far add to the logits of this and of each later period."""
        effects, skip = self._external_logits(rule, frame), self.presample
        known = np.zeros((len(frame) - skip + 1, skip, self.regimes - 1))
        for back in range(skip):
            known[:, : skip - back] += effects[skip - 1 - back : len(frame) - back, back:]
        return known.reshape(len(known), -1)


@dataclass(frozen=True)
class LMVAR(Specification, rule=LogitRule):
    """A mixture VAR whose weights are a multinomial logit in lagged covariates.

    The log odds of regime m against the last regime are ``logit[m,const]`` plus a coefficient
    times each covariate. A covariate that is not modelled is external: a forecast beyond its lag
    needs its future path.

    Parameters
    ----------
    lags
        The lag order, or one per regime. The sample starts after the longest.
    gaussian, student
        The number of regimes with Gaussian errors, which come first, and with Student errors.
    parametrization
        "intercept", or "mean" for the regimes' means as parameters in place of their intercepts.
    constraints
        `Constraints` on the AR matrices, the means or the weight parameters.
    structure
        `Heteroskedastic` identifies the shocks by the regimes' covariances. Without it they are
        identified recursively, in the order of the variables.
    covariates
        At least one. Each is a column, by name or position, taken at lag 1, or a pair
        (column, lag).
    variables
        The modelled columns. By default they are those that no covariate names, or all columns if
        that leaves none; so name a column in both to let its own lags drive the weights.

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

    covariates: Key | Sequence[Key | tuple[Key, int]] = option(  # noqa: RUF009
        (),
        "columns that drive the weights",
        check=_checked_covariates,
        placeholder="COLUMN[:LAG]",
        parse_item=_parse_covariate,
        required=True,
        in_summary=False,
    )
    variables: Keys | None = option(  # noqa: RUF009
        None,
        "modelled columns; by default all others",
        check=_checked_variables,
        placeholder="A,B",
        parse_item=str,
        in_summary=False,
    )

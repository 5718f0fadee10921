"""The logit mixture VAR (Burgard, Neuenkirch and Nöckel 2019)."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gsmvar_kernels.evaluator import Filtered
from gsmvar_kernels.problem import Rule
from gsmvar_kernels.rules import logit

from ... import limits
from ...arguments import as_list, position_of
from ...errors import InputError
from ...frames import checked_frame
from ...parameters.blocks import Block, from_matrix, one_each
from ...parameters.layout import Layout
from ..specification import Specification
from ..weight_rule import WeightRule
from .logits import average_logits, change_of_base

# At a finite maximum, some periods have logits on either side of even; under separation the
# coefficients grow until hardly any weight is left between zero and one.
_LEAST_DOUBT = 0.6


def _column(key: Any) -> str | int:
    return key if isinstance(key, str) else limits.whole_number("A column's position", key, 0)


def _covariate(item: Any) -> tuple[str | int, int]:
    if not isinstance(item, tuple | list):
        return _column(item), 1
    if len(item) != 2:
        raise InputError(f"A covariate is a column or a pair (column, lag), not {item!r}.")
    return _column(item[0]), limits.whole_number("A covariate's lag", item[1], 1, limits.LAGS)


@dataclass(frozen=True)
class LogitRule(WeightRule):
    """The quantities are, for each regime but the last, a constant and a slope per covariate."""

    covariates: tuple[tuple[str | int, int], ...]
    variables: tuple[str | int, ...] | None

    @property
    def presample(self) -> int:
        return max(self.lags, *(lag for _, lag in self.covariates))

    def _sources(self, columns: Sequence[str]) -> list[tuple[str, int]]:
        return [(_find(key, columns), lag) for key, lag in self.covariates]

    def modelled(self, columns: Sequence[str]) -> tuple[str, ...]:
        named = {name for name, _ in self._sources(columns)}
        if self.variables is not None:
            return tuple(_find(key, columns) for key in self.variables)
        return tuple(name for name in columns if name not in named) or tuple(columns)

    def frame_of(self, data: Any) -> pd.DataFrame:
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

    def size(self) -> int:
        return (self.regimes - 1) * (1 + len(self.covariates))

    def block(self, slots: np.ndarray) -> Block:
        regimes = range(self.regimes - 1)
        return one_each([f"logit[{m},{term}]" for m in regimes for term in self._terms], slots)

    def search_block(self, slots: np.ndarray, covariates: np.ndarray) -> Block:
        """Coefficients on orthonormal combinations of the covariates."""
        triangle = np.linalg.qr(covariates / np.sqrt(len(covariates)), mode="r")
        basis = np.linalg.inv(triangle * np.sign(np.diagonal(triangle))[:, None])
        block = from_matrix([""] * len(slots), slots, np.kron(np.eye(self.regimes - 1), basis))
        return replace(block, information=0.06)

    def starting_values(self, weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        slopes = ((0, 0), (0, 0), (0, len(self.covariates)))
        return np.pad(average_logits(weights)[:, :, None], slopes).reshape(len(weights), -1)

    def permuted(self, rule: np.ndarray, order: np.ndarray) -> np.ndarray:
        return (change_of_base(order) @ self._table(rule)).ravel()

    def describe(self, rule: np.ndarray) -> dict[str, Any]:
        table = pd.DataFrame(self._table(rule), columns=self._terms)
        return {"logit_coefficients": table.rename_axis("regime")}

    def covariate_values(self, frame: pd.DataFrame) -> np.ndarray:
        skip, sources = self.presample, self._sources(frame.columns)
        lagged = [frame[name].to_numpy()[skip - lag : len(frame) - lag] for name, lag in sources]
        return np.column_stack([np.ones(len(frame) - skip), *lagged])

    def why_no_maximum(self, predicted: np.ndarray) -> str | None:
        doubt = (predicted * (1 - predicted)).sum(axis=0)
        if self.regimes == 1 or doubt.min() >= _LEAST_DOUBT:
            return None
        return (
            f"Perfect separation: the covariates predict regime {doubt.argmin()} with certainty, so"
            " the logit coefficients grow without bound and have no standard errors. Only the"
            " threshold that they imply is estimated."
        )

    def simulation_params(self, rule: np.ndarray, layout: Layout) -> np.ndarray:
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
        effects, skip = self._external_logits(rule, frame), self.presample
        known = np.zeros((len(frame) - skip + 1, skip, self.regimes - 1))
        for back in range(skip):
            known[:, : skip - back] += effects[skip - 1 - back : len(frame) - back, back:]
        return known.reshape(len(known), -1)


@dataclass(frozen=True)
class LMVAR(Specification, rule=LogitRule):
    """A mixture VAR whose weights are a multinomial logit in lagged covariates.

    Each of ``covariates`` is a column, taken at lag 1, or a pair (column, lag). ``variables``
    lists the modelled columns. By default they are those that no covariate names, or all columns
    if that leaves none; so name a column in both to let its own lags drive the weights.
    The last regime is the logit's base. ``lags`` is one order, or one per regime. The other
    arguments are ``Specification``'s.
    """

    _: KW_ONLY
    covariates: Any = ()
    variables: Any = None

    def __post_init__(self) -> None:
        items = [] if self.covariates is None else as_list(self.covariates)
        self._set("covariates", tuple(map(_covariate, items)))
        if not self.covariates:
            raise InputError("An LMVAR needs covariates=[...]; for constant weights use MVAR.")
        limits.whole_number("The number of covariates", len(self.covariates), 1, limits.LAGS)
        if self.variables is not None:
            self._set("variables", tuple(map(_column, as_list(self.variables))))
        for name, listed in [("covariates", self.covariates), ("variables", self.variables or ())]:
            if len(set(listed)) < len(listed):
                raise InputError(f"{name} lists the same item twice.")
        super().__post_init__()


def _find(key: str | int, columns: Sequence[str]) -> str:
    return columns[position_of("column", key, list(columns))]

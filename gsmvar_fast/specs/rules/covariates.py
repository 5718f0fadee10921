"""What the rules whose logits are linear in lagged covariates share."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gsmvar_fast.arguments import as_list
from gsmvar_fast.errors import InputError
from gsmvar_kernels.evaluator import Filtered

from ..lagged_columns import (
    Lagged,
    by_name,
    checked_columns,
    checked_lagged,
    lagged_name,
    parse_lagged,
)
from ..options import option
from ..parameters.blocks import Block, from_matrix, joined, unnamed
from ..parameters.layout import Layout
from ..weight_rule import Family, WeightRule


def covariates_option(about: str, if_missing: str | None = None) -> Any:
    """Declare a family's field ``covariates``. With a message for its absence, it is required."""

    def check(name: str, given: object) -> tuple[Lagged, ...]:
        covariates = checked_lagged(name, given, "covariate", usual_lag=1)
        if if_missing and not covariates:
            raise InputError(if_missing)
        return covariates

    return option(
        (),
        about,
        check=check,
        placeholder="COLUMN[:LAG]",
        parse_item=parse_lagged,
        required=bool(if_missing),
        in_summary=False,
    )


def variables_option() -> Any:
    """Declare a family's field ``variables``."""
    about = "modelled columns; by default all others"
    return option(
        None, about, check=checked_columns, placeholder="A,B", parse_item=str, in_summary=False
    )


class CovariateRule(WeightRule[Family]):
    """The quantities are, for each logit, a constant and a slope per covariate."""

    # What one period tells about a logit's coefficient on a standardised covariate.
    information = 0.06

    @abstractmethod
    def logit_labels(self) -> list[str]:
        """What stands for each logit in the names of its coefficients."""

    @property
    def covariates(self) -> list[Lagged]:
        return as_list(vars(self.spec)["covariates"])

    @property
    def covariate_names(self) -> list[str]:
        return [lagged_name(*pair) for pair in self.covariates]

    @property
    def terms(self) -> list[str]:
        """The names of the constant and of the covariates."""
        return ["const", *self.covariate_names]

    def table(self, rule: np.ndarray) -> np.ndarray:
        """The rule's coefficients, as logits by terms."""
        return rule.reshape(-1, len(self.terms))

    def parameter_names(self) -> list[str]:
        return [f"logit[{label},{term}]" for label in self.logit_labels() for term in self.terms]

    def covariate_values(self, frame: pd.DataFrame) -> np.ndarray:
        return self.lagged_terms(frame)[:-1]

    def lagged_terms(self, frame: pd.DataFrame) -> np.ndarray:
        """The terms of each modelled period, and of the next, where lag 0 keeps its last value."""
        skip, end = self.presample, len(frame) + 1
        sources = by_name(self.covariates, frame.columns)
        columns = {
            name: np.pad(frame[name], (0, 1), "edge" if len(frame) else "constant")
            for name, _ in sources
        }
        lagged = [columns[name][skip - lag : end - lag] for name, lag in sources]
        return np.column_stack([np.ones(end - skip), *lagged])

    def follows_values(self, layout: Layout) -> bool:
        return any(name in layout.variables for name, _ in by_name(self.covariates, layout.columns))

    def search_block(self, slots: np.ndarray, covariates: np.ndarray) -> Block:
        """The search takes coefficients on orthonormal combinations of the covariates."""
        return self._orthonormal(slots, covariates, np.full(len(slots), np.nan))

    def free_search_block(self, slots: np.ndarray, covariates: np.ndarray) -> Block:
        fixed = np.array([self.fixed.get(name, np.nan) for name in self.parameter_names()])
        return self._orthonormal(slots, covariates, fixed)

    def _orthonormal(self, slots: np.ndarray, covariates: np.ndarray, fixed: np.ndarray) -> Block:
        blocks = []
        for own, values in zip(self.table(slots), self.table(fixed), strict=True):
            free = np.isnan(values)
            triangle = np.linalg.qr(covariates[:, free] / np.sqrt(len(covariates)), mode="r")
            basis = np.linalg.inv(triangle * np.sign(np.diagonal(triangle))[:, None])
            block = from_matrix(unnamed(len(basis)), own[free], basis)
            blocks.append(block.plus(own[~free], values[~free]))
        return replace(joined(blocks), information=self.information)

    def with_constants(self, constants: np.ndarray) -> np.ndarray:
        """Rows of search parameters, from members by logits, without effects of covariates."""
        tables = np.zeros((*constants.shape, len(self.terms)))
        tables[:, :, 0] = constants
        return tables.reshape(len(constants), -1)

    def simulation_params(self, rule: np.ndarray, layout: Layout) -> np.ndarray:
        """Coefficients on the constant and on every lag of the modelled variables."""
        table, sources = self.table(rule), by_name(self.covariates, layout.columns)
        params = np.zeros((len(table), 1 + layout.dim * layout.state_lags))
        params[:, 0] = table[:, 0]
        for (name, lag), slopes in zip(sources, table.T[1:], strict=True):
            if name in layout.variables:
                params[:, 1 + (lag - 1) * layout.dim + layout.variables.index(name)] += slopes
        return params.ravel()

    def _external_logits(self, rule: np.ndarray, layout: Layout, frame: pd.DataFrame) -> np.ndarray:
        """What each row's external values add to the logits, as (rows, lags from 0, logits)."""
        table, sources = self.table(rule), by_name(self.covariates, layout.columns)
        effects = np.zeros((len(frame), self.presample + 1, len(table)))
        for (name, lag), slope in zip(sources, table.T[1:], strict=True):
            if name not in layout.variables:
                effects[:, lag] += np.outer(frame[name].to_numpy(), slope)
        return effects

    def simulation_inputs(
        self, rule: np.ndarray, layout: Layout, future: pd.DataFrame
    ) -> np.ndarray | None:
        effects = self._external_logits(rule, layout, future)
        inputs = np.zeros((len(future) + self.presample, effects.shape[2]))
        for lag in range(self.presample + 1):
            inputs[lag : lag + len(future)] += effects[:, lag]
        return inputs

    def states(
        self,
        rule: np.ndarray,
        layout: Layout,
        frame: pd.DataFrame,
        filtered: Callable[[], Filtered],
    ) -> np.ndarray:
        return self.known_logits(rule, layout, frame)

    def known_logits(self, rule: np.ndarray, layout: Layout, frame: pd.DataFrame) -> np.ndarray:
        """What the external values so far add to the logits of this and of each later period."""
        effects, skip = self._external_logits(rule, layout, frame)[:, 1:], self.presample
        known = np.zeros((len(frame) - skip + 1, skip, effects.shape[2]))
        for back in range(skip):
            known[:, : skip - back] += effects[skip - 1 - back : len(frame) - back, back:]
        return known.reshape(len(known), skip * effects.shape[2])

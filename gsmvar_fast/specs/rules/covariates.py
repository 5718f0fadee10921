"""What the rules whose logits are linear in lagged covariates share."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gsmvar_fast.arguments import as_list
from gsmvar_fast.errors import InputError
from gsmvar_kernels.evaluator import Filtered

from ..cointegration import CONSTANT, known_vectors
from ..lagged_columns import (
    Lagged,
    Source,
    by_name,
    checked_columns,
    checked_difference,
    checked_lagged,
    find_column,
    parse_difference,
    parse_lagged,
    sources_of,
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


def difference_option() -> Any:
    """Declare a family's field ``difference``."""
    about = "read the covariates' changes over so many periods"
    return option(
        0,
        about,
        check=checked_difference,
        placeholder="[COLUMN=]N",
        parse_item=parse_difference,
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

    def __init__(self, spec: Family, least_presample: int) -> None:
        super().__init__(spec, least_presample)
        # A mean-adjusted chain moves through the lag rows, so those need their covariates too.
        longest = max(each.lag + each.difference for each in self.sources)
        self.presample = max(self.presample, longest + spec.max_lags * self.adjusts_means)

    @abstractmethod
    def logit_labels(self) -> list[str]:
        """What stands for each logit in the names of its coefficients."""

    @property
    def sources(self) -> list[Source]:
        """What each slope multiplies, as the user named it."""
        fields = vars(self.spec)
        return sources_of(as_list(fields["covariates"]), fields["difference"])

    @cached_property
    def _expanded(self) -> list[tuple[float, dict[Lagged, float]]]:
        """Each source as a constant, and weights on the data's columns at their lags."""
        relations, found = known_vectors(self.spec.cointegration), []
        for key, lag, span in self.sources:
            columns = dict(relations[key]) if key in relations else {key: 1.0}
            constant = columns.pop(CONSTANT, 0.0) * (not span) if key in relations else 0.0
            steps = {lag: 1.0} | ({lag + span: -1.0} if span else {})
            found.append(
                (
                    constant,
                    {(c, at): w * sign for at, sign in steps.items() for c, w in columns.items()},
                )
            )
        return found

    @property
    def covariates(self) -> list[Lagged]:
        return [pair for _, weights in self._expanded for pair in weights]

    @property
    def unmodelled(self) -> list[Lagged]:
        relations = known_vectors(self.spec.cointegration)
        return [(key, lag) for key, lag, _ in self.sources if key not in relations]

    def source_names(self, columns: Sequence[str]) -> list[str]:
        relations = known_vectors(self.spec.cointegration)
        return [
            str(
                each if each.key in relations else each._replace(key=find_column(each.key, columns))
            )
            for each in self.sources
        ]

    @property
    def covariate_names(self) -> list[str]:
        return list(map(str, self.sources))

    def _on_columns(self, rule: np.ndarray) -> np.ndarray:
        """The logits' coefficients on the constant and on each of the ``covariates``."""
        table, pairs = self.table(rule), list(enumerate(self._expanded, 1))
        constants = table[:, 0] + sum(table[:, at] * constant for at, (constant, _) in pairs)
        slopes = [table[:, at] * x for at, (_, weights) in pairs for x in weights.values()]
        return np.column_stack([constants, *slopes])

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
        return self._terms_from(frame, self.presample)

    def lag_covariates(self, frame: pd.DataFrame) -> np.ndarray:
        lags = self.spec.max_lags
        return self._terms_from(frame, self.presample - lags)[:lags]

    def _terms_from(self, frame: pd.DataFrame, first: int) -> np.ndarray:
        end, columns = len(frame) + 1, {}
        for key in dict(self.covariates):
            values = frame[find_column(key, frame.columns)].to_numpy()
            columns[key] = np.append(values, values[-1] if len(values) else 0.0)
        terms = np.ones((end - first, 1 + len(self.sources)))
        for term, (constant, weights) in zip(terms.T[1:], self._expanded, strict=True):
            lagged = (
                x * columns[key][first - lag : end - lag] for (key, lag), x in weights.items()
            )
            term[:] = sum(lagged, constant)
        return terms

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
        table, sources = self._on_columns(rule), by_name(self.covariates, layout.columns)
        params = np.zeros((len(table), 1 + layout.dim * layout.state_lags))
        params[:, 0] = table[:, 0]
        for (name, lag), slopes in zip(sources, table.T[1:], strict=True):
            if name in layout.variables:
                params[:, 1 + (lag - 1) * layout.dim + layout.variables.index(name)] += slopes
        return params.ravel()

    def _external_logits(self, rule: np.ndarray, layout: Layout, frame: pd.DataFrame) -> np.ndarray:
        """What each row's external values add to the logits, as (rows, lags from 0, logits)."""
        table, sources = self._on_columns(rule), by_name(self.covariates, layout.columns)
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

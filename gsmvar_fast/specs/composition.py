"""A specification's components, the columns that they read between them, and their layout."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

from gsmvar_fast.arguments import as_list
from gsmvar_fast.errors import InputError
from gsmvar_fast.messages import input_error

from .combination import Combination
from .error_law import ErrorLaw
from .identification.base import Specified
from .lagged_columns import Lagged, by_name, find_column, users_columns
from .parameters.constraints import Constraints, fixed_values
from .parameters.layout import Layout
from .parameters.objective import Term
from .regression import Regression
from .weight_rule import WeightRule

if TYPE_CHECKING:
    from .specification import Specification


class Composition(NamedTuple):
    """The components of a specification. None of them knows another."""

    regression: Regression
    errors: ErrorLaw
    identification: Specified
    rule: WeightRule[Any]
    combination: Combination
    terms: tuple[Term, ...]  # what the objective adds to the log-likelihood

    @property
    def read_columns(self) -> list[Lagged]:
        """The regressors' and the covariates' columns, each with its lag."""
        return [*self.regression.exogenous, *self.rule.covariates]

    def read_values(self, columns: Sequence[str]) -> list[tuple[str, int]]:
        """Every column and lag on which one period's term of the likelihood rests."""
        regression, lags = self.regression, range(max(self.regression.lags) + 1)
        lagged = [(name, 0) for name in self.sorted_columns(columns)[0]]
        lagged += by_name(regression.exogenous, columns) * regression.shares_regressors
        read = [(name, first + lag) for name, first in lagged for lag in lags]
        earlier = lags if self.rule.adjusts_means else ()  # the chain moves through the lag rows
        read += [
            (name, first + lag)
            for name, first in by_name(self.rule.covariates, columns)
            for lag in earlier
        ]
        return read + by_name(self.read_columns, columns)

    def sorted_columns(self, columns: Sequence[str]) -> tuple[tuple[str, ...], dict[str, int]]:
        """The modelled columns; and the external ones, each with the least lag that is read."""
        exogenous = {name for name, _ in by_name(self.regression.exogenous, columns)}
        read = by_name(self.read_columns, columns)
        if self.rule.variables is None:
            others = [name for name in users_columns(columns) if name not in exogenous]
            unmodelled = dict(by_name(self.rule.unmodelled, columns))
            modelled = [name for name in others if name not in unmodelled] or others
        else:
            modelled = [find_column(key, columns) for key in self.rule.variables]
        if both := [name for name in modelled if name in exogenous]:
            raise InputError(f"Column {both[0]!r} cannot be both modelled and exogenous.")
        if both := [name for name, lag in read if not lag and name in modelled]:
            raise input_error(
                "Column {!r} cannot be both modelled and read by the weights at lag 0. Give it a"
                " lag of at least 1, or list only the other columns in `variables=`.",
                both[0],
            )
        if exogenous and not modelled:
            raise InputError("Every column is exogenous, so none is left to model.")
        least_lags = dict(sorted(read, key=lambda pair: -pair[1]))
        external = [name for name in columns if name in least_lags and name not in modelled]
        return tuple(modelled), {name: least_lags[name] for name in external}


@lru_cache(256)
def composition_of(spec: Specification) -> Composition:
    """The components that a constructor's arguments stand for."""
    constraints, rule_type = spec.constraints or Constraints(), spec._rule_type.variant_for(spec)
    regression = Regression(
        spec.regime_lags,
        spec.parametrization,
        constraints,
        tuple(as_list(spec.exogenous)),
        has_calendar=spec.trend or bool(spec.seasonal),
        # A regime with its own regressors would have no stationary law.
        shares_regressors=rule_type.needs_stable_regimes,
    )
    rule = rule_type(spec, regression.presample)
    errors = spec._error_law(constraints)
    return Composition(
        regression, errors, spec._identification(), rule, spec._combination(), spec._terms()
    )


def reduced_form(spec: Specification) -> Specification:
    """The specification without its structure, and without the fixed values of its parameters."""
    constraints, structural = spec.constraints or Constraints(), ("W[", "lambda[", "gamma[")
    fixed = {k: v for k, v in fixed_values(constraints).items() if not k.startswith(structural)}
    return spec.replace(structure=None, constraints=dataclasses.replace(constraints, fixed=fixed))


def rule_of(spec: Specification) -> WeightRule[Any]:
    """The specification's weight rule."""
    return composition_of(spec).rule


def layout_of(spec: Specification, columns: Iterable[str]) -> Layout:
    """The parameters of a specification on these columns."""
    return _layout(spec, tuple(columns))


@lru_cache(16)
def _layout(spec: Specification, columns: tuple[str, ...]) -> Layout:
    """A layout never changes, so repeated fits of one specification share it."""
    return Layout(spec, composition_of(spec), columns)

"""The parts of a specification side by side, and the columns that they read between them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from gsmvar_fast.errors import InputError

from .combination import Combination
from .error_law import ErrorLaw
from .lagged_columns import Lagged, by_name, find_column, users_columns
from .regression import Regression
from .weight_rule import WeightRule


class Composition(NamedTuple):
    """The parts of a specification. None of them knows another."""

    regression: Regression
    errors: ErrorLaw
    rule: WeightRule[Any]
    combination: Combination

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
            raise InputError(
                f"Column {both[0]!r} cannot be both modelled and read by the weights at lag 0. Give"
                " it a lag of at least 1, or list only the other columns in variables=."
            )
        if exogenous and not modelled:
            raise InputError("Every column is exogenous, so none is left to model.")
        least_lags = dict(sorted(read, key=lambda pair: -pair[1]))
        external = [name for name in columns if name in least_lags and name not in modelled]
        return tuple(modelled), {name: least_lags[name] for name in external}

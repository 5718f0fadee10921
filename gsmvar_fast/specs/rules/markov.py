"""The Markov-switching VAR (Hamilton 1989; Krolzig 1997)."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gsmvar_fast import limits
from gsmvar_fast.arguments import Key, Keys, as_list
from gsmvar_fast.errors import InputError
from gsmvar_kernels.adjusted.likelihood import adjust
from gsmvar_kernels.evaluator import Filtered
from gsmvar_kernels.rules import markov
from gsmvar_kernels.rules.interface import Rule

from ..lagged_columns import sources_of
from ..options import option
from ..parameters.blocks import Block, joined
from ..parameters.layout import Layout
from ..specification import Specification
from ..terms.laws import STAYING_ODDS, Dirichlet, Law, Spread
from ..weight_rule import Tables, WeightRule
from .covariates import covariates_option, difference_option, variables_option
from .moving_markov import MovingMarkovRule
from .probabilities import Simplex, long_run, move_counts, reachable, stationary_distribution

_INFORMATION = 0.03


class MarkovRule(WeightRule["MSVAR"]):
    """The quantities are the transition matrix, by rows."""

    has_latent_state = True
    warmup_options = ({}, {"covariates": [0], "variables": [0, 1]})

    @classmethod
    def variant_for(cls, spec: "MSVAR") -> type[WeightRule[Any]]:
        if spec.mean_adjusted and spec.regimes > 1 and spec.max_lags:
            return _AdjustedMovingRule if spec.covariates else _AdjustedRule
        return MovingMarkovRule if spec.covariates else cls

    def _square(self, rule: np.ndarray) -> np.ndarray:
        return rule.reshape(self.regimes, self.regimes)

    def kernels(self) -> Rule:
        first = () if self.one_way_order is None else np.flatnonzero(self._first_regimes).tolist()
        plain = markov.rule(self.regimes, not self._possible.all(), tuple(first))
        return plain._replace(adjust=adjust) if self.adjusts_means else plain

    def _row_names(self, i: int) -> list[str]:
        return [f"P[{i},{j}]" for j in range(self.regimes)]

    def parameter_names(self) -> list[str]:
        return [name for i in range(self.regimes) for name in self._row_names(i)[:-1]]

    def fixable_names(self) -> list[str]:
        return [name for i in range(self.regimes) for name in self._row_names(i)]

    def size(self) -> int:
        return self.regimes**2

    def _rows(self, fixed: Mapping[str, float]) -> list[Simplex]:
        """The search takes the odds of each move against staying."""
        return [Simplex(self._row_names(i), fixed, base=i) for i in range(self.regimes)]

    @cached_property
    def _free_rows(self) -> list[Simplex]:
        return self._rows(self.fixed)

    @cached_property
    def _possible(self) -> np.ndarray:
        return np.array([row.values != 0 for row in self._free_rows])

    @cached_property
    def _first_regimes(self) -> np.ndarray:
        """Whether each regime can return to every regime that leads to it."""
        leads = reachable(self._possible)
        return np.all(leads <= leads.T, axis=0)

    @cached_property
    def one_way_order(self) -> np.ndarray | None:
        leads = reachable(self._possible)
        return None if leads.all() else np.argsort(-leads.sum(axis=1), kind="stable")

    @property
    def structural_zeros(self) -> dict[str, float]:
        cells = zip(self.fixable_names(), self._possible.ravel(), strict=True)
        return {name: 0.0 for name, is_possible in cells if not is_possible}

    def block(self, slots: np.ndarray) -> Block:
        return joined(list(map(Simplex.block, self._rows({}), self._square(slots))))

    def free_block(self, slots: np.ndarray) -> Block:
        return joined(list(map(Simplex.block, self._free_rows, self._square(slots))))

    def check_fixed(self) -> None:
        is_linked = reachable(self._possible | self._possible.T)[0]
        if not is_linked.all():
            raise InputError(
                f"The fixed zeros leave no way between regimes 0 and {is_linked.argmin()}, so one"
                " sample can never see both."
            )

    def values_by_name(self, rule: np.ndarray) -> dict[str, float]:
        logs = np.log(np.maximum(self._square(rule), 1e-12))
        logits = np.ndenumerate(logs[:, :-1] - logs[:, -1:])
        return super().values_by_name(rule) | {f"logit[{i},{j},const]": x for (i, j), x in logits}

    def prior(self, slots: np.ndarray, covariates: Spread) -> Sequence[Law]:
        concentrations = 1 + (STAYING_ODDS - 1) * np.eye(self.regimes)
        return list(map(Dirichlet, self._square(slots), concentrations))

    def follows_values(self, layout: Layout) -> bool:
        return False

    def transition_matrices(self, rule: np.ndarray, covariates: np.ndarray) -> np.ndarray:
        return np.broadcast_to(self._square(rule), (len(covariates), self.regimes, self.regimes))

    def constant_chain(self, rule: np.ndarray) -> np.ndarray:
        return self._square(rule)

    def search_block(self, slots: np.ndarray, covariates: np.ndarray) -> Block:
        rows = zip(self._rows({}), self._square(slots), strict=True)
        return joined([row.search_block(own, _INFORMATION) for row, own in rows])

    def free_search_block(self, slots: np.ndarray, covariates: np.ndarray) -> Block:
        rows = zip(self._free_rows, self._square(slots), strict=True)
        return joined([row.search_block(own, _INFORMATION) for row, own in rows])

    def can_start_from(self, other: object) -> bool:
        return True

    def starting_values(self, weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        moves = move_counts(weights)
        odds = moves / moves.diagonal(axis1=1, axis2=2)[:, :, None]
        return np.log(odds[:, ~np.eye(self.regimes, dtype=bool)])

    def permuted(self, rule: np.ndarray, order: np.ndarray) -> np.ndarray:
        return self._square(rule)[np.ix_(order, order)].ravel()

    def describe(self, rule: np.ndarray) -> Tables:
        matrix, regimes = self._square(rule), pd.RangeIndex(self.regimes, name="regime")
        with np.errstate(divide="ignore"):
            durations = 1 / (matrix - np.diag(matrix.diagonal())).sum(axis=1)
        first = self.initial_state(rule)
        tables: Tables = {
            "transition_matrix": pd.DataFrame(matrix, regimes.rename("from"), regimes.rename("to")),
            "stationary_probabilities": pd.Series(first, regimes),
            "expected_durations": pd.Series(durations, regimes),
        }
        if self.one_way_order is not None:
            tables["stationary_probabilities"] = pd.Series(
                long_run(first, matrix).round(12), regimes
            )
            tables["initial_probabilities"] = pd.Series(first, regimes)
        return tables

    def check(self, rule: np.ndarray) -> None:
        possible = np.where(self._possible.ravel(), rule, 1.0)
        if not np.all(possible > 0):
            i, j = divmod(int(np.argmin(possible)), self.regimes)
            raise InputError(
                f"Transition probabilities must be positive and sum to less than 1 in each row,"
                f" but they give P[{i},{j}] = {possible.min():.6g}. A move that cannot happen is"
                f' a constraint: Constraints(fixed={{"P[{i},{j}]": 0}}).'
            )

    def rescaled(self, rule: np.ndarray, for_search: bool) -> np.ndarray:
        matrix, bases = self._square(rule), [row.base for row in self._free_rows]
        sizes = matrix[range(self.regimes), bases] if for_search else matrix.sum(axis=1)
        return (matrix / np.maximum(sizes, 1e-300)[:, None]).ravel()

    def regime_sizes(self, rule: np.ndarray, predicted: Callable[[], np.ndarray]) -> np.ndarray:
        return self.initial_state(rule)

    def initial_state(self, rule: np.ndarray) -> np.ndarray:
        """The stationary distribution; but a chain with one-way moves starts before them."""
        if self.one_way_order is None:
            return stationary_distribution(self._square(rule))
        return self._first_regimes / self._first_regimes.sum()

    def states(
        self,
        rule: np.ndarray,
        layout: Layout,
        frame: pd.DataFrame,
        filtered: Callable[[], Filtered],
    ) -> np.ndarray:
        if len(frame) == self.presample:
            return self.initial_state(rule)[None]
        return np.vstack([self.initial_state(rule), filtered().filtered @ self._square(rule)])

    def after(self, rule: np.ndarray) -> np.ndarray:
        return self._square(rule)

    def carried_over(
        self, states: np.ndarray, rule: np.ndarray, refit: np.ndarray, fresh: np.ndarray
    ) -> np.ndarray:
        """A drawn state is the row of its last regime."""
        last_regimes = abs(states[:, None] - self._square(rule)).sum(axis=2).argmin(axis=1)
        return self._square(refit)[last_regimes]

    def persistence(self, rule: np.ndarray) -> float:
        # The largest modulus is always one. A chain with one-way moves has no mean to return to.
        moduli = np.sort(abs(np.linalg.eigvals(self._square(rule))))
        return float(moduli[-2]) if self.regimes > 1 and self.one_way_order is None else 0.0


class _AdjustedRule(MarkovRule):
    adjusts_means = prefers_means = True


class _AdjustedMovingRule(MovingMarkovRule):
    adjusts_means = prefers_means = True


@dataclass(frozen=True)
class MSVAR(Specification, rule=MarkovRule):
    """A VAR whose regime follows a Markov chain.

    ``P[i,j]`` is the probability of regime j after regime i; the last column is implied. The chain
    starts at its stationary distribution. If probabilities that are fixed at zero make some moves
    one-way, as with breaks, it starts in the regimes that come first.

    With ``parametrization="mean"`` this is the same model with other parameters, in which a change
    of regime moves the mean gradually. In Hamilton's (1989) model, ``mean_adjusted=True``, the
    mean jumps at once.

    Parameters
    ----------
    lags
        The lag order, which may be 0, or one per regime. The sample starts after the longest.
    {mixture_fields}
    {regressors_fields}
    covariates
        Columns that move the transition probabilities. Each is a column at lag 1, or a pair
        (column, lag). The log odds of moving from regime i to j, against moving to the last regime,
        are then ``logit[i,j,const]`` plus a coefficient times each covariate.
    variables
        The modelled columns. By default they are those that no covariate names, or all columns if
        that leaves none; so name a column in both to let its own lags move the probabilities.
    {difference_field}
    mean_adjusted
        Whether each lag is measured from the mean of its own period's regime. The parameters are
        then the means, and the filter has ``regimes ** (lags + 1)`` states, at most 4,096.

    References
    ----------
    Filardo (1994). Business-cycle phases and their transitional dynamics. Journal of Business and
    Economic Statistics 12.

    Hamilton (1989). A new approach to the economic analysis of nonstationary time series and the
    business cycle. Econometrica 57.

    Krolzig (1997). Markov-switching vector autoregressions. Springer.

    Examples
    --------
    >>> import gsmvar_fast as gf
    >>> data = gf.datasets.us_macro()[["gdp", "inflation"]]
    >>> model = gf.MSVAR(lags=1, gaussian=2).fit(data, rounds=2)  # omit rounds to search fully
    >>> model.weight_rule["transition_matrix"].sum(axis=1).round(9).tolist()
    [1.0, 1.0]
    """

    covariates: Key | Sequence[Key | tuple[Key, int]] = covariates_option(  # noqa: RUF009
        "columns that move the transition probabilities"
    )
    variables: Keys | None = variables_option()  # noqa: RUF009
    difference: int | Mapping[Key, int] = difference_option()
    mean_adjusted: bool = option(
        False, "Hamilton's model, in which the mean jumps", in_summary=False
    )

    def _check_options(self) -> None:
        sources_of(as_list(self.covariates), self.difference)
        if not self.mean_adjusted:
            return
        if len(set(self.regime_lags)) > 1:
            raise InputError("All regimes of a mean-adjusted model share one lag order.")
        if (states := self.regimes ** (self.max_lags + 1)) > limits.STATES:
            raise InputError(
                f"A mean-adjusted model with {self.regimes} regimes and {self.lags} lags has"
                f" {states:,} states, but the limit is {limits.STATES:,}. Use fewer, or the form"
                " with intercepts."
            )
        self._set("parametrization", "mean")

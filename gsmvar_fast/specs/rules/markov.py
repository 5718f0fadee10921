"""The Markov-switching VAR (Hamilton 1989; Krolzig 1997)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gsmvar_kernels.evaluator import Filtered
from gsmvar_kernels.problem import Rule
from gsmvar_kernels.rules import markov

from ...errors import InputError
from ...parameters.blocks import Block, joined, log_odds, probabilities
from ..specification import Specification
from ..weight_rule import Tables, WeightRule


class MarkovRule(WeightRule["MSVAR"]):
    """The quantities are the transition matrix, by rows."""

    has_latent_state = True

    def _square(self, rule: np.ndarray) -> np.ndarray:
        return rule.reshape(self.regimes, self.regimes)

    def kernels(self) -> Rule:
        return markov.rule(self.regimes)

    def _row_names(self, i: int) -> list[str]:
        return [f"P[{i},{j}]" for j in range(self.regimes - 1)]

    def parameter_names(self) -> list[str]:
        return [name for i in range(self.regimes) for name in self._row_names(i)]

    def size(self) -> int:
        return self.regimes**2

    def block(self, slots: np.ndarray) -> Block:
        rows = enumerate(self._square(slots))
        return joined([probabilities(self._row_names(i), row) for i, row in rows])

    def follows_values(self, columns: Sequence[str]) -> bool:
        return False

    def search_block(self, slots: np.ndarray, covariates: np.ndarray) -> Block:
        """The log odds of each move against staying."""
        rows = enumerate(self._square(slots))
        return joined([log_odds(row, base=i, information=0.03) for i, row in rows])

    def starting_values(self, weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        moves = weights[:, :, :-1] @ weights[:, :, 1:].transpose(0, 2, 1) + 1.0
        odds = moves / moves.diagonal(axis1=1, axis2=2)[:, :, None]
        return np.log(odds[:, ~np.eye(self.regimes, dtype=bool)])

    def permuted(self, rule: np.ndarray, order: np.ndarray) -> np.ndarray:
        return self._square(rule)[np.ix_(order, order)].ravel()

    def describe(self, rule: np.ndarray) -> Tables:
        matrix, regimes = self._square(rule), pd.RangeIndex(self.regimes, name="regime")
        with np.errstate(divide="ignore"):
            durations = 1 / (matrix - np.diag(matrix.diagonal())).sum(axis=1)
        return {
            "transition_matrix": pd.DataFrame(matrix, regimes.rename("from"), regimes.rename("to")),
            "stationary_probabilities": pd.Series(self.initial_state(rule), regimes),
            "expected_durations": pd.Series(durations, regimes),
        }

    def check(self, rule: np.ndarray) -> None:
        if not np.all(rule > 0):
            i, j = divmod(int(np.argmin(rule)), self.regimes)
            raise InputError(
                f"Transition probabilities must be positive and sum to less than 1 in each row,"
                f" but they give P[{i},{j}] = {rule.min():.6g}."
            )

    def rescaled(self, rule: np.ndarray, for_search: bool) -> np.ndarray:
        matrix = self._square(rule)
        return (matrix / (matrix.diagonal() if for_search else matrix.sum(axis=1))[:, None]).ravel()

    def regime_sizes(self, rule: np.ndarray, predicted: np.ndarray) -> np.ndarray:
        return predicted[0]  # the stationary distribution

    def initial_state(self, rule: np.ndarray) -> np.ndarray:
        """The stationary distribution, from the moves alone: 1 - P[i,i] would lose their digits."""
        rates = self._square(rule) * (1 - np.eye(self.regimes))
        generator = (np.diag(rates.sum(axis=1)) - rates) / max(rates.max(), 1e-300)
        # Adding ones asks for a solution that sums to one.
        return np.linalg.solve(generator.T + 1.0, np.ones(self.regimes))

    def states(
        self, rule: np.ndarray, frame: pd.DataFrame, filtered: Callable[[], Filtered]
    ) -> np.ndarray:
        if len(frame) == self.presample:
            return self.initial_state(rule)[None]
        return np.vstack([self.initial_state(rule), filtered().filtered @ self._square(rule)])

    def persistence(self, rule: np.ndarray) -> float:
        moduli = np.sort(abs(np.linalg.eigvals(self._square(rule))))
        return float(moduli[-2]) if self.regimes > 1 else 0.0  # the largest is always one


@dataclass(frozen=True)
class MSVAR(Specification, rule=MarkovRule):
    """A VAR whose regime follows a Markov chain, started at its stationary distribution.

    ``P[i,j]`` is the probability of regime j after regime i; the last column is implied.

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

    References
    ----------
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

"""The Markov-switching VAR (Hamilton 1989; Krolzig 1997)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from gsmvar_kernels.evaluator import Filtered
from gsmvar_kernels.problem import Rule
from gsmvar_kernels.rules import markov

from ...errors import InputError
from ...parameters.blocks import Block, joined, log_odds, probabilities
from ..specification import Specification
from ..weight_rule import WeightRule


@dataclass(frozen=True)
class MarkovRule(WeightRule):
    """The quantities are the transition matrix, by rows."""

    has_latent_state: ClassVar[bool] = True

    def _square(self, rule: np.ndarray) -> np.ndarray:
        return rule.reshape(self.regimes, self.regimes)

    def kernels(self) -> Rule:
        return markov.rule(self.regimes)

    def size(self) -> int:
        return self.regimes**2

    def block(self, slots: np.ndarray) -> Block:
        targets = range(self.regimes - 1)
        rows = enumerate(self._square(slots))
        return joined([probabilities([f"P[{i},{j}]" for j in targets], row) for i, row in rows])

    def search_block(self, slots: np.ndarray, covariates: np.ndarray) -> Block:
        return joined([log_odds(row, i, 0.03) for i, row in enumerate(self._square(slots))])

    def starting_values(self, weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        moves = weights[:, :, :-1] @ weights[:, :, 1:].transpose(0, 2, 1) + 1.0
        odds = moves / moves.diagonal(axis1=1, axis2=2)[:, :, None]
        return np.log(odds[:, ~np.eye(self.regimes, dtype=bool)])

    def permuted(self, rule: np.ndarray, order: np.ndarray) -> np.ndarray:
        return self._square(rule)[np.ix_(order, order)].ravel()

    def describe(self, rule: np.ndarray) -> dict[str, Any]:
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
        return predicted[0]

    def initial_state(self, rule: np.ndarray) -> np.ndarray:
        rates = self._square(rule) * (1 - np.eye(self.regimes))
        generator = (np.diag(rates.sum(axis=1)) - rates) / max(rates.max(), 1e-300)
        return np.linalg.solve(generator.T + 1.0, np.ones(self.regimes))

    def states(
        self, rule: np.ndarray, frame: pd.DataFrame, filtered: Callable[[], Filtered]
    ) -> np.ndarray:
        if len(frame) == self.presample:
            return self.initial_state(rule)[None]
        return np.vstack([self.initial_state(rule), filtered().filtered @ self._square(rule)])

    def persistence(self, rule: np.ndarray) -> float:
        return float(np.append(0.0, np.sort(abs(np.linalg.eigvals(self._square(rule)))))[-2])


@dataclass(frozen=True)
class MSVAR(Specification, rule=MarkovRule):
    """A VAR whose regime follows a Markov chain, started at its stationary distribution.

    ``P[i,j]`` is the probability of regime j after regime i; the last column is implied.
    ``lags`` is one order, or one per regime. The other arguments are ``Specification``'s.
    """

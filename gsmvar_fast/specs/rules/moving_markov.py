"""A Markov chain whose transition probabilities move with covariates (Filardo 1994)."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gsmvar_fast.errors import InputError
from gsmvar_kernels.adjusted.likelihood import adjust
from gsmvar_kernels.evaluator import Filtered
from gsmvar_kernels.rules import moving_markov
from gsmvar_kernels.rules.interface import Rule

from ..parameters.constraints import Constraints, fixed_values
from ..parameters.layout import Layout
from ..parameters.observations import Observations, carried_forward
from ..terms.laws import STAYING_ODDS, Law, Spread, logit_law
from ..weight_rule import Tables
from .covariates import CovariateRule
from .probabilities import change_of_base, move_counts, stationary_distribution

if TYPE_CHECKING:
    from .markov import MSVAR  # noqa: F401

# The sum over a regime's periods of a move's chance times (1 - chance), below which it is certain.
_LEAST_INFORMATION = 0.01


class MovingMarkovRule(CovariateRule["MSVAR"]):
    """Each move to a regime other than the last has a logit, against the move to the last."""

    has_latent_state = True
    naming_options = ("covariates",)
    information = 0.03

    def _cells(self) -> list[tuple[int, int]]:
        return list(np.ndindex(self.regimes, self.regimes - 1))

    def logit_labels(self) -> list[str]:
        return [f"{i},{j}" for i, j in self._cells()]

    def _by_origin(self, rule: np.ndarray) -> np.ndarray:
        return rule.reshape(self.regimes, self.regimes - 1, len(self.terms))

    def kernels(self) -> Rule:
        plain = moving_markov.rule(self.regimes, len(self.sources))
        return plain._replace(adjust=adjust) if self.adjusts_means else plain

    def check_fixed(self) -> None:
        for name in fixed_values(self.spec.constraints or Constraints()):
            if name.startswith("P["):
                raise InputError(
                    f"With covariates, {name} moves and cannot be fixed; its coefficients can, such"
                    " as 'logit[0,0,const]'."
                )
        super().check_fixed()

    def values_by_name(self, rule: np.ndarray) -> dict[str, float]:
        """The probabilities at covariates of zero are added, so that a constant chain can start."""
        (matrix,) = self.transition_matrices(rule, np.eye(1, len(self.terms))).clip(1e-3)
        matrix /= matrix.sum(axis=1, keepdims=True)
        return super().values_by_name(rule) | {
            f"P[{i},{j}]": matrix[i, j] for i, j in self._cells()
        }

    def can_start_from(self, other: object) -> bool:
        return True

    def starting_values(self, weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        moves = move_counts(weights)
        logits = np.log(moves[:, :, :-1] / moves[:, :, -1:])
        return self.with_constants(logits.reshape(len(weights), -1))

    def permuted(self, rule: np.ndarray, order: np.ndarray) -> np.ndarray:
        return (change_of_base(order) @ self._by_origin(rule)[order]).ravel()

    def prior(self, slots: np.ndarray, covariates: Spread) -> Sequence[Law]:
        logits = np.log(STAYING_ODDS) * np.eye(self.regimes)
        rows = zip(self._by_origin(slots), logits[:, :-1] - logits[:, -1:], strict=True)
        return [logit_law(own, covariates, means) for own, means in rows if own.size]

    def describe(self, rule: np.ndarray) -> Tables:
        moves = pd.Index([f"{i} to {j}" for i, j in self._cells()], name="move")
        return {"logit_coefficients": pd.DataFrame(self.table(rule), moves, self.terms)}

    def transition_matrices(self, rule: np.ndarray, covariates: np.ndarray) -> np.ndarray:
        logits = np.einsum("ijk,tk->tij", self._by_origin(rule), carried_forward(covariates))
        logits = np.pad(logits, ((0, 0), (0, 0), (0, 1)))
        return np.exp(logits - np.logaddexp.reduce(logits, axis=2, keepdims=True))

    def separated(self, rule: np.ndarray, observed: Observations, filtered: Filtered) -> np.ndarray:
        chances = self.transition_matrices(rule, observed.covariates)[1:]
        information = np.einsum("ti,tij->ij", filtered.d_density[:-1], chances * (1 - chances))
        return information < _LEAST_INFORMATION

    def cautions(self, rule: np.ndarray, observed: Observations, filtered: Filtered) -> list[str]:
        if not len(moves := np.argwhere(self.separated(rule, observed, filtered))):
            return []
        return [
            f"Perfect separation: the covariates tell with certainty whether regime {moves[0, 1]}"
            f" follows regime {moves[0, 0]}, so those logit coefficients grow without bound and"
            " have no standard errors. Fix some of them, or use fewer covariates or regimes."
        ]

    def initial_state(self, rule: np.ndarray) -> np.ndarray:
        """The state is the last regime's distribution, then the logits that are known."""
        known = np.zeros(self.presample * len(self._cells()))
        return np.append(np.full(self.regimes, 1 / self.regimes), known)

    def states(
        self,
        rule: np.ndarray,
        layout: Layout,
        frame: pd.DataFrame,
        filtered: Callable[[], Filtered],
    ) -> np.ndarray:
        first_matrix = self.transition_matrices(rule, self.lagged_terms(frame))[0]
        first_matrix = first_matrix.clip(moving_markov.LEAST_FIRST_MOVE)
        last_regimes = stationary_distribution(first_matrix)[None]
        if len(frame) > self.presample:
            last_regimes = np.vstack([last_regimes, filtered().filtered])
        return np.hstack([last_regimes, self.known_logits(rule, layout, frame)])

    def after(self, rule: np.ndarray) -> np.ndarray:
        return np.eye(self.regimes)

    def carried_over(
        self, states: np.ndarray, rule: np.ndarray, refit: np.ndarray, fresh: np.ndarray
    ) -> np.ndarray:
        return np.where(np.arange(len(fresh)) < self.regimes, states, fresh)

    def persistence(self, rule: np.ndarray) -> float:
        """A slow chain's is assumed, since the true persistence depends on the covariates."""
        return 0.99

"""The score-driven mixture VAR (Gretener, Neuenkirch and Umlandt 2023)."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gsmvar_kernels.evaluator import Filtered
from gsmvar_kernels.problem import AS_IS, SINE, Rule
from gsmvar_kernels.rules import score

from ... import limits
from ...errors import InputError
from ...parameters.blocks import Block, joined, one_each
from ...parameters.parts import companion, stack_lags
from ..specification import Specification
from ..weight_rule import WeightRule
from .logits import average_logits, change_of_base


@dataclass(frozen=True)
class ScoreRule(WeightRule):
    """The quantities are the logits' means, then the recursion's matrices side by side."""

    score_lags: int
    logit_lags: int
    diagonal: bool

    @property
    def _matrix_names(self) -> list[str]:
        scores = [f"a{lag + 1}" for lag in range(self.score_lags)]
        return scores + [f"b{lag + 1}" for lag in range(self.logit_lags)]

    def _split(self, rule: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The means, and the matrices along the first axis."""
        free = self.regimes - 1
        return rule[:free], rule[free:].reshape(free, len(self._matrix_names), free).swapaxes(0, 1)

    def kernels(self) -> Rule:
        return score.rule(self.regimes, self.score_lags, self.logit_lags)

    def size(self) -> int:
        return (self.regimes - 1) * (1 + (self.regimes - 1) * len(self._matrix_names))

    def _free_elements(self) -> tuple[np.ndarray, np.ndarray]:
        free = self.regimes - 1
        columns, rows = np.nonzero(np.eye(free) if self.diagonal else np.ones((free, free)))
        return rows, columns

    def block(self, slots: np.ndarray) -> Block:
        means, matrices = self._split(slots)
        rows, columns = self._free_elements()
        blocks = [one_each([f"logit_mean[{m}]" for m in range(len(means))], means)]
        for name, matrix in zip(self._matrix_names, matrices, strict=True):
            names = [f"{name}[{i},{j}]" for i, j in zip(rows, columns, strict=True)]
            blocks.append(one_each(names, matrix[rows, columns]))
        return joined(blocks)

    @property
    def _roots_are_parameters(self) -> bool:
        return self.logit_lags == 1 and (self.diagonal or self.regimes == 2)

    def search_block(self, slots: np.ndarray, covariates: np.ndarray) -> Block:
        """A root is a sine, so that the ascent can slide along the edge of stability.

        After a structural break the best root is often one.
        """
        block = self.block(slots)
        persistent = np.array([name.startswith("b") for name in block.names])
        if not self._roots_are_parameters:
            return replace(block, information=np.where(persistent, 2.0, 0.02))
        transform = np.where(persistent, SINE, AS_IS)
        return replace(block, transform=transform, information=np.where(persistent, 0.4, 0.02))

    def recursion_slots(self, slots: np.ndarray) -> np.ndarray | None:
        if self.regimes == 1 or not self.logit_lags:
            return None
        return np.hstack(list(self._split(slots)[1][self.score_lags :]))

    @property
    def search_keeps_recursion_stable(self) -> bool:
        return self._roots_are_parameters

    def starting_values(self, weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        members, on_diagonal = len(weights), np.equal(*self._free_elements())
        matrices = np.zeros((members, len(self._matrix_names), len(on_diagonal)))
        matrices[:, 0] = rng.uniform(0.5, 3.5, (members, 1)) * on_diagonal
        if self.logit_lags:
            # Mostly persistent; but where weights hardly move, a maximum can have any root.
            roots = (0.97 - 1.9 * rng.random((members, 1)) ** 3) * on_diagonal
            matrices[:, self.score_lags] = np.arcsin(roots) if self._roots_are_parameters else roots
        return np.hstack([average_logits(weights), matrices.reshape(members, -1)])

    def permuted(self, rule: np.ndarray, order: np.ndarray) -> np.ndarray:
        (means, matrices), change = self._split(rule), change_of_base(order)
        # Scores are derivatives in the logits, so they change by the inverse transposed.
        scores = change @ matrices[: self.score_lags] @ change.T
        logits = change @ matrices[self.score_lags :] @ np.linalg.inv(change)
        return np.append(change @ means, np.concatenate([scores, logits]).swapaxes(0, 1))

    def describe(self, rule: np.ndarray) -> dict[str, Any]:
        means, matrices = self._split(rule)
        regimes = pd.RangeIndex(len(means), name="regime")
        omega = means - matrices[self.score_lags :].sum(axis=0) @ means
        named = zip(self._matrix_names, matrices, strict=True)
        return {
            "logit_mean": pd.Series(means, regimes),
            "omega": pd.Series(omega, regimes),
            **{name: pd.DataFrame(matrix, regimes) for name, matrix in named},
        }

    def check(self, rule: np.ndarray) -> None:
        if (root := self.persistence(rule)) >= 1:
            raise InputError(
                f"The weight recursion is not stable: the parameters b1[..] give a root of"
                f" modulus {root:.6g}, and it must be below 1."
            )

    def initial_state(self, rule: np.ndarray) -> np.ndarray:
        return np.zeros((self.regimes - 1) * len(self._matrix_names))

    def states(
        self, rule: np.ndarray, frame: pd.DataFrame, filtered: Callable[[], Filtered]
    ) -> np.ndarray:
        if len(frame) == self.presample:
            return self.initial_state(rule)[None]
        result = filtered()
        scores = (result.filtered - result.predicted)[:, :-1]
        deviations = result.log_weights[:, :-1] - result.log_weights[:, -1:] - self._split(rule)[0]
        series = [(scores, self.score_lags), (deviations, self.logit_lags)]
        return np.hstack(
            [stack_lags(np.pad(values, ((n, 0), (0, 0))), n, n) for values, n in series if n]
        )

    def persistence(self, rule: np.ndarray) -> float:
        matrices = self._split(rule)[1][self.score_lags :]
        if not matrices.size:
            return 0.0
        return float(abs(np.linalg.eigvals(companion(np.hstack(list(matrices))))).max())


@dataclass(frozen=True)
class SMVAR(Specification, rule=ScoreRule):
    """A mixture VAR whose logits, against the last regime, follow a score-driven recursion.

    The logits' deviation from ``logit_mean`` is the matrices ``a1``, .. times the last
    ``score_lags`` scores (filtered less predicted weights), plus ``b1``, .. times the last
    ``logit_lags`` deviations. ``diagonal`` makes these matrices diagonal. ``lags`` is one order,
    or one per regime. The other arguments are ``Specification``'s.
    """

    _: KW_ONLY
    score_lags: int = 1
    logit_lags: int = 1
    diagonal: bool = False

    def __post_init__(self) -> None:
        for name, low in [("score_lags", 1), ("logit_lags", 0)]:
            self._set(name, limits.whole_number(name, getattr(self, name), low, limits.LAGS))
        self._set("diagonal", bool(self.diagonal))
        super().__post_init__()

"""The score-driven mixture VAR (Gretener, Neuenkirch and Umlandt 2023)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gsmvar_fast import limits
from gsmvar_fast.errors import InputError
from gsmvar_kernels.evaluator import Filtered
from gsmvar_kernels.rules import score
from gsmvar_kernels.rules.interface import Rule
from gsmvar_kernels.slots import AS_IS, SINE

from ..options import option, whole_number_from
from ..parameters.blocks import Block, one_each
from ..parameters.layout import Layout
from ..parameters.quantities import companion, stack_lags
from ..specification import Specification
from ..terms.laws import LOGIT_SD, Law, Normal, Spread, against_last
from ..weight_rule import Tables, WeightRule
from .probabilities import average_logits, change_of_base


def _lags_from_zero(values: np.ndarray, lags: int) -> np.ndarray:
    """The lags before each row and after the last, with zeros before the first."""
    return stack_lags(values, lags, skip=0)


# The prior's mean of the logits' first own lag, and its standard deviation.
_PERSISTENCE = 0.5


class ScoreRule(WeightRule["SMVAR"]):
    """The quantities are the logits' means, then the recursion's matrices side by side."""

    @property
    def _matrix_names(self) -> list[str]:
        scores = [f"a{lag + 1}" for lag in range(self.spec.score_lags)]
        return scores + [f"b{lag + 1}" for lag in range(self.spec.logit_lags)]

    def _split(self, rule: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The means, and the matrices a1, .., b1, .. along the first axis."""
        free = self.regimes - 1
        return rule[:free], rule[free:].reshape(free, len(self._matrix_names), free).swapaxes(0, 1)

    def _b_matrices(self, rule: np.ndarray) -> np.ndarray:
        """The matrices on the logits' own lags."""
        _, matrices = self._split(rule)
        return matrices[self.spec.score_lags :]

    def kernels(self) -> Rule:
        return score.rule(self.regimes, self.spec.score_lags, self.spec.logit_lags)

    def size(self) -> int:
        return (self.regimes - 1) * (1 + (self.regimes - 1) * len(self._matrix_names))

    def _free_elements(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows and columns of a matrix's parameters, in the order of vec."""
        free = self.regimes - 1
        columns, rows = np.nonzero(np.eye(free) if self.spec.diagonal else np.ones((free, free)))
        return rows, columns

    def parameter_names(self) -> list[str]:
        elements = list(zip(*self._free_elements(), strict=True))
        means = [f"logit_mean[{m}]" for m in range(self.regimes - 1)]
        return means + [f"{name}[{i},{j}]" for name in self._matrix_names for i, j in elements]

    def block(self, slots: np.ndarray) -> Block:
        means, matrices = self._split(slots)
        rows, columns = self._free_elements()
        return one_each(self.parameter_names(), np.append(means, matrices[:, rows, columns]))

    @property
    def _roots_are_parameters(self) -> bool:
        return self.spec.logit_lags == 1 and (self.spec.diagonal or self.regimes == 2)

    def prior(self, slots: np.ndarray, covariates: Spread) -> Sequence[Law]:
        """A matrix's law does not depend on which regime is the base."""
        if self.regimes == 1:
            return []
        (means, matrices), cov = self._split(slots), against_last(self.regimes)
        laws = [Normal.of(means, 0.0, LOGIT_SD**2 * cov)]
        laws += [Normal.of(a, 0.0, np.kron(cov, cov)) for a in matrices[: self.spec.score_lags]]
        for lag, b in enumerate(self._b_matrices(slots), 1):
            mean = _PERSISTENCE * (lag == 1) * np.eye(len(b))
            laws.append(
                Normal.of(b, mean, (_PERSISTENCE / lag) ** 2 * np.kron(cov, np.linalg.inv(cov)))
            )
        return laws

    def search_block(self, slots: np.ndarray, covariates: np.ndarray) -> Block:
        """A root is a sine, so that the ascent can slide along the edge of stability.

        After a structural break the best root is often one.
        """
        block = self.block(slots)
        in_b = np.array([name.startswith("b") for name in block.names])
        if not self._roots_are_parameters:
            return replace(block, information=np.where(in_b, 2.0, 0.02))
        transform = np.where(in_b, SINE, AS_IS)
        return replace(block, transform=transform, information=np.where(in_b, 0.4, 0.02))

    def recursion_slots(self, slots: np.ndarray) -> np.ndarray | None:
        matrices = self._b_matrices(slots)
        return np.hstack(list(matrices)) if matrices.size else None

    @property
    def search_keeps_recursion_stable(self) -> bool:
        return self._roots_are_parameters

    def starting_values(self, weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        members, on_diagonal = len(weights), np.equal(*self._free_elements())
        matrices = np.zeros((members, len(self._matrix_names), len(on_diagonal)))
        matrices[:, 0] = rng.uniform(0.5, 3.5, (members, 1)) * on_diagonal
        if self.spec.logit_lags:
            # Mostly persistent; but where weights hardly move, a maximum can have any root.
            roots = (0.97 - 1.9 * rng.random((members, 1)) ** 3) * on_diagonal
            b1 = np.arcsin(roots) if self._roots_are_parameters else roots
            matrices[:, self.spec.score_lags] = b1
        return np.hstack([average_logits(weights), matrices.reshape(members, -1)])

    def permuted(self, rule: np.ndarray, order: np.ndarray) -> np.ndarray:
        (means, matrices), change = self._split(rule), change_of_base(order)
        # Scores are derivatives in the logits, so they change by the inverse transposed.
        scores = change @ matrices[: self.spec.score_lags] @ change.T
        logits = change @ self._b_matrices(rule) @ np.linalg.inv(change)
        return np.append(change @ means, np.concatenate([scores, logits]).swapaxes(0, 1))

    def describe(self, rule: np.ndarray) -> Tables:
        means, matrices = self._split(rule)
        regimes = pd.RangeIndex(len(means), name="regime")
        omega = means - self._b_matrices(rule).sum(axis=0) @ means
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

    def check_fixed(self) -> None:
        """Check stability with the free parameters at zero, where the fixed ones decide it."""
        block = self.block(np.arange(self.size()))
        is_whole = all(name in self.fixed for name in block.names if name.startswith("b"))
        if self.fixed and (is_whole or self._roots_are_parameters):
            self.check(self.from_names(self.fixed))

    def initial_state(self, rule: np.ndarray) -> np.ndarray:
        return np.zeros((self.regimes - 1) * len(self._matrix_names))

    def states(
        self,
        rule: np.ndarray,
        layout: Layout,
        frame: pd.DataFrame,
        filtered: Callable[[], Filtered],
    ) -> np.ndarray:
        if len(frame) == self.presample:
            return self.initial_state(rule)[None]
        result = filtered()
        scores = (result.filtered - result.predicted)[:, :-1]
        means, _ = self._split(rule)
        deviations = result.log_weights[:, :-1] - result.log_weights[:, -1:] - means
        series = [(scores, self.spec.score_lags), (deviations, self.spec.logit_lags)]
        return np.hstack([_lags_from_zero(values, lags) for values, lags in series if lags])

    def persistence(self, rule: np.ndarray) -> float:
        matrices = self._b_matrices(rule)
        if not matrices.size:
            return 0.0
        return float(abs(np.linalg.eigvals(companion(np.hstack(list(matrices))))).max())


@dataclass(frozen=True)
class SMVAR(Specification, rule=ScoreRule):
    """A mixture VAR whose logits, against the last regime, follow a score-driven recursion.

    With s the score (filtered less predicted weights), the logits' deviation x from
    ``logit_mean`` starts at zero and follows::

        x[t] = a1 s[t-1] + a2 s[t-2] + .. + b1 x[t-1] + b2 x[t-2] + ..

    Parameters
    ----------
    lags
        The lag order, which may be 0, or one per regime. The sample starts after the longest.
    {mixture_fields}
    {regressors_fields}
    score_lags
        The number of matrices ``a1``, ``a2``, ..; at least 1.
    logit_lags
        The number of matrices ``b1``, ``b2``, ..; it may be 0.
    diagonal
        Whether these matrices are diagonal, which matters beyond two regimes.

    References
    ----------
    Gretener, Neuenkirch and Umlandt (2023). Dynamic mixture vector autoregressions with
    score-driven weights.

    Examples
    --------
    >>> import gsmvar_fast as gf
    >>> data = gf.datasets.us_macro()[["gdp", "inflation"]]
    >>> model = gf.SMVAR(lags=1, gaussian=2).fit(data, rounds=2)  # omit rounds to search fully
    >>> list(model.params.index[-3:])
    ['logit_mean[0]', 'a1[0,0]', 'b1[0,0]']
    """

    score_lags: int = option(1, "lags of the score", check=whole_number_from(1, limits.LAGS))
    logit_lags: int = option(1, "lags of the logits", check=whole_number_from(0, limits.LAGS))
    diagonal: bool = option(False, "a diagonal weight recursion", check=lambda _, on: bool(on))

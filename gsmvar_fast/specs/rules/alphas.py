"""What the rules with one weight parameter alpha per regime share."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from gsmvar_fast.errors import InputError

from ..parameters.blocks import Block
from ..terms.laws import Dirichlet, Law, Spread
from ..weight_rule import Family, Tables, WeightRule
from .probabilities import Simplex, average_logits

_INFORMATION = 0.12
_CONCENTRATION = 2.0


class AlphaRule(WeightRule[Family]):
    """A rule whose quantities are the alphas, which sum to one."""

    def parameter_names(self) -> list[str]:
        return [f"alpha[{m}]" for m in range(self.regimes - 1)]

    def size(self) -> int:
        return self.regimes

    def fixable_names(self) -> list[str]:
        return [f"alpha[{m}]" for m in range(self.regimes)]

    @cached_property
    def _simplex(self) -> Simplex:
        return Simplex(self.fixable_names(), self.fixed, base=-1)

    def block(self, slots: np.ndarray) -> Block:
        return Simplex(self.fixable_names(), {}, base=-1).block(slots)

    def free_block(self, slots: np.ndarray) -> Block:
        return self._simplex.block(slots)

    def check_fixed(self) -> None:
        if self.spec.constraints and self.spec.constraints.weights:
            self.check(self.from_names(self.fixed))
        self.check(np.nan_to_num(self._simplex.values, nan=1.0))

    def search_block(self, slots: np.ndarray, covariates: np.ndarray) -> Block:
        return Simplex(self.fixable_names(), {}, base=-1).search_block(slots, _INFORMATION)

    def free_search_block(self, slots: np.ndarray, covariates: np.ndarray) -> Block:
        return self._simplex.search_block(slots, _INFORMATION)

    def starting_values(self, weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return average_logits(weights)

    def permuted(self, rule: np.ndarray, order: np.ndarray) -> np.ndarray:
        return rule[order]

    def prior(self, slots: np.ndarray, covariates: Spread) -> Sequence[Law]:
        return [Dirichlet(slots, np.full(self.regimes, _CONCENTRATION))]

    def describe(self, rule: np.ndarray) -> Tables:
        return {"alpha": pd.Series(rule, name="alpha").rename_axis("regime")}

    def check(self, rule: np.ndarray) -> None:
        if not np.all(rule > 0):
            m = int(np.argmin(rule))
            raise InputError(
                f"The weight parameters alpha must be positive and sum to less than 1, but"
                f" they give alpha[{m}] = {rule[m]:.6g}."
            )

    def rescaled(self, rule: np.ndarray, for_search: bool) -> np.ndarray:
        return rule / (rule[self._simplex.base] if for_search else rule.sum())

    def regime_sizes(self, rule: np.ndarray, predicted: Callable[[], np.ndarray]) -> np.ndarray:
        return rule

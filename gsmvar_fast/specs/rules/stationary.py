"""GMVAR, StMVAR and G-StMVAR models (Kalliovirta, Meitz and Saikkonen 2016; Virolainen 2022)."""

import math
from dataclasses import KW_ONLY, dataclass, replace
from typing import ClassVar

import numpy as np

from gsmvar_kernels.problem import EXPONENTIAL, Rule
from gsmvar_kernels.rules import stationary

from ...errors import InputError
from ...parameters.blocks import Block, one_each
from ...parameters.layout import Layout
from ..specification import Specification
from .alphas import AlphaRule

# Of the least alpha to the largest. A regime's weights can stay put while its alpha runs to zero
# and another regime's stationary law drifts away from the data.
SMALLEST_ALPHA_RATIO = 1e-8


@dataclass(frozen=True)
class StationaryRule(AlphaRule):
    """Weights proportional to alpha times the stationary density of the lags."""

    exact: bool

    has_stationary_law: ClassVar[bool] = True

    @property
    def is_exact(self) -> bool:
        return self.exact

    def kernels(self) -> Rule:
        return stationary.rule(self.exact)

    def search_block(self, slots: np.ndarray, covariates: np.ndarray) -> Block:
        """Every log alpha is free, so that their bound treats all regimes alike."""
        block = one_each([""] * len(slots), slots)
        return replace(block, transform=EXPONENTIAL, information=0.04)

    def search_bound(self) -> float:
        return -0.5 * math.log(SMALLEST_ALPHA_RATIO)

    def starting_values(self, weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        logs = np.log(weights.sum(axis=2) + 1.0)
        return logs - logs.mean(axis=1, keepdims=True)

    def rescaled(self, rule: np.ndarray, for_search: bool) -> np.ndarray:
        return rule / (math.sqrt(rule.min() * rule.max()) if for_search else rule.sum())

    def simulation_params(self, rule: np.ndarray, layout: Layout) -> np.ndarray:
        return np.log(rule)


@dataclass(frozen=True)
class GSMVAR(Specification, rule=StationaryRule):
    """A mixture VAR whose weights come from each regime's stationary density at the last lags.

    Student regimes are conditionally heteroskedastic. ``exact=True`` adds the stationary density
    of the first ``lags`` rows to the likelihood. The other arguments are ``Specification``'s.
    """

    _: KW_ONLY
    exact: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.lags, tuple):
            raise InputError("All regimes of a GSMVAR share one lag order; give lags as a number.")
        if not isinstance(self.exact, bool | np.bool_):
            raise InputError(f"exact must be True or False, not {self.exact!r}.")
        self._set("exact", bool(self.exact))

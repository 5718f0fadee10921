"""What a weight rule must say about itself."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from gsmvar_kernels.evaluator import Filtered
from gsmvar_kernels.problem import Rule

from ..arguments import Data
from ..frames import checked_frame
from ..parameters.blocks import Block, one_each
from ..parameters.layout import Layout

if TYPE_CHECKING:
    from .specification import Specification

Family = TypeVar("Family", bound="Specification")
Tables: TypeAlias = dict[str, pd.Series | pd.DataFrame]

# What one period tells about a logit, roughly.
_LOGIT_INFORMATION = 0.1


class WeightRule(ABC, Generic[Family]):
    """How each period's weights arise. Its options are fields of ``spec``.

    In the methods, ``rule`` is the vector of quantities that the kernels take, and ``slots`` are
    its positions among all of a model's quantities. Only three methods are abstract. The defaults
    of the others suit a rule without a state, whose quantities are its parameters, are unbounded
    like logits, and may start at zero.
    """

    # Whether the process is a mixture of its regimes' stationary laws, whose shares ``rule`` holds.
    has_stationary_law: ClassVar[bool] = False
    # Whether the weights depend on the last regime, by the transition matrix that ``rule`` holds.
    has_latent_state: ClassVar[bool] = False
    # Whether the weights are the same in every period.
    is_constant: ClassVar[bool] = False
    # Options for two variables that between them use all of the rule's kernels.
    warmup_options: ClassVar[Sequence[Mapping[str, Any]]] = ({},)

    def __init__(self, spec: Family) -> None:
        self.spec, self.regimes = spec, spec.regimes

    # What every rule must say.

    @abstractmethod
    def kernels(self) -> Rule:
        """The rule's kernels."""

    @abstractmethod
    def parameter_names(self) -> list[str]:
        """The names of its parameters in ``model.params``."""

    @abstractmethod
    def permuted(self, rule: np.ndarray, order: np.ndarray) -> np.ndarray:
        """The same rule after regime ``order[m]`` has become regime m."""

    # Its parameters.

    def size(self) -> int:
        """The length of ``rule``."""
        return len(self.parameter_names())

    def block(self, slots: np.ndarray) -> Block:
        """The map from the parameters to ``rule``."""
        return one_each(self.parameter_names(), slots)

    def check(self, rule: np.ndarray) -> None:
        """Raise ``InputError`` outside the parameter space."""

    def describe(self, rule: np.ndarray) -> Tables:
        """Labelled tables of the rule, for ``model.weight_rule`` and the summary."""
        return {"coefficient": pd.Series(rule, self.parameter_names())}

    # The data that it reads.

    @property
    def presample(self) -> int:
        """The rows of data that come before the first modelled period."""
        return self.spec.max_lags

    @property
    def is_exact(self) -> bool:
        """Whether the likelihood includes the density of the first rows."""
        return False

    def frame_of(self, data: Data) -> pd.DataFrame:
        """The checked columns that the model uses."""
        return checked_frame(data)

    def modelled(self, columns: Sequence[str]) -> tuple[str, ...]:
        """The columns that the regimes explain."""
        return tuple(columns)

    def columns_without_data(self, variables: Sequence[str]) -> tuple[str, ...]:
        """All columns of a model with these variables."""
        return tuple(variables)

    @property
    def covariate_names(self) -> list[str]:
        """The names of ``covariate_values`` after the first, which is the constant.

        Naming them says that ``rule`` holds a coefficient on each, for every regime but the last.
        """
        return []

    def covariate_values(self, frame: pd.DataFrame) -> np.ndarray:
        """What the rule's kernel reads besides the densities: modelled periods by covariates.

        If there are any, the first is a column of ones.
        """
        return np.zeros((len(frame) - self.presample, 0))

    def follows_values(self, columns: Sequence[str]) -> bool:
        """Whether the modelled variables, and so a shock, can move the weights."""
        return not self.is_constant

    # The search.

    def search_block(self, slots: np.ndarray, covariates: np.ndarray) -> Block:
        """Unbounded, unit-free parameters for the search."""
        return replace(self.block(slots), information=_LOGIT_INFORMATION)

    def starting_values(self, weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Rows of search parameters that suit weights of shape (members, regimes, periods)."""
        return np.zeros((len(weights), len(self.parameter_names())))

    def search_bound(self) -> float:
        """How far from zero the search's parameters may go."""
        return math.inf

    def recursion_slots(self, slots: np.ndarray) -> np.ndarray | None:
        """Those of a matrix [B_1 .. B_q] whose roots must stay below one, if there is one."""
        return None

    @property
    def search_keeps_recursion_stable(self) -> bool:
        """Whether ``search_block`` sees to that itself; otherwise the ascent does."""
        return False

    def rescaled(self, rule: np.ndarray, for_search: bool) -> np.ndarray:
        """Where ``rule`` matters only up to a factor, its public or its search form."""
        return rule

    def regime_sizes(self, rule: np.ndarray, predicted: np.ndarray) -> np.ndarray:
        """What an estimate's regimes are ordered by, largest first."""
        return predicted.mean(axis=0)

    def why_no_maximum(self, predicted: np.ndarray) -> str | None:
        """Why an estimate that looks converged is no maximum, if that is so."""
        return None

    # Simulation.

    def simulation_params(self, rule: np.ndarray, layout: Layout) -> np.ndarray:
        """The parameters that the rule's simulation kernels take."""
        return rule

    def external_lag(self, columns: Sequence[str]) -> int | None:
        """The shortest lag at which a column that is not modelled moves the weights, if any."""
        return None

    def simulation_inputs(self, rule: np.ndarray, future: pd.DataFrame) -> np.ndarray | None:
        """A row per step for the simulation kernel, from a future of the external columns."""
        return None

    def initial_state(self, rule: np.ndarray) -> np.ndarray:
        """The rule's state before any data."""
        return np.zeros(0)

    def states(
        self, rule: np.ndarray, frame: pd.DataFrame, filtered: Callable[[], Filtered]
    ) -> np.ndarray:
        """The rule's state before each modelled period, and after the last."""
        return np.zeros((len(frame) - self.presample + 1, 0))

    def persistence(self, rule: np.ndarray) -> float:
        """How slowly the rule's state forgets: the modulus of its largest root."""
        return 0.0

"""What a weight rule must say about itself, with one interface for each kind of user.

A rule derives from ``WeightRule``, which joins them. Its users hold it by one of them: a layout
has it as ``rule``, ``rule_data``, ``rule_search`` and ``rule_simulation``.

In the methods, ``rule`` is the vector of quantities that the kernels take, and ``slots`` are its
positions among all of a model's quantities.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Literal, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from gsmvar_fast.arguments import Key, as_list
from gsmvar_fast.data.frames import first_dependent
from gsmvar_fast.errors import InputError
from gsmvar_fast.messages import input_error, worded
from gsmvar_kernels.evaluator import Filtered
from gsmvar_kernels.rules.interface import Rule

from .lagged_columns import Lagged, by_name, lagged_name
from .parameters.blocks import Block, from_matrix, one_each
from .parameters.constraints import Constraints, fixed_values
from .parameters.layout import Layout
from .parameters.observations import Observations
from .terms.laws import Law, Spread

if TYPE_CHECKING:
    from .specification import Specification

Family = TypeVar("Family", bound="Specification")
Genes: TypeAlias = Literal["classifications", "parameters"]
Tables: TypeAlias = dict[str, pd.Series | pd.DataFrame]

# What one period tells about a logit, roughly.
_LOGIT_INFORMATION = 0.1


class RuleParameters(ABC, Generic[Family]):
    """The rule's parameters and their constraints, which the parameter vector is laid out by."""

    spec: Family
    regimes: int
    # Whether ``permuted`` gives the same process for any order of the regimes.
    can_reorder: ClassVar[bool] = True

    @abstractmethod
    def kernels(self) -> Rule:
        """The compiled functions that weigh the regimes and simulate the weights."""

    @abstractmethod
    def parameter_names(self) -> list[str]:
        """The names of the rule's parameters in ``model.params``."""

    @abstractmethod
    def permuted(self, rule: np.ndarray, order: np.ndarray) -> np.ndarray:
        """The same rule after regime ``order[m]`` has become regime m."""

    def size(self) -> int:
        """The length of ``rule``."""
        return len(self.parameter_names())

    def block(self, slots: np.ndarray) -> Block:
        """The map from the parameters to ``rule``, if none is fixed."""
        return one_each(self.parameter_names(), slots)

    def fixable_names(self) -> list[str]:
        """The parameters, and any quantities that they imply and that may be fixed too."""
        return self.parameter_names()

    @cached_property
    def fixed(self) -> dict[str, float]:
        """The rule's parameters that the constraints fix, with their values."""
        constraints, names = self.spec.constraints or Constraints(), self.parameter_names()
        given = fixed_values(constraints)
        fixed = {name: given[name] for name in self.fixable_names() if name in given}
        for name, argument, unit in [
            ("weights", worded("`Constraints.weights`"), "values"),
            ("weight_matrix", worded("`Constraints.weight_matrix`"), "rows"),
        ]:
            if (given_rows := getattr(constraints, name)) is None:
                continue
            if len(given_rows) != len(names):
                raise input_error(
                    "{} has {} {}, but {} has {} weight parameters: {}.",
                    argument,
                    len(given_rows),
                    unit,
                    self.spec,
                    len(names),
                    ", ".join(names),
                )
            if fixed:
                raise input_error(
                    "{} fixes {} already; leave it out of fixed.", argument, min(fixed)
                )
        if self.ties:
            rows = zip(names, *self.ties, strict=True)
            return {name: float(offset) for name, row, offset in rows if not row.any()}
        if constraints.weights is None:
            return fixed
        return dict(zip(names, constraints.weights, strict=True))

    @cached_property
    def ties(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The matrix R and the offset r, if the constraints make the parameters R xi + r."""
        constraints = self.spec.constraints
        if constraints is None or constraints.weight_matrix is None:
            return None
        matrix = np.array(constraints.weight_matrix)
        return matrix, np.array(constraints.weights or np.zeros(len(matrix)))

    @property
    def moves_together(self) -> bool:
        """Whether the ``ties`` do more than fix some of the parameters."""
        return bool(self.ties and self.ties[0].any(axis=1).sum() > self.ties[0].shape[1])

    def tied_block(self, slots: np.ndarray) -> Block:
        """The map from the parameters xi of the ``ties`` to ``rule``."""
        assert self.ties is not None
        (matrix, offset), plain = self.ties, self.block(np.arange(self.size()))
        constants = self.from_names(dict(zip(plain.names, offset, strict=True)))
        names = [f"xi[{k}]" for k in range(matrix.shape[1])]
        block = from_matrix(names, slots, plain.dense()[1] @ matrix)
        return block.plus(slots[constants != 0], constants[constants != 0])

    @property
    def steps(self) -> list[str]:
        """The free parameters in which the likelihood is a step function."""
        return []

    def free_block(self, slots: np.ndarray) -> Block:
        """The map from the parameters that are not fixed."""
        return self.block(slots).without(self.fixed)

    def check_fixed(self) -> None:
        """Raise ``InputError`` if the fixed values leave no valid rule."""
        if self.fixed and self.fixed.keys() >= set(self.parameter_names()):
            self.check(self.from_names(self.fixed))

    def values_by_name(self, rule: np.ndarray) -> dict[str, float]:
        """The parameters, also under any names that they have in a rule that nests this one."""
        block = self.block(np.arange(self.size()))
        return dict(zip(block.names, block.solve(rule), strict=True))

    def from_names(self, values: Mapping[str, float]) -> np.ndarray:
        """The rule with these parameters; those that are not named are zero."""
        block, rule = self.block(np.arange(self.size())), np.zeros(self.size())
        block.fill(rule, np.array([values.get(name, 0.0) for name in block.names]))
        return rule

    def check(self, rule: np.ndarray) -> None:
        """Raise ``InputError`` outside the parameter space."""

    def prior(self, slots: np.ndarray, covariates: Spread) -> Sequence[Law]:
        """The laws of its parameters under ``prior=``, given the spread of its covariates."""
        if self.parameter_names():
            raise InputError(f"The weights of a {type(self.spec).__name__} have no prior.")
        return []

    def describe(self, rule: np.ndarray) -> Tables:
        """Labelled tables of the rule, for ``model.weight_rule`` and the summary."""
        return {"coefficient": pd.Series(rule, self.parameter_names())}

    @property
    def structural_zeros(self) -> dict[str, float]:
        """The fixed values that no unconstrained model can take, and that make it another model."""
        return {}

    def regime_sizes(self, rule: np.ndarray, predicted: Callable[[], np.ndarray]) -> np.ndarray:
        """What an estimate's regimes are ordered by, largest first."""
        return predicted().mean(axis=0)


class RuleProcess(RuleParameters[Family]):
    """What kind of process the weights make, which the analysis of a model asks."""

    # Whether the process is a mixture of its regimes' stationary laws, whose shares ``rule`` holds.
    has_stationary_law: ClassVar[bool] = False
    # Whether the weights come from the regimes' stationary densities, so that each must be stable.
    needs_stable_regimes: ClassVar[bool] = False
    # Whether the weights depend on the last regime, by the ``transition_matrices``.
    has_latent_state: ClassVar[bool] = False
    # Whether the lags are measured from the means of their own regimes, as in Hamilton's model.
    adjusts_means: ClassVar[bool] = False
    # Whether the weights are the same in every period.
    is_constant: ClassVar[bool] = False
    # Whether the weights are themselves columns of the data.
    is_given: ClassVar[bool] = False

    @property
    def is_exact(self) -> bool:
        """Whether the likelihood includes the density of the first rows."""
        return False

    def follows_values(self, layout: Layout) -> bool:
        """Whether the modelled variables, and so a shock, can move the weights."""
        return not self.is_constant

    @property
    def carries_prediction(self) -> bool:
        """Whether a skipped period has weights, because they need none of its lags."""
        return self.is_constant or self.has_latent_state or self.kernels().needs_density

    def weights_at(self, rule: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The weights at these values of the switching variable, as values by regimes."""
        raise InputError(f"The weights of {self.spec} are no function of one switching variable.")

    def transition_matrices(self, rule: np.ndarray, covariates: np.ndarray) -> np.ndarray:
        """A latent chain's matrices (periods, from, to), for rows of ``covariate_values``."""
        raise InputError(f"The regimes of {self.spec} follow no Markov chain; use an MSVAR.")

    def constant_chain(self, rule: np.ndarray) -> np.ndarray | None:
        """The chances (from, to) of the regimes' moves, if they are the same in every period."""
        return None

    @property
    def one_way_order(self) -> np.ndarray | None:
        """All regimes in an order that they can take, if some can never be returned to."""
        return None

    def persistence(self, rule: np.ndarray) -> float:
        """How slowly the rule's state forgets: the modulus of its largest root."""
        return 0.0


class RuleData(Generic[Family]):
    """The columns that the rule reads, and the values that its kernel gets from them."""

    spec: Family
    presample: int  # the rows of data that come before the first modelled period

    @property
    def covariates(self) -> list[Lagged]:
        """The columns that the rule names, each with its lag."""
        return []

    @property
    def unmodelled(self) -> list[Lagged]:
        """The covariates that are external unless ``variables`` names them."""
        return self.covariates

    @property
    def variables(self) -> list[Key] | None:
        """The modelled columns, if the family has the option ``variables`` and it was given."""
        given = vars(self.spec).get("variables")
        return None if given is None else as_list(given)

    @property
    def covariate_names(self) -> list[str]:
        """The names of ``covariate_values`` after the first, which is the constant.

        Naming them says that ``rule`` is rows of logit coefficients, one on each.
        """
        return []

    def covariate_values(self, frame: pd.DataFrame) -> np.ndarray:
        """What the rule's kernel reads besides the densities: modelled periods by covariates.

        If there are any, the first is a column of ones.
        """
        return np.zeros((len(frame) - self.presample, 0))

    def lag_covariates(self, frame: pd.DataFrame) -> np.ndarray:
        """The same in the lag rows before the first period, if the rule ``adjusts_means``."""
        return np.zeros((self.spec.max_lags, 0))

    def source_names(self, columns: Sequence[str]) -> list[str]:
        """What the weights read, for a reader."""
        return [lagged_name(*pair) for pair in by_name(self.covariates, columns)]

    def check_estimable(self, covariates: np.ndarray) -> None:
        """Raise ``InputError`` if these rows of ``covariate_values`` cannot tell the parameters."""
        if covariates[:, 1:].size and (at := first_dependent(covariates[:, 1:])) is not None:
            raise InputError(
                f"Covariate {self.covariate_names[at]!r} is constant or collinear with the others;"
                " drop it."
            )

    def with_whole_gaps(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The frame, in which values that count only together are all missing if one is."""
        return frame

    def switching_values(self, frame: pd.DataFrame) -> np.ndarray | None:
        """The switching variable in each modelled period, if the weights follow just one."""
        return None


class RuleSearch(RuleParameters[Family]):
    """The coordinates, starts and bounds in which the search looks for the rule's parameters."""

    # Whether ``why_no_maximum`` can have an answer.
    may_lack_maximum: ClassVar[bool] = False
    # What the genetic algorithm breeds: the regimes' periods, or the rule's ``guesses``.
    genes: ClassVar[Genes] = "classifications"
    # Whether the ascent does better in the regimes' means than in their intercepts.
    prefers_means: ClassVar[bool] = False
    # Whether a tabu swap, which holds the weights as they are, can find a tiny regime's periods.
    swaps_are_reliable: ClassVar[bool] = True

    def search_block(self, slots: np.ndarray, covariates: np.ndarray) -> Block:
        """Unbounded, unit-free parameters for the search."""
        return replace(self.block(slots), information=_LOGIT_INFORMATION)

    def free_search_block(self, slots: np.ndarray, covariates: np.ndarray) -> Block:
        """The search's parameters where the constraints fix some of the rule's."""
        return self.search_block(slots, covariates).without(self.fixed)

    def starting_values(self, weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Rows for ``search_block`` that suit weights of shape (members, regimes, periods)."""
        return np.zeros((len(weights), len(self.parameter_names())))

    def can_start_from(self, other: RuleParameters[Any]) -> bool:
        """Whether an estimate under another rule of the same family can start this one's ascent."""
        return type(other) is type(self)

    @property
    def least_share(self) -> float:
        """The share of the periods that each regime must have, whatever the admissibility rule."""
        return 0.0

    def search_bound(self) -> float:
        """How far from zero the search's parameters may go."""
        return math.inf

    def floor(self, rule: np.ndarray) -> float | None:
        """The least value that ``search_bound`` leaves an element of ``rule``, if it sets one."""
        return None

    def largest_root(self, max_root: float | None) -> float:
        """The bound on every regime's companion roots, given the user's."""
        return max_root or math.inf

    def anneals(self, dim: int) -> bool:
        """Whether children are first refitted to softened weights, with this many variables."""
        return False

    def ranges(self, covariates: np.ndarray) -> dict[str, tuple[float, float]]:
        """The least and the largest estimate of some parameters, given ``covariate_values``."""
        return {}

    def guesses(self, covariates: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        """Random rows of ``rule`` that divide the sample, to start averaged regimes from."""
        return np.zeros((count, self.size()))

    def recursion_slots(self, slots: np.ndarray) -> np.ndarray | None:
        """The slots of a matrix [B_1 .. B_q] whose roots must stay below one, if there is one."""
        return None

    @property
    def search_keeps_recursion_stable(self) -> bool:
        """Whether ``search_block`` keeps the recursion stable, so that the ascent need not."""
        return False

    def rescaled(self, rule: np.ndarray, for_search: bool) -> np.ndarray:
        """The public or the search form of a ``rule`` that matters only up to a factor."""
        return rule

    def why_no_maximum(self, predicted: np.ndarray) -> str | None:
        """Why an estimate that looks converged is no maximum, if that is so."""
        return None

    def separated(self, rule: np.ndarray, observed: Observations, filtered: Filtered) -> np.ndarray:
        """Whether the covariates predict a regime with certainty, by set of logits and regime."""
        return np.zeros((0, self.regimes), bool)

    def cautions(self, rule: np.ndarray, observed: Observations, filtered: Filtered) -> list[str]:
        """Warnings about the rule's parameters at an estimate that still counts as a maximum."""
        return []


class RuleSimulation:
    """The parameters, inputs and state with which the rule's kernels simulate paths."""

    presample: int

    def simulation_params(self, rule: np.ndarray, layout: Layout) -> np.ndarray:
        """The parameters that the rule's simulation kernels take."""
        return rule

    def simulation_inputs(
        self, rule: np.ndarray, layout: Layout, future: pd.DataFrame
    ) -> np.ndarray | None:
        """A row per step for the simulation kernel, from a future of the external columns."""
        return None

    def initial_state(self, rule: np.ndarray) -> np.ndarray:
        """The rule's state before any data."""
        return np.zeros(0)

    def states(
        self,
        rule: np.ndarray,
        layout: Layout,
        frame: pd.DataFrame,
        filtered: Callable[[], Filtered],
    ) -> np.ndarray:
        """The rule's state before each modelled period, and after the last."""
        return np.zeros((len(frame) - self.presample + 1, 0))

    def after(self, rule: np.ndarray) -> np.ndarray:
        """A latent chain's first rows of the state, after each regime in turn."""
        raise NotImplementedError

    def carried_over(
        self, states: np.ndarray, rule: np.ndarray, refit: np.ndarray, fresh: np.ndarray
    ) -> np.ndarray:
        """States that were drawn under ``rule``, for a refit whose own first state is ``fresh``."""
        return states


class WeightRule(RuleProcess[Family], RuleSearch[Family], RuleData[Family], RuleSimulation):
    """How each period's weights arise. The rule's options are fields of ``spec``.

    Only ``kernels``, ``parameter_names`` and ``permuted`` are abstract. The other methods have
    defaults that suit a rule without a state, whose quantities are its parameters, are unbounded
    like logits, and may start at zero.
    """

    # Options for two variables that between them use all of the rule's kernels.
    warmup_options: ClassVar[Sequence[Mapping[str, Any]]] = ({},)
    # Options that ``str(spec)`` shows when they are set, since they make it another model.
    naming_options: ClassVar[Sequence[str]] = ()

    def __init__(self, spec: Family, least_presample: int) -> None:
        self.spec, self.regimes = spec, spec.regimes
        self.presample = max([least_presample, *(lag for _, lag in self.covariates)])

    @classmethod
    def variant_for(cls, spec: Family) -> type[WeightRule[Any]]:
        """The class that serves these options, where a family has several."""
        return cls

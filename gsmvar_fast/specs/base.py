"""What all specifications share, and what a weight rule must add."""

from __future__ import annotations

import dataclasses
import json
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np
import pandas as pd

from gsmvar_kernels.evaluator import Filtered
from gsmvar_kernels.problem import Rule

from .. import limits
from ..errors import InputError
from .blocks import Block
from .constraints import Constraints, Heteroskedastic
from .data import as_list, checked_frame
from .layout import Layout
from .likelihood import Likelihood

if TYPE_CHECKING:
    from ..estimation.settings import Admissibility, Search
    from ..model import Model

FAMILIES: dict[str, type[Specification]] = {}


@dataclass(frozen=True)
class Specification(ABC):
    """A model without data or parameter values: immutable, comparable and picklable.

    ``gaussian`` and ``student`` count the regimes of each kind; Gaussian regimes come first.
    ``parametrization="mean"`` puts regime means in place of intercepts. Without a ``structure``,
    shocks are identified recursively. The public methods are ``fit``, ``fix``, ``likelihood``,
    ``parameter_names``, ``replace``, ``to_json`` and ``from_json``; the others are what a weight
    rule implements, and may change.
    """

    lags: Any
    gaussian: int = 0
    student: int = 0
    _: KW_ONLY
    parametrization: str = "intercept"
    constraints: Constraints | None = None
    structure: Heteroskedastic | None = None

    # Whether the process is a known mixture of its regimes' stationary laws.
    has_stationary_law: ClassVar[bool] = False
    # Whether the weights depend on past regimes, and not only on past data.
    has_latent_state: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        if not cls.__name__.startswith("_"):
            FAMILIES[cls.__name__] = cls

    def __post_init__(self) -> None:
        for kind in ("gaussian", "student"):
            self._set(kind, limits.whole_number(kind, getattr(self, kind), 0))
        if self.regimes == 0:
            raise InputError("A model needs at least one regime: set gaussian or student.")
        limits.whole_number("The number of regimes", self.regimes, 1, limits.REGIMES)
        lags = tuple(limits.whole_number("lags", p, 1, limits.LAGS) for p in as_list(self.lags))
        if np.ndim(self.lags) and len(lags) != self.regimes:
            raise InputError(f"lags lists {len(lags)} orders for {self.regimes} regimes.")
        self._set("lags", lags if len(set(lags)) > 1 else lags[0])
        limits.one_of("parametrization", self.parametrization, ("intercept", "mean"))
        for name, kind_of_value in [("constraints", Constraints), ("structure", Heteroskedastic)]:
            if not isinstance(getattr(self, name), kind_of_value | None):
                raise InputError(f"{name} must be None or a {kind_of_value.__name__}(...).")
        if self.structure and self.regimes < 2:
            raise InputError("Identification by heteroskedasticity needs at least two regimes.")
        if self.constraints == Constraints():
            self._set("constraints", None)
        if self.constraints:
            self._check_constraints(self.constraints)

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)

    def _check_constraints(self, constraints: Constraints) -> None:
        if constraints.same_means:
            if self.parametrization != "mean":
                raise InputError('same_means needs parametrization="mean".')
            highest = max(map(max, constraints.same_means))
            if highest >= self.regimes:
                raise InputError(
                    f"same_means names regime {highest}, but regimes run 0 to {self.regimes - 1}."
                )
        if constraints.weights:
            self.check_rule(self.fixed_rule())

    def __str__(self) -> str:
        counts = [f"{kind}={n}" for kind in ("gaussian", "student") if (n := getattr(self, kind))]
        return f"{type(self).__name__}(lags={self.lags}, {', '.join(counts)})"

    def fit(
        self,
        data: Any,
        *,
        rounds: int | Literal["settle"] | None = None,
        max_seconds: float | None = None,
        seed: int = 0,
        workers: int | None = None,
        executor: Any = None,
        store: Any = None,
        start: Any = None,
        progress: bool | Callable[[int, int], None] | None = None,
        search: Search | None = None,
        admissibility: Admissibility | None = None,
        shard: tuple[int, int] | None = None,
        overwrite: bool = False,
    ) -> Model:
        """Maximum likelihood: the best admissible maximum that rounds of a search reach.

        ``rounds=None`` searches until the answer is settled, or for about a minute of one core;
        ``max_seconds`` sets another limit, on the clock. A number runs that many independent
        rounds. Unless time runs out, the result depends on ``seed``, but not on
        ``workers`` (threads; default all cores) or ``executor`` (a ``concurrent.futures`` executor
        or a Dask client). ``store`` is an HDF5 file that keeps every round; the same call resumes
        or extends it, and ``overwrite`` lets it replace another run. ``start`` is a parameter
        vector, a model or a list of them: the first rounds ascend from these, and there are no
        others unless ``rounds`` is larger or "settle". ``progress`` is True for a bar, or a
        function of (done, total). ``shard=(i, n)`` runs only the independent rounds that leave i
        when divided by n.
        """
        from ..fitting import fit

        return fit(
            self,
            data,
            rounds=rounds,
            max_seconds=max_seconds,
            seed=seed,
            workers=workers,
            executor=executor,
            store=store,
            start=start,
            progress=progress,
            search=search,
            admissibility=admissibility,
            shard=shard,
            overwrite=overwrite,
        )

    def fix(self, params: Any, data: Any = None, *, dim: int | None = None) -> Model:
        """The model with these parameters. Without data, ``dim`` is the number of variables."""
        from ..fitting import fix

        return fix(self, params, data, dim)

    def likelihood(self, data: Any) -> Likelihood:
        """The log-likelihood on this data, as a function of the parameters."""
        frame = self.frame_of(data)
        return Likelihood(Layout(self, frame.columns), frame)

    def parameter_names(self, data: Any) -> list[str]:
        """The parameters' names, in order, for the columns of this data."""
        return Layout(self, self.frame_of(data).columns).names

    def replace(self, **changes: Any) -> Any:
        """A copy with some fields changed."""
        fields = [field.name for field in dataclasses.fields(self)]
        for name in changes.keys() - fields:
            raise InputError(f"{type(self).__name__} has no field {name!r}; it has {fields}.")
        return dataclasses.replace(self, **changes)

    def to_json(self) -> str:
        """The specification as JSON text."""
        return json.dumps({"model": type(self).__name__, **dataclasses.asdict(self)})

    @staticmethod
    def from_json(text: str) -> Specification:
        """The specification that ``to_json`` wrote."""
        try:
            fields = json.loads(text)
            for name, kind in [("constraints", Constraints), ("structure", Heteroskedastic)]:
                if fields.get(name) is not None:
                    fields[name] = kind(**fields[name])
            return FAMILIES[fields.pop("model")](**fields)
        except (json.JSONDecodeError, AttributeError, KeyError, TypeError) as error:
            raise InputError(f"This is not the JSON of a specification: {error!r}.") from error

    @property
    def regimes(self) -> int:
        """The number of regimes."""
        return self.gaussian + self.student

    @property
    def regime_lags(self) -> tuple[int, ...]:
        """Each regime's lag order."""
        return self.lags if isinstance(self.lags, tuple) else (self.lags,) * self.regimes

    @property
    def max_lags(self) -> int:
        """The longest lag order."""
        return max(self.regime_lags)

    @property
    def memory(self) -> int:
        """The rows of data that come before the first modelled period."""
        return self.max_lags

    @property
    def is_exact(self) -> bool:
        """Whether the likelihood includes the density of the first rows."""
        return False

    def frame_of(self, data: Any) -> pd.DataFrame:
        """The checked columns that the model uses."""
        return checked_frame(data)

    def modelled(self, columns: Sequence[str]) -> tuple[str, ...]:
        """The columns that the regimes explain."""
        return tuple(columns)

    def columns_without_data(self, variables: Sequence[str]) -> tuple[str, ...]:
        """All columns of a model with these variables."""
        return tuple(variables)

    def fixed_rule(self) -> np.ndarray:
        """The rule's quantities under ``constraints.weights``."""
        assert self.constraints is not None
        given, rule = np.array(self.constraints.weights), np.zeros(self.rule_size())
        block = self.rule_block(np.arange(len(rule)))
        if len(given) != len(block.names):
            raise InputError(
                f"Constraints.weights has {len(given)} values, but {self} has"
                f" {len(block.names)} weight parameters: {', '.join(block.names)}."
            )
        block.fill(rule, given)
        return rule

    # The weight rule. ``rule`` is the vector of quantities that its kernel takes.

    @abstractmethod
    def kernel_rule(self) -> Rule:
        """The rule's kernels."""

    @abstractmethod
    def rule_size(self) -> int:
        """The length of ``rule``."""

    @abstractmethod
    def rule_block(self, slots: np.ndarray) -> Block:
        """The public parameters."""

    @abstractmethod
    def search_block(self, slots: np.ndarray, covariates: np.ndarray) -> Block:
        """Unbounded, unit-free parameters for the search."""

    @abstractmethod
    def starting_values(self, weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Rows of search parameters that suit weights of shape (members, regimes, periods)."""

    @abstractmethod
    def permuted_rule(self, rule: np.ndarray, order: np.ndarray) -> np.ndarray:
        """The same rule after regime ``order[m]`` has become regime m."""

    @abstractmethod
    def describe_rule(self, rule: np.ndarray) -> dict[str, Any]:
        """Labelled tables of the rule, for ``model.weight_rule``."""

    def search_bound(self) -> float:
        """How far from zero the search's parameters may go."""
        return math.inf

    def recursion_slots(self, slots: np.ndarray) -> np.ndarray | None:
        """Those of a matrix [B_1 .. B_q] whose roots the ascent must keep below one, if any."""
        return None

    def check_rule(self, rule: np.ndarray) -> None:  # noqa: B027
        """Raise ``InputError`` outside the parameter space."""

    def rescaled_rule(self, rule: np.ndarray, for_search: bool) -> np.ndarray:
        """Where ``rule`` matters only up to a factor, its public or its search form."""
        return rule

    @property
    def covariate_names(self) -> list[str]:
        """The names of ``rule_covariates`` after the first, which is the constant."""
        return []

    def rule_covariates(self, frame: pd.DataFrame) -> np.ndarray:
        """What the rule's kernel reads besides the densities: modelled periods by covariates."""
        return np.zeros((len(frame) - self.memory, 0))

    def regime_sizes(self, rule: np.ndarray, predicted: np.ndarray) -> np.ndarray:
        """What an estimate's regimes are ordered by, largest first."""
        return predicted.mean(axis=0)

    def rule_doubt(self, predicted: np.ndarray) -> str | None:
        """Why an estimate that looks converged is no maximum, if that is so."""
        return None

    def simulation_params(self, rule: np.ndarray, layout: Layout) -> np.ndarray:
        """The parameters that the rule's simulation kernels take."""
        return rule

    def external_lag(self, columns: Sequence[str]) -> int | None:
        """The shortest lag at which a column that is not modelled moves the weights, if any."""
        return None

    def simulation_inputs(self, rule: np.ndarray, future: pd.DataFrame) -> np.ndarray | None:
        """A row per step for the simulation kernel, from a future of the external columns."""
        return None

    def initial_memory(self, rule: np.ndarray) -> np.ndarray:
        """The rule's state before any data."""
        return np.zeros(0)

    def memories(
        self, rule: np.ndarray, frame: pd.DataFrame, filtered: Callable[[], Filtered]
    ) -> np.ndarray:
        """The rule's state before each modelled period, and after the last."""
        return np.zeros((len(frame) - self.memory + 1, 0))

    def rule_persistence(self, rule: np.ndarray) -> float:
        """How slowly the rule's state forgets: the modulus of its largest root."""
        return 0.0

"""What all specifications share, and the parts that each is composed of."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple

import numpy as np

from .. import limits
from ..arguments import as_list
from ..errors import InputError
from ..parameters.constraints import Constraints, Heteroskedastic
from ..parameters.layout import Layout, fixed_rule
from ..parameters.likelihood import Likelihood
from .error_law import ErrorLaw
from .mixture import Mixture
from .regression import Regression
from .weight_rule import WeightRule

if TYPE_CHECKING:
    from ..estimation.settings import Admissibility, Search
    from ..model import Model

FAMILIES: dict[str, type[Specification]] = {}


@dataclass(frozen=True)
class Specification:
    """A model without data or parameter values: immutable, comparable and picklable.

    ``gaussian`` and ``student`` count the regimes of each kind; Gaussian regimes come first.
    ``parametrization="mean"`` puts regime means in place of intercepts. Without a ``structure``,
    shocks are identified recursively.
    """

    lags: Any
    gaussian: int = 0
    student: int = 0
    _: KW_ONLY
    parametrization: str = "intercept"
    constraints: Constraints | None = None
    structure: Heteroskedastic | None = None

    _rule_type: ClassVar[type[WeightRule]]

    def __init_subclass__(cls, rule: type[WeightRule] | None = None) -> None:
        """A family registers itself by naming its weight rule, which is given its options."""
        if rule is not None:
            cls._rule_type = rule
        FAMILIES[cls.__name__] = cls

    def __post_init__(self) -> None:
        if type(self) is Specification:
            raise TypeError("Specification is only the base; use a family such as GSMVAR.")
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
            rule_of(self).check(fixed_rule(self, rule_of(self)))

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
        frame = rule_of(self).frame_of(data)
        return Likelihood(layout_of(self, frame.columns), frame)

    def parameter_names(self, data: Any) -> list[str]:
        """The parameters' names, in order, for the columns of this data."""
        return layout_of(self, rule_of(self).frame_of(data).columns).names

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


class Composition(NamedTuple):
    """The parts of a specification. None of them knows another."""

    regression: Regression
    errors: ErrorLaw
    rule: WeightRule
    combination: Mixture


def option_fields(family: type[Specification]) -> list[dataclasses.Field[Any]]:
    """The fields that this family adds: the options of its weight rule."""
    shared = {field.name for field in dataclasses.fields(Specification)}
    return [field for field in dataclasses.fields(family) if field.name not in shared]


@lru_cache(256)
def composition_of(spec: Specification) -> Composition:
    """The parts that a constructor's arguments stand for."""
    options = {field.name: getattr(spec, field.name) for field in option_fields(type(spec))}
    return Composition(
        Regression(spec.regime_lags, spec.parametrization, spec.constraints or Constraints()),
        ErrorLaw(spec.gaussian, spec.student, spec.structure),
        spec._rule_type(spec.regimes, spec.max_lags, **options),
        Mixture(),
    )


def rule_of(spec: Specification) -> WeightRule:
    """The specification's weight rule."""
    return composition_of(spec).rule


def layout_of(spec: Specification, columns: Iterable[str]) -> Layout:
    """The parameters of a specification on these columns."""
    return _layout(spec, tuple(columns))


@lru_cache(16)
def _layout(spec: Specification, columns: tuple[str, ...]) -> Layout:
    """A layout never changes, so repeated fits of one specification share it."""
    return Layout(spec, composition_of(spec), columns)

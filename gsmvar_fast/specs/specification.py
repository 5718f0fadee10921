"""What all specifications share: their fields, their checks and the methods that users call."""

from __future__ import annotations

import dataclasses
import inspect
import itertools
import json
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial
from numbers import Integral
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self, cast

import numpy as np

from gsmvar_fast import limits
from gsmvar_fast.arguments import Data, Executor, FilePath, Key, Params, as_list, as_whole
from gsmvar_fast.data.timeline.labels import spelled_dates
from gsmvar_fast.data.user_tables import check_order
from gsmvar_fast.errors import InputError
from gsmvar_fast.jobs.progress import Progress
from gsmvar_fast.messages import input_error
from gsmvar_fast.options import Date

from .cointegration import Cointegration
from .combination import Combination, MixtureOfRegimes
from .composition import composition_of, layout_of, rule_of
from .error_law import ErrorLaw
from .identification.base import Recursive, Specified
from .identification.statistical import ByHeteroskedasticity
from .lagged_columns import checked_lagged, lagged_name, parse_lagged
from .options import option, options_of
from .parameters.constraints import (
    Constraints,
    Heteroskedastic,
    NonGaussian,
    ar_matrix,
    ar_patterns,
    is_common,
    row_labels,
)
from .parameters.likelihood import Likelihood
from .parameters.objective import Term
from .prior import Minnesota, checked_prior
from .terms.shrinkage import Shrinkage
from .weight_rule import WeightRule

if TYPE_CHECKING:
    from gsmvar_fast.model import Model
    from gsmvar_fast.search.settings import Admissibility, Search

# By name. A family enters when its class is defined.
FAMILIES: dict[str, type[Specification]] = {}

_MOST_SEASONS = 60
# JSON leaves these fields out while they are unset, since its text identifies stored runs. A store
# that has any of them is of format 3.
_LATER_FIELDS = (
    "prior",
    "event_dummies",
    "cointegration",
    "difference",
    "mean_adjusted",
    "min_share",
)

# A family's docstring asks for these entries by their names in braces.
_SHARED_ENTRIES = {
    "mixture_fields": """\
    gaussian, student
        The number of regimes with Gaussian errors, which come first, and with Student errors.
    parametrization
        "intercept", or "mean" for the regimes' means as parameters in place of their intercepts.
    constraints
        `Constraints`: what is common to the regimes, fixed, or otherwise restricted.
    structure
        `Heteroskedastic` identifies the shocks by the regimes' covariances. Without it they are
        identified recursively, in the order of the variables.
""",
    "regressors_fields": """\
    exogenous
        Columns that are regressors, by name or position. Each is at lag 0, or a pair (column, lag).
    trend
        Whether a linear trend is a regressor. It is 1 in the first row.
    seasonal
        True for a dummy for each quarter or month but the first, by the dates. A number gives that
        many seasons, from the first row's on; 5 on trading days are the days of the week.
    missing
        "raise", or "skip" to leave out each period that lacks a value or one of its lags.
    prior
        A `Minnesota` prior, or True for its defaults, shrinks the estimate. Without one, ``fit``
        maximises the likelihood.
    event_dummies
        Dates or ranges, such as "2020-03..2020-12", in which each period gets a dummy of its own.
        The dummies are integrated out: those periods do not count, but stay as lags.
    cointegration
        A `Cointegration` makes it an error-correction model of data in levels.
""",
    "difference_field": """\
    difference
        Read the covariates' changes over this many periods: one number, or a dict for some.
""",
}


def _checked_seasonal(name: str, value: object) -> bool | int:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    return limits.whole_number(f"{name}, if it is a number,", value, 2, _MOST_SEASONS)


def _checked_dates(name: str, value: object) -> tuple[str | int, ...]:
    dates = map(as_whole, [] if value is None else as_list(value))
    return tuple(int(each) if isinstance(each, Integral) else spelled_dates(each) for each in dates)


def _without_unset(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value or name not in _LATER_FIELDS}


@dataclass(frozen=True)
class Specification:
    """A model without data or parameter values: immutable, comparable and picklable.

    This is the base of the families, such as `GSMVAR` and `MSVAR`, which document the fields. In
    each period one of several linear VARs, the regimes, is drawn and generates the observation.
    The families differ in the rule for the probabilities of that draw, the mixing weights. An
    `STVAR` draws none, and averages the regimes by its weights.
    """

    lags: int | Sequence[int]
    gaussian: int = 0
    student: int = 0
    _: KW_ONLY
    parametrization: str = "intercept"
    constraints: Constraints | None = None
    structure: Heteroskedastic | NonGaussian | None = None
    exogenous: Key | Sequence[Key | tuple[Key, int]] = option(  # noqa: RUF009
        (),
        "columns that are regressors, and are not modelled",
        check=partial(checked_lagged, kind="regressor", usual_lag=0),
        placeholder="COLUMN[:LAG]",
        parse_item=parse_lagged,
        in_summary=False,
    )
    trend: bool = option(False, "add a linear trend", in_summary=False)
    seasonal: bool | int = option(
        False, "add dummies for the quarters or months", check=_checked_seasonal, in_summary=False
    )
    missing: Literal["raise", "skip"] = "raise"
    prior: Minnesota | bool | None = None
    event_dummies: Date | slice | Sequence[Date | slice] = option(  # noqa: RUF009
        (),
        "a dummy for each of these periods, as in 2020-03..2020-12",
        check=_checked_dates,
        placeholder="DATE[..DATE]",
        parse_item=str,
        in_summary=False,
    )
    cointegration: Cointegration | None = None

    _rule_type: ClassVar[type[WeightRule[Any]]]

    def __init_subclass__(cls, rule: type[WeightRule[Any]] | None = None) -> None:
        """A family names its weight rule, and so registers itself."""
        if rule is not None:
            cls._rule_type = rule
        if not cls.__name__.startswith("_"):
            FAMILIES[cls.__name__] = cls
        if cls.__doc__:
            cls.__doc__ = inspect.cleandoc(cls.__doc__)
            for name, entries in _SHARED_ENTRIES.items():
                cls.__doc__ = cls.__doc__.replace(f"{{{name}}}", textwrap.dedent(entries).strip())

    def __post_init__(self) -> None:
        if type(self) is Specification:
            raise TypeError("Specification is only the base; use a family such as GSMVAR.")
        for name, declared in options_of(type(self)).items():
            self._set(name, declared.check(name, getattr(self, name)))
        self._check_regimes()
        self._check_lags()
        self._check_options()
        limits.one_of("parametrization", self.parametrization, ("intercept", "mean"))
        limits.one_of("missing", self.missing, ("raise", "skip"))
        self._set("prior", checked_prior(self.prior, self.max_lags))
        for name, kind in self._nested_kinds(vars(self)).items():
            if not isinstance(getattr(self, name), kind | None):
                raise InputError(f"{name} must be None or a {kind.__name__}(...).")
        if self.cointegration is not None:
            self._check_cointegration()
        if isinstance(self.structure, Heteroskedastic) and self.regimes < 2:
            raise InputError("Identification by heteroskedasticity needs at least two regimes.")
        if self.constraints == Constraints():
            self._set("constraints", None)
        if self.constraints:
            self._check_constraints(self.constraints)

    @classmethod
    def _nested_kinds(cls, fields: Mapping[str, Any]) -> dict[str, type]:
        """The classes of the fields that hold objects, given the other fields."""
        return {"constraints": Constraints, "structure": Heteroskedastic}

    def _arguments(self) -> list[str]:
        return [field.name for field in dataclasses.fields(self) if field.init]

    def _regime_words(self) -> list[str]:
        return [f"{kind}={n}" for kind in ("gaussian", "student") if (n := getattr(self, kind))]

    def _error_law(self, constraints: Constraints) -> ErrorLaw:
        common = is_common(constraints, "cov"), is_common(constraints, "df")
        return ErrorLaw(self.gaussian, self.student, *common)

    def _identification(self) -> Specified:
        assert not isinstance(self.structure, NonGaussian)
        return ByHeteroskedasticity(self.structure) if self.structure else Recursive()

    def _combination(self) -> Combination:
        return MixtureOfRegimes()

    def _terms(self) -> tuple[Term, ...]:
        return (Shrinkage(self.prior),) if isinstance(self.prior, Minnesota) else ()

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _check_regimes(self) -> None:
        for kind in ("gaussian", "student"):
            self._set(kind, limits.whole_number(kind, getattr(self, kind), 0))
        if self.regimes == 0:
            raise input_error("A model needs at least one regime: `set gaussian or student`.")
        limits.whole_number("The number of regimes", self.regimes, 1, limits.REGIMES)

    def _check_lags(self) -> None:
        """Equal orders become one number, so that equal models compare equal."""
        lags = tuple(limits.whole_number("lags", p, 0, limits.LAGS) for p in as_list(self.lags))
        if np.ndim(self.lags) and len(lags) != self.regimes:
            raise InputError(f"lags lists {len(lags)} orders for {self.regimes} regimes.")
        orders_differ = len(set(lags)) > 1
        reads_lags = self._rule_type.variant_for(self).needs_stable_regimes
        if orders_differ and reads_lags:
            raise InputError(
                f"All regimes of a {type(self).__name__} share one lag order;"
                " give lags as a number."
            )
        if not max(lags) and reads_lags:
            raise InputError(
                f"The weights of a {type(self).__name__} come from the lags, so lags must be at"
                " least 1. Without lags it is an MVAR: use MVAR(0, ...)."
            )
        self._set("lags", lags if orders_differ else lags[0])

    def _check_options(self) -> None:
        """Check how a family's own fields go with the others."""

    def _check_cointegration(self) -> None:
        if not isinstance(self.cointegration, Cointegration):
            raise InputError("cointegration must be None or a Cointegration(...).")
        constraints, has_drift = (
            self.constraints or Constraints(),
            self.cointegration.constant == "free",
        )
        refused = {
            "weights from the regimes' stationary laws, as a GSMVAR has": (
                self._rule_type.variant_for(self).needs_stable_regimes
            ),
            "a regime without lags": not min(self.regime_lags),
            "means as parameters": self.parametrization == "mean",
            "a penalty on the roots": bool(vars(self).get("penalty")),
            "constraints on the AR matrices, unless those are common": bool(
                constraints.zeros
                or ar_matrix(constraints) is not None
                or "diagonal" in ar_patterns(constraints)
            ),
            "a trend, seasons or a common intercept, unless the constant is free": not has_drift
            and bool(self.trend or self.seasonal or is_common(constraints, "intercept")),
        }
        for what in itertools.compress(refused, refused.values()):
            raise InputError(f"Error correction does not go with {what}.")

    def _check_constraints(self, constraints: Constraints) -> None:
        if constraints.same_means:
            if self.parametrization != "mean":
                raise input_error('`same_means` needs `parametrization="mean"`.')
            highest = max(map(max, constraints.same_means))
            if highest >= self.regimes:
                raise input_error(
                    "`same_means names` regime {}, but regimes run 0 to {}.",
                    highest,
                    self.regimes - 1,
                )
        if constraints.common:
            self._check_common(constraints)
        if constraints.weight_matrix and not self._combination().averages:
            raise input_error(
                "`weight_matrix` is for STVARs; in a mixture, use `weights` or fixed."
            )
        for name in ("weights", "weight_matrix"):
            names = rule_of(self).parameter_names()
            check_order(f"Constraints.{name}", row_labels(constraints, name), names)
        rule_of(self).check_fixed()

    def _check_common(self, constraints: Constraints) -> None:
        regression, has_common_cov = composition_of(self).regression, is_common(constraints, "cov")
        if has_common_cov and isinstance(self.structure, Heteroskedastic):
            raise InputError("With a common covariance, heteroskedasticity identifies no shock.")
        if not is_common(constraints, "intercept"):
            return
        if constraints.same_means or (
            self.parametrization == "mean" and not regression.has_common_ar
        ):
            raise input_error(
                '`common="intercept"` does not go with `same_means`, and under'
                ' `parametrization="mean"` it needs a common "ar" too. For equal means use'
                " same_means alone."
            )
        errors = composition_of(self).errors
        one_law = not errors.student or (not errors.gaussian and errors.has_common_df)
        one_mean = regression.has_common_ar and regression.has_common_effects
        if self.regimes > 1 and one_mean and has_common_cov and one_law:
            raise InputError("With all that in common, nothing switches; use one regime.")

    def __str__(self) -> str:
        words = self._regime_words()
        for name in ("exogenous", "trend", "seasonal", *rule_of(self).naming_options):
            if isinstance(value := getattr(self, name), tuple) and value:
                value = "+".join(lagged_name(*pair) for pair in value)
            words += [f"{name}={value}"] if value else []
        if self.constraints and self.constraints.common:
            words.append(f"common={'+'.join(self.constraints.common)}")
        for name in ("difference", "mean_adjusted", "cointegration", "event_dummies", "prior"):
            if isinstance(value := vars(self).get(name), tuple):
                value = "+".join(":".join(map(str, as_list(each))) for each in value)
            words += [f"{name}={value}"] if value else []
        return f"{type(self).__name__}(lags={self.lags}, {', '.join(words)})"

    def fit(
        self,
        data: Data,
        *,
        rounds: int | Literal["settle"] | None = None,
        max_seconds: float | None = None,
        seed: int = 0,
        workers: int | None = None,
        executor: Executor | None = None,
        store: FilePath | None = None,
        start: Params | Model | Sequence[Params | Model] | None = None,
        progress: Progress = None,
        search: Search | None = None,
        admissibility: Admissibility | None = None,
        shard: tuple[int, int] | None = None,
        overwrite: bool = False,
    ) -> Model:
        """Estimate by maximum likelihood, or with the prior: the best admissible maximum found.

        A mixture's likelihood has many local maxima. Each round of the search breeds starting
        points by a genetic algorithm, and ascends from the best. Unless time runs out, the result
        depends on ``seed``, but not on ``workers``, ``executor`` or interruptions.

        Parameters
        ----------
        data
            Periods by variables, oldest first. A table of pandas, polars, Arrow or xarray names
            the variables, and its index or its column of dates labels the periods. Missing values
            that the model reads need ``missing="skip"``.
        rounds
            By default the search goes on until the answer is settled, or for about a minute of one
            core. A number runs that many independent rounds. "settle" searches on after ``start``.
        max_seconds
            A limit on the clock, in place of the default amount of work. At least one round is
            finished.
        seed
            Of the search's random numbers.
        workers
            The number of threads; by default one per core.
        executor
            A ``concurrent.futures`` executor or a Dask client, to run the rounds in place of the
            threads.
        store
            An HDF5 file that keeps every round. The same call resumes or extends it, and `load`
            reads it.
        start
            A parameter vector, a model or a list of them. The first rounds ascend from these, and
            there are no others unless ``rounds`` is larger or "settle". Regimes keep the numbers
            that they have in the start.
        progress
            True for a bar, or a function of (done, total).
        search
            The settings of a round: a `Search`.
        admissibility
            Which maxima may be the estimate: an `Admissibility`.
        shard
            A pair (i, n), to run only the independent rounds whose number leaves i when divided by
            n. `merge` joins the shards' stores.
        overwrite
            Whether a ``store`` that holds another run may be replaced.

        Returns
        -------
        Model
            The estimate, with the other maxima in `Model.optima`.

        Warns
        -----
        EstimationWarning
            If the search is not settled, or the estimate is inadmissible or has not converged.
        DataWarning
            If the dates have a gap, or the weights need stationary data and a series seems to have
            a unit root.

        Examples
        --------
        >>> import gsmvar_fast as gf
        >>> data = gf.datasets.us_macro()[["gdp", "inflation"]]
        >>> spec = gf.GSMVAR(lags=1, gaussian=2)
        >>> model = spec.fit(data, rounds=2, store="run.h5")  # omit rounds to search fully
        >>> longer = spec.fit(data, rounds=3, store="run.h5")  # runs only the third
        >>> longer.nobs
        201
        """
        from gsmvar_fast.fitting import fit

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

    def fix(self, params: Params, data: Data | None = None, *, dim: int | None = None) -> Model:
        """The model with given parameters; nothing is estimated.

        Parameters
        ----------
        params
            In the order of `parameter_names`, which is gmvarkit's. A series or a dict with those
            names may be in any order.
        data
            Periods by variables, oldest first. A model without data can still be simulated.
        dim
            The number of variables, if there are no data. They are then named y0, y1, ..

        Returns
        -------
        Model

        Raises
        ------
        InputError
            If a parameter lies outside its space. The message names it.

        Examples
        --------
        >>> import gsmvar_fast as gf
        >>> calm, wild = [0.5, 0.5, 1.0], [-1.0, 0.8, 4.0]  # intercept, AR coefficient, variance
        >>> model = gf.GSMVAR(lags=1, gaussian=2).fix([*calm, *wild, 0.7], dim=1)
        >>> model.regimes[0].mean
        array([1.])
        """
        from gsmvar_fast.fitting import fix

        return fix(self, params, data, dim)

    def likelihood(self, data: Data) -> Likelihood:
        """The log-likelihood on these data, as a function of the parameters.

        Parameters
        ----------
        data
            Periods by variables, oldest first.

        Returns
        -------
        Likelihood
            Its values and gradients, for an optimizer or a sampler of your own.
        """
        from .columns import frame_of
        from .relations import layout_on

        frame = frame_of(self, data)
        return Likelihood(layout_on(self, frame, anew=False), frame)

    def parameter_names(self, data: Data) -> list[str]:
        """The names of the parameters on these data.

        Parameters
        ----------
        data
            A table whose columns name the variables.

        Returns
        -------
        list of str
            In the order of `Model.params`. Parameters that a constraint fixes are left out.

        Examples
        --------
        >>> import gsmvar_fast as gf
        >>> gf.MVAR(lags=1, student=1).parameter_names(gf.datasets.us_macro()["gdp"])
        ['intercept[0,gdp]', 'A1[0,gdp,gdp]', 'cov[0,gdp,gdp]', 'df[0]']
        """
        from .columns import frame_of

        return layout_of(self, frame_of(self, data).columns).names

    def replace(self, **changes: object) -> Self:
        """A copy with some fields changed.

        Parameters
        ----------
        **changes
            Any arguments of the family's constructor.

        Returns
        -------
        Specification
            Of the same family.

        Examples
        --------
        >>> import gsmvar_fast as gf
        >>> print(gf.MSVAR(lags=1, gaussian=2).replace(lags=4))
        MSVAR(lags=4, gaussian=2)
        """
        fields = self._arguments()
        for name in changes.keys() - fields:
            raise InputError(f"{type(self).__name__} has no field {name!r}; it has {fields}.")
        return dataclasses.replace(self, **cast(dict[str, Any], changes))

    def to_json(self) -> str:
        """The specification as text, which `from_json` reads.

        Returns
        -------
        str
            A JSON object of the fields, with the family's name under "model".
        """
        values = dataclasses.asdict(self, dict_factory=lambda pairs: _without_unset(dict(pairs)))
        fields = {name: values[name] for name in self._arguments() if name in values}
        return json.dumps({"model": type(self).__name__, **fields})

    @staticmethod
    def from_json(text: str) -> Specification:
        """The specification that `to_json` wrote.

        Parameters
        ----------
        text
            A JSON object with the family's name under "model". Fields that it leaves out take
            their defaults.

        Returns
        -------
        Specification
            Of that family.

        Examples
        --------
        >>> import gsmvar_fast as gf
        >>> print(gf.Specification.from_json('{"model": "MSVAR", "lags": 2, "student": 2}'))
        MSVAR(lags=2, student=2)
        """
        try:
            fields = json.loads(text)
            family = FAMILIES[fields.pop("model")]
            for name, kind in family._nested_kinds(fields).items():
                if fields.get(name) is not None:
                    fields[name] = getattr(kind, "_from_json", kind)(**fields[name])
            for name, kind in [("prior", Minnesota), ("cointegration", Cointegration)]:
                if isinstance(fields.get(name), dict):
                    fields[name] = kind(**fields[name])
            return family(**fields)
        except (json.JSONDecodeError, AttributeError, KeyError, TypeError) as error:
            raise InputError(f"This is not the JSON of a specification: {error!r}.") from error

    @property
    def regimes(self) -> int:
        """The number of regimes."""
        return self.gaussian + self.student

    @property
    def regime_lags(self) -> tuple[int, ...]:
        """Each regime's lag order."""
        return (self.lags,) * self.regimes if isinstance(self.lags, int) else tuple(self.lags)

    @property
    def max_lags(self) -> int:
        """The longest lag order."""
        return max(self.regime_lags)


def has_later_fields(spec: Specification) -> bool:
    """Whether it sets a field that readers of store format 2 do not know."""
    parts = (spec, vars(spec).get("transition"))
    return any(getattr(part, name, None) for part in parts for name in _LATER_FIELDS)


def rule_type_of(family: type[Specification]) -> type[WeightRule[Any]]:
    """The class of a family's weight rule."""
    return family._rule_type

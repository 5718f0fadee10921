"""The weight functions of an STVAR, as immutable values."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from gsmvar_fast import limits
from gsmvar_fast.arguments import Key, Keys, as_list
from gsmvar_fast.errors import InputError

from .lagged_columns import (
    changed_name,
    checked_columns,
    checked_difference,
    lagged_name,
    sources_of,
)

# By kind. A transition enters when its class is defined.
TRANSITIONS: dict[str, type["Transition"]] = {}


@dataclass(frozen=True)
class Transition:
    """The base of the weight functions, such as `Logistic`.

    Attributes
    ----------
    kind : str
        Its name in JSON and on the command line.
    """

    kind: str = field(init=False, repr=False)

    def __init_subclass__(cls, kind: str | None = None) -> None:
        if kind is not None:
            cls.kind, TRANSITIONS[kind] = kind, cls

    @staticmethod
    def _from_json(kind: str, **fields: Any) -> "Transition":
        return TRANSITIONS[kind](**fields)

    def _set_columns(self, name: str) -> None:
        if not (columns := checked_columns(name, getattr(self, name))):
            raise InputError(f"{type(self).__name__} needs at least one column in {name}.")
        object.__setattr__(self, name, columns)

    def _set_lags(self, name: str, least: int = 0) -> None:
        count = limits.whole_number(name, getattr(self, name), least, limits.LAGS)
        object.__setattr__(self, name, count)


@dataclass(frozen=True)
class Switching(Transition):
    """Weights that are a function of one variable."""

    variable: Key
    lag: int = 1
    window: int = 1
    difference: int = 0

    def __post_init__(self) -> None:
        columns = checked_columns("variable", self.variable)
        if columns is None or len(columns) != 1:
            raise InputError(
                f"{type(self).__name__} takes one variable, by its name or position, not"
                f" {self.variable!r}. MultinomialLogit takes several."
            )
        object.__setattr__(self, "variable", columns[0])
        self._set_lags("lag")
        self._set_lags("window", 1)
        self._set_lags("difference")
        last = self.lag + self.window - 1 + self.difference
        limits.whole_number("The window's last lag", last, 0, limits.LAGS)

    def __str__(self) -> str:
        name = changed_name(self.variable, self.difference)
        if self.window == 1:
            return f"{self.kind}({lagged_name(name, self.lag)})"
        return f"{self.kind}({name}({-self.lag}..-{self.lag + self.window - 1}))"


@dataclass(frozen=True)
class Logistic(Switching, kind="logistic"):
    """Two regimes, between which the weight moves as a variable z rises.

    Regime 1 has the weight 1 / (1 + exp(-``speed`` (z - ``location``))).

    Parameters
    ----------
    variable
        The switching variable: a column, by name or position. It is not standardised.
    lag
        At which it is read. It may exceed the regimes' lags, and be 0 for an external column.
    window
        z is the mean of this many values, from that lag back.
    difference
        Those values are the variable's changes over this many periods, such as a level's growth.

    Examples
    --------
    >>> import gsmvar_fast as gf
    >>> print(gf.Logistic("gdp", window=4))
    logistic(gdp(-1..-4))
    """


@dataclass(frozen=True)
class Exponential(Switching, kind="exponential"):
    """Two regimes: one for a variable z near a location, and one for both sides of it.

    Regime 0 has the weight exp(-``speed`` (z - ``location``)**2).

    Parameters
    ----------
    variable
        The switching variable: a column, by name or position. It is not standardised.
    lag
        At which it is read. It may exceed the regimes' lags, and be 0 for an external column.
    window
        z is the mean of this many values, from that lag back.
    difference
        Those values are the variable's changes over this many periods, such as a level's growth.

    Examples
    --------
    >>> import gsmvar_fast as gf
    >>> print(gf.Exponential("inflation", lag=2))
    exponential(inflation(-2))
    """


@dataclass(frozen=True)
class Threshold(Switching, kind="threshold"):
    """Any number of regimes, each with all the weight in one range of a variable z.

    Regime m holds where m of the rising parameters ``threshold[k]`` lie strictly below z. An
    estimate lies midway between two observed values, since the data cannot tell more.

    Parameters
    ----------
    variable
        The switching variable: a column, by name or position.
    lag
        At which it is read. It may exceed the regimes' lags, and be 0 for an external column.
    window
        z is the mean of this many values, from that lag back.
    difference
        Those values are the variable's changes over this many periods, such as a level's growth.
    min_share
        The least share of the periods in each regime of an estimate. The literature takes 0.05 to
        0.15; by default `Admissibility` alone decides.

    Examples
    --------
    >>> import gsmvar_fast as gf
    >>> spec = gf.STVAR(1, regimes=3, transition=gf.Threshold("rate"))
    >>> spec.parameter_names(gf.datasets.us_macro())[-2:]
    ['threshold[0]', 'threshold[1]']
    """

    min_share: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(
            self, "min_share", limits.real_number("min_share", self.min_share, 0, 0.5)
        )


@dataclass(frozen=True)
class MultinomialLogit(Transition, kind="mlogit"):
    """Any number of regimes, whose log odds against the last are linear in lagged variables.

    The terms are a constant, all variables at lag 1, all at lag 2, and so on.

    Parameters
    ----------
    variables
        The switching variables: columns, by name or position.
    lags
        How many lags of each; 0 reads external columns in their own period.
    difference
        Read their changes over this many periods: one number, or a dict for some.

    Examples
    --------
    >>> import gsmvar_fast as gf
    >>> spec = gf.STVAR(1, transition=gf.MultinomialLogit(["gdp", "rate"]))
    >>> spec.parameter_names(gf.datasets.us_macro())[-3:]
    ['logit[0,const]', 'logit[0,gdp(-1)]', 'logit[0,rate(-1)]']
    """

    variables: Keys
    lags: int = 1
    difference: int | Mapping[Key, int] = 0

    def __post_init__(self) -> None:
        self._set_columns("variables")
        self._set_lags("lags")
        object.__setattr__(self, "difference", checked_difference("difference", self.difference))

    def __str__(self) -> str:
        lags = f", lags={self.lags}" if self.lags != 1 else ""
        sources = sources_of([(key, 0) for key in as_list(self.variables)], self.difference)
        return f"{self.kind}({'+'.join(map(str, sources))}{lags})"


@dataclass(frozen=True)
class RelativeDensity(Transition, kind="relative_density"):
    """Any number of regimes, weighted by ``alpha`` times their stationary densities at the lags.

    These are a Gaussian `GSMVAR`'s weights. They need Gaussian errors and stable regimes. With
    regressors x, it is y[t] - C x[t] that follows the model, with one C for all regimes.

    Examples
    --------
    >>> import gsmvar_fast as gf
    >>> print(gf.STVAR(2, transition=gf.RelativeDensity()))
    STVAR(lags=2, regimes=2, transition=relative_density)
    """

    def __str__(self) -> str:
        return self.kind


@dataclass(frozen=True)
class GivenWeights(Transition, kind="given"):
    """Weights that are columns of the data. A simulation or a forecast needs their future path.

    Parameters
    ----------
    columns
        One per regime, by name or position. In each period they are at least 0 and sum to 1. The
        first rows, which serve only as lags, may lack them.

    Examples
    --------
    >>> import gsmvar_fast as gf
    >>> data = gf.datasets.us_macro()[["gdp"]]
    >>> data["early"] = 1.0 * (data.index < "1984Q1")
    >>> data["late"] = 1 - data["early"]
    >>> gf.STVAR(1, transition=gf.GivenWeights(["early", "late"])).fit(data, rounds=2).variables
    ['gdp']
    """

    columns: Keys

    def __post_init__(self) -> None:
        self._set_columns("columns")

    def __str__(self) -> str:
        return f"{self.kind}({'+'.join(map(str, as_list(self.columns)))})"

"""The settings of the prior, as an immutable value in the user's own terms."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gsmvar_fast import limits
from gsmvar_fast.arguments import as_list, position_of
from gsmvar_fast.errors import InputError
from gsmvar_fast.messages import input_error

_USUAL_SUM_OF_COEFFICIENTS = 3.0


@dataclass(frozen=True)
class Minnesota:
    """A prior that shrinks each regime towards simple dynamics, and the regimes towards each other.

    Pass it, or True for its defaults, as ``prior=`` to any family. ``fit`` then maximises the
    log-likelihood plus the prior's term. The prior takes its scales from the data, so it is free of
    their units. `Model.prior` has the settings as they were chosen.

    Parameters
    ----------
    tightness : float, optional
        The standard deviation of a first lag's coefficient between variables of equal scale; less
        shrinks more. By default it maximises the marginal likelihood of the linear Gaussian VAR.
    pooling : float
        The correlation between two regimes' coefficients, from 0 up to 0.999.
    decay : float
        The standard deviation at lag l is the tightness over l to this power.
    own_lag_mean : float, dict or list, optional
        The prior mean of each variable's coefficient on its own first lag: one number for all, a
        dict by name, or a list. By default, and for those that a dict leaves out, it is the
        variable's AR(1) slope, clipped to lie between 0 and 1.
    sum_of_coefficients : float or bool
        For data in levels: how firmly the sum of each variable's lags is held at its prior mean, in
        standard deviations of that variable's level. True is 3.

    References
    ----------
    Doan, Litterman and Sims (1984). Forecasting and conditional projection using realistic prior
    distributions. Econometric Reviews 3.

    Examples
    --------
    >>> import gsmvar_fast as gf
    >>> spec = gf.MSVAR(lags=4, gaussian=2, prior=gf.Minnesota(pooling=0.5))
    >>> model = spec.fit(gf.datasets.us_macro(), rounds=2)  # omit rounds to search fully
    >>> 0.1 < model.prior.tightness < 0.5
    True
    """

    tightness: float | None = None
    pooling: float = 0.8
    decay: float = 1.0
    own_lag_mean: float | Mapping[str, float] | Sequence[Any] | None = None
    sum_of_coefficients: float | bool = 0.0

    def __post_init__(self) -> None:
        checked: dict[str, object] = {"own_lag_mean": _checked_means(self.own_lag_mean)}
        weight = self.sum_of_coefficients
        if isinstance(weight, bool | np.bool_):
            weight = _USUAL_SUM_OF_COEFFICIENTS * weight
        checked["sum_of_coefficients"] = limits.real_number("sum_of_coefficients", weight, 0, 1e3)
        checked["pooling"] = limits.real_number("pooling", self.pooling, 0, 0.999)
        checked["decay"] = limits.real_number("decay", self.decay, 0, 4)
        if self.tightness is not None:
            checked["tightness"] = limits.real_number("tightness", self.tightness, 1e-4, 1e4)
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def __str__(self) -> str:
        changed = [
            f"{name}={dict(value) if _are_pairs(value) else value}"
            for name, value in vars(self).items()
            if value != getattr(Minnesota, name)
        ]
        return f"Minnesota({', '.join(changed)})" if changed else "Minnesota"


def _are_pairs(value: object) -> bool:
    return isinstance(value, tuple | list) and all(isinstance(x, tuple | list) for x in value)


def _checked_means(given: Any) -> object:
    """One number, a tuple of them, or a tuple of pairs of a name and a number."""

    def number(value: object) -> float:
        return limits.real_number("own_lag_mean", value, -1, 2)

    if given is None:
        return None
    if isinstance(given, Mapping | pd.Series):
        given = list(given.items())
    if _are_pairs(given):
        if any(len(pair) != 2 for pair in given):
            raise InputError("own_lag_mean is one number, a list of numbers, or a dict by name.")
        return tuple(sorted((str(name), number(value)) for name, value in given)) or None
    is_list = np.iterable(given) and not isinstance(given, str)
    return tuple(map(number, as_list(given))) if is_list else number(given)


def own_lag_means(prior: Minnesota, variables: Sequence[str]) -> np.ndarray:
    """The given mean of each variable, and NaN where there is none."""
    given: Any = prior.own_lag_mean
    means = np.full(len(variables), math.nan)
    if _are_pairs(given):
        for name, value in given:
            means[position_of("variable", name, list(variables))] = value
    elif isinstance(given, tuple) and len(given) != len(variables):
        raise input_error(
            "`own_lag_mean` lists {} numbers for the {} variables {}.",
            len(given),
            len(variables),
            list(variables),
        )
    elif given is not None:
        means[:] = given
    return means


def checked_prior(given: object, lags: int) -> Minnesota | None:
    """A user's ``prior=`` for a model with so many lags."""
    if given is None or isinstance(given, bool | np.bool_):
        return Minnesota() if given else None
    if not isinstance(given, Minnesota):
        raise InputError(f"prior must be None, True or a Minnesota(...), not {given!r}.")
    if not lags and given != Minnesota(pooling=given.pooling):
        raise InputError("Without lags, the prior takes no setting but pooling.")
    return given

"""A counterfactual policy, as a user describes it and as the kernels take it."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gsmvar_fast.arguments import Key, as_list, as_whole, position_of
from gsmvar_fast.data.user_tables import as_pandas, check_series_name, series_of
from gsmvar_fast.errors import InferenceWarning, InputError
from gsmvar_fast.forecast.scenarios.conditions import FixedPath, path_over
from gsmvar_fast.forecast.simulation.calendar import span_of
from gsmvar_fast.messages import input_error, worded
from gsmvar_fast.options import Date
from gsmvar_fast.specs.parameters.estimate import Estimate
from gsmvar_fast.specs.parameters.positions import shock_positions
from gsmvar_fast.specs.parameters.quantities import balanced_inverse
from gsmvar_kernels.simulation.impacts import NON_GAUSSIAN, Impacts
from gsmvar_kernels.simulation.policy import Policy

# A shock whose impact is less than this share of the variable's error cannot steer it.
_LEAST_IMPACT = 1e-8
_WEAK_SHARE = 0.1


def _impact_shares(estimate: Estimate, variable: int) -> np.ndarray:
    """Each shock's impact on a variable, over the size of its error: regimes by shocks."""
    errors = np.sqrt(estimate.quantities.cov[:, variable, variable])
    return estimate.impacts.by_regime[:, variable] / errors[:, None]


def replayable(estimate: Estimate) -> Estimate:
    """The estimate with shocks that make up the whole error, whatever the weights."""
    is_whole = isinstance(estimate.impacts, Impacts)
    return estimate if is_whole else estimate.with_specified_shocks()


def _has_impacts_by_regime(estimate: Estimate) -> bool:
    """Whether a shock's impact in one regime says nothing of that in another."""
    return not isinstance(estimate.impacts, Impacts) or estimate.impacts.form == NON_GAUSSIAN


def _shock_of(estimate: Estimate, variable: int) -> int:
    """The shock that belongs to a variable, or is in its position, or is the only one."""
    if 1 < (count := len(estimate.shock_names)) < estimate.layout.dim:
        raise input_error(
            "Say with `shock=` which of {} enforces the policy.", estimate.shock_names
        )
    own = estimate.identification.own_variables(estimate.layout.dim)
    return own.index(variable) if own else min(variable, count - 1)


def _warn_of_weak_default(estimate: Estimate, variable: int) -> None:
    """Warn if the shock in a variable's position, which may mean nothing, hardly moves it."""
    if estimate.identification.own_variables(estimate.layout.dim) or len(estimate.shock_names) == 1:
        return
    squares = _impact_shares(estimate, variable) ** 2
    shares, where = squares.max(axis=0), ""
    if _has_impacts_by_regime(estimate):  # then it must act in all of them
        shares, where = squares.min(axis=0), " in one regime"
    if shares[variable] < min(_WEAK_SHARE, shares.max()):
        titles, name = estimate.shock_titles, estimate.variables[variable]
        warnings.warn(
            worded(
                "The policy is enforced by {!r}, which makes up only {:.1%} of the error variance"
                " of {!r}{}; {!r} makes up more. Say which is the policy's with `shock=`.",
                titles[variable],
                shares[variable],
                name,
                where,
                titles[shares.argmax()],
            ),
            InferenceWarning,
            stacklevel=6,
        )


def _warn_of_opposite_impacts(estimate: Estimate, variable: int, shock: int) -> None:
    """Warn if the impact changes sign by regime: in between, no shock would be large enough."""
    shares = _impact_shares(estimate, variable)[:, shock]
    if shares.min() < 0 < shares.max() and not estimate.layout.rule.steps:
        warnings.warn(
            worded(
                "{!r} moves {!r} up in one regime and down in another. Between them it has hardly"
                " any impact, and the policy needs huge shocks. Consider another with `shock=`.",
                estimate.shock_titles[shock],
                estimate.variables[variable],
            ),
            InferenceWarning,
            stacklevel=6,
        )


@dataclass(frozen=True)
class Intervention:
    """A checked policy. ``targets`` has a value per period, and NaN in those left alone."""

    variable: int
    shock: int
    muted: int  # or -1, for a fixed path
    targets: np.ndarray

    @property
    def periods(self) -> np.ndarray:
        """The positions of the periods in which the policy acts."""
        return np.flatnonzero(~np.isnan(self.targets))

    def policy(self, estimate: Estimate, replayed: np.ndarray | None = None) -> Policy:
        """The policy as the kernels take it, with this estimate's shocks."""
        impacts = replayable(estimate).impacts
        assert isinstance(impacts, Impacts)
        shares = _impact_shares(estimate, self.variable)[:, self.shock]
        is_idle = abs(shares).min() < _LEAST_IMPACT
        if is_idle or (not _has_impacts_by_regime(estimate) and shares.min() < 0 < shares.max()):
            fault = "does not move" if is_idle else "has, by regime, opposite effects on"
            shock, name = estimate.shock_titles[self.shock], estimate.variables[self.variable]
            raise input_error(
                "{!r} {} {!r} at impact, so it cannot enforce the policy. Choose another with"
                " `shock=`.",
                shock,
                fault,
                name,
            )
        inverse = balanced_inverse(impacts.w[None])[0]
        policy = Policy(self.variable, self.shock, self.muted, self.targets, impacts, inverse)
        if not isinstance(estimate.impacts, Impacts):
            if self.muted >= 0:
                raise input_error(
                    "`mute=` needs a shock that belongs to the muted variable, but these are {}.",
                    estimate.identification.description()[0],
                )
            policy = policy._replace(columns=estimate.impacts.by_regime[..., self.shock])
        muted_shock = None if self.muted < 0 else _shock_of(estimate, self.muted)
        return policy._replace(replayed=replayed, muted_shock=muted_shock)

    def described(self, estimate: Estimate, periods: pd.Index) -> str:
        """The policy in one sentence, for a reader."""
        names, (first, last) = estimate.variables, periods[self.periods[[0, -1]]]
        rule = "follows a given path" if self.muted < 0 else f"ignores {names[self.muted]}"
        unit = f"{periods.name} " if periods.name in ("horizon", "step") else ""
        span = f"in {unit}{first}" if first == last else f"from {unit}{first} to {last}"
        shock = estimate.shock_titles[self.shock]
        return f"{names[self.variable]} {rule} {span}, enforced by {shock}"


def _as_period(key: Date | None, periods: pd.Index) -> object:
    """The period of a step's number from 1, or else the key itself."""
    key = as_whole(key)
    is_number = str(key).isdecimal() and not isinstance(key, pd.Period)
    return periods[int(str(key)) - 1] if is_number and 1 <= int(str(key)) <= len(periods) else key


@dataclass(frozen=True)
class PolicyRequest:
    """A policy in the user's words, which only the periods give a meaning."""

    variable: Key
    path: FixedPath | None
    mute: Key | None
    shock: Key | None
    start: Date | None
    end: Date | None

    def __post_init__(self) -> None:
        series = series_of(self.path)
        object.__setattr__(self, "path", as_pandas(self.path) if series is None else series)

    def over(
        self, estimate: Estimate, periods: pd.Index, counts_steps: bool = False
    ) -> Intervention:
        """The checked policy in these periods, which ``counts_steps`` also numbers from 1."""
        if (self.path is None) == (self.mute is None):
            raise input_error(
                "Give either `path=` for the variable to follow, or `mute=` for one to ignore."
            )
        variable = position_of("variable", self.variable, estimate.variables)
        muted = -1 if self.mute is None else position_of("variable", self.mute, estimate.variables)
        if muted == variable:
            raise input_error("`mute` must be another variable than the policy's own.")
        if self.shock is not None and len(as_list(self.shock)) != 1:
            raise InputError(f"One shock enforces the policy, not {self.shock!r}.")
        key = _shock_of(estimate, variable) if self.shock is None else self.shock
        (shock,) = shock_positions(estimate, key)
        if isinstance(self.path, pd.Series):
            check_series_name(self.path, estimate.variables[variable], estimate.layout.columns)
        ends = [_as_period(key, periods) if counts_steps else key for key in (self.start, self.end)]
        targets, span = np.full(len(periods), np.nan), span_of(periods, *ends)
        targets[span] = 0.0 if self.path is None else path_over("path", self.path, periods[span])
        if np.isnan(targets).all():
            raise InputError("path fixes no value.")
        is_list = np.iterable(self.path) and not isinstance(self.path, pd.Series | str)
        count = len(as_list(self.path))
        if is_list and self.end is not None and count < len(periods[span]):
            raise input_error(
                "`path` has {} values, but there are {} periods from the start to the end.",
                count,
                len(periods[span]),
            )
        intervention = Intervention(variable, shock, muted, targets)
        intervention.policy(estimate)  # refuses a shock that cannot do it
        _warn_of_opposite_impacts(estimate, variable, shock)
        if self.shock is None:
            _warn_of_weak_default(estimate, variable)
        return intervention

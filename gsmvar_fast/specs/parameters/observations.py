"""A frame as a model reads it: values, regressors, covariates, and the periods that count."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from gsmvar_fast.data.frames import first_place
from gsmvar_fast.data.timeline.counting import COUNTED, EVENT
from gsmvar_fast.errors import InputError
from gsmvar_fast.messages import input_error

from .layout import Layout
from .quantities import Quantities, stack_lags


@dataclass(frozen=True, eq=False)
class Observations:
    """A frame as a layout reads it, with NaN for what is missing.

    ``values`` and ``regressors`` have all rows; the other members have the modelled periods.
    """

    layout: Layout
    values: np.ndarray
    regressors: np.ndarray
    covariates: np.ndarray
    used: np.ndarray
    events: np.ndarray  # the periods that would count but for their dummies
    lag_covariates: np.ndarray | None = None

    @property
    def current(self) -> np.ndarray:
        """The regressors of each modelled period."""
        return self.regressors[self.layout.presample :]

    @property
    def usual_values(self) -> np.ndarray:
        """``values`` with NaN in the events, which would swamp any measure of scale."""
        is_event = np.pad(self.events, (self.layout.presample, 0))
        return np.where(is_event[:, None], np.nan, self.values) if is_event.any() else self.values

    @property
    def gaps(self) -> np.ndarray:
        """A row for each stretch of skipped periods: the positions of its first and its last."""
        changes = np.flatnonzero(np.diff(self.used | self.events, prepend=True, append=True))
        return changes.reshape(-1, 2) - [0, 1]

    def counted(self, by_period: np.ndarray) -> np.ndarray:
        """The rows of the periods that count."""
        return by_period if self.used.all() else by_period[self.used]

    def net_values(self, quantities: Quantities) -> np.ndarray:
        """What the regimes' lags are of: in a GSMVAR, the values less the regressors' effect."""
        if not self.layout.shape.shared_regressors:
            return self.values
        return self.values - self.regressors @ quantities.exogenous[0].T

    def lags(self, quantities: Quantities) -> np.ndarray:
        """The lags of the net values, before each modelled period and after the last."""
        lags = stack_lags(self.net_values(quantities), self.layout.lags, self.layout.presample)
        return lags if self.layout.spec.max_lags else np.zeros_like(lags)

    @cached_property
    def unusual(self) -> np.ndarray:
        """Where each regressor leaves its usual value, as a dummy seldom does, by period."""
        if not self.current.size:
            return np.zeros(self.current.shape, bool)
        return (self.current != np.median(self.counted(self.current), axis=0)) & self.used[:, None]


def observations_of(layout: Layout, frame: pd.DataFrame) -> Observations:
    """The observations in a frame that has the layout's columns."""
    spec, skip = layout.spec, layout.presample
    if len(frame) <= skip:
        raise InputError(f"The data have {len(frame)} rows, but {spec} needs at least {skip + 1}.")
    check_read_values(layout, frame)
    values, covariates = layout.values_in(frame), layout.rule_data.covariate_values(frame)
    regressors, used = layout.regression.regressor_values(frame), np.ones(len(frame) - skip, bool)
    if spec.missing == "skip":
        is_whole, has_regressors = (~np.isnan(each).any(axis=1) for each in (values, regressors))
        is_whole &= has_regressors | (not layout.regression.shares_regressors)
        for lag in range(spec.max_lags + 1):
            used &= is_whole[skip - lag : len(frame) - lag]
        used &= has_regressors[skip:] & ~np.isnan(covariates).any(axis=1)
        if COUNTED in frame:
            used &= ~np.isnan(frame[COUNTED].to_numpy()[skip:])
    events = used & (frame[EVENT].to_numpy()[skip:] > 0 if EVENT in frame else False)
    used &= ~events
    _check_used(layout, frame, used)
    earlier = layout.rule_data.lag_covariates(frame) if layout.rule.adjusts_means else None
    return Observations(layout, values, regressors, covariates, used, events, earlier)


def check_read_values(layout: Layout, frame: pd.DataFrame) -> None:
    """Unless the model skips periods, refuse a missing value that any of its terms reads."""
    if layout.spec.missing == "skip" or not (absent := np.isnan(frame.to_numpy())).any():
        return
    is_read, skip = np.zeros_like(absent), layout.presample
    for name, lag in layout.composition.read_values(layout.columns):
        is_read[skip - lag : max(len(frame) - lag, 0), layout.columns.index(name)] = True
    for name, lacking in zip(layout.columns, (absent & is_read).T, strict=True):
        if lacking.any():
            raise input_error(
                "Column {!r} has a missing value in {}. Fill it in, or choose a sample without it."
                ' With `missing="skip" (--skip-missing)`, the model skips such periods.',
                name,
                first_place(frame.index, lacking),
            )


def _check_used(layout: Layout, frame: pd.DataFrame, used: np.ndarray) -> None:
    if not used.any():
        raise InputError(
            f"Too few rows are left: each of the {len(used)} periods lacks a value, or one of the"
            f" lags that {layout.spec} needs."
        )
    if layout.rule.is_exact and not used[0]:
        raise input_error(
            "The exact likelihood needs its first period, {}, and that period's lags. Begin the"
            " sample later, or use `exact=False`.",
            frame.index[layout.presample],
        )


def complete_rows(values: np.ndarray) -> np.ndarray:
    """The rows without a missing value."""
    is_whole = ~np.isnan(values).any(axis=1)
    return values if is_whole.all() else values[is_whole]


def interpolated(values: np.ndarray) -> np.ndarray:
    """The rows with straight lines through their gaps, on which no result depends."""
    if not np.isnan(values).any():
        return values
    filled, rows = np.array(values), np.arange(len(values))
    for column in filled.T:
        known = ~np.isnan(column)
        column[:] = np.interp(rows, rows[known], column[known]) if known.any() else 0.0
    return filled


def carried_forward(values: np.ndarray) -> np.ndarray:
    """The rows with the last known value in each gap, and the first known one before that."""
    if not np.isnan(values).any():
        return values
    return pd.DataFrame(values).ffill().bfill().fillna(0.0).to_numpy()

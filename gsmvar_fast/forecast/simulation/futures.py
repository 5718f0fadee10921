"""What a simulation takes from outside: the paths of the external columns.

A path has a row per step and the user's columns, with zeros for the modelled ones. It has the
seasons too where holidays keep them from simply following each other.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gsmvar_fast.data.frames import checked_floats, frame_from
from gsmvar_fast.data.timeline.counting import seasons_in
from gsmvar_fast.data.timeline.order import check_rows
from gsmvar_fast.data.user_tables import (
    as_table,
    by_steps,
    check_series_name,
    columns_for,
    has_labels,
    misfit,
    rows_for,
    series_of,
)
from gsmvar_fast.errors import InputError
from gsmvar_fast.messages import input_error
from gsmvar_fast.options import Covariates
from gsmvar_fast.specs.columns import leaping_seasons, seasons_like
from gsmvar_fast.specs.lagged_columns import users_columns
from gsmvar_fast.specs.parameters.estimate import Estimate
from gsmvar_fast.specs.parameters.observations import interpolated

from .calendar import following_within, joined


def path_of(
    estimate: Estimate, values: np.ndarray, seasons: pd.DataFrame | None = None
) -> pd.DataFrame:
    """Make a path from steps by external columns. Only what no step reads may be missing."""
    layout = estimate.layout
    path = pd.DataFrame(values, columns=list(layout.external)).ffill().fillna(0.0)
    path = path.reindex(columns=users_columns(layout.columns), fill_value=0.0)
    return path if seasons is None else path.join(seasons.reset_index(drop=True))


def filled_data(estimate: Estimate) -> pd.DataFrame:
    """The data, with their gaps filled by values that no result depends on."""
    frame = estimate.layout.rule_data.with_whole_gaps(estimate.data)
    return pd.DataFrame(interpolated(frame.to_numpy()), frame.index, frame.columns)


def observed_path(estimate: Estimate, first: int, steps: int) -> pd.DataFrame | None:
    """The data's own path from this row on; None if a simulation needs none."""
    names, seasons = list(estimate.layout.external), leaping_seasons(estimate.data)
    if not names and not seasons:
        return None
    rows = filled_data(estimate).iloc[first : first + steps]
    return path_of(estimate, rows[names].to_numpy(), rows[seasons])


@dataclass(frozen=True)
class Future:
    """A user's ``covariates``. Those that are ``dated`` go by their labels, and others by step."""

    estimate: Estimate
    steps: int
    columns: dict[str, pd.Series]
    dated: tuple[str, ...] = ()

    def periods_after(self, past: pd.Index) -> pd.Index:
        """The labels of the steps that follow these labels."""
        data = past if self.estimate.frame is None else self.estimate.frame.index
        known = [self.columns[name].index for name in self.dated]
        return following_within(past, self.steps, data, known)

    def windows(self, past: pd.Index, firsts: np.ndarray) -> np.ndarray:
        """The values (firsts, steps, columns) from each of these rows on; NaN where unknown."""
        values = np.empty((len(firsts), self.steps, len(self.columns)))
        calendar = self._calendar(past) if self.dated else None
        for at, (name, column) in enumerate(self.columns.items()):
            if name in self.dated:
                rows = rows_for("covariates", column.index, calendar)
                rows = rows[firsts[:, None] + np.arange(self.steps)]
            else:
                rows = np.minimum(np.arange(self.steps), len(column))
            values[:, :, at] = np.append(column, np.nan)[rows]
        return values

    def _calendar(self, past: pd.Index) -> pd.Index:
        return joined(past, self.periods_after(past))

    def lacking(self, windows: np.ndarray) -> np.ndarray:
        """The cells that are missing although a step reads them."""
        lags = np.array([self.estimate.layout.external[name] for name in self.columns], int)
        return np.isnan(windows) & (np.arange(self.steps)[:, None] + lags < self.steps)

    def refusal(self, past: pd.Index, first: int, lacking: np.ndarray) -> InputError:
        """The error for the window from this row on, which has these cells ``lacking``."""
        step, at = np.argwhere(lacking)[0]
        name, column = list(self.columns.items())[at]
        if name in self.dated:
            periods = self._calendar(past)[first : first + self.steps]
            detail = f", and {name!r} has no value for {periods[step]}"
            return misfit("covariates", column.index, periods, detail)
        if step < len(column):
            return InputError(f"In covariates, {name!r} has a missing value in step {step + 1}.")
        needed = self.steps - self.estimate.layout.external[name]
        return input_error(
            "`covariates` has {} rows, but {} periods need {}.", len(column), self.steps, needed
        )

    def _path_from(self, past: pd.Index, first: int) -> pd.DataFrame | None:
        if not self.columns:
            return None
        (window,) = self.windows(past, np.array([first]))
        if (lacking := self.lacking(window)).any():
            raise self.refusal(past, first, lacking)
        return path_of(self.estimate, window)

    def path_after(self, frame: pd.DataFrame | None) -> pd.DataFrame | None:
        """The path that follows these rows; None if a simulation needs none."""
        if frame is None:
            return self._path_from(pd.RangeIndex(0), 0)
        path = self._path_from(frame.index, len(frame))
        for name in filter(seasons_in, frame.columns):
            own = frame if self.estimate.frame is None else self.estimate.frame
            seasons = seasons_like(own[name], self.periods_after(frame.index))
            if seasons is not None and leaping_seasons(
                ahead := pd.DataFrame({name: np.append(frame[name].iloc[-1], seasons)})
            ):
                none = np.zeros((self.steps, len(self.estimate.layout.external)))
                values = none if path is None else path[list(self.columns)].to_numpy()
                return path_of(self.estimate, values, ahead.iloc[1:])
        return path

    def path_from_the_start(self) -> pd.DataFrame | None:
        """The path of a simulation without a history, from the data's first period on.

        A model without a trend or seasons can start at any date, so also where the table does.
        """
        frame, spec = self.estimate.frame, self.estimate.spec
        if frame is None or not self.dated:
            return self.path_after(None)
        labels = [self.columns[name].index for name in self.dated]
        begins_elsewhere = rows_for("covariates", labels[0], frame.index)[0] < 0
        is_free = begins_elsewhere and not (spec.trend or spec.seasonal)
        return self._path_from(labels[0].sort_values() if is_free else frame.index, 0)


def checked_future(
    estimate: Estimate, covariates: Covariates | None, steps: int, past: pd.DataFrame | None
) -> Future:
    """Check a user's ``covariates``; ``past`` is the frame whose labels the periods continue."""
    names = list(estimate.layout.external)
    if covariates is None:
        if steps > min(estimate.layout.external.values(), default=steps):
            raise input_error(
                "The model depends on the external covariates {}, whose path is missing. Give"
                " `covariates= a row for each of the {} periods, or one number each to hold`.",
                names,
                steps,
            )
        return Future(estimate, steps, {})
    if not names:
        raise InputError(f"{estimate.spec} has no external covariates; leave covariates out.")
    given = _columns_of(estimate, covariates)
    columns = {name: _checked_column(name, given[name], steps) for name in names}
    future = Future(estimate, steps, columns)
    periods = pd.RangeIndex(1, steps + 1) if past is None else future.periods_after(past.index)
    dated = [
        name
        for name, column in columns.items()
        if past is not None
        and (has_labels(column.index, periods) or _is_the_datas(estimate, name, given[name]))
    ]
    for name, column in columns.items():
        if name not in dated:
            check_rows(column.index)
    return replace(future, dated=tuple(dated))


def _columns_of(estimate: Estimate, covariates: Any) -> Mapping[str, Any]:
    names = list(estimate.layout.external)
    covariates = as_table(covariates, names)
    if isinstance(covariates, str) and covariates == "data":
        return dict(estimate.data[names].items())
    if isinstance(covariates, pd.Series) and set(names) <= set(map(str, covariates.index)):
        covariates = covariates.rename(str)[names].to_dict()  # a row of values to hold
    if isinstance(covariates, Mapping):
        given = {str(key): value for key, value in covariates.items()}
        if unknown := [key for key in given if key not in names]:
            raise input_error("`covariates` takes the external columns {}, not {}.", names, unknown)
        if len(given) < len(names):
            raise InputError(f"The model needs the columns {names}, but got {list(given)}.")
        return given
    if isinstance(covariates, pd.Series) and len(names) == 1:
        check_series_name(covariates, names[0], estimate.layout.columns)
        return {names[0]: covariates}
    if np.isscalar(covariates) and not isinstance(covariates, str):
        return dict.fromkeys(names, covariates)
    table = frame_from("covariates", covariates)
    table = columns_for(table if "step" in names else by_steps(table), names)
    is_table = isinstance(covariates, pd.DataFrame)
    return {name: column if is_table else column.to_numpy() for name, column in table.items()}


def _checked_column(name: str, values: Any, steps: int) -> pd.Series:
    if (column := series_of(values)) is None:
        if np.ndim(np.asarray(values, object)) > 1:
            raise InputError(f"In covariates, {name!r} must be one number or a list.")
        column = pd.Series(values if np.ndim(values) else [values] * steps)
    column = pd.Series(checked_floats(name, column), column.index)
    if column.index.name != "step":
        return column
    every = pd.RangeIndex(1, steps + 1)
    if column.index.dtype.kind not in "iuf" or column.index.min() < 1:
        raise misfit("covariates", column.index, every)
    return pd.Series(np.append(column, np.nan)[rows_for("covariates", column.index, every)])


def _is_the_datas(estimate: Estimate, name: str, values: Any) -> bool:
    """Row numbers are labels too, in the very series that the model's data came from."""
    frame = estimate.frame
    if frame is None or not isinstance(values, pd.Series) or not values.index.is_unique:
        return False
    if not frame.index.is_unique or values.index.dtype != frame.index.dtype:
        return False
    own, observed = checked_floats(name, values.reindex(frame.index)), frame[name].to_numpy()
    return bool(np.all((own == observed) | np.isnan(observed)))


def future_after(
    estimate: Estimate, frame: pd.DataFrame, covariates: Covariates | None, steps: int
) -> tuple[pd.Index, pd.DataFrame | None]:
    """The periods that follow one history, and their path."""
    future = checked_future(estimate, covariates, steps, frame)
    return future.periods_after(frame.index), future.path_after(frame)

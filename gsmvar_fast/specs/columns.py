"""From the user's table to a model's frame: the columns that it reads, its trend and seasons."""

import contextlib
from collections.abc import Sequence

import numpy as np
import pandas as pd

from gsmvar_fast.arguments import Data, as_list
from gsmvar_fast.data.frames import checked_frame
from gsmvar_fast.data.timeline.counting import (
    COUNTED,
    EVENT,
    TREND,
    dated_seasons,
    is_bookkeeping,
    rows_between,
    season_column,
    seasons_in,
    seasons_per_year,
)
from gsmvar_fast.data.timeline.labels import as_dates, is_dated, periods_at, plain
from gsmvar_fast.data.timeline.spacing import DAY, wall_clock
from gsmvar_fast.data.user_tables import as_table, check_order
from gsmvar_fast.errors import InputError
from gsmvar_fast.messages import input_error, warn_of_data

from .composition import composition_of, layout_of
from .lagged_columns import users_columns
from .parameters.constraints import row_labels
from .parameters.layout import Layout
from .parameters.observations import check_read_values
from .specification import Specification


def frame_of(spec: Specification, data: Data) -> pd.DataFrame:
    """The checked columns that the model uses. Those that it does not name may hold anything."""
    composition = composition_of(spec)
    keys = [*(composition.rule.variables or ()), *(key for key, _ in composition.read_columns)]
    table = as_table(data, keys)
    if (
        composition.rule.variables
        and isinstance(table, pd.DataFrame)
        and all(k in table for k in keys)
    ):
        table = table[[name for name in table.columns if name in keys or is_bookkeeping(name)]]
    frame = _with_calendar(spec, checked_frame(table, missing=spec.missing))
    if np.isnan(frame.to_numpy()).any():
        check_read_values(layout_of(spec, frame.columns), frame)
    if (rows := row_labels(spec.structure, "signs")) is not None:
        check_order("signs", rows, modelled_by(spec, frame.columns))
    return frame


def _stamps(index: pd.Index) -> pd.DatetimeIndex | None:
    dates = plain(as_dates(index))
    return wall_clock(dates) if is_dated(dates) and not dates.hasnans else None


def _with_calendar(spec: Specification, frame: pd.DataFrame) -> pd.DataFrame:
    """A frame that has been a model's keeps the trend and the seasons that it had."""
    kept = [name for name in frame.columns.tolist() if is_bookkeeping(name)]
    if not (kept or spec.trend or spec.seasonal or spec.event_dummies):
        return frame
    seasons = max(map(seasons_in, kept), default=0) if spec.seasonal is True else int(spec.seasonal)
    seasons = seasons or (seasons_per_year(frame.index) if spec.seasonal else 0)
    own = {TREND: frame.get(TREND, np.arange(1.0, len(frame) + 1))} if spec.trend else {}
    if seasons:
        name = season_column(seasons)
        own[name] = frame[name] if name in kept else seasons_of(frame.index, seasons)
    if COUNTED in kept and spec.missing == "skip":
        own[COUNTED] = frame[COUNTED]
    if spec.event_dummies:
        own[EVENT] = _events_in(spec, frame.index, must_exist=EVENT not in kept)
    return frame[users_columns(frame.columns)].assign(**own)


def _events_in(spec: Specification, index: pd.Index, must_exist: bool) -> np.ndarray:
    """A part of the data, or other data, need not hold the events."""
    events = np.zeros(len(index))
    for dates in as_list(spec.event_dummies):
        with contextlib.nullcontext() if must_exist else contextlib.suppress(InputError):
            events[periods_at(index, dates)] = 1.0
    return events


def frame_like(
    layout: Layout, reference: pd.DataFrame | None, data: Data, must_place: bool = False
) -> pd.DataFrame:
    """Other data for a model. Where their labels tell, they continue the calendar of its own.

    Otherwise they begin it anew, unless the caller says that it ``must_place`` them.
    """
    data = as_table(data, layout.columns)
    if isinstance(data, pd.DataFrame) and tuple(data.columns) == layout.columns:
        return checked_frame(data, layout.columns, layout.spec.missing)
    frame = checked_frame(data, users_columns(layout.columns), layout.spec.missing)
    if len(frame.columns) == len(layout.columns):
        return frame
    own = {COUNTED: np.ones(len(frame)), EVENT: _events_in(layout.spec, frame.index, False)}
    for name in filter(lambda name: name == TREND or seasons_in(name), layout.columns):
        found = None if reference is None else _continued(reference[name], frame.index)
        if found is None and reference is not None and must_place:
            raise InputError(
                "The trend and the seasons of this history are unknown. Label its rows as the"
                f" model's are, which run from {reference.index[0]} to {reference.index[-1]}."
            )
        if found is None and name != TREND:
            found = seasons_of(frame.index, seasons_in(name))
        own[name] = np.arange(1.0, len(frame) + 1) if found is None else found
    return frame.assign(**own)[list(layout.columns)]


def _continued(own: pd.Series, index: pd.Index) -> np.ndarray | None:
    """A model's trend or seasons at other labels, if those tell where they lie."""
    seasons = seasons_in(own.name)
    if seasons and (dated := seasons_like(own, index)) is not None:
        return dated
    if (shift := rows_between(own.index, index)) is None:
        return None
    first = own.iloc[0] + shift
    return counted_seasons(len(index), seasons, first) if seasons else first + np.arange(len(index))


def columns_without_data(spec: Specification, variables: Sequence[str]) -> tuple[str, ...]:
    """All columns of a model with these variables."""
    composition = composition_of(spec)
    if (given := composition.rule.variables) and all(isinstance(key, str) for key in given):
        variables = list(map(str, given))
    if spec.seasonal is True:
        raise input_error("Without data, give the number of seasons, such as `seasonal=4`.")
    named = [key for key, _ in composition.read_columns if isinstance(key, str)]
    calendar = [TREND] * spec.trend + [season_column(spec.seasonal)] * bool(spec.seasonal)
    return tuple(dict.fromkeys([*variables, *named, *calendar]))


def modelled_by(spec: Specification, columns: Sequence[str]) -> tuple[str, ...]:
    """The columns that the regimes explain."""
    return composition_of(spec).sorted_columns(columns)[0]


def _slots(stamps: pd.DatetimeIndex) -> list[pd.Index]:
    """The days of the week, and the times of day."""
    return [stamps.day_of_week, stamps - stamps.normalize()]


def _cycle(stamps: pd.DatetimeIndex, seasons: int) -> tuple[int, np.ndarray] | None:
    """Which slots the rows run through in so many steps, but for holidays; and their ranks."""
    for kind, slots in enumerate(_slots(stamps)):
        found, ranks = np.unique(slots, return_inverse=True)
        if len(found) == seasons and np.mean(np.diff(ranks) % seasons == 1) > 0.5:
            return kind, ranks
    return None


def counted_seasons(rows: int, seasons: int, first: float = 1) -> np.ndarray:
    """Seasons that follow one another from row to row."""
    return (first - 1.0 + np.arange(rows)) % seasons + 1


def seasons_of(index: pd.Index, seasons: int) -> np.ndarray:
    """Each row's quarter or month; else the first row, and its weekday or hour, is in season 1."""
    if (dated := dated_seasons(index, seasons)) is not None:
        return dated
    if (stamps := _stamps(index)) is not None:
        if cycle := _cycle(stamps, seasons):
            return (cycle[1] - cycle[1][0]) % seasons + 1.0
        days = np.diff(stamps.to_numpy()) / DAY
        if seasons <= 7 and len(days) and np.median(days) == 1 < days.max():
            warn_of_data(
                f"The dates fall on {stamps.day_of_week.nunique()} days of the week, so the"
                f" {seasons} seasons are no weekdays: they count rows, and shift at each day off."
            )
    return counted_seasons(len(index), seasons)


def seasons_like(own: pd.Series, index: pd.Index) -> np.ndarray | None:
    """The seasons at other dates, if a model's ``own`` column of seasons follows the calendar."""
    seasons, known, stamps = seasons_in(own.name), _stamps(own.index), _stamps(index)
    cycle = None if known is None or stamps is None else _cycle(known, seasons)
    if cycle is None or np.ptp((own.to_numpy() - cycle[1]) % seasons):
        return dated_seasons(index, seasons)
    by_slot = own.groupby(_slots(known)[cycle[0]].to_numpy()).first()
    found = by_slot.reindex(_slots(stamps)[cycle[0]]).to_numpy()
    if np.isnan(found).any():
        raise InputError(
            f"{index[np.isnan(found).argmax()]} has no season: the model's data have no row on that"
            " day of the week, or at that time."
        )
    return found


def leaping_seasons(frame: pd.DataFrame) -> list[str]:
    """The frame's column of seasons, if its rows leave some out, as holidays do."""
    names = filter(seasons_in, frame.columns)
    return [name for name in names if np.any(np.diff(frame[name]) % seasons_in(name) != 1)]

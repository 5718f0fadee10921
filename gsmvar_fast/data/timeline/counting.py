"""Periods as numbers: the trend and the season of each row, and rows for periods left out.

A model's frame keeps its trend and its season in columns of their own, so that any slice of it,
and any store, still knows them.
"""

import re

import numpy as np
import pandas as pd

from gsmvar_fast.messages import input_error

from .labels import as_dates, is_dated, plain
from .order import Severity, find_fault
from .spacing import DAY, counts_periods, month_numbers, periods_per_year, usual_step, wall_clock

TREND = "(trend)"
# NaN in a period that is skipped although it has its values, so that several models count alike.
COUNTED = "(counted)"
# 1 in the periods that have an event dummy, and else 0.
EVENT = "(event)"
_SEASON = re.compile(r"\(season of (\d{1,3})\)")


def season_column(seasons: int) -> str:
    """Name the column that holds each row's season, from 1."""
    return f"(season of {seasons})"


def seasons_in(name: object) -> int:
    """Give the number of seasons if this names a ``season_column``, else 0."""
    match = _SEASON.fullmatch(str(name))
    return int(match[1]) if match else 0


def is_bookkeeping(name: object) -> bool:
    """Tell whether a column is one of this module's, and none of the user's."""
    return name in (TREND, COUNTED, EVENT) or seasons_in(name) > 0


def _dates(index: pd.Index) -> pd.Index | None:
    dates = plain(as_dates(index))
    return dates if is_dated(dates) and not dates.hasnans else None


def seasons_per_year(index: pd.Index) -> int:
    """Count the seasons in a year of these dates, which must be quarterly or monthly."""
    dates = _dates(index)
    seasons = None if dates is None else periods_per_year(dates)
    if seasons not in (4, 12):
        raise input_error(
            "`seasonal=True` needs quarterly or monthly dates. For other data give the number of"
            " seasons, such as `seasonal=5`; the first row, and its day of the week, are then in"
            " the first."
        )
    return seasons


def dated_seasons(index: pd.Index, seasons: int) -> np.ndarray | None:
    """Give each row's quarter or month, if the dates have that many seasons a year."""
    dates = _dates(index)
    if dates is None or seasons not in (4, 12):
        return None
    if len(dates) > 1 and periods_per_year(dates) != seasons:
        return None
    return np.asarray(dates.quarter if seasons == 4 else dates.month, float)


def _numbers(dates: pd.Index) -> np.ndarray | None:
    """Number dates by months, or by days, so that regular periods are evenly spaced."""
    stamps = wall_clock(dates)
    months = month_numbers(stamps)
    if months is None and stamps.normalize().has_duplicates:
        return None
    return stamps.to_numpy().astype("datetime64[D]").astype(np.int64) if months is None else months


def rows_between(reference: pd.Index, labels: pd.Index) -> int | None:
    """Count the periods from the first of ``reference`` to that of ``labels``, if that is known."""
    own, other = _dates(reference), _dates(labels)
    if own is None or other is None:
        own, other = reference, labels
        if own.dtype.kind in "iu" and other.dtype.kind in "iu" and (np.diff(own) == 1).all():
            return int(other[0]) - int(own[0])
    else:
        own, other = wall_clock(own), wall_clock(other)
        if len(own) > 1 and (months := month_numbers(own)) is not None:
            first = other[:1].to_numpy().astype("datetime64[M]").astype(np.int64)[0]
            return int((first - months[0]) // usual_step(np.diff(months)))
        if len(steps := np.unique(np.diff(own.to_numpy()))) == 1:
            return round((other[0] - own[0]) / steps[0])
    places = own.get_indexer(other) if own.is_unique else np.array([-1])
    shared = np.flatnonzero(places >= 0)
    return int(places[shared[0]] - shared[0]) if len(shared) else None


def with_every_period(frame: pd.DataFrame) -> pd.DataFrame:
    """Add a row of NaN for each period that regular dates leap over."""
    fault, dates = find_fault(frame.index), _dates(frame.index)
    if fault is None or fault.severity is not Severity.GAP or dates is None:
        return frame
    numbers = dates.asi8 if counts_periods(dates) else _numbers(dates)
    if numbers is None or np.any(np.diff(numbers) % (step := usual_step(np.diff(numbers)))):
        return frame
    every = np.arange(numbers[0], numbers[-1] + 1, step)
    if counts_periods(dates):
        labels = pd.PeriodIndex.from_ordinals(every, freq=dates.freq)
    else:
        labels = _stamps_like(dates, every, np.searchsorted(every, numbers))
    return frame.set_axis(numbers).reindex(every).set_axis(labels.rename(frame.index.name))


def _stamps_like(dates: pd.Index, every: np.ndarray, places: np.ndarray) -> pd.Index:
    """Put the dates at their places, and between them months' first or last days, or weeks."""
    stamps = wall_clock(dates)
    if month_numbers(stamps) is None:
        filled = every.astype("datetime64[D]")
    elif stamps.is_month_end.all():
        filled = (every + 1).astype("datetime64[M]").astype("datetime64[D]") - DAY
    else:
        firsts = every.astype("datetime64[M]").astype("datetime64[D]")
        filled = firsts + (min(stamps.day[0], 28) - 1) * DAY
    filled = filled.astype(stamps.dtype)
    filled[places] = stamps.to_numpy()
    if isinstance(dates, pd.PeriodIndex):
        return pd.DatetimeIndex(filled).to_period(dates.freq)
    return pd.DatetimeIndex(filled).tz_localize(dates.tz)

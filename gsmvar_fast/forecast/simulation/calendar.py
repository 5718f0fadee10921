"""The labels of the periods that follow the data."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd
from pandas.tseries import offsets

from gsmvar_fast.arguments import as_list, as_whole
from gsmvar_fast.data.timeline.labels import (
    DIGITS_AFTER_YEAR,
    as_dates,
    is_dated,
    plain,
    readings,
    rows_at,
)
from gsmvar_fast.data.timeline.spacing import (
    DAY,
    counts_periods,
    days_of_rest,
    month_numbers,
    usual_step,
    wall_clock,
)
from gsmvar_fast.messages import input_error

__all__ = ["as_dates", "following", "periods_named", "rows_at", "span_of", "with_following"]

_MONTHLY_RULES = (offsets.MonthBegin, offsets.MonthEnd, offsets.BMonthBegin, offsets.BMonthEnd)
# The share of steps, or of days, that must keep a pattern for it to be continued.
_REGULAR_SHARE = 0.8
_SATURDAY = 5
_PAST_THE_LAST_YEAR = (pd.errors.OutOfBoundsDatetime, pd.errors.OutOfBoundsTimedelta, OverflowError)


def periods_named(name: str, periods: pd.Index, keys: object) -> np.ndarray:
    """The positions that a user's dates or slices pick; a year picks all of its periods."""
    found = [np.zeros(0, int)]
    is_one_label = isinstance(keys, tuple) and keys in periods.tolist()
    for key in [keys] if is_one_label else map(as_whole, as_list(keys)):
        rows, is_number = rows_at(periods, key), isinstance(key, int | np.integer)
        found.append(rows_at(periods, str(key)) if is_number and not len(rows) else rows)
        if not len(found[-1]):
            raise input_error(
                "`{}` is {!r}; use periods from {} to {}.", name, key, periods[0], periods[-1]
            )
    return np.concatenate(found)


def span_of(periods: pd.Index, start: object, end: object) -> slice:
    """The positions from one date to another, which default to the ends."""
    if any(np.iterable(key) and not isinstance(key, str | tuple) for key in (start, end)):
        raise input_error("`start` and end are one period each.")
    first = 0 if start is None else periods_named("start", periods, start)[0]
    last = len(periods) - 1 if end is None else periods_named("end", periods, end)[-1]
    if first > last:
        raise input_error("`start` is {!r}, which is after the end {!r}.", start, end)
    return slice(int(first), int(last) + 1)


def with_following(index: pd.Index, steps: int) -> pd.Index:
    """The labels, and then those of the next periods: "+1", "+2", .. if there is no calendar."""
    return joined(index, following(index, steps))


def joined(index: pd.Index, future: pd.Index) -> pd.Index:
    """The labels, and then those that are `following` them."""
    if future.name == "step" and index.name != "step":
        return plain(index).append(pd.Index([f"+{step}" for step in future]))
    return plain(as_dates(index)).append(future)


def following(index: pd.Index, steps: int, known: Sequence[pd.Index] = ()) -> pd.Index:
    """The labels of the next periods on the data's own calendar, or else the steps 1, 2, ..

    No rule foresees holidays or irregular dates, so there any ``known`` later dates come first.
    """
    labels, future = plain(as_dates(index)), _by_calendar(index, steps)
    if not is_dated(labels) or len(labels) < 2 or not known:
        return future
    if future.name != "step" and not _has_holidays(wall_clock(labels)):
        return future
    every = labels
    for dates in known:
        every = every.append(_continuing(every, plain(as_dates(dates))))
    ahead = every[len(labels) :][:steps].rename(labels.name)
    if len(ahead) == steps:
        return ahead
    rest = _by_calendar(every, steps - len(ahead))
    return future if rest.name == "step" else ahead.append(rest.rename(labels.name))


def following_within(
    index: pd.Index, steps: int, data: pd.Index, known: Sequence[pd.Index]
) -> pd.Index:
    """After a history that may end on one of the data's days, whose holidays are then certain."""
    own, last = plain(as_dates(data)), plain(as_dates(index))[-1:]
    if is_dated(own) and type(own) is type(last) and _has_holidays(wall_clock(own)):
        (at,), later = own.get_indexer(last), following(own, steps, known)
        if at >= 0 and later.name != "step":
            return own[at + 1 :].append(later)[:steps]
    future = following(index, steps, [data, *known])
    for labels in known if future.name == "step" else ():  # no calendar, but a table that goes on
        at = np.flatnonzero(labels.to_flat_index().astype(object).isin([index[-1]]))
        if len(at) == 1 and len(later := labels[at[0] + 1 :]) >= steps:
            return as_dates(later)[:steps]
    return future


def _has_holidays(stamps: pd.DatetimeIndex) -> bool:
    days = np.unique(stamps.to_numpy().astype("datetime64[D]"))
    if len(days) < 2 or np.median(np.diff(days) // DAY) > 1:
        return False
    works = (~days_of_rest(stamps)).tolist()
    return bool(np.any(np.busday_count(days[:-1], days[1:], works) > 1))


def _continuing(labels: pd.Index, dates: pd.Index) -> pd.Index:
    """The later dates on the labels' days of the week, up to a longer break than theirs."""
    if not is_dated(dates) or dates.hasnans:
        return labels[:0]
    own, later = wall_clock(labels), wall_clock(dates).unique().sort_values()
    if len(clock := (own - own.normalize()).unique()) == 1:
        later = later.normalize().unique() + clock[0]
    later = later[(later > own[-1]) & later.day_of_week.isin(own.day_of_week)]
    is_near = np.diff(own[-1:].append(later).to_numpy()) <= np.diff(own.to_numpy()).max()
    later = later[np.logical_and.accumulate(is_near)]
    if isinstance(labels, pd.PeriodIndex):
        return later.to_period(labels.freq)
    return later.tz_localize(labels.tz, ambiguous="NaT", nonexistent="NaT").dropna()


def _by_calendar(index: pd.Index, steps: int) -> pd.Index:
    labels, future = plain(as_dates(index)), None
    measures_time = is_dated(labels) or labels.dtype.kind in "iufm"
    if measures_time and labels.is_monotonic_increasing and labels.is_unique:
        with suppress(*_PAST_THE_LAST_YEAR):
            future = (_next_dates if is_dated(labels) else _next_numbers)(labels, steps)
    if future is None:
        return pd.RangeIndex(1, steps + 1, name="step")
    return future.rename(labels.name)


def _next_numbers(numbers: pd.Index, steps: int) -> pd.Index | None:
    """Continue counts and durations, and dates such as 195912 or 1959.75 in their own form."""
    values = numbers.to_numpy()
    if dates := readings(numbers):
        future = _next_dates(dates[0], steps)
        if future is None:
            return None
        if (values % 1).any():
            return _as_decimals(future, shifts=values - _decimal_years(dates[0]))
        return _coded(future, digits_after_year=len(str(int(values[-1]))) - 4)
    differences = np.diff(values)
    if len(values) < 2 or not np.allclose(differences / differences[0], 1):
        return None
    ahead = np.arange(1, steps + 1, dtype=np.uint64 if values.dtype.kind == "u" else np.int64)
    return pd.Index(values[-1] + differences[0] * ahead)


def _as_decimals(periods: pd.PeriodIndex, shifts: np.ndarray) -> pd.Index | None:
    """Write decimal years, if the data's labels all lie equally far into their periods."""
    if np.ptp(shifts) > 0.011:  # more than rounding: the digits count periods, as in 1959.4
        return None
    half_months = np.round(24 * np.median(shifts))
    return pd.Index(_decimal_years(periods) + half_months / 24)


def _decimal_years(periods: pd.PeriodIndex) -> np.ndarray:
    starts = periods.asfreq("M", "start")
    return (starts.year + (starts.month - 1) / 12).to_numpy()


def _coded(periods: pd.PeriodIndex, digits_after_year: int) -> pd.Index:
    unit = periods.freqstr[0]
    if unit not in DIGITS_AFTER_YEAR:
        return periods.year.astype(np.int64)
    within_year = {"Q": periods.quarter, "M": periods.month, "D": 100 * periods.month + periods.day}
    return periods.year.astype(np.int64) * 10**digits_after_year + within_year[unit]


def _next_dates(dates: pd.Index, steps: int) -> pd.Index | None:
    ahead = np.arange(1, steps + 1)
    if counts_periods(dates) or (isinstance(dates, pd.PeriodIndex) and dates.freq.rule_code == "B"):
        step = usual_step(np.diff(dates.asi8)) if len(dates) > 1 else dates.freq.n
        return pd.PeriodIndex.from_ordinals(dates.asi8[-1] + step * ahead, freq=dates.freq)
    if isinstance(dates, pd.PeriodIndex):
        stamps = wall_clock(dates)
        future = (
            _next_stamps(stamps, steps) if len(dates) > 1 else _by_rule(stamps, dates.freq, steps)
        )
        return None if future is None else future.to_period(dates.freq)
    if dates.freq is not None:
        return _by_rule(dates, dates.freq, steps)
    return _next_stamps(dates, steps) if len(dates) > 1 else None


def _by_rule(stamps: pd.DatetimeIndex, rule: offsets.BaseOffset | str, steps: int) -> pd.Index:
    return pd.date_range(stamps[-1], periods=steps + 1, freq=rule, unit=stamps.unit)[1:]


def _next_stamps(stamps: pd.DatetimeIndex, steps: int) -> pd.Index | None:
    """Continue timestamps that do not state their frequency."""
    local = wall_clock(stamps)
    days = local.normalize()
    if days.has_duplicates:
        elapsed = np.diff(stamps.asi8)
        if (elapsed == elapsed[0]).all():
            return _by_rule(stamps, stamps[1] - stamps[0], steps)
        future = _next_in_sessions(local, steps)
    else:
        next_days = _next_days(days, steps)
        clock = local - days
        future = next_days + clock[-1] if next_days is not None and clock.nunique() == 1 else None
    if future is None or stamps.tz is None:
        return future
    zoned = future.tz_localize(stamps.tz, ambiguous="NaT", nonexistent="NaT")
    return None if zoned.hasnans else zoned


def _next_days(days: pd.DatetimeIndex, steps: int) -> pd.Index | None:
    """Continue months, working days, or any fixed number of days."""
    if (months := month_numbers(days)) is not None and (rule := _monthly_rule(days, months)):
        return _by_rule(days, rule, steps)
    lengths = np.diff(days.to_numpy()) // DAY
    usual = usual_step(lengths)
    friday_and_monday = days.day_of_week.tolist() == [4, 0] and usual == 3
    if (usual == 1 and np.median(lengths) <= 2) or friday_and_monday:
        return _next_working_days(days, steps)
    if np.mean(lengths == usual) >= _REGULAR_SHARE and lengths[-1] % usual == 0 and months is None:
        return _by_rule(days, offsets.Day(usual), steps)
    inferred = days.inferred_freq
    return _by_rule(days, inferred, steps) if inferred else None


def _monthly_rule(days: pd.DatetimeIndex, months: np.ndarray) -> offsets.BaseOffset | None:
    step = usual_step(np.diff(months))
    for rule in _MONTHLY_RULES:
        if all(map(rule().is_on_offset, days)):
            return rule(step)
    same_day = days.day.nunique() == 1 and days[0].day <= 28
    return pd.DateOffset(months=step) if same_day else None


def _next_working_days(days: pd.DatetimeIndex, steps: int) -> pd.Index | None:
    """Continue on the days of the week that have rows. Future holidays cannot be known."""
    works = ~days_of_rest(days)
    if days[-1] - days[0] < pd.Timedelta(weeks=2):  # too short to tell days of rest by counting
        if not (pd.date_range(days[0], days[-1]).day_of_week >= _SATURDAY).any():
            future = _by_rule(days, offsets.Day(), steps)
            return None if (future.day_of_week >= _SATURDAY).any() else future
        works_weekends = (days.day_of_week >= _SATURDAY).any()
        works = (np.arange(7) < _SATURDAY) | works_weekends
    last = days.to_numpy()[-1].astype("datetime64[D]")
    future = np.busday_offset(last, np.arange(1, steps + 1), "backward", works.tolist())
    return pd.DatetimeIndex(future.astype("datetime64[s]")).as_unit(days.unit)


def _next_in_sessions(stamps: pd.DatetimeIndex, steps: int) -> pd.Index | None:
    """Continue the times of day that most days share, over the days that follow."""
    days = stamps.normalize()
    clock = (stamps - days).to_numpy()
    times, counts = np.unique(clock, return_counts=True)
    session = times[2 * counts >= days.nunique()]
    in_session = np.isin(clock, session)
    if in_session.mean() < _REGULAR_SHARE or not in_session[-1] or counts.max() < 2:
        return None
    first_slot = int(np.searchsorted(session, clock[-1])) + 1
    days_ahead, slots = np.divmod(first_slot + np.arange(steps), len(session))
    calendar = days[-1:]
    if days_ahead[-1]:
        later = _next_days(days.unique(), int(days_ahead[-1]))
        if later is None:
            return None
        calendar = calendar.append(later)
    return calendar[days_ahead] + session[slots]

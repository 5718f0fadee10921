"""The step between times that run oldest first, and the places where they skip some."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

LONGEST_HOLIDAY = 12
"""Days from one observation to the next; the lunar new year takes up to that."""

DAY = np.timedelta64(1, "D")
_DAYS_OF_SLACK = 7  # by which a first working day or a third Friday moves within its month


class Gaps(NamedTuple):
    """The rows after which time skips, and whether the calendar leaves no doubt of that."""

    rows: NDArray[np.intp]
    certain: bool


def usual_step(steps: NDArray[np.int64]) -> int:
    """Find the most frequent step, and the shortest of those that are equally frequent."""
    sizes, counts = np.unique(steps, return_counts=True)
    return int(sizes[counts.argmax()])


def counts_periods(times: pd.Index) -> bool:
    """Tell whether these are periods of a week or more, which have no days off between them."""
    return isinstance(times, pd.PeriodIndex) and times.freq.rule_code[0] in "YAQMW"


def wall_clock(times: pd.Index) -> pd.DatetimeIndex:
    """Give timestamps, or the starts of periods, in local time and without a zone."""
    if isinstance(times, pd.DatetimeIndex):
        return times.tz_localize(None)
    # Not by to_timestamp, which in pandas 2 spans only the years 1677 to 2262.
    unit = times.freq.rule_code if times.freq.rule_code in ("ms", "us", "ns") else "s"
    return pd.DatetimeIndex(times.asfreq(unit, "start").asi8.astype(f"datetime64[{unit}]"))


def days_of_rest(times: pd.Index) -> NDArray[np.bool_]:
    """Mark the days of the week, from Monday, on which a daily series mostly has no row."""
    by_weekday = np.bincount(times.day_of_week, minlength=7)
    return 2 * by_weekday < by_weekday.max()


def month_numbers(stamps: pd.DatetimeIndex) -> NDArray[np.int64] | None:
    """Number the months, if each date keeps one place in a month of its own."""
    months = stamps.to_numpy().astype("datetime64[M]").astype(np.int64)
    if not np.diff(months).all():
        return None
    days, days_left = stamps.day, stamps.days_in_month - stamps.day
    keeps_place = np.ptp(days) <= _DAYS_OF_SLACK or days_left.max() <= _DAYS_OF_SLACK
    return months if keeps_place else None


def periods_per_year(times: pd.Index) -> int | None:
    """Count the periods in a year of annual, quarterly, monthly or weekly times; else None."""
    if len(times) < 2:
        return {"Y": 1, "Q": 4, "M": 12, "W": 52}.get((times.freqstr or "?")[0])
    days = np.median(np.abs(np.diff(wall_clock(times).to_numpy()))) / DAY
    return next((count for count in (1, 4, 12, 52) if abs(days * count / 365 - 1) < 0.08), None)


def find_gaps(times: pd.Index) -> Gaps:
    """Find where periods or timestamps skip. Nights, weekends and holidays are no gaps."""
    if counts_periods(times):
        return _uneven(np.diff(times.asi8))
    if _is_even(np.diff(times.asi8)) or (isinstance(times, pd.DatetimeIndex) and times.freq):
        return Gaps(np.zeros(0, np.intp), certain=False)
    stamps = wall_clock(times)
    if (months := month_numbers(stamps)) is not None:
        return _uneven(np.diff(months))
    days = np.diff(stamps.to_numpy().astype("datetime64[D]")) // DAY
    usual_days = np.median(days)
    if usual_days == 0:
        skips = _unusual_breaks(times, stamps) | (days > LONGEST_HOLIDAY)
    elif usual_days == 7 and not (days % 7).any():
        return _uneven(days)
    elif usual_days == 1:
        skips = days > (LONGEST_HOLIDAY if days_of_rest(stamps).any() else 1)
    elif usual_days < 7:
        skips = days > LONGEST_HOLIDAY
    else:
        skips = days > 1.7 * usual_days  # a holiday may shift a date, but by less than a step
    return Gaps(np.flatnonzero(skips), certain=False)


def _is_even(steps: np.ndarray) -> bool:
    return bool((steps == steps[:1]).all())


def _uneven(steps: np.ndarray) -> Gaps:
    rows = np.zeros(0, np.intp) if _is_even(steps) else np.flatnonzero(steps != usual_step(steps))
    return Gaps(rows, certain=True)


def _unusual_breaks(times: pd.Index, stamps: pd.DatetimeIndex) -> NDArray[np.bool_]:
    """Mark breaks within days, but not those that end at an hour when sessions open."""
    steps = np.diff(times.asi8)
    breaks = steps > usual_step(steps)
    if breaks.mean() > 0.5:  # trades or other events, which keep no step
        return np.zeros_like(breaks)
    clock = (stamps - stamps.normalize()).to_numpy()
    resumptions, counts = np.unique(clock[1:][breaks], return_counts=True)
    openings = np.append(resumptions[counts > 1], clock.min())
    return breaks & ~np.isin(clock[1:], openings)

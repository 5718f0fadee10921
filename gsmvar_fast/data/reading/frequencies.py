"""Telling the frequency of dates, and turning them into periods."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gsmvar_fast.messages import input_error, listing

ADJECTIVES = {
    "Y": "annual",
    "H": "half-yearly",
    "Q": "quarterly",
    "M": "monthly",
    "W": "weekly",
    "D": "daily",
}
"""The units of time, from the longest to the shortest."""

_SUPPORTED = "YQMWD"
_SYNONYMS = {"a": "Y", "yearly": "Y", "b": "D"}
_WEEKDAYS = ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")
_LONGEST_STEP = (("D", 5), ("W", 20), ("M", 75), ("Q", 135), ("H", 270))  # in days


def parse_frequency(frequency: str | None) -> str | None:
    """Return the unit that the user means by a letter or a word."""
    if frequency is None:
        return None
    word = str(frequency).lower()
    for unit in _SUPPORTED:
        if word in (unit.lower(), ADJECTIVES[unit]) or _SYNONYMS.get(word) == unit:
            return unit
    raise input_error("``frequency`` is one of {}, not {!r}.", listing(_SUPPORTED), frequency)


def infer_unit(days: NDArray[np.datetime64], written: str) -> str:
    """Tell the frequency from the usual step, which cannot be shorter than the `written` unit."""
    steps = np.diff(np.sort(days.astype(np.int64)))
    steps = np.sort(steps[steps > 0])
    if not steps.size:
        return written
    usual = steps[(len(steps) - 1) // 2]
    if written in "YHQW":
        return written  # a file that says "Q1" is quarterly even if it skips quarters
    return next((unit for unit, longest in _LONGEST_STEP if usual <= longest), "Y")


def begin_stata_weeks(days: pd.Index) -> NDArray[np.bool_]:
    """Mark the first days of Stata's 52 weeks, which run from 1 January. The last is longer."""
    return (days.day_of_year % 7 == 1) & (days.day_of_year < 365)


def are_stata_weeks(periods: pd.Index) -> bool:
    """Tell whether periods are days that each stand for one of Stata's weeks."""
    return periods.freqstr == "D" and len(periods) > 1 and bool(begin_stata_weeks(periods).all())


def to_periods(days: NDArray[np.datetime64], unit: str, observed: NDArray[np.bool_]) -> pd.Index:
    """Return the periods in which the days fall. Weeks end on the usual `observed` weekday."""
    stamps = pd.DatetimeIndex(days.astype("datetime64[s]"))
    if unit != "W":
        return stamps.to_period(unit)
    usual = int(np.bincount(stamps.day_of_week[observed]).argmax())
    periods = stamps.to_period(f"W-{_WEEKDAYS[usual]}")
    # Stata's weeks drift against those of seven days, which would leave gaps that are none.
    starts = stamps[observed]
    numbers = 52 * starts.year + starts.day_of_year // 7
    if begin_stata_weeks(starts).all() and np.ptp(periods[observed].asi8 - numbers) > 0:
        return stamps.to_period("D")
    # A holiday that delays a date would push it into the next such week.
    if periods[observed].has_duplicates:
        return stamps.to_period(f"W-{_WEEKDAYS[(usual + 3) % 7]}")
    return periods

"""Turning a column of written dates into days, settling what single dates leave open."""

import datetime
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gsmvar_fast.errors import InputError
from gsmvar_fast.messages import input_error, worded

from .date_forms import DateParts, date_parts, period_of_year

_MONTHS_IN = {"Y": 12, "H": 6, "Q": 3, "M": 1}
_ISO_DAYS = re.compile(r"(?:[12][0-9]{3}-[0-9]{2}-[0-9]{2}(?:[T ]\d\d:\d\d(?::\d\d)?)?\n)++")
_NUMBERED = {"Q": "Q", "M": "M", "W": "W", "period": ":"}  # what a bare number continues
_MOST_BEFORE_CARRYING = 200  # full dates, as of annual rows above the quarterly ones
_YEARS_AHEAD = 12  # how far into the future two-digit years may reach, as in projections


@dataclass(frozen=True)
class Dates:
    """For each row, the first day of its period and its unit as written: Y, H, Q, M, W or D."""

    days: NDArray[np.datetime64]
    units: NDArray[np.str_]


def parse_dates(
    labels: Sequence[str],
    place: Callable[[int], str],
    dayfirst: bool | None = None,
    frequency: str | None = None,
) -> Dates:
    """Read dates that belong together. `place` says where a label is, for messages."""

    def invalid(position: int) -> InputError:
        return InputError(
            worded("{!r} ({}) is not a valid date. Correct it", labels[position], place(position))
            + (worded(", or check ``dayfirst``.") if dayfirst is not None else ".")
        )

    if (days_as_written := _iso_days(labels)) is not None:
        return Dates(days_as_written, np.full(len(labels), "D"))
    written = [date_parts(label) for label in labels]
    if None in written:
        raise invalid(written.index(None))
    parts = _with_centuries([part for part in written if part])
    parts = _settle_periods(parts, labels, frequency)
    parts = _settle_day_order(parts, labels, dayfirst)
    days = [_first_day(part) for part in parts]
    if None in days:
        raise invalid(days.index(None))
    return Dates(np.array(days, dtype="datetime64[D]"), np.array([part.unit for part in parts]))


def _iso_days(labels: Sequence[str]) -> NDArray[np.datetime64] | None:
    """Read valid dates like 2001-12-31 all at once, as long files need."""
    if not _ISO_DAYS.fullmatch("\n".join(labels) + "\n"):
        return None
    try:
        return np.array([label[:10] for label in labels], dtype="datetime64[D]")
    except ValueError:
        return None


def carry_years(texts: Sequence[str]) -> list[str] | None:
    """Complete labels such as "2001 Q1", "Q2", "Q3", whose year is written only where it begins.

    A year may also stand alone above its periods. Other texts stay as they are. The result is
    None unless many periods lack their year, and all run one way through it.
    """
    labels, year, unit, written, carried = list(texts), None, "", 0, 0
    last_number, directions = None, set()
    for position, text in enumerate(texts):
        parts = date_parts(text)
        if parts and parts.year >= 1000:
            year, unit, written = parts.year, parts.unit, written + 1
            last_number = parts.first if unit in _NUMBERED else None
            if written > 2 * carried + _MOST_BEFORE_CARRYING:
                return None
        elif year and unit != "D" and (period := period_of_year(text)):
            own_unit, number = period[0] or _NUMBERED.get(unit), period[1]
            if own_unit:
                labels[position] = f"{year}{own_unit}{number}"
                directions |= {np.sign(number - last_number)} if last_number else set()
                last_number, carried = number, carried + 1
    return labels if 2 * carried > written and directions in ({1}, {-1}) else None


def _first_day(part: DateParts) -> datetime.date | None:
    try:
        if part.unit == "D":
            return datetime.date(part.year, part.first, part.second)
        if part.unit == "W":
            return datetime.date.fromisocalendar(part.year, part.first, 1)
        return datetime.date(part.year, (part.first - 1) * _MONTHS_IN[part.unit] + 1, 1)
    except ValueError:
        return None


def _with_centuries(parts: list[DateParts]) -> list[DateParts]:
    """Complete two-digit years so that they form the shortest and most recent span."""
    years = sorted({part.year for part in parts if part.year < 100})
    if not years:
        return parts
    last = years[int(np.argmax(np.diff([*years, years[0] + 100])))]
    horizon = datetime.date.today().year + _YEARS_AHEAD
    end = horizon - (horizon - last) % 100
    return [
        part._replace(year=end - (last - part.year) % 100) if part.year < 100 else part
        for part in parts
    ]


def _settle_periods(
    parts: list[DateParts], labels: Sequence[str], frequency: str | None
) -> list[DateParts]:
    """Decide whether the 2 in 1959:2 or 1959-02 is a quarter, a month or the next year."""
    pairs = {(part.year, part.first) for part in parts if part.unit == "period"}
    if not pairs:
        return parts
    if len(pairs) > 1 and all(number == (year + 1) % 100 for year, number in pairs):
        return [DateParts("Y", part.year) if part.unit == "period" else part for part in parts]
    example = next(text for text, part in zip(labels, parts, strict=True) if part.unit == "period")
    unit = _quarters_or_months(pairs, example, frequency)
    return [part._replace(unit=unit) if part.unit == "period" else part for part in parts]


def _quarters_or_months(pairs: set[tuple[int, int]], example: str, frequency: str | None) -> str:
    numbers = {number for _, number in pairs}
    if max(numbers) > 4 or frequency == "M":
        return "M"
    several_years = len({year for year, _ in pairs}) > 1
    if len(numbers) > 1 and several_years:
        return "Q"
    if several_years or (len(example) >= 7 and ":" not in example):
        return "M"
    if frequency == "Q":
        return "Q"
    raise input_error(
        "The date {!r} is ambiguous: it may count quarters or months. Give ``frequency='Q'`` or"
        " ``frequency='M'``.",
        example,
    )


def _settle_day_order(
    parts: list[DateParts], labels: Sequence[str], dayfirst: bool | None
) -> list[DateParts]:
    open_parts = {
        part: label for part, label in zip(parts, labels, strict=True) if part.unit == "either"
    }
    if not open_parts:
        return parts
    if dayfirst is None:
        dayfirst = _day_comes_first(open_parts)

    def ordered(part: DateParts) -> DateParts:
        month, day = (part.second, part.first) if dayfirst else (part.first, part.second)
        return DateParts("D", part.year, month, day)

    return [ordered(part) if part.unit == "either" else part for part in parts]


def _day_comes_first(labels: dict[DateParts, str]) -> bool:
    day_first = [label for part, label in labels.items() if part.first > 12]
    month_first = [label for part, label in labels.items() if part.second > 12]
    if day_first and month_first:
        raise InputError(
            f"The dates mix day-first ({day_first[0]!r}) and month-first ({month_first[0]!r}) "
            "order. Write them all one way, best as 2001-12-31."
        )
    telling = [label for part, label in labels.items() if part.first != part.second]
    if day_first or month_first or not telling:
        return bool(day_first)
    years = len({part.year for part in labels})
    if years == len(labels) > 1:
        return False  # annual either way
    # Over several years, one date a month is a series; the first days of each January are not.
    monthly_if_day_first = len({(part.year, part.second) for part in labels}) == len(labels)
    monthly_if_month_first = len({(part.year, part.first) for part in labels}) == len(labels)
    if years > 1 and monthly_if_day_first != monthly_if_month_first:
        return monthly_if_day_first
    raise input_error(
        "Dates such as {!r} are ambiguous: the day or the month may come first. Give"
        " ``dayfirst=True`` or ``dayfirst=False``.",
        telling[0],
    )

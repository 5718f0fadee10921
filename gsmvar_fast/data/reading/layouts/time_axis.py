"""Finding the column, or the columns, that hold the dates."""

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gsmvar_fast.data import vocabulary as words
from gsmvar_fast.data.timeline.date_forms import date_parts, period_of_year, without_remark
from gsmvar_fast.data.timeline.dates import carry_years
from gsmvar_fast.data.timeline.numeric_dates import Evidence, read_numeric_dates
from gsmvar_fast.errors import InputError
from gsmvar_fast.messages import input_error

from ..cells import Kind
from ..grid import Grid

_HEADER_ROWS = 200  # how far down a column's name is looked for
_LABEL_COLUMNS = 3  # how far to the right a date without its year is looked for
_YEAR = re.compile(r"([12]\d{3})(?:\.0*)?")


@dataclass(frozen=True)
class TimeAxis:
    """The columns that hold the dates, and each row's date as text ("" where it has none)."""

    columns: tuple[int, ...]
    labels: list[str]


def find_time_axis(grid: Grid, date_column: str | int | None = None) -> TimeAxis | None:
    """Find the dates, in `date_column` if that is given. Return None if there are none."""
    columns = list(range(grid.width)) if date_column is None else [_locate(grid, date_column)]
    axis = _finer(
        _years_carried_down(grid, columns) or _written_dates(grid, columns), grid, columns
    ) or _numeric_dates(grid, columns, chosen=date_column is not None)
    if axis is None and date_column is not None:
        raise input_error(
            "Column {!r} holds no dates in a known form, such as 1959Q1 or 1959-01-31. Rewrite"
            " them, or ignore them with ``date_column='none'``.",
            date_column,
        )
    return axis


def _locate(grid: Grid, column: str | int) -> int:
    if isinstance(column, str):
        for position in range(grid.width):
            if words.fold(column) in map(words.fold, _headings(grid, position)):
                return position
    if str(column).isdecimal() and int(column) < grid.width:
        return int(column)
    raise input_error(
        "There is no column {!r}. Give ``date_column`` a name from the header, a position from 0,"
        " or 'none'.",
        column,
    )


def _headings(grid: Grid, column: int) -> list[str]:
    rows = np.flatnonzero(grid.kinds[:_HEADER_ROWS, column] == Kind.TEXT)
    return grid.texts(column, rows)


def _years_carried_down(grid: Grid, columns: list[int]) -> TimeAxis | None:
    """Find a column such as "2001 Q1", "Q2", "Q3", where only some rows state the year."""
    for column in columns[:_LABEL_COLUMNS]:
        kinds = grid.kinds[:, column]
        dates, numbers, texts = ((kinds == k).sum() for k in (Kind.DATE, Kind.NUMBER, Kind.TEXT))
        if (dates or texts > numbers > 0) and (labels := carry_years(grid.texts(column))):
            beside = (np.delete(grid.kinds, column, axis=1) == Kind.NUMBER).any(axis=1)
            # A year alone is a heading, and no observation.
            dated = [
                label if date_parts(label) and (has_values or not label.isdecimal()) else ""
                for label, has_values in zip(labels, beside.tolist(), strict=True)
            ]
            return TimeAxis((column,), dated)
    return None


def _finer(written: TimeAxis | None, grid: Grid, columns: list[int]) -> TimeAxis | None:
    """Prefer years with their periods to no dates, or to years of which some bear a remark."""
    if written and not all(map(_year, filter(None, written.labels))):
        return written
    return _year_and_period(grid, columns) or written


def _written_dates(grid: Grid, columns: list[int]) -> TimeAxis | None:
    """Take the column with the most different dates, as others give vintages or updates."""
    with_numbers = (grid.kinds == Kind.NUMBER).any(axis=1)
    best, most = None, 0
    for column in columns:
        is_date = grid.kinds[:, column] == Kind.DATE
        if not is_date.any():
            continue
        # Numbers in the same column may be years among quarters, or a variable with a stray date.
        others = np.flatnonzero(grid.kinds[:, column] == Kind.NUMBER)
        years = sum(bool(_YEAR.fullmatch(text)) for text in grid.texts(column, others))
        dated = int((is_date & with_numbers).sum())
        distinct = len(set(grid.texts(column, np.flatnonzero(is_date))))
        enough = dated > len(others) - years and 3 * (dated + years) >= with_numbers.sum()
        if enough and distinct > most and (distinct > 1 or dated == 1):
            best, most = column, distinct
    if best is None:
        return None
    labels = [
        text if kind == Kind.DATE or (kind == Kind.NUMBER and date_parts(text)) else ""
        for text, kind in zip(grid.texts(best), grid.kinds[:, best].tolist(), strict=True)
    ]
    return TimeAxis((best,), labels)


def _numeric_dates(grid: Grid, columns: list[int], chosen: bool) -> TimeAxis | None:
    found = []
    for column in columns:
        evidence = Evidence.NAME if chosen else _evidence(grid, column)
        if evidence and (labels := read_numeric_dates(grid.texts(column), evidence, grid.epoch)):
            found.append((len(set(labels)), -evidence.value[0], TimeAxis((column,), labels)))
    # A column of years often stands beside a finer date.
    return max(found, key=lambda entry: entry[:2])[2] if found else None


def _evidence(grid: Grid, column: int) -> Evidence | None:
    """Say what speaks for a column of numbers being dates, or None if its order rules it out."""
    headings = _headings(grid, column)
    if any(heading in words.DATE for heading in headings):
        return Evidence.NAME
    if not _is_monotonic(grid, column):
        return None
    first = not (grid.kinds[:, :column] == Kind.NUMBER).any()
    titles = (grid.kinds[:_HEADER_ROWS] != Kind.BLANK).sum(axis=1) == 1
    unnamed = not headings or (
        grid.width > 1 and titles[grid.kinds[:_HEADER_ROWS, column] == Kind.TEXT].all()
    )
    if (first and unnamed) or any(heading in words.TIME for heading in headings):
        return Evidence.HINT
    return Evidence.FIRST_COLUMN if first else Evidence.NONE


def _is_monotonic(grid: Grid, column: int) -> bool:
    """Tell cheaply whether numbers mostly move one way, as dates do."""
    rows = np.flatnonzero(grid.kinds[:, column] == Kind.NUMBER)[:100]
    keys = [(len(re.split("[.,]", text)[0]), text) for text in grid.texts(column, rows)]
    rises = sum(earlier < later for earlier, later in pairwise(keys))
    falls = sum(earlier > later for earlier, later in pairwise(keys))
    return max(rises, falls) >= 4 * min(rises, falls)


def _year_and_period(grid: Grid, columns: list[int]) -> TimeAxis | None:
    """Join a column of years with one of quarters, months or weeks, and perhaps one of days."""
    for column in columns:
        years = _years(grid, column)
        if not years:
            continue
        neighbours = [c for c in (column + 1, column - 1) if 0 <= c < grid.width]
        for other in dict.fromkeys([*neighbours, *range(grid.width)]):
            unit = _unit_from_name(grid, other)
            identifies = any(heading in words.NOTE for heading in _headings(grid, other))
            if other == column or not (unit or (other in neighbours and not identifies)):
                continue
            if labels := _joined(grid, years, other, unit):
                return _with_days(grid, TimeAxis((column, other), labels))
    return None


def _years(grid: Grid, column: int) -> list[str] | None:
    """Read a column of years, repeating a year that is written only where it begins."""
    rows = np.flatnonzero(grid.kinds[:, column] == Kind.NUMBER)
    sample = [_year(text) for text in grid.texts(column, rows[:100])]
    found = [int(year) for year in sample if year]
    if not found or len(found) < 0.8 * len(sample):
        return None
    named = any(heading in words.YEAR for heading in _headings(grid, column))
    steady = sum(abs(later - earlier) <= 1 for earlier, later in pairwise(found))
    if not named and steady < 0.8 * (len(found) - 1):
        return None
    years, year = [], ""
    for text in grid.texts(column):
        year = _year(text) if text else year
        years.append(year)
    return years


def _year(text: str) -> str:
    match = _YEAR.fullmatch(_without_exponent(without_remark(text)))
    return match[1] if match else ""


def _without_exponent(text: str) -> str:
    return repr(float(text)) if re.fullmatch(r"\d\.\d+[eE]\+?\d+", text) else text


def _unit_from_name(grid: Grid, column: int) -> str:
    return next(filter(None, map(words.unit_named, _headings(grid, column))), "")


def _period(text: str) -> tuple[str, int] | None:
    return period_of_year(_without_exponent(text))


def _joined(grid: Grid, years: list[str], column: int, named_unit: str) -> list[str] | None:
    periods = [
        _period(text) if year else None
        for year, text in zip(years, grid.texts(column), strict=True)
    ]
    pairs = [(year, period) for year, period in zip(years, periods, strict=True) if period]
    numbers = [number for _, (_, number) in pairs]
    if len(pairs) < 0.7 * sum(map(bool, years)) or not numbers or min(numbers) < 1:
        return None
    if len(set(pairs)) == len({year for year, _ in pairs}) > 2:
        return None  # one period a year: annual data beside a small integer variable
    spelled = all(unit for _, (unit, _) in pairs)
    if not (named_unit or spelled or _counts_periods(numbers)):
        return None
    check_calendar_year([(year, number) for year, (_, number) in pairs])
    default = named_unit.strip("?") or ":"
    return [
        _label(year, period[0] or default, period[1], period[0] == "M") if period else ""
        for year, period in zip(years, periods, strict=True)
    ]


def check_calendar_year(periods: list[tuple[str, int]]) -> None:
    """Refuse years with periods such as April to March, which sorting would put out of order."""
    count = max(number for _, number in periods)
    steps = [
        (later - earlier, year == other) for (year, earlier), (other, later) in pairwise(periods)
    ]
    in_turn = {step % count for step, _ in steps} in ({1}, {count - 1})
    wraps = any(same_year and abs(step) > 1 for step, same_year in steps)
    if in_turn and wraps and len(set(periods)) == len(periods):
        raise InputError(
            "The quarters or months start over within a year, as they do in a fiscal year. Date "
            "each value by its calendar year, like 1959Q1 or 1959-01."
        )


def _counts_periods(numbers: list[int]) -> bool:
    steps = [abs(later - earlier) for earlier, later in pairwise(numbers) if later != earlier]
    return len(steps) > 1 and max(numbers) in (4, 12) and steps.count(1) >= 0.6 * len(steps)


def _label(year: str, unit: str, number: int, spelled_month: bool) -> str:
    return year if spelled_month and number == 13 else f"{year}{unit}{number}"  # M13: the year


def _with_days(grid: Grid, axis: TimeAxis) -> TimeAxis:
    """Add a column of days, if months repeat and such a column is named or comes next."""
    dated = [row for row, label in enumerate(axis.labels) if label]
    months = [re.fullmatch(r"(\d{4})[M:](\d+)", axis.labels[row]) for row in dated]
    named = [c for c in range(grid.width) if any(h in words.DAY for h in _headings(grid, c))]
    if not all(months) or len({axis.labels[row] for row in dated}) == len(dated):
        return axis
    for column in [*named, max(axis.columns) + 1]:
        days = [_period(text) for text in grid.texts(column, dated)]
        if all(day and not day[0] and day[1] <= 31 for day in days) and len(set(days)) > 3:
            labels = list(axis.labels)
            for row, month, day in zip(dated, months, days, strict=True):
                labels[row] = f"{month[1]}-{month[2]}-{day[1]}" if month and day else ""
            return TimeAxis((*axis.columns, column), labels)
    return axis

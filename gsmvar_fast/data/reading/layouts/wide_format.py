"""Tables with a series in each row and dates across the top (Eurostat, BIS, World Bank)."""

import re
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from gsmvar_fast.data import vocabulary as words
from gsmvar_fast.data.timeline.date_forms import date_parts, period_of_year
from gsmvar_fast.data.timeline.dates import carry_years
from gsmvar_fast.data.timeline.numeric_dates import Evidence, read_numeric_dates
from gsmvar_fast.errors import InputError

from ..cells import UNCALCULATED, Cell, Kind, kind_of
from ..grid import Grid
from .blocks import RowBlock, choose_block

_HEADER_ROWS = 50
_FEWEST_DATES = 3
_WHOLE_YEAR = words.Words(r"(full )?year|annual|yr|fy|jahr|annee|ano|anno")
_EUROSTAT_FLAGS = re.compile(r"(?<=[\d:]) +(?:[a-z]{1,4}|@\w+)$")


class _DateRow(NamedTuple):
    """The dates across a table by column, and the first and last row in which they stand."""

    labels: dict[int, Cell]
    top: int
    bottom: int


def transposed(grid: Grid, header: int | None) -> Grid | None:
    """Return the table with its dates in the first column, or None if no row holds dates.

    Where several tables stand one below another, the row `header` picks one.
    """
    candidates = (_dates_at(grid, row) for row in range(min(_HEADER_ROWS, len(grid.rows))))
    first = next(filter(None, candidates), None)
    if first is None:
        return None
    headings = [first]
    for row in range(first.bottom + 1, len(grid.rows)):
        if row > headings[-1].bottom and (again := _dates_again(grid, row, first)):
            headings.append(again)
    stops = [*(heading.top for heading in headings[1:]), len(grid.rows)]
    blocks = [
        RowBlock(range(heading.top, stop), heading.top, heading.top, "", heading.bottom + 1)
        for heading, stop in zip(headings, stops, strict=True)
    ]
    tables = [
        [
            row
            for row in range(block.first, block.rows.stop)
            if Kind.NUMBER in grid.kinds[row, list(heading.labels)]
        ]
        for heading, block in zip(headings, blocks, strict=True)
    ]
    dates, series = first, [row for table in tables for row in table]
    # The same dates over other series are only a page break.
    names = {tuple(grid.rows[row][: min(first.labels)]) for row in series}
    goes_on = len(names) == len(series) and all(other.labels == first.labels for other in headings)
    if len(blocks) > 1 and not (goes_on and header is None):
        chosen = blocks.index(choose_block(grid, blocks, header))
        dates, series = headings[chosen], tables[chosen]
    _check_all_dated(grid, dates, series)
    return _turn(grid, dates, series)


def _dates_at(grid: Grid, row: int) -> _DateRow | None:
    """Read dates that begin in this row, if series with labels in front of them follow."""
    texts = [grid.text(row, column) for column in range(grid.width)]
    dates = _years_with_periods(grid, row)
    if dates is None and (carried := carry_years(texts)):
        dates = _DateRow({c: text for c, text in enumerate(carried) if date_parts(text)}, row, row)
    if dates is None:
        dates = _DateRow({c: grid.cell(row, c) for c in _date_columns(grid, row)}, row, row)
    if not dates.labels or min(dates.labels) == 0:
        return None
    has_series = (grid.kinds[dates.bottom + 1 :, list(dates.labels)] == Kind.NUMBER).any()
    return dates if has_series else None


def _dates_again(grid: Grid, row: int, first: _DateRow) -> _DateRow | None:
    """Recognise the dates of a further table. A series that counts years has a name of its own."""
    corner = range(min(first.labels))
    same_corner = all(grid.text(row, c) == grid.text(first.top, c) for c in corner)
    column = min(first.labels)
    same_start = grid.text(row, column) == grid.text(first.top, column)
    after_a_break = (
        grid.lines[row] - grid.lines[row - 1] > 1 or Kind.NUMBER not in grid.kinds[row - 1]
    )
    suspect = same_corner or Kind.DATE in grid.kinds[row] or (same_start and after_a_break)
    return _dates_at(grid, row) if suspect else None


def _years_with_periods(grid: Grid, row: int) -> _DateRow | None:
    """Join a row of years with a row of quarters or months, whichever of them comes first."""
    below = _next_filled(grid, row)
    if below == row or not grid.kinds[row].any():
        return None
    for year_row, period_row in ((row, below), (below, row)):
        years = _years(grid, year_row)
        periods = _periods(grid, period_row, min(years)) if years else {}
        if periods:
            labels = _dated_periods(years, periods)
            if labels is None:
                raise _unread_dates(grid, row)
            return _DateRow(dict(sorted(labels.items())), row, below)
    return None


def _next_filled(grid: Grid, row: int) -> int:
    """Find the next row that has more than a remark in its first column, or else keep this one."""
    return next((r for r in range(row + 1, len(grid.rows)) if grid.kinds[r, 1:].any()), row)


def _years(grid: Grid, row: int) -> dict[int, int]:
    """Read the years in a row by column, if it holds no other number or date."""
    columns = np.flatnonzero(np.isin(grid.kinds[row], (Kind.NUMBER, Kind.DATE))).tolist()
    years = {}
    for column in columns:
        parts = date_parts(grid.text(row, column))
        if parts is None or parts.unit != "Y":
            return {}
        years[column] = parts.year
    return years


def _periods(grid: Grid, row: int, first_year: int) -> dict[int, tuple[str, int]]:
    """Read the parts of the year in a row by column, if they do run through the year."""
    found = {c: period_of_year(grid.text(row, c)) for c in range(1, grid.width)}
    periods = {c: period for c, period in found.items() if period}
    numbers = [number for _, number in periods.values()]
    if len(set(numbers)) < 2 or min(numbers) < 1:
        return {}
    if all(unit for unit, _ in periods.values()):
        return periods
    steps = [later - earlier for earlier, later in pairwise(numbers)]
    cycles = all(abs(step) in (1, max(numbers) - 1) for step in steps) and max(numbers) in (4, 12)
    values_only = (grid.kinds[row, first_year:] == Kind.NUMBER).sum() <= len(periods)
    unit = "Q" if max(numbers) == 4 else "M"
    return {c: (unit, n) for c, (_, n) in periods.items()} if cycles and values_only else {}


def _dated_periods(
    years: dict[int, int], periods: dict[int, tuple[str, int]]
) -> dict[int, Cell] | None:
    """Give each period the year that stands over it, or anywhere over its run through the year."""
    labels: dict[int, Cell] = {c: str(year) for c, year in years.items() if c not in periods}
    dated = []
    for run in _runs(periods):
        above = {years[column] for column in run if column in years}
        before = run[0] - 1
        if not above and before in years and before not in periods:  # the year's total comes first
            above = {years[before]}
        if len(above) != 1 and not all(column in years for column in run):
            return None
        for column in run:
            unit, number = periods[column]
            dated.append((years.get(column, min(above)), number))
            labels[column] = f"{dated[-1][0]}{unit}{number}"
    # Quarters of the calendar under a fiscal year would be sorted into the wrong order.
    return labels if sorted(dated) in (dated, dated[::-1]) else None


def _runs(periods: dict[int, tuple[str, int]]) -> list[list[int]]:
    """Group the columns, with a new group wherever the periods start over."""
    columns = list(periods)
    signs = np.sign(np.diff([number for _, number in periods.values()]))
    direction = 1 if signs.sum() >= 0 else -1
    return [run.tolist() for run in np.split(columns, np.flatnonzero(signs != direction) + 1)]


def _check_all_dated(grid: Grid, dates: _DateRow, series: list[int]) -> None:
    """Refuse values between or after the dates that stand under no heading, or under a period."""
    for column in range(min(dates.labels), grid.width):
        if column in dates.labels or Kind.NUMBER not in grid.kinds[series, column]:
            continue
        heading = " ".join(grid.texts(column, {dates.top, dates.bottom})).strip()
        is_inside = column < max(dates.labels)
        if words.sums_up(heading) or heading in _WHOLE_YEAR:
            continue
        if not heading and is_inside:
            raise _unread_dates(grid, dates.top)
        if heading and (is_inside or UNCALCULATED in heading or words.YEAR_IN_TEXT.search(heading)):
            raise InputError(
                f"On {grid.place(dates.top)}, {heading!r} is not a date in a known form. Correct "
                "the date or delete the column."
            )


def _unread_dates(grid: Grid, row: int) -> InputError:
    below = grid.place(_next_filled(grid, row))
    return InputError(
        f"The dates across {grid.place(row)} and {below} do not date every column. "
        "Write them in one row, like 1959Q1 or 1959-01."
    )


def _date_columns(grid: Grid, row: int) -> list[int]:
    written = np.flatnonzero(grid.kinds[row] == Kind.DATE).tolist()
    numbers = np.flatnonzero(grid.kinds[row] == Kind.NUMBER).tolist()
    if len({grid.text(row, column) for column in written}) >= _FEWEST_DATES:
        return sorted(written + numbers)
    texts = [grid.text(row, column) for column in numbers]
    dated = read_numeric_dates(texts, Evidence.FIRST_COLUMN, grid.epoch)
    return sorted(numbers + written) if dated else []


def _turn(grid: Grid, dates: _DateRow, series: list[int]) -> Grid:
    header, dated = dates.top, list(dates.labels)
    flagged = "\\time" in grid.text(header, 0).lower()

    def value(row: int, column: int) -> Cell:
        cell = grid.cell(row, column)
        return _EUROSTAT_FLAGS.sub("", cell) if flagged and isinstance(cell, str) else cell

    labels = [grid.texts(column, series) for column in range(dated[0])]
    names = _names(labels, len(series))
    # The other labels stay above the names, so that a series can be asked for by any of them.
    rows: list[list[Cell]] = [["", *texts] for texts in labels if texts != names]
    rows.append(["date", *names])
    rows += [[dates.labels[c], *(value(row, c) for row in series)] for c in dated]
    return replace(
        grid,
        rows=rows,
        lines=[grid.lines[header]] * len(rows),
        separator="",
        named=False,
        notes=[*grid.notes, "dates run across the columns"],
    )


def _names(labels: list[list[str]], count: int) -> list[str]:
    """Name the series by the shortest label that tells them apart, or else by all that vary."""
    telling = [texts for texts in labels if all(texts) and len(set(texts)) == count]
    worded = [texts for texts in telling if kind_of(texts[0]) != Kind.NUMBER]
    if telling:
        return min(worded or telling, key=lambda texts: sum(map(len, texts)))
    # A group's label is often written only in its first row.
    filled = [list(accumulate(texts, _own_or_above)) for texts in labels]
    varying = [texts for texts in filled if len(set(texts)) > 1]
    return [" ".join(texts[row] for texts in varying) or f"y{row}" for row in range(count)]


def _own_or_above(above: str, own: str) -> str:
    return own or above

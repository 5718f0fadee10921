"""Laying dated rows on a regular calendar."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gsmvar_fast import limits
from gsmvar_fast.messages import counted, input_error, listing, worded

from ..timeline.dates import Dates, parse_dates
from ..timeline.spacing import DAY, LONGEST_HOLIDAY, days_of_rest
from .frequencies import ADJECTIVES, are_stata_weeks, begin_stata_weeks, infer_unit, to_periods
from .layouts.layout import DataTable
from .request import Request
from .sample import Bound, in_sample, shared_span
from .values import Values, check_no_faults
from .variables import Column

_FEWEST_TO_INFER = 3


def dated_frame(
    table: DataTable, labels: list[str], chosen: list[Column], values: Values, request: Request
) -> pd.DataFrame:
    """Return the values oldest first, with a row for every period of the span they share."""
    dates = parse_dates(labels, table.place, request.dayfirst, request.frequency)
    filled = values.filled.sum(axis=1) > 0
    periods, listed = _periods(dates, filled, labels, request)
    fiscal = table.grid.fiscal.get(table.axis.columns[0]) if table.axis else None
    if fiscal and request.frequency in (None, fiscal[0]):
        periods = to_periods(dates.days, fiscal, listed)
    kept = listed & filled & in_sample(periods, request.start, request.end)
    check_no_faults(table, chosen, values.faulty & kept[:, None], periods)
    names = [column.name for column in chosen]
    _check_columns_agree(dates.days[kept], values.filled[kept], names)
    _check_no_repeats(table, periods, kept, dates.days, request.frequency)
    frame = pd.DataFrame(values.numbers[kept], index=periods[kept], columns=names)
    frame = shared_span(frame.sort_index())
    return _on_calendar(frame, periods[listed], request.allow_gaps)


def counted_periods(count: int, request: Request) -> pd.PeriodIndex:
    """Date `count` rows, one period after another, from the request's `first_period`."""
    first = _first_period(request.first_period, request.frequency, request.dayfirst)
    if not request.working_days:
        periods = pd.period_range(first, periods=count)
    elif first.day_of_week < 5:
        days = np.busday_offset(np.datetime64(first.ordinal, "D"), np.arange(count))
        periods = pd.PeriodIndex.from_ordinals(days.astype(np.int64), freq="D")
    else:
        raise input_error("``first_period`` is {}, which is no working day.", first)
    return periods.rename("date")


def _first_period(bound: Bound, frequency: str | None, dayfirst: bool | None) -> pd.Period:
    if isinstance(bound, pd.Period) and bound.freqstr[0] in (frequency or "YQMWD"):
        return bound
    text = str(bound).strip()
    dates = parse_dates([text], lambda _: worded("``first_period``"), dayfirst, frequency)
    written, order = str(dates.units[0]), list(ADJECTIVES)
    if written == "H" or (written == "D" and frequency is None):
        raise input_error(
            "``first_period`` is {!r}, which does not tell the frequency. Write it like 1973,"
            " 1973Q1 or 1973-02, or add ``frequency``.",
            text,
        )
    unit = frequency or written
    if order.index(unit) > order.index(written):
        raise input_error("``first_period`` is {!r}, which is not {}.", text, ADJECTIVES[unit])
    days = dates.days + 6 * DAY if written == "W" else dates.days
    return to_periods(days, unit, np.ones(1, dtype=bool))[0]


def _periods(
    dates: Dates, filled: NDArray[np.bool_], labels: list[str], request: Request
) -> tuple[pd.Index, NDArray[np.bool_]]:
    """Return each row's period, and which rows belong to the frequency that is read."""
    evidence = filled
    if request.start is not None or request.end is not None:
        days = to_periods(dates.days, "D", filled)
        asked = filled & in_sample(days, request.start, request.end, may_be_empty=True)
        evidence = asked if asked.sum() >= _FEWEST_TO_INFER else filled
    written = _written_unit(dates.units, evidence, labels, request.frequency)
    listed = dates.units == written
    unit = request.frequency or infer_unit(dates.days[evidence & listed], written)
    if unit == "H":
        raise input_error(
            "The dates are half a year apart, which is not a supported frequency. Take the rows in"
            " the order of the file with ``date_column='none'``."
        )
    order = list(ADJECTIVES)
    if order.index(unit) > order.index(written):
        raise input_error(
            "The dates are {}, not {}. Leave out ``frequency``.",
            ADJECTIVES[written],
            ADJECTIVES[unit],
        )
    days = dates.days + 6 * DAY if written == "W" else dates.days  # numbered weeks end on Sunday
    return to_periods(days, unit, evidence & listed), listed


def _written_unit(
    units: NDArray[np.str_], evidence: NDArray[np.bool_], labels: list[str], frequency: str | None
) -> str:
    present, first, counts = np.unique(units[evidence], return_index=True, return_counts=True)
    if len(present) == 1:
        return str(present[0])
    if frequency in present.tolist():
        return str(frequency)
    examples = np.array(labels)[evidence][first]
    kinds = [f"{ADJECTIVES[unit]} ({text})" for unit, text in zip(present, examples, strict=True)]
    raise input_error(
        "The dates have mixed frequencies: {}. Pick one, such as ``frequency={!r}``.",
        listing(kinds),
        str(present[counts.argmax()]),
    )


def _check_columns_agree(
    days: NDArray[np.datetime64], filled: NDArray[np.bool_], names: list[str]
) -> None:
    """Refuse a quarterly series in the rows of a monthly one, and the like."""
    units = {
        infer_unit(days[has_value], "D"): name
        for name, has_value in zip(names, filled.T, strict=True)
        if has_value.sum() > _FEWEST_TO_INFER
    }
    if len(units) > 1:
        kinds = listing(f"{name!r} is {ADJECTIVES[unit]}" for unit, name in units.items())
        raise input_error(
            "The columns have mixed frequencies: {}. Choose series of one frequency with"
            " ``columns``, or aggregate them first.",
            kinds,
        )


def _check_no_repeats(
    table: DataTable,
    periods: pd.Index,
    kept: NDArray[np.bool_],
    days: NDArray[np.datetime64],
    frequency: str | None,
) -> None:
    repeated = periods[kept][periods[kept].duplicated()]
    if repeated.empty:
        return
    one, other = np.flatnonzero(kept & (periods == repeated[0]))[:2]
    places = " and ".join(table.place(position) for position in (one, other))
    if days[one] == days[other]:
        remedy = worded(
            "Delete the extra row, pick one series with ``where``, or take the rows as they come"
            " (as for times of day) with ``date_column='none'``."
        )
    elif frequency:
        remedy = worded("``frequency`` does not aggregate: leave it out, or aggregate first.")
    else:
        remedy = worded(
            "The dates {} and {} are closer than the rest, as with mixed frequencies. Keep a"
            " regular part with ``start`` and ``end``.",
            days[one],
            days[other],
        )
    raise input_error("Periods repeat: {} is on {}. {}", repeated[0], places, remedy)


def _on_calendar(frame: pd.DataFrame, listed: pd.Index, allow_gaps: bool) -> pd.DataFrame:
    """Give a row to each period of the span. Those that are not `listed` in the file are gaps."""
    limits.check_file_cells(
        (frame.index[-1].ordinal - frame.index[0].ordinal) * frame.shape[1] // 2
    )
    calendar = pd.period_range(frame.index[0], frame.index[-1], name="date")
    if are_stata_weeks(frame.index):
        calendar = calendar[begin_stata_weeks(calendar)]
    elif calendar.freqstr == "D":
        calendar = calendar[~_days_off(frame.index, calendar)]
    skipped = calendar[~calendar.isin(listed)]
    if len(skipped) and not allow_gaps:
        raise input_error(
            "The dates skip {} ({}): rows are missing or frequencies are mixed. Add the rows, keep"
            " a complete part with ``start`` and ``end``, or read the skipped periods as missing"
            " values with ``allow_gaps=True``.",
            counted(len(skipped), "period"),
            listing(skipped, 4),
        )
    return frame.reindex(calendar)


def _days_off(observed: pd.Index, calendar: pd.Index) -> NDArray[np.bool_]:
    """Mark weekends and holidays: the short breaks of a series that rests on some weekday."""
    weekend = days_of_rest(observed)
    if not weekend.any():
        return np.zeros(len(calendar), dtype=bool)
    following = np.searchsorted(observed.asi8, calendar.asi8)
    step = observed.asi8[following] - observed.asi8[np.maximum(following - 1, 0)]
    return ~calendar.isin(observed) & (weekend[calendar.day_of_week] | (step <= LONGEST_HOLIDAY))

"""From a table whose layout is known to the data frame that the user asked for."""

from dataclasses import replace

import pandas as pd

from gsmvar_fast.messages import counted, input_error, listing

from .. import vocabulary as words
from ..timeline.date_forms import without_remark
from .calendars import counted_periods, dated_frame
from .layouts.layout import DataTable
from .layouts.long_format import check_not_stacked, split_groups
from .layouts.time_axis import check_calendar_year
from .request import Request
from .sample import select_sample, shared_span
from .values import check_no_faults, read_values
from .variables import (
    Column,
    Role,
    check_dates_were_read,
    check_no_time_is_dropped,
    check_single_table,
    choose_columns,
    describe_columns,
    is_unread_date,
    renamed,
)


def assemble(table: DataTable, request: Request) -> tuple[pd.DataFrame, list[str]]:
    """Return the data, and the names of the columns that were passed over unasked."""
    groups = split_groups(table, request.conditions)
    if len(groups) > 1 and (table.axis is None or request.ignores_dates):
        raise input_error(
            "Without dates, series cannot be lined up. Give ``where`` a single value."
        )
    if len(groups) == 1:
        return _read_group(next(iter(groups.values())), request)
    unnamed = replace(request, names=None)
    results = {key: _read_group(group, unnamed) for key, group in groups.items()}
    frame = _side_by_side({key: frame for key, (frame, _) in results.items()})
    return _with_names(frame, request.names), next(iter(results.values()))[1]


def _with_names(frame: pd.DataFrame, names: list[str] | None) -> pd.DataFrame:
    if names is not None and len(names) != frame.shape[1]:
        raise input_error(
            "``names`` has {} for {} ({}). Give one for each.",
            counted(len(names), "name"),
            counted(frame.shape[1], "variable"),
            listing(frame.columns),
        )
    return frame if names is None else frame.set_axis(names, axis=1)


def _read_group(table: DataTable, request: Request) -> tuple[pd.DataFrame, list[str]]:
    columns = _columns(table, request)
    if request.ignores_dates:
        table = replace(table, axis=None)
    names = request.names
    if names and len(names) == sum(column.role is Role.VARIABLE for column in columns):
        columns, names = renamed(columns, names), None
    chosen = choose_columns(table, columns, request.columns)
    if request.date_column is None:
        check_single_table(table, columns, chosen)
    if table.axis is None and not request.ignores_dates:
        read = {column.position for column in chosen}
        check_no_time_is_dropped(table, [c for c in columns if c.position not in read])
    if request.columns is None and _periods_run_across(table, chosen):
        return _with_names(_read_year_by_period(table, columns, chosen, request), names), []
    values = read_values(table, columns, chosen, request)
    if table.axis:
        frame = dated_frame(table, table.labels(), chosen, values, request)
    else:
        check_no_faults(table, chosen, values.faulty)
        frame = pd.DataFrame(values.numbers, columns=[column.name for column in chosen])
        frame = _undated_sample(frame, request)
    return _with_names(frame, names), _passed_over(table, columns, chosen)


def _undated_sample(frame: pd.DataFrame, request: Request) -> pd.DataFrame:
    if request.first_period is not None:
        frame.index = counted_periods(len(frame), request)
        return shared_span(select_sample(frame, request.start, request.end))
    frame = select_sample(shared_span(frame).reset_index(drop=True), request.start, request.end)
    return shared_span(frame).reset_index(drop=True)


def _columns(table: DataTable, request: Request) -> list[Column]:
    columns = describe_columns(table)
    if request.ignores_dates:
        return [
            column._replace(role=Role.DATE) if is_unread_date(table, column) else column
            for column in columns
        ]
    if table.axis and request.first_period is not None:
        raise input_error(
            "The file has dates of its own. Leave out ``first_period``, or replace them by adding"
            " ``date_column='none'``."
        )
    check_not_stacked(table)
    if table.axis is None:
        check_dates_were_read(table, columns)
        if request.frequency and request.first_period is None:
            raise input_error(
                "No dates were found, so ``frequency`` has nothing to apply to. Leave it out, name"
                " the dates with ``date_column``, or date the rows with ``first_period``."
            )
    return columns


def _passed_over(table: DataTable, columns: list[Column], chosen: list[Column]) -> list[str]:
    used = {column.position for column in chosen} | set(table.axis.columns if table.axis else ())
    return [
        column.name or ("row numbers" if column.role is Role.ROW_NUMBER else "one without a name")
        for column in columns
        if column.position not in used and column.role not in (Role.VARIABLE, Role.UNUSED)
    ]


def _period_suffixes(chosen: list[Column]) -> dict[Column, str]:
    """Find the columns Jan to Dec, or else Q1 to Q4, and the date suffix of each."""
    months = {c: f"M{number}" for c in chosen if (number := words.month_number(c.name))}
    quarters = {c: c.name.upper() for c in chosen if c.name.upper() in ("Q1", "Q2", "Q3", "Q4")}
    return months if len(months) == 12 else quarters if len(quarters) == 4 else {}


def _periods_run_across(table: DataTable, chosen: list[Column]) -> bool:
    annual = table.axis is not None and table.axis.labels[table.body[0]].isdecimal()
    return annual and bool(_period_suffixes(chosen))


def _read_year_by_period(
    table: DataTable, columns: list[Column], chosen: list[Column], request: Request
) -> pd.DataFrame:
    """Read one series that is laid out with a row for each year and a column for each period."""
    suffixes = _period_suffixes(chosen)
    check_calendar_year([("", int(suffix[1:])) for suffix in suffixes.values()])
    values = read_values(table, columns, list(suffixes), request)
    check_no_faults(table, list(suffixes), values.faulty)
    years = [without_remark(label) for label in table.labels()]
    return dated_frame(
        replace(table, body=[row for row in table.body for _ in suffixes]),
        [year + suffix for year in years for suffix in suffixes.values()],
        [chosen[0]._replace(name="y0")],
        replace(values, numbers=values.numbers.reshape(-1, 1), faulty=values.faulty.reshape(-1, 1)),
        request,
    )


def _side_by_side(frames: dict[str, pd.DataFrame]) -> pd.DataFrame:
    if len({str(frame.index.dtype) for frame in frames.values()}) > 1:
        raise input_error("The series chosen with ``where`` have mixed frequencies. Choose others.")
    labelled = [
        frame.set_axis([key], axis=1) if frame.shape[1] == 1 else frame.add_suffix(f"_{key}")
        for key, frame in frames.items()
    ]
    return shared_span(pd.concat(labelled, axis=1).sort_index())

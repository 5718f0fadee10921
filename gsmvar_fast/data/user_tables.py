"""The one rule for every table that a user hands over.

Columns go by name, and rows by date. Labels that do not fit are refused, with both ranges.
Position serves only where there are no labels.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gsmvar_fast.arguments import Key, bounded
from gsmvar_fast.errors import InputError
from gsmvar_fast.messages import input_error, listing, warn_of_data

from . import vocabulary as words
from .timeline.labels import plain, readings
from .timeline.spacing import periods_per_year, wall_clock

_UNITS = {1: "Y", 4: "Q", 12: "M", 52: "W"}
# What gives a table away, whose names NumPy would drop.
_SIGNS_OF_NAMES = ("columns", "column_names", "__dataframe__", "__arrow_c_stream__")


def as_pandas(table: Any) -> Any:
    """Convert another library's table or series to pandas. Leave anything else, if not huge."""
    library = type(table).__module__.partition(".")[0]
    if library == "polars":
        return _from_polars(table)
    if library == "xarray":
        return _from_xarray(table)
    if isinstance(table, np.ndarray) and table.dtype.names:
        return pd.DataFrame(table)
    if isinstance(table, pd.DataFrame | pd.Series):
        return table
    if callable(getattr(type(table), "to_pandas", None)):
        return table.to_pandas()
    if any(hasattr(type(table), sign) for sign in _SIGNS_OF_NAMES):
        raise InputError(
            f"The names of {library}'s {type(table).__name__} cannot be read; convert it to a table"
            " of pandas, polars, Arrow or xarray."
        )
    return bounded(table)


def _from_polars(table: Any) -> pd.DataFrame | pd.Series:
    """Convert a table of polars column by column, since its own ``to_pandas`` needs pyarrow."""
    if hasattr(table, "collect"):
        table = table.collect()
    if hasattr(table, "get_columns"):
        return pd.DataFrame({column.name: _from_polars(column) for column in table.get_columns()})
    column = pd.Series(table.to_numpy(), name=table.name or None)
    zone = getattr(table.dtype, "time_zone", None)
    return column.dt.tz_localize("UTC").dt.tz_convert(zone) if zone else column


def _from_xarray(array: Any) -> Any:
    """Convert an xarray. Its dimensions have no order, so the dates tell which are the rows."""
    if len(array.sizes) > (1 if hasattr(array, "data_vars") else 2):
        raise InputError(
            f"A table has periods by variables, but this has the dimensions {listing(array.sizes)}."
        )
    if hasattr(array, "data_vars"):
        return array.reset_coords(drop=True).to_pandas()
    table = array.to_pandas()
    is_wide = array.ndim == 2 and _is_time(table.columns) and not _is_time(table.index)
    return table.T if is_wide else table


def _is_time(labels: pd.Index) -> bool:
    return words.names_time(str(labels.name)) or bool(readings(labels))


def as_table(table: Any, needed: Sequence[Key] = ()) -> Any:
    """Convert a table to pandas, with its dates as the index where the rows are only numbered.

    Dates that are numbers stay columns too if they are ``needed``, or if any column's position is.
    """
    table = as_pandas(table)
    if not isinstance(table, pd.DataFrame) or table.empty or not table.columns.is_unique:
        return table
    if table.index.dtype.kind not in "iu" or table.index.name is not None:
        return table
    for names in _date_columns(table):
        dates = plain(table.set_index(names).index)
        if len(names) < table.shape[1] and (found := readings(dates)):
            by_position = not all(isinstance(key, str) for key in needed)
            numbers = table[names].select_dtypes("number")
            kept = [name for name in numbers if by_position or name in needed]
            table = table.drop(columns=[name for name in names if name not in kept])
            return table.set_axis(dates if len(names) == 1 else found[0])
    return table


def _date_columns(table: pd.DataFrame) -> Iterator[list[Any]]:
    """List the columns that may be dates. Numbers may only look like years, so they need a name."""
    parts = [name for name in table if str(name) in words.QUARTER or str(name) in words.MONTH]
    for name in sorted(table, key=lambda name: not words.names_time(str(name))):
        column = table[name]
        if _is_no_number(column):
            yield [name]
        elif str(name) in words.DATE or str(name) in words.YEAR:
            forms = [[name], *([name, part] for part in parts)]
            yield from (names for names in forms if not table.duplicated(names).any())


def _is_no_number(column: pd.Series) -> bool:
    if column.dtype.kind == "M" or isinstance(column.dtype, pd.PeriodDtype):
        return True
    return column.dtype.kind == "O" and pd.to_numeric(column.dropna(), errors="coerce").hasnans


def default_names(count: int) -> list[str]:
    """Give unnamed variables their default names."""
    return [f"y{position}" for position in range(count)]


def columns_for(table: pd.DataFrame | pd.Series, needed: Sequence[str]) -> pd.DataFrame:
    """Pick these columns by their names; by position only if the table or the model has none."""
    if isinstance(table, pd.Series):
        check_series_name(table, needed[0], needed[1:])
        table = table.to_frame(0)
    names, needed = [str(name) for name in table.columns.tolist()], list(needed)
    if set(needed) <= set(names):
        if twice := [name for name in needed if names.count(name) > 1]:
            raise InputError(f"Two columns are named {twice[0]!r}; give each its own name.")
        return table.iloc[:, [names.index(name) for name in needed]].set_axis(needed, axis=1)
    has_names = table.columns.dtype.kind not in "iu" and needed != default_names(len(needed))
    if has_names or len(names) != len(needed) or _misplaced(table.columns, needed):
        raise InputError(f"The model needs the columns {needed}, but got {names}.")
    return table.set_axis(needed, axis=1)


def check_series_name(series: pd.Series, meant: str, others: Sequence[str]) -> None:
    """Refuse a series named as another column. Any other name may be left from arithmetic."""
    name = series.name
    if not isinstance(name, str) or name == meant:
        return
    if name in others:
        raise InputError(f"The series is named {name!r}, but {meant!r} is needed here.")
    if meant != "y0":
        warn_of_data(f"The series is named {name!r}, and is taken as {meant!r}.")


def _misplaced(labels: pd.Index, names: Sequence[str]) -> bool:
    if labels.equals(pd.RangeIndex(len(labels))):
        return False
    pairs = zip(map(str, labels), names, strict=False)
    return any(label != name and label in names for label, name in pairs)


def check_order(what: str, labels: pd.Index | None, names: Sequence[str]) -> None:
    """For values that must go by position, refuse labels which show that they stand elsewhere."""
    if labels is not None and _misplaced(labels, names):
        raise InputError(
            f"{what} has {listing(labels)}, but the model has {listing(names)}. Put them"
            " in that order."
        )


def series_of(values: Any) -> pd.Series | None:
    """Make a series of values that carry labels: a series, a one-column table or a dict by date."""
    values = as_table(values)
    if isinstance(values, Mapping):
        return pd.Series(dict(values), dtype=object).rename_axis("key")
    if isinstance(values, pd.DataFrame):
        values = by_steps(values)
        return values.iloc[:, 0] if values.shape[1] == 1 else None
    return values if isinstance(values, pd.Series) else None


def by_steps(table: pd.DataFrame) -> pd.DataFrame:
    """Make a table's column ``step`` its index, unless the rows have other labels."""
    has_steps = "step" in table and table.shape[1] > 1 and table.index.dtype.kind in "iu"
    return table.set_index("step") if has_steps else table


def has_labels(labels: pd.Index, periods: pd.Index) -> bool:
    """Tell whether the rows say which of these periods they are for, or just come in order.

    Numbers from 0, or from 1 as in R, only count rows. And where just one side has dates nothing
    can be compared, so a row for each period is taken in order.
    """
    if labels.name == "step" or labels.name == periods.name == "horizon":
        return True
    are_dates, labels = bool(readings(labels)), _as_written(labels)
    if labels.equals(pd.RangeIndex(len(labels))):
        return False
    are_numbers, has_calendar = (
        labels.dtype.kind in "iu" and labels.name is None,
        periods.name != "step",
    )
    counts_rows = are_numbers and labels.equals(pd.RangeIndex(1, len(labels) + 1))
    if labels.astype(object).isin(_as_written(periods).astype(object)).any():
        return has_calendar or not counts_rows
    if counts_rows:
        return False
    is_dated = bool(readings(periods))
    is_in_order = labels.name != "key" and (labels.is_monotonic_increasing or not are_dates)
    is_one_sided = not has_calendar or (are_dates != is_dated and (are_dates or are_numbers))
    return not (is_one_sided and len(labels) == len(periods) and is_in_order)


def _as_written(labels: pd.Index) -> pd.Index:
    """Read labels as they were meant, since R sends its row numbers as text."""
    are_digits = all(isinstance(label, str) and label.isdecimal() for label in labels)
    return (
        pd.Index(map(int, labels), name=labels.name)
        if are_digits
        else plain(labels).to_flat_index()
    )


def rows_for(name: str, labels: pd.Index, periods: pd.Index) -> np.ndarray:
    """Find each period's row by its label, however the date is written; -1 for none."""
    if labels.name == "step":
        periods = pd.RangeIndex(1, len(periods) + 1)
    if not len(labels):
        return np.full(len(periods), -1)
    # Text that can be read in two ways is read as the periods' own is, if it is among them.
    as_written = _matched(name, *(_as_written(each).astype(object) for each in (labels, periods)))
    if np.sum(as_written >= 0) == min(len(labels), len(periods)):
        return as_written
    found, refusals = [], []
    for pair in itertools.product(readings(labels), readings(periods)):
        try:
            found.append(_matched(name, *_alike(*pair)))
        except InputError as refusal:  # as months do, if they are read as days
            refusals.append(refusal)
    if refusals and not any(rows.max() >= 0 for rows in found):
        raise refusals[0]
    best, *rivals = sorted([as_written, *found], key=lambda rows: np.sum(rows < 0))
    if any(np.sum(rows < 0) == np.sum(best < 0) and np.any(rows != best) for rows in rivals):
        raise InputError(
            f"In {name}, {labels[best.max()]} is ambiguous: the day or the month may come first."
            " Write dates like 2010-04-01."
        )
    return best


def _matched(name: str, keys: pd.Index, wanted: pd.Index) -> np.ndarray:
    rows = np.flatnonzero(keys.notna() & keys.isin(wanted))
    if (again := keys[rows].duplicated()).any():
        raise input_error(
            "`{}` has several rows for {}. Give each period one row, at the frequency of the"
            " model's data.",
            name,
            keys[rows][again][0],
        )
    return np.append(rows, -1)[keys[rows].get_indexer(wanted)]


def _alike(dates: pd.Index, periods: pd.Index) -> tuple[pd.Index, pd.Index]:
    """Put labels and periods in the periods' unit, with NaT for a date that spans several."""
    if isinstance(periods, pd.PeriodIndex):
        unit = periods.freq
    elif (unit := _unit_of(periods.dropna(), dates)) is not None:
        periods = wall_clock(periods).to_period(unit)
    elif isinstance(dates, pd.DatetimeIndex) and dates.tz and periods.tz:
        return dates.tz_convert(periods.tz), periods
    else:
        return wall_clock(dates), wall_clock(periods)
    if isinstance(dates, pd.DatetimeIndex):
        return wall_clock(dates).to_period(unit), periods
    firsts = dates.asfreq(unit, "start")
    return firsts.where(firsts == dates.asfreq(unit, "end")), periods


def _unit_of(stamps: pd.DatetimeIndex, dates: pd.Index) -> Any:
    """Tell the span that each timestamp stands for; None if they are times of day."""
    per_year, local = periods_per_year(stamps), wall_clock(stamps)
    if isinstance(dates, pd.PeriodIndex) and (
        periods_per_year(dates[:1]) == per_year or (per_year is None and len(stamps) == 1)
    ):
        units = [dates.freq]  # which knows its fiscal year, or the day that ends its week
    else:
        units = [_UNITS.get(per_year or 0, "D"), "D"]
    return next((unit for unit in units if local.to_period(unit).is_unique), None)


def misfit(name: str, labels: pd.Index, periods: pd.Index, detail: str = "") -> InputError:
    """Make the error for rows that are not those of the periods."""
    own = f"{labels[0]} to {labels[-1]}" if len(labels) > 4 else listing(labels) or "none"
    return input_error(
        "`{}` has the {} {}, but the periods run from {} to {}{}. Label its rows with those, each"
        " once, or give them in order without labels.",
        name,
        "steps" if labels.name == "step" else "rows",
        own,
        periods[0],
        periods[-1],
        detail,
    )

"""Which columns are variables, and which of them the user asked for."""

import difflib
import math
import operator
import re
from collections.abc import Iterator, Sequence
from enum import Enum, auto
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gsmvar_fast.errors import InputError
from gsmvar_fast.messages import input_error, listing, warn_of_data, worded

from .. import vocabulary as words
from ..timeline.date_forms import period_of_year
from ..timeline.numeric_dates import Evidence, read_numeric_dates
from .cells import UNCALCULATED, Kind, to_number
from .layouts.layout import DataTable

_TWO_NUMBERS = re.compile(r"^\D*\d{1,2}\D+\d{1,2}\b")  # a year of an era and a month, perhaps
_LARGEST_FIRST_COUNT = 1000  # a count with gaps that starts above this may be a date
_LONG_COUNT = 10  # a count this long is a row number whatever its name
_WITHOUT_DATES = worded(
    "Write dates like 1959Q1 or 1959-01-31, or take the rows in the order of the file with"
    " ``date_column='none'``."
)


class Role(Enum):
    """What a column is for. Only variables are read unasked, and only they have a position."""

    VARIABLE = auto()
    DATE = auto()
    ROW_NUMBER = auto()
    NOTE = auto()
    UNUSED = auto()


class Column(NamedTuple):
    """A column of a table. `position` is its place in the grid."""

    position: int
    name: str
    role: Role


def describe_columns(table: DataTable) -> list[Column]:
    """Give every column a role, and every variable a name of its own."""
    roles = [_role(table, position) for position in range(table.grid.width)]
    if _is_attribute_download(table, roles):
        roles = [
            Role.NOTE if role is Role.VARIABLE and _is_attribute(table, position) else role
            for position, role in enumerate(roles)
        ]
    columns: list[Column] = []
    taken, variables = set(), 0
    for position, (name, role) in enumerate(zip(table.names, roles, strict=True)):
        if role is Role.VARIABLE:
            name, variables = name or f"y{variables}", variables + 1
            while name in taken:
                name = f"{name}_{variables - 1}"
            taken.add(name)
        columns.append(Column(position, name, role))
    return columns


def _role(table: DataTable, column: int) -> Role:
    name, kinds = table.names[column], table.grid.kinds[table.body, column]
    numbers, dates, texts = (int((kinds == k).sum()) for k in (Kind.NUMBER, Kind.DATE, Kind.TEXT))
    if (table.axis and column in table.axis.columns) or (dates > texts and not numbers):
        return Role.DATE
    if not numbers + texts:
        return Role.UNUSED if not name else Role.NOTE if name in words.NOTE else Role.VARIABLE
    if not numbers:
        return _role_of_text(table, column)
    if name in words.NOTE and texts > numbers:
        return Role.NOTE
    if table.axis and _is_calendar_part(table, column):
        return Role.DATE
    return Role.ROW_NUMBER if _is_row_number(table, column) else Role.VARIABLE


def _role_of_text(table: DataTable, column: int) -> Role:
    name, texts = table.names[column], table.grid.texts(column, table.body)
    if table.axis and (words.names_time(name) or name in words.MONTH or name in words.DAY):
        return Role.DATE
    has_digits = any(letter.isdigit() for letter in texts[0])
    constant = len(set(texts)) == 1 < len(texts) and not texts[0].startswith("#")  # not #REF!
    remarks = not name and not has_digits and column > 0 and 2 * texts.count("") > len(texts)
    return Role.NOTE if name in words.NOTE or constant or remarks else Role.VARIABLE


def _numbers(table: DataTable, column: int) -> Iterator[float]:
    for row in table.body:
        number = to_number(table.grid.text(row, column))
        yield float("nan") if number is None else number


def _is_calendar_part(table: DataTable, column: int) -> bool:
    """Recognise a year, a month or a second form of the date beside the date itself."""
    name = table.names[column]
    if words.names_time(name) or 1800 < next(_numbers(table, column)) < 2100:
        evidence = Evidence.HINT if name in words.TIME else Evidence.NONE
        if name in words.DATE or name in words.YEAR:
            evidence = Evidence.NAME
        if read_numeric_dates(table.grid.texts(column, table.body), evidence, table.grid.epoch):
            return True
    limits = ((words.QUARTER, 4), (words.MONTH, 12), (words.WEEK, 53), (words.DAY, 31))
    return any(
        name in names and all(n.is_integer() and 1 <= n <= most for n in _numbers(table, column))
        for names, most in limits
        if len(name) > 1 or len(table.body) >= _LONG_COUNT  # m and q are also money and output
    )


def _is_row_number(table: DataTable, column: int) -> bool:
    name = table.names[column]
    if column in table.grid.counts:
        return True
    if not all(number.is_integer() for number in _numbers(table, column)):
        return words.fold(name) in ("t", "time") and _is_evenly_spaced(table, column)
    numbers = list(_numbers(table, column))
    steps = [later - earlier for earlier, later in pairwise(numbers)]
    if table.header is not None and (name in words.ROW_NUMBER or words.names_time(name)):
        # Under such a name the count may start anywhere, and may have lost rows.
        unnamed = not name or words.fold(name).startswith("unnamed")
        if _may_be_dates(name, numbers) and not table.axis:
            return set(steps) <= {1}
        loose = column == 0 and (unnamed or 2 * steps.count(1) > len(steps))
        return set(steps) in (set(), {1}, {-1}) or (loose and len(set(numbers)) == len(numbers))
    long_enough = len(numbers) >= (3 if table.header is None else _LONG_COUNT)
    first = not table.grid.kinds[table.body, :column].any()
    return first and long_enough and set(steps) == {1} and numbers[0] in (0, 1)


def _may_be_dates(name: str, numbers: list[float]) -> bool:
    """Tell whether whole numbers under a name for time may hide reversed or missing periods."""
    if name in words.ROW_NUMBER and words.fold(name) not in ("t", "time", "period"):
        return False
    rises = numbers[0] < numbers[-1]
    return words.names_time(name) and (not rises or numbers[0] >= _LARGEST_FIRST_COUNT)


def _is_evenly_spaced(table: DataTable, column: int) -> bool:
    steps = [later - earlier for earlier, later in pairwise(_numbers(table, column))]
    return len(steps) > 2 and all(math.isclose(step, steps[0], rel_tol=1e-6) for step in steps)


def _is_attribute_download(table: DataTable, roles: list[Role]) -> bool:
    """Recognise the SDMX layout: one column of values among codes that describe it."""
    return Role.NOTE in roles and sum(name in words.VALUE for name in table.names) == 1


def _is_attribute(table: DataTable, column: int) -> bool:
    if table.names[column] in words.VALUE:
        return False
    has_numbers = (table.grid.kinds[table.body, column] == Kind.NUMBER).any()
    return not has_numbers or len(set(table.grid.texts(column, table.body))) == 1


def renamed(columns: list[Column], names: Sequence[str]) -> list[Column]:
    """Give the variables among `columns` the user's names, in order."""
    variables = [column for column in columns if column.role is Role.VARIABLE]
    new = dict(zip(variables, names, strict=True))
    return [column._replace(name=new.get(column, column.name)) for column in columns]


def choose_columns(
    table: DataTable, columns: list[Column], wanted: Sequence[str | int] | None
) -> list[Column]:
    """Return the `wanted` columns in the order asked for, or else all the variables."""
    variables = [column for column in columns if column.role is Role.VARIABLE]
    chosen = variables if wanted is None else [_find(table, columns, key) for key in wanted]
    if not chosen:
        raise input_error(
            "No column holds a variable: all are dates, row numbers or notes. Name the data with"
            " ``columns``, or check ``separator``."
        )
    positions = [column.position for column in chosen]
    for column in chosen:
        if UNCALCULATED in column.name:
            raise InputError(f"A column is called {column.name!r}.")
        if positions.count(column.position) > 1:
            raise input_error("``columns`` asks for {!r} twice. Give it once.", column.name)
    return chosen


def _find(table: DataTable, columns: list[Column], key: str | int) -> Column:
    variables = [column for column in columns if column.role is Role.VARIABLE]
    if isinstance(key, str) and (column := _by_name(table, columns, key)):
        if table.axis and column.position in table.axis.columns:
            raise input_error(
                "Column {!r} holds dates, not a variable. Leave it out of ``columns``, or ignore"
                " the dates with ``date_column='none'``.",
                key,
            )
        return column
    position = _as_position(key)
    if position is not None and -len(variables) <= position < len(variables):
        return variables[position]
    names = [column.name for column in variables]
    close = difflib.get_close_matches(str(key), names, n=1)
    raise input_error(
        "There is no column {!r}{}. Give ``columns`` positions from 0 or names among: {}.",
        key,
        f" (did you mean {close[0]!r}?)" if close else "",
        listing(names, 30),
    )


def _as_position(key: str | int) -> int | None:
    try:
        return int(key) if isinstance(key, str) else operator.index(key)
    except (TypeError, ValueError):
        return None


def _by_name(table: DataTable, columns: list[Column], key: str) -> Column | None:
    """Match a name exactly, then loosely, then against the other labels above the data."""
    folded = words.fold(key)
    matches = (
        [c for c in columns if key and key in (c.name, table.names[c.position])]
        or [c for c in columns if folded and words.fold(c.name) == folded]
        or [c._replace(name=key) for c in columns if folded in _other_labels(table, c.position)]
    )
    if len(matches) > 1:
        raise input_error(
            "{} columns are called {!r}. Rename them, or give ``columns`` positions from 0.",
            len(matches),
            key,
        )
    return matches[0] if matches else None


def _other_labels(table: DataTable, column: int) -> set[str]:
    rows = [row for row in table.above if table.grid.kinds[row, column] == Kind.TEXT]
    labels = {words.fold(text) for text in table.grid.texts(column, rows)}
    # The ECB writes "Title (SERIES.KEY)".
    return labels | {label[label.rfind("(") + 1 : -1] for label in labels if label.endswith(")")}


def is_unread_date(table: DataTable, column: Column) -> bool:
    """Tell whether a column that would pass for a variable is named or written like dates."""
    if column.role is not Role.VARIABLE:
        return False
    if (table.grid.kinds[table.body, column.position] == Kind.NUMBER).any():
        return column.name in words.DATE or _counts_time(table, column)
    texts = table.grid.texts(column.position, table.body)
    # The year may be written only once in each.
    with_year = sum(bool(words.YEAR_IN_TEXT.search(text)) for text in texts)
    has_years = with_year == len(texts) or (with_year > 1 and 13 * with_year >= len(texts))
    two_numbers = column.position == 0 and all(_TWO_NUMBERS.search(text) for text in texts)
    has_formulas = column.position == 0 and UNCALCULATED in texts
    return words.names_time(column.name) or has_years or two_numbers or has_formulas


def _counts_time(table: DataTable, column: Column) -> bool:
    """Recognise a first column of whole numbers that mostly go by ones, under a name for time."""
    if (
        column.position > 0
        or not words.names_time(column.name)
        or words.fold(column.name) == "index"
    ):
        return False
    numbers = list(_numbers(table, column.position))
    unit_steps = sum(abs(later - earlier) == 1 for earlier, later in pairwise(numbers))
    distinct = len(set(numbers)) == len(numbers)
    return distinct and 2 * unit_steps >= len(numbers) and _may_be_dates(column.name, numbers)


def check_dates_were_read(table: DataTable, columns: list[Column]) -> None:
    """Refuse a date column in an unknown form, since the order of the rows is then unknown."""
    for column in columns:
        if is_unread_date(table, column):
            row = table.body[0]
            raise input_error(
                "Column {!r} seems to hold dates, but {!r} ({}) or a later one is in no known"
                " form. {}",
                column.name,
                table.grid.text(row, column.position),
                table.grid.place(row),
                _WITHOUT_DATES,
            )


def check_no_time_is_dropped(table: DataTable, dropped: list[Column]) -> None:
    """Speak up for columns of an undated table that look like time, and refuse falling years."""
    doubts = []
    for column in dropped:
        texts = [text for text in table.grid.texts(column.position, table.body) if text]
        if len(set(texts)) < 2 or not _looks_like_time(table, column, texts):
            continue
        name = repr(column.name) if column.name else column.position
        doubt = f"Column {name} looks like time ({listing(texts, 2)}), but does not date every row"
        years = [match[0] for text in texts if (match := words.YEAR_IN_TEXT.search(text))]
        if len(set(years)) > 1 and years == sorted(years, reverse=True):
            raise input_error("{}, and the newest seems to come first. {}", doubt, _WITHOUT_DATES)
        doubts.append(doubt)
    if doubts:
        warn_of_data(
            worded(
                "{}. The rows are taken as they come, as the oldest first. {}",
                doubts[0],
                _WITHOUT_DATES,
            )
        )


def _looks_like_time(table: DataTable, column: Column, texts: list[str]) -> bool:
    headings = {column.name, *_other_labels(table, column.position)}
    is_named = column.position in table.grid.counts or any(
        name in words.DATE or name in words.CLOCK or name in words.YEAR or words.unit_named(name)
        for name in headings
        if len(name) > 1 or column.role is Role.ROW_NUMBER  # m, q and t are variables too
    )
    if column.role is Role.ROW_NUMBER:  # a count that rises evenly says no more than the order
        steps = np.diff(list(_numbers(table, column.position)))
        return is_named and not (steps[0] > 0 and np.allclose(steps, steps[0]))
    periods = sum(bool(period and period[0]) for period in map(period_of_year, texts))
    return is_named or column.role is Role.DATE or 2 * periods > len(texts)


def check_single_table(table: DataTable, columns: list[Column], chosen: list[Column]) -> None:
    """Refuse tables that stand side by side, each with dates of its own."""
    if table.axis is None:
        return
    owners: dict[int, Column] = {}
    owner, previous = None, None
    for column in columns:
        has_dates = (table.grid.kinds[table.body, column.position] == Kind.DATE).any()
        is_date = column.role is Role.DATE and (has_dates or column.name in words.DATE)
        if is_date and previous is not Role.DATE:
            owner = column
        if owner and (is_date or column.role is Role.VARIABLE):
            owners[column.position], previous = owner, column.role
    main = owners.get(table.axis.columns[0])
    for column in chosen:
        own = owners.get(column.position)
        if main and own and own != main and _dates_differ(table, own, main):
            raise input_error(
                "Column {!r} stands beside dates of its own, in column {}, which differ from those"
                " in column {}. Put all series on one date column, or read one table with"
                " ``date_column`` and ``columns``.",
                column.name,
                own.position,
                main.position,
            )


def _dates_differ(table: DataTable, one: Column, other: Column) -> bool:
    ones, others = (table.grid.texts(column.position, table.body) for column in (one, other))
    return len(set(ones)) > 1 and any(a and a != b for a, b in zip(ones, others, strict=True))
